"""The parametric regression beside a binned one: a line, a polynomial or a formula in x."""

from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.cache import Cache, cached_property
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Null
from binsmodels.errors import DataError, Notes, collinear_note
from binsmodels.estimators.functions import FunctionRegression
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.null_formula import NullColumns
from binsmodels.inference.effects_fit import EffectsFit
from binsmodels.inference.fits import CurveFits, Fits, note_failure
from binsmodels.inference.index_model import FunctionsPart
from binsmodels.inference.parametric import Polynomials
from binsmodels.links import Identity
from binsmodels.report.formats import rounded
from binsmodels.report.summary_tables import facts_table
from binsmodels.report.tables import Summary
from binsmodels.results import describe
from binsmodels.results.coefficients import Coefficients, check_clusters
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.margeff import EffectsRequest, MarginalEffects, marginal_effects
from binsmodels.results.nulls import null_functions
from binsmodels.results.regression_results import RegressionResults
from binsmodels.sample.data import FitData


@documented
class ParametricResults(RegressionResults):
    """A regression on functions of x, with the loss, controls and covariance of a binned fit.

    It is made by `BinsResults.fit_parametric`. With absorbed effects, the intercept is at their
    mean.
    """

    def __init__(self, model: BinnedModel, binned: CurveFits, data: FitData, null: Null) -> None:
        if callable(null):
            raise ValueError(
                'A known function has no coefficients to fit. Give "linear", a degree, or a '
                'formula in x such as "x + np.log(x)".'
            )
        functions, self._form = null_functions(data, binned.sample, null)
        wider = binned.function_regression(functions)
        fits = _fit_functions(wider, binned)
        self._of_functions = _FunctionCoefficients(fits, wider, data.encoding)
        super().__init__(model, fits, data, self._of_functions)
        first = fits.main.basis.size
        self._own_rows, self._first_control = binned.sample, first + wider.nadded
        self._curve = FunctionsPart(
            functions, wider.means, wider.constant_column, first, binned.sample.x_range
        )

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        *,
        dummy: bool = False,
        columns: bool = False,
    ) -> MarginalEffects:
        """The average effect of each variable on the response, through all the terms that read it.

        Parameters
        ----------
        at, method : str
            As in `BinsResults.get_margeff`.
        dummy, columns

        Returns
        -------
        MarginalEffects
            The effects, with standard errors by the delta method. They go into `summary_col`.
        """
        source = EffectsFit(self._fits, self._fit, self._curve, self._first_control)
        of_x = source if self._of_functions.function_names else None
        request = EffectsRequest(at, method, dummy, columns)
        return marginal_effects(self._data, self._own_rows, of_x, source, request)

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
        tables = [
            facts_table(self._facts()),
            self._coefficient_table(alpha, self._coefficients.names),
        ]
        title = f"Regression that is {self._form} in {self._data.encoding.axis.label}"
        notes = describe.time_unit_notes(self._data.encoding.axis)
        notes += describe.conventions(self._fits, self._data) + self.notes
        return Summary(title, tables, notes)

    def _annotation(self) -> str:
        """The coefficients of the functions of x and their errors, for a figure."""
        link, words = self._fits.estimator.link, self._data.encoding.formula.scope.words
        names, slope = (
            self._of_functions.function_names,
            "slope" if link == Identity() else f"{link.name} slope",
        )
        labels = {name: words(name) for name in names or ["Intercept"]}
        if len(names) == 1:
            labels[names[0]] = slope if self._form == "linear" else f"{slope} in {words(names[0])}"
        is_in_time = self._data.encoding.axis.origin is not None and self._form != "constant"
        unit = " per day" if self._form == "linear" else ", with time in days"
        return ", ".join(
            f"{label} = {rounded(self.params[name])} ({rounded(self.bse[name], 2)})"
            for name, label in labels.items()
        ) + (unit if is_in_time else "")

    def __repr__(self) -> str:
        return (
            f"<ParametricResults: {self.model.endog_names} {self._form} in "
            f"{self._data.encoding.axis.label}, {self.nobs:,} observations>"
        )


def _fit_functions(wider: FunctionRegression, binned: CurveFits) -> Fits:
    """Fit the functions of x with the estimator and the covariance of a binned fit."""
    fit = wider.fit(binned.policy.with_local_density(binned.estimator))
    notes = Notes(binned.notes.prefix)
    note_failure("The parametric fit", fit.failure, notes)
    notes.add_all(fit.notes)
    cache = Cache(binned.cache.show_progress)
    return Fits(
        main=fit,
        regression=wider.regression,
        estimator=binned.estimator,
        policy=binned.policy,
        covariances=replace(
            binned.covariances, sample=wider.regression.sample, notes=notes, cache=cache
        ),
        notes=notes,
        cache=cache,
    )


class _FunctionCoefficients(Coefficients):
    """The intercept, the functions and the controls, each a combination of what was fitted."""

    def __init__(self, fits: Fits, wider: FunctionRegression, encoding: Encoding) -> None:
        fit, count = fits.main, len(wider.means)
        own, controls = (
            fit.kept[fit.kept < count],
            fit.kept[fit.kept >= wider.nadded] - wider.nadded,
        )
        if encoding.centring.loses(controls):
            raise DataError("A control is collinear with these functions of x. Remove it.")
        fitted = np.eye(len(fit.bread.free))
        slopes, _, others = np.split(
            fitted[fit.basis.size :], [len(own), len(fit.kept) - len(controls)]
        )
        names, recipes = _in_own_units(wider, own, encoding.axis.label)
        shift, *of_functions = recipes @ slopes
        intercept = fitted[wider.constant_column] + shift - wider.means[own] @ slopes
        intercept += encoding.zero[controls] @ others
        self._map = np.vstack(
            (intercept, *of_functions, encoding.centring.as_given(others, controls))
        )
        self._fits, self._y_shift, self.function_names = fits, encoding.y_shift, names
        self.names = ["Intercept", *names, *(encoding.columns.names[k] for k in controls)]
        self._terms = [*names, *(encoding.columns.terms[k] for k in controls)]
        if dropped := sorted(
            {*wider.regression.candidates} - {*fit.kept, *range(count, wider.nadded)}
        ):
            every = [
                *_in_own_units(wider, np.arange(count), encoding.axis.label)[0] * wider.basis.size,
                *encoding.columns.names,
            ]
            fits.notes.add(collinear_note([every[k] for k in dropped], "earlier terms"))

    @property
    def values(self) -> Floats:
        fit = self._fits.main
        values = self._map @ fit.coefficients[fit.bread.free]
        values[0] += self._y_shift
        return values

    @cached_property
    def covariance(self) -> Floats:
        matrix = self._map @ self._fits.main_covariance @ self._map.T
        check_clusters(self._fits, self._map[1:], self.names[1:], self._terms)
        return self._fits.covariances.repaired(matrix) if (matrix.diagonal() < 0).any() else matrix


def _in_own_units(wider: FunctionRegression, kept: Ints, x_name: str) -> tuple[list[str], Floats]:
    """The names of the terms, and a matrix that gives a constant and their coefficients."""
    functions = wider.functions
    if isinstance(functions, NullColumns):
        return [functions.names[k] for k in kept], np.eye(len(kept) + 1)[:, 1:]
    assert isinstance(functions, Polynomials)
    if len(kept) < functions.degree:
        raise DataError(
            f"The powers of {x_name} are collinear with the absorbed effects. Lower the degree."
        )
    names = [x_name, *(f"I({x_name} ** {power})" for power in range(2, functions.degree + 1))]
    return names[: functions.degree], functions.in_powers()
