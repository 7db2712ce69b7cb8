"""The model class: a specification and a source of data, from which `fit` makes results."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias, Unpack, overload

import numpy as np
import pandas as pd

from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.common.progress import showing
from binsmodels.errors import (
    Notes,
    held_warnings,
    removed_data_error,
    warn,
)
from binsmodels.estimators.saturation import has_limits
from binsmodels.formula.from_arrays import name_arrays, parse_arrays
from binsmodels.formula.parse import ParsedFormula, engine_named
from binsmodels.formula.request import Spacing, bins_request
from binsmodels.formula.scope import caller_namespace
from binsmodels.models.build import fit_all_rows, load_data
from binsmodels.models.by_group import fit_groups
from binsmodels.models.options import (
    ArrayOptions,
    BinsAndArrayOptions,
    FitOptions,
    LossOptions,
    Quantiles,
)
from binsmodels.models.specification import Specification, row_arguments
from binsmodels.results.any_results import AnyResults
from binsmodels.results.bins import BinsResults
from binsmodels.results.fitted_model import Model
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.heatmap import HeatMapResults
from binsmodels.sample.entry import parse_with_data, source_for
from binsmodels.sample.source import Source

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    Fitted = TypeVar("Fitted", default=AnyResults, covariant=True)
else:
    from typing import TypeVar

    Fitted = TypeVar("Fitted", covariant=True)


_Results: TypeAlias = BinsResults | GroupedResults | HeatMapResults


@documented
class BinsModel(Model, Generic[Fitted]):
    """A regression of an outcome on the bins of one variable and on linear controls.

    This constructor takes arrays. `from_formula` and presets such as `ols` take a formula.

    Parameters
    ----------
    endog, x : array_like
        The outcome, and the variable to bin.
    exog : array_like or DataFrame, optional
        The controls, without a constant. Text and categorical columns become factors.
    nbins
    degree : int or "auto", default 0
        The degree of the polynomial in each bin. "auto" chooses it for a given number of bins.
    smoothness, spacing, knots, by, quantile, **options

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings")
    >>> bm.BinsModel(df["nettfa"], df["inc"], df[["age"]], nbins=10).fit()
    <BinsResults: nettfa on 10 bins of inc, 9,275 observations>
    """

    @overload
    def __init__(
        self: "BinsModel[GroupedResults]",
        endog: Any,
        x: Any,
        exog: Any = ...,
        *,
        by: Column,
        quantile: float | Quantiles | None = ...,
        **options: Unpack[BinsAndArrayOptions],
    ) -> None: ...
    @overload
    def __init__(
        self: "BinsModel[GroupedResults]",
        endog: Any,
        x: Any,
        exog: Any = ...,
        *,
        quantile: Quantiles,
        by: None = ...,
        **options: Unpack[BinsAndArrayOptions],
    ) -> None: ...
    @overload
    def __init__(
        self: "BinsModel[BinsResults]",
        endog: Any,
        x: Any,
        exog: Any = ...,
        *,
        by: None = ...,
        quantile: float | None = ...,
        **options: Unpack[BinsAndArrayOptions],
    ) -> None: ...
    def __init__(
        self,
        endog: Any,
        x: Any,
        exog: Any = None,
        *,
        nbins: int | str | None = None,
        degree: int | str = 0,
        smoothness: int | None = None,
        spacing: Spacing = "quantile",
        knots: Any = None,
        by: Column | None = None,
        quantile: float | Quantiles | None = None,
        **options: Unpack[ArrayOptions],
    ) -> None:
        request = bins_request(nbins, degree, smoothness, spacing, knots)
        # Arrays have no terms to build, so both engines would do the same.
        engine_named(options.pop("engine", "formulaic"))
        formula, frame = parse_arrays(endog, x, exog, request)
        self._set_up(formula, frame, dict(options, by=by, quantile=quantile))

    @overload
    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        by: Column,
        quantile: float | Quantiles | None = ...,
        **options: Unpack[LossOptions],
    ) -> "BinsModel[GroupedResults]": ...
    @overload
    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        quantile: Quantiles,
        by: None = ...,
        **options: Unpack[LossOptions],
    ) -> "BinsModel[GroupedResults]": ...
    @overload
    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        by: None = ...,
        quantile: float | None = ...,
        **options: Unpack[LossOptions],
    ) -> "BinsModel[AnyResults]": ...
    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Data,
        *,
        by: Column | None = None,
        quantile: float | Quantiles | None = None,
        **options: Unpack[LossOptions],
    ) -> "BinsModel[Any]":
        """A model from a formula and a data frame.

        Parameters
        ----------
        formula, data, by, quantile, **options

        Returns
        -------
        BinsModel
            The model. Its `fit` gives the results.
        """
        engine, eval_env = options.pop("engine", "formulaic"), options.pop("eval_env", 0)
        parsed, data = parse_with_data(
            data, formula, caller_namespace(eval_env), engine=engine, subset=options.get("subset")
        )
        model = cls.__new__(cls)
        model.formula = formula
        model._set_up(parsed, data, dict(options, by=by, quantile=quantile))
        return model

    def _set_up(self, formula: ParsedFormula, data: Any, options: Mapping[str, Any]) -> None:
        rows = row_arguments(options)
        self._specification = Specification.of(formula, rows, options)
        self._source: Source | None = source_for(formula, data, rows)
        self.endog_names, self.offsets = formula.y_name, rows.offsets()
        self._column_names = list(formula.scope.columns.values())

    @overload
    def fit(self, *, q: Quantiles, **options: Unpack[FitOptions]) -> GroupedResults: ...
    @overload
    def fit(self, *, q: None = ..., **options: Unpack[FitOptions]) -> Fitted: ...
    @overload
    def fit(self, *, q: float, **options: Unpack[FitOptions]) -> AnyResults: ...
    def fit(
        self,
        *,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        cluster: Column | None = None,
        use_t: bool | None = None,
        inference: str = "calibrated",
        progress: bool | None = None,
        memory: float | str | None = None,
        q: float | Quantiles | None = None,
    ) -> Fitted | BinsResults | GroupedResults | HeatMapResults:
        """Choose the bins and fit.

        Parameters
        ----------
        cov_type : str, optional
            The covariance of the coefficients: by default "HC1"; or "nonrobust", "HC0", "HC2",
            "HC3", "cluster", "CR3" (the cluster jackknife), "HAC" (Newey-West) or "hac-groupsum"
            (Driscoll-Kraay).
        cov_kwds : dict, optional
            ``{"groups": ...}`` for clusters: a column's name, a list of names for multi-way
            clustering, or an array as long as the data or as the estimation sample.
            ``{"time": ..., "maxlags": ...}`` for the last two kinds. "HAC" needs no time if the
            rows are in order. With T periods, the default is 4 (T/100)^(2/9) lags, rounded down.
        cluster
        use_t : bool, optional
            Use Student's t. By default only with clusters or "hac-groupsum", with one degree of
            freedom fewer than there are clusters or periods.
        inference : {"calibrated", "asymptotic"}, default "calibrated"
            The method behind the curve's intervals, bands and tests, and behind the default bins.
            "asymptotic" is that of the papers. "calibrated" also holds its level with skewed
            outcomes, long tails in x, unequal weights or clusters, rare events and ties in x. On
            the same bins, the coefficients and their errors do not depend on it.
        progress : bool, optional
            Show a progress bar. By default only on work of several seconds, in a terminal or a
            notebook.
        memory
        q : float or list of float, optional
            For a quantile model, what to fit in place of the model's quantile.

        Returns
        -------
        BinsResults, GroupedResults or HeatMapResults
            The second with groups or a list of quantiles, and the third for ``bins(x1):bins(x2)``.
        """
        specification = self._specification.for_fit(
            cov_type, cov_kwds, cluster, use_t, progress, q, inference, memory
        )
        with showing(specification.show_progress):
            if has_limits(specification.estimator.loss_link):
                return self._results_without_separation(specification)
            return self._results(specification)

    def _results(self, specification: Specification) -> _Results:
        if self._source is None:
            raise removed_data_error("A fit")
        notes = Notes()
        data = load_data(self._source, specification, notes)
        if data.encoding.groups is None and None in specification.estimators:
            return fit_all_rows(self, specification, data, specification.estimator, notes)
        return fit_groups(self, specification, data, notes)

    def _results_without_separation(self, specification: Specification) -> _Results:
        """The search for separation costs a fit, so it is made only once a fit has failed."""
        try:
            with held_warnings() as held:
                results = self._results(specification)
                if not results.converged:
                    held.clear()
                    results = self._results(replace(specification, seeks_separation=True))
        finally:
            for message, category in held:
                warn(message, category)
        return results

    def without_data(self) -> Self:
        """A copy that holds no data.

        Returns
        -------
        BinsModel
            The copy, which cannot be fitted.
        """
        model = copy(self)
        model._source = None

        return model

    def named_columns(self, newdata: Data) -> Data:
        """New rows as named columns.

        Parameters
        ----------
        newdata : DataFrame, dict or array_like
            A model that was made from arrays also takes an array of x and then the controls.

        Returns
        -------
        DataFrame or dict
            The rows, with the names of the model's own columns.
        """
        if self.formula is None and isinstance(newdata, np.ndarray | list | pd.Series):
            return name_arrays(newdata, self._column_names[1:])
        return newdata
