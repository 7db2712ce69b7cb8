"""What the results of curves and of heat maps have in common: statsmodels' vocabulary."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_flag
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.design.blocks import Block
from binsmodels.errors import DataError, listed
from binsmodels.estimators.least_squares import LeastSquares
from binsmodels.formula.constraints import read_constraints
from binsmodels.frames.dask_frames import is_dask
from binsmodels.frames.frame import Frame
from binsmodels.inference.distribution import studentize
from binsmodels.inference.fitter import Fitter
from binsmodels.inference.wald import Contrast, WaldTable, WaldTest, wald
from binsmodels.linalg.passes import block_totals
from binsmodels.report.summary_tables import coefficient_table, facts_table
from binsmodels.report.tables import Summary, Table, count, number
from binsmodels.results import describe
from binsmodels.results.coefficients import Coefficients
from binsmodels.results.domain import Domain
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.prediction import Prediction, RowModel, new_offset
from binsmodels.sample.data import FitData


@documented
class Results(ABC):
    """A fitted regression on a basis and controls, with its coefficients, tests and predictions."""

    def __init__(
        self, model: BinnedModel, fitter: Fitter, data: FitData, basis_names: list[str]
    ) -> None:
        self._fitter, self._data, self._fit = fitter, data, fitter.main
        self._coefficients = Coefficients(fitter, data, basis_names)
        self.model = model.named(self._coefficients.names)

    # Coefficients

    def _labelled(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._coefficients.names)

    @property
    def params(self) -> pd.Series:
        """The coefficients. Those of the bins give the curve where every control is zero."""
        return self._labelled(self._coefficients.values)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of `params`."""
        return self._labelled(np.sqrt(self._coefficients.covariance.diagonal().clip(0)))

    @property
    def tvalues(self) -> pd.Series:
        """Each coefficient over its standard error."""
        return self._labelled(studentize(self.params.to_numpy(), self.bse.to_numpy()))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`."""
        return self._labelled(self._fitter.reference.pvalue(self.tvalues.to_numpy()))

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`.

        Returns
        -------
        DataFrame
            It has the names of the coefficients on both axes.
        """
        names = self._coefficients.names
        return pd.DataFrame(self._coefficients.covariance, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for `params`.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            The lower limits in column 0, and the upper in column 1.
        """
        margin = self._fitter.reference.critical_value(alpha) * self.bse
        center = np.where(np.isfinite(margin.to_numpy()), self._coefficients.values, 0.0)
        return pd.DataFrame({0: center - margin, 1: center + margin})

    # Tests on the coefficients

    def t_test(self, r_matrix: Any) -> Contrast:
        """Test each of some linear constraints on `params`.

        Parameters
        ----------
        r_matrix

        Returns
        -------
        Contrast
            An effect, a standard error and a p-value for each constraint.
        """
        matrix, null, labels = read_constraints(r_matrix, self._coefficients.names)
        effect, covariance = self._coefficients.combined(matrix)
        se = np.sqrt(covariance.diagonal().clip(0))
        return Contrast(effect, se, self._fitter.reference, labels, null)

    def wald_test(
        self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True
    ) -> WaldTest:
        """Test linear constraints on `params` jointly.

        Parameters
        ----------
        r_matrix
        use_f : bool, optional
            Use the F distribution and not chi-square. By default if the fit uses Student's t.
        scalar

        Returns
        -------
        WaldTest
            The statistic, its degrees of freedom and its p-value.
        """
        matrix, null, labels = read_constraints(r_matrix, self._coefficients.names)
        use_f = self.use_t if use_f is None else check_flag("use_f", use_f)
        return self._wald(matrix, null, use_f, listed(labels))

    def f_test(self, r_matrix: Any) -> WaldTest:
        """Test linear constraints on `params` jointly, by the F distribution.

        Parameters
        ----------
        r_matrix

        Returns
        -------
        WaldTest
            The statistic, its degrees of freedom and its p-value.
        """
        return self.wald_test(r_matrix, use_f=True)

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
        constraints = self._coefficients.term_constraints()
        tests = [self._wald(matrix, 0.0, self.use_t, term) for term, matrix in constraints.items()]
        rows = [(test.statistic, test.pvalue, test.df_num) for test in tests]
        return WaldTable(
            pd.DataFrame(rows, list(constraints), ["statistic", "pvalue", "df_constraint"])
        )

    def _wald(self, matrix: Floats, null: Any, use_f: bool, words: str) -> WaldTest:
        effect, covariance = self._coefficients.combined(matrix)
        return wald(effect - null, covariance, self._fitter.t_degrees if use_f else None, words)

    # Statistics of the fit

    @property
    def nobs(self) -> int:
        """The number of rows used, each counted as often as `freq_weights` says."""
        return self._fitter.sample.nobs

    @property
    def df_model(self) -> int:
        """The number of parameters, less one for the constant that the bins span."""
        return self._fit.nparams - 1

    @property
    def df_resid(self) -> int:
        """The number of observations less the number of parameters."""
        return self._fitter.df_resid

    @property
    def cov_type(self) -> str:
        """The kind of covariance."""
        return self._fitter.covariance.name

    @property
    def inference(self) -> str:
        """The method behind intervals, bands and tests: "calibrated" or "asymptotic"."""
        return "calibrated" if self._fitter.is_calibrated else "asymptotic"

    @property
    def use_t(self) -> bool:
        """Whether inference uses Student's t rather than the normal distribution."""
        return self._fitter.use_t

    @property
    def converged(self) -> bool:
        """Whether the solver reached the optimum."""
        return self._fit.failure is None

    @cached_property
    def objective(self) -> float:
        """The minimised weighted sum of losses; for least squares or a family, the deviance."""
        fit = self._fit
        return float(block_totals(self._fitter.sample, fit.design, fit.residuals.objective))

    @property
    def deviance(self) -> float:
        """The deviance of a family; for least squares, the sum of squared residuals."""
        if not self._fitter.estimator.is_mean:
            raise AttributeError("Only a family has a deviance. See `objective`.")
        return self.objective

    @property
    def scale(self) -> float:
        """The residual scale of a robust loss, or the dispersion that "nonrobust" uses."""
        fit = self._fit
        return fit.scale or fit.residuals.dispersion(
            self._fitter.whole.sample, fit.design, self.df_resid
        )

    @cached_property
    def rsquared(self) -> float:
        """The share of the outcome's weighted variance that is explained; 0 if it has none."""
        if not isinstance(self._fitter.estimator, LeastSquares):
            raise AttributeError(
                "Only least squares has an rsquared. See `deviance` or `objective`."
            )
        sample = self._fitter.sample
        mean = sample.mean(lambda rows: rows.y)
        total = sample.mean(lambda rows: (rows.y - mean) ** 2) * sample.total_weight
        return 1 - self.objective / total if total > 0 else 0.0

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the number of parameters."""
        return 1 - (1 - self.rsquared) * (self.nobs - 1) / self.df_resid

    @property
    def notes(self) -> list[str]:
        """The fallbacks taken so far, each of which also gave a warning."""
        return list(self._fitter.notes.messages)

    # Values for each row

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted outcome of each row used, with the data's index and order."""
        fitted, offset = self._by_row(self._fit.residuals.mean), None
        if self._fitter.estimator.is_equivariant:
            in_formula = self._data.encoding.formula.offsets
            offset = self._data.origin.offset(self._fitter.sample, in_formula)
        return fitted + self._data.encoding.y_shift + (0.0 if offset is None else offset)

    @property
    def resid(self) -> pd.Series:
        """The outcome less `fittedvalues`."""
        return self._by_row(self._fit.residuals.residual)

    def _by_row(self, values: Callable[[Block], Floats]) -> pd.Series:
        design = self._fit.design
        return self._data.origin.by_row(
            self._fitter.sample,
            lambda rows: [(block.rows.position, values(block)) for block in design.blocks(rows)],
        )

    def predict(
        self,
        newdata: Data = None,
        *,
        offset: float | Column | None = None,
        exposure: float | Column | None = None,
    ) -> pd.Series:
        """The fitted outcome at new rows, each with its own controls.

        Parameters
        ----------
        newdata
        offset, exposure : float, str or array_like, optional
            Those of the new rows. By default from the column that the model read them from.

        Returns
        -------
        Series
            It has the index of the new rows. A Dask DataFrame gives a lazy Dask Series.
        """
        if newdata is None and offset is None and exposure is None:
            return self.fittedvalues
        if is_dask(newdata):
            given = {"offset": offset, "exposure": exposure}
            predictor = partial(self._row_model, given=given, fitted=self.model.offsets)
            return newdata.map_partitions(predictor, meta=(None, float))
        return self.get_prediction(newdata, offset=offset, exposure=exposure).predicted_mean

    def get_prediction(
        self,
        newdata: Data = None,
        *,
        offset: float | Column | None = None,
        exposure: float | Column | None = None,
    ) -> Prediction:
        """Predictions with their standard errors and intervals.

        Parameters
        ----------
        newdata
        offset, exposure : float, str or array_like, optional
            Those of the new rows. By default from the column that the model read them from.

        Returns
        -------
        Prediction
            Its `summary_frame` has a row for each prediction.
        """
        if newdata is not None:
            frame = Frame(self.model.named_columns(newdata))
            offsets = new_offset(
                frame, {"offset": offset, "exposure": exposure}, self.model.offsets
            )
        elif offset is not None or exposure is not None:
            raise ValueError("offset and exposure are for new rows. Pass those too.")
        else:
            origin, sample = self._data.origin, self._fitter.sample
            frame, offsets = origin.frame(sample), origin.offset(sample)
        return Prediction(self._row_model, self._fitter, frame, offsets)

    def _point_at(self, at: Any, own_group: Mapping[str, Any] | None = None) -> Floats:
        """The centred control columns that `at` stands for."""
        point = self._data.controls_at(at, own_group)
        if isinstance(at, Mapping):
            self._domain.check_separation(lambda own: point @ own[: len(point)])
        return point

    @property
    def _domain(self) -> Domain:
        whole = self._fitter.whole.sample
        components = None if whole.absorption is None else whole.absorption.components
        return Domain(
            self._data.encoding,
            self._fitter.sample.x_range,
            whole.column_means,
            components,
            whole.separations,
        )

    @property
    def _row_model(self) -> RowModel:
        return RowModel(self._domain, self._fit, self._fitter.estimator.link)

    # Summary and disclosure

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the fit and its coefficients.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        facts = {
            "Dep. variable": self.model.endog_names,
            "Model": self._fitter.estimator.label,
            "Observations": count(self.nobs),
            "Df residuals": count(self.df_resid),
            **self._goodness_of_fit(),
            "Covariance": self.cov_type,
            "Inference": self.inference,
            **self._bins_facts(),
        }
        tables = [facts_table(facts), self._coefficient_table(alpha)]
        notes = describe.conventions(self._fitter, self._data) + self._bins_remarks() + self.notes
        return Summary("Binned scatter regression", tables, notes)

    def _coefficient_table(self, alpha: float, title: str = "") -> Table:
        columns = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        table = coefficient_table(pd.concat(columns, axis=1), self._fitter.reference.letter, alpha)
        return replace(table, header=[title, *table.header[1:]])

    def _goodness_of_fit(self) -> dict[str, str]:
        estimator = self._fitter.estimator
        if isinstance(estimator, LeastSquares):
            return {"R-squared": number(self.rsquared)}
        facts: dict[str, str] = {
            "Deviance" if estimator.is_mean else "Sum of losses": number(self.objective)
        }
        if self._fit.scale is not None:
            facts["Scale"] = number(self._fit.scale)
        return facts | {"Converged": "yes" if self.converged else "no"}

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
        self._fitter.forget_levels()
        self.model = self.model.without_data()

    def _keep_what_needs_rows(self) -> None:
        # What the data cannot support now would not have worked later either.
        for compute in (self.summary, self.dots):
            with suppress(DataError):
                compute()

    @abstractmethod
    def dots(self) -> pd.DataFrame:
        """The estimates of the bins.

        Returns
        -------
        DataFrame
            A row for each bin.
        """
