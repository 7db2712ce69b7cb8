"""What the results of curves and of heat maps have in common: predictions and the summary."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_alpha, check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.design.blocks import Block
from binsmodels.errors import DataError
from binsmodels.frames.frame import Frame, lazy_table
from binsmodels.frames.parts import unordered_predictions
from binsmodels.frames.row_order import RowOrder
from binsmodels.inference.control_rows import ControlRows
from binsmodels.inference.curve import Curve
from binsmodels.inference.effects_fit import EffectsFit
from binsmodels.inference.fits import Fits
from binsmodels.inference.response import response
from binsmodels.inference.wald import WaldTable
from binsmodels.report.advice import Hint
from binsmodels.report.summary_tables import facts_table
from binsmodels.report.tables import Summary, Table
from binsmodels.results import describe
from binsmodels.results.coefficients import BinCoefficients
from binsmodels.results.domain import Domain
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.margeff import EffectsRequest, MarginalEffects, marginal_effects
from binsmodels.results.prediction import Prediction, RowModel, new_offset
from binsmodels.results.regression_results import RegressionResults
from binsmodels.sample.data import OVER_THE_ROWS, FitData

# A summary leaves out the coefficients of a term that has more than this.
_MOST_LISTED = 15


@documented
class Results(RegressionResults, ABC):
    """A fitted regression on a basis and controls, with its coefficients, tests and predictions."""

    def __init__(
        self, model: BinnedModel, fits: Fits, data: FitData, basis_names: list[str]
    ) -> None:
        self._of_bins = BinCoefficients(fits, data, basis_names)
        super().__init__(model, fits, data, self._of_bins)

    def wald_test_terms(self, *, scalar: bool = True) -> WaldTable:
        """Test that all bins are equal, and that each term of the controls is zero.

        Bins with an infinite coefficient are left out.

        Parameters
        ----------
        scalar

        Returns
        -------
        WaldTable
            Its `table` has a row for each term.
        """
        constraints = self._of_bins.term_constraints()
        tests = [self._wald(matrix, 0.0, self.use_t, term) for term, matrix in constraints.items()]
        rows = [(test.statistic, test.pvalue, test.df_num) for test in tests]
        return WaldTable(
            pd.DataFrame(rows, list(constraints), ["statistic", "pvalue", "df_constraint"])
        )

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        *,
        dummy: bool = False,
        bias_correction: int | None = None,
        columns: bool = False,
    ) -> MarginalEffects:
        """The average effect of each variable on the response, through all the terms that read it.

        They come from the smooth fit behind the band. A heat map has no slope in x, and neither has
        an x with under a dozen values.

        Parameters
        ----------
        at : {"overall", "mean"}, default "overall"
            Average the effect over the rows, or take it with the variables at their means.
        method : {"dydx", "eyex", "dyex", "eydx"}, default "dydx"
            The derivative, the elasticity, or a semi-elasticity. An "e" takes the log.
        dummy
        bias_correction : int, optional
            With 1, which is the default under ``inference="asymptotic"``, the effects are those of
            the model's own fit, and for steps the slope in x is that of their linear refit.
        columns

        Returns
        -------
        MarginalEffects
            The effects, with standard errors by the delta method. They go into `summary_col`.
        """
        request, fits = EffectsRequest(at, method, dummy, columns), self._fits
        curve = self._margins_curve(bias_correction)
        smooth = None if curve is None else curve.smooth
        # A bin for each value of x leaves no slope for the controls to take up.
        fit = fits.main if smooth is None or fits.main.basis.partition.discrete else smooth.fit
        of_x = None if curve is None else EffectsFit.of_curve(curve)
        of_controls, notes = EffectsFit.on_bins(fits, fit), self._notes_on_slope(curve)
        return marginal_effects(self._data, fits.sample, of_x, of_controls, request, notes)

    def _notes_on_slope(self, curve: Curve | None) -> list[str]:
        x, notes = self._data.encoding.axis.label, []
        if curve is not None:
            notes += describe.time_unit_notes(self._data.encoding.axis)
        if curve is None and len(self._data.encoding.axes) == 1:
            notes.append(
                f"{x} is discrete, so no slope is shown for it. To get one, give it a number of "
                "bins, as in bins(x, 5)."
            )
        if curve is not None and curve.masses:
            notes.append(f"The slope in {x} leaves out its mass points, and any jump at them.")
        if curve is not None and curve.fits is not self._fits:
            notes.append(f"For its slope, {x} is treated as continuous.")
        return notes

    def _margins_curve(self, bias_correction: int | None) -> Curve | None:
        """The curve from which the average slope in x is read, if x has one."""
        return None

    # Values for each row

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted outcome of each row used, with the data's index and order."""
        fitted, offset = self._by_row(self._fit.residuals.mean), None
        if self._fits.estimator.is_equivariant:
            in_formula = self._data.encoding.formula.offsets
            offset = self._data.origin.offset(self._fits.sample, in_formula)
        fitted = fitted + self._data.encoding.y_shift + (0.0 if offset is None else offset)
        return self._from_loss_scale(fitted)

    def _from_loss_scale(self, values: pd.Series) -> pd.Series:
        estimator = self._fits.estimator
        if estimator.loss_link == estimator.link:
            return values
        return pd.Series(response(estimator.link, values.to_numpy()), values.index)

    @property
    def resid(self) -> pd.Series:
        """The outcome minus `fittedvalues`."""
        residuals, estimator = self._by_row(self._fit.residuals.residual), self._fits.estimator
        if estimator.loss_link == estimator.link:
            return residuals
        fitted = self.fittedvalues
        return (
            self._from_loss_scale(residuals + estimator.link(fitted.to_numpy())) - fitted.to_numpy()
        )

    def _by_row(self, values: Callable[[Block], Floats]) -> pd.Series:
        design = self._fit.design
        return self._data.origin.by_row(
            (
                self._fits.sample,
                lambda rows: [
                    (block.rows.position, values(block)) for block in design.blocks(rows)
                ],
            ),
        )

    def predict(
        self,
        newdata: Data = None,
        *,
        offset: float | Column | None = None,
        exposure: float | Column | None = None,
        errors: str = "raise",
    ) -> pd.Series:
        """The fitted outcome at new rows, each with its own controls.

        Parameters
        ----------
        newdata
        offset, exposure : float, str or array_like, optional
            Those of the new rows. By default from the column that the model read them from.
        errors

        Returns
        -------
        Series
            It has the index of the new rows. A Dask DataFrame gives a lazy Dask Series.
        """
        row_model = self._row_model(errors)
        if newdata is None and offset is None and exposure is None:
            return self.fittedvalues
        if (table := lazy_table(newdata)) is not None:
            given = {"offset": offset, "exposure": exposure}
            if not table.may_collect or row_model.is_row_wise(given):
                return row_model.on_table(table, given, self.model.offsets)
        return self.get_prediction(
            newdata, offset=offset, exposure=exposure, errors=errors
        ).predicted_mean

    def get_prediction(
        self,
        newdata: Data = None,
        *,
        offset: float | Column | None = None,
        exposure: float | Column | None = None,
        errors: str = "raise",
    ) -> Prediction:
        """Predictions with their standard errors and intervals.

        Parameters
        ----------
        newdata
        offset, exposure : float, str or array_like, optional
            Those of the new rows. By default from the column that the model read them from.
        errors

        Returns
        -------
        Prediction
            Its `summary_frame` has a row for each prediction.
        """
        row_model = self._row_model(errors)
        if newdata is not None:
            if (table := lazy_table(newdata)) and table.row_order() is RowOrder.ARBITRARY:
                raise unordered_predictions()
            frame = Frame(self.model.named_columns(newdata))
            given = {"offset": offset, "exposure": exposure}
            offsets = new_offset(frame, given, self.model.offsets, row_model.is_lenient)
        elif offset is not None or exposure is not None:
            raise ValueError("offset and exposure are for new rows. Pass those too.")
        else:
            origin, sample = self._data.origin, self._fits.sample
            frame, offsets = origin.frame(sample), origin.offset(sample)
        return Prediction(row_model, self._fits, frame, offsets)

    def _point_at(self, at: Any, own_group: Mapping[str, Any] | None = None) -> Floats:
        """The centred control columns that `at` stands for."""
        point = self._data.controls_at(at, own_group)
        if isinstance(at, Mapping):
            self._domain.check_separation(lambda own: point @ own[: len(point)])
        return point

    def _control_rows(self, at: Any) -> dict[str, Any]:
        """Under ``at="average"`` or ``"population"``, the keyword that gives a curve those rows."""
        if not (isinstance(at, str) and at in OVER_THE_ROWS):
            return {}
        has_offset = at == "average" and self._data.encoding.has_own_offset
        if not (has_offset or self._fit.design.layout.full_size):
            return {}
        is_known = self._fits.whole_sample.column_means > 0
        rows = ControlRows(self._data.sample, is_known)
        if has_offset:
            rows = self._fits.cache.get_or_compute(("rows with offsets",), rows.with_offsets)
        return {OVER_THE_ROWS[at]: rows}

    @property
    def _domain(self) -> Domain:
        whole = self._fits.whole_sample
        components = None if whole.absorption is None else whole.absorption.components
        return Domain(
            self._data.encoding,
            self._fits.sample.x_range,
            whole.column_means,
            components,
            whole.separations,
        )

    def _row_model(self, errors: str) -> RowModel:
        check_choice("errors", errors, ("raise", "nan"))
        return RowModel(self._domain, self._fit, self._fits.estimator.link, errors == "nan")

    # Summary and disclosure

    def summary(self, alpha: float = 0.05, *, show_bins: bool = False) -> Summary:
        """What the fit says, its statistics, and the coefficients of the controls.

        Parameters
        ----------
        alpha, show_bins

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        lead, facts = self._lead(check_alpha(alpha)), self._facts()
        tables = [facts_table(facts | self._inference_facts() | self._bins_facts())]
        names, unlisted = self._listed(check_flag("show_bins", show_bins))
        tables += self._coefficient_tables(alpha, names) if names else []
        notes = [unlisted, *self._conventions(), *self.notes]
        return Summary("Binned scatter regression", tables, notes, lead)

    def _conventions(self) -> list[str]:
        return describe.conventions(self._fits, self._data) + self._bins_remarks()

    def _listed(self, show_bins: bool) -> tuple[list[str], str]:
        """The coefficients that a summary lists, and a note on them."""
        names, nbins = self._coefficients.names, self._fit.basis.size
        if show_bins:
            return (
                names,
                "The coefficients of the bins hold any controls at zero. The dots hold them at "
                "their mean.",
            )
        terms = [self._data.encoding.columns.terms[column] for column in self._fit.kept]
        long = [term for term, size in Counter(terms).items() if size > _MOST_LISTED]
        shown = [name for name, term in zip(names[nbins:], terms, strict=True) if term not in long]
        unlisted = " and ".join(["the bins", *long])
        return (
            shown,
            Hint(f"show_bins=True also lists the coefficients of {unlisted}."),
        )

    def _coefficient_tables(
        self, alpha: float, names: Sequence[str], title: str = ""
    ) -> list[Table]:
        return [self._coefficient_table(alpha, names, title)]

    def _inference_facts(self) -> dict[str, str]:
        return {"Inference": self.inference}

    @abstractmethod
    def _lead(self, alpha: float) -> str:
        """What the fit says, in a few sentences."""

    @abstractmethod
    def _bins_facts(self) -> dict[str, str]:
        """What the summary says about the bins. The entry "Bins" is their number."""

    def _bins_remarks(self) -> list[str]:
        """What the default bins did about ties in x, which is no cause for a warning."""
        return []

    def remove_data(self) -> None:
        """Drop every row of the data, for results that will leave a secure setting.

        The summary, the default dots, band and plot, predictions on new rows and all that was
        computed before still work. Anything else raises an error. Results from the same call of
        ``fit`` share their rows, so they lose them too.
        """
        self._keep_what_needs_rows()
        self._data.remove_rows()
        self._fits.drop_sums_by_level()
        self.model = self.model.without_data()

    def _keep_what_needs_rows(self) -> None:
        """Compute and cache what must still work once the rows are gone."""
        # What the data cannot support now would not have worked later either.
        for compute in (self.summary, self.dots, self.cov_params):
            with suppress(DataError):
                compute()
        with suppress(AttributeError, DataError):
            _ = self.llf

    @abstractmethod
    def dots(self) -> pd.DataFrame:
        """The estimates of the bins.

        Returns
        -------
        DataFrame
            A row for each bin.
        """
