"""The model class, and its presets."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from binsmodels.assembly import Assembly, Settings
from binsmodels.checks import check_flag, covariance_arguments
from binsmodels.design.request import bins_request
from binsmodels.errors import Notes, removed_data_error
from binsmodels.estimation.covariance import COV_TYPES
from binsmodels.formula.arrays import name_arrays, parse_arrays
from binsmodels.formula.frames import Frame, is_dask
from binsmodels.formula.parse import ParsedFormula, engine_named, parse_formula
from binsmodels.formula.prepare import Needs, Prepared, prepare
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.source import Source
from binsmodels.grouping import grouped_results
from binsmodels.progress import showing
from binsmodels.specification import specify


class BinsModel:
    """A regression of an outcome on the bins of one variable and on linear controls.

    Parameters
    ----------
    endog, x : array_like
        The outcome, and the variable to bin.
    exog : array_like or DataFrame, optional
        The controls, without a constant. Text and categorical columns become factors.
    nbins, degree, smoothness, spacing, knots
        As in ``bins()`` of a formula.
    **options
        Those of `from_formula`.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings")
    >>> bm.BinsModel(df["nettfa"], df["inc"], df[["age"]], nbins=10).fit()
    <BinsResults: nettfa on 10 bins of inc, 9,275 observations>
    """

    formula: str | None = None
    exog_names: list[str] | None = None
    """The names of the coefficients. They depend on the fit, so only ``results.model`` has them."""

    def __init__(
        self,
        endog: Any,
        x: Any,
        exog: Any = None,
        *,
        nbins: int | str | None = None,
        degree: int = 0,
        smoothness: int | None = None,
        spacing: Any = "quantile",
        knots: Any = None,
        **options: Any,
    ) -> None:
        request = bins_request(nbins, degree, smoothness, spacing, knots)
        # Arrays have no terms to build, so both engines would do the same.
        engine_named(options.pop("engine", "formulaic"))
        self._set_up(*parse_arrays(endog, x, exog, request), **options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        family: Any = None,
        link: Any = None,
        quantile: Any = None,
        loss: Any = None,
        weights: Any = None,
        freq_weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        by: Any = None,
        common_bins: bool | None = None,
        subset: Any = None,
        missing: str = "drop",
        engine: str = "formulaic",
        eval_env: Any = 0,
    ) -> Self:
        """A model from a formula such as ``"y ~ bins(x) + w + C(state)"``.

        A formula is Python code: never take one from a source that you do not trust.

        Parameters
        ----------
        data : DataFrame or dict
            From pandas, polars, pyarrow or Dask. It is never changed.
        family : str or family, optional
            "gaussian", "binomial", "poisson", "gamma", "inverse_gaussian", "negative_binomial" or
            "tweedie"; or an instance from `binsmodels.families` or from statsmodels.
        link : str or link, optional
            "identity", "log", "logit", "probit", "cloglog", "inverse" or "sqrt", or an object.
        quantile : float or list of float, optional
            Fit this conditional quantile, or each of these.
        loss : str or Loss, optional
            "huber", "bisquare", "trimmed", or a `binsmodels.losses.Loss`.
        weights : str or array_like, optional
            Sampling or precision weights. Their scale does not matter.
        freq_weights : str or array_like, optional
            Whole numbers that say how often each row occurs.
        offset, exposure : str or array_like, optional
            A known part of the index; with the log link, the log of `exposure` is added to it.
        by : str or array_like, optional
            Fit a curve for each group, with its own control coefficients.
        common_bins : bool, optional
            Give all groups the same knots. By default they have with ``bins(x):C(g)``, and each
            has its own with `by`.
        subset : str or array_like, optional
            True for the rows to use.
        missing : {"drop", "raise"}
            What to do with rows that have a missing value.
        eval_env : int or dict
            Where Python variables in the formula are found: so many frames above the caller.
        """
        # Dask data are parsed on made-up rows of the right types, so nothing is computed yet.
        frame = Frame(data._meta_nonempty if is_dask(data) else data)
        parsed, frame = parse_formula(formula, frame, engine, caller_namespace(eval_env))
        model = cls.__new__(cls)
        model.formula = formula
        model._set_up(
            parsed,
            data if is_dask(data) else frame,
            family=family,
            link=link,
            quantile=quantile,
            loss=loss,
            offset=offset,
            exposure=exposure,
            by=by,
            common_bins=common_bins,
            weights=weights,
            freq_weights=freq_weights,
            subset=subset,
            missing=missing,
        )
        return model

    def _set_up(self, formula: ParsedFormula, data: Any, **options: Any) -> None:
        self._specification, arguments = specify(formula, options)
        self.endog_names = formula.y_name
        self._column_names = list(formula.scope.columns.values())
        self.offsets = arguments.offsets()
        self._prepare: Callable[[Needs, Notes], Prepared]
        if is_dask(data):
            from binsmodels.distributed.source import RemoteSource

            self._prepare = RemoteSource(formula, data, arguments).prepare
        else:
            self._prepare = partial(prepare, Source(formula, data, arguments))
            formula.inputs.find_row_dependent(data)

    def fit(
        self,
        *,
        cov_type: str = "HC1",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        progress: bool | None = None,
        q: Any = None,
    ) -> Any:
        """Choose the bins and fit.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster"}
        cov_kwds : dict, optional
            ``{"groups": ...}`` for clusters: a column's name, a list of names for multi-way
            clustering, or an array as long as the data or as the estimation sample.
        use_t : bool, optional
            Use Student's t. By default only with clusters, with one degree of freedom fewer than
            there are clusters.
        progress : bool, optional
            Show a progress bar. By default only on work of several seconds, in a terminal or a
            notebook.
        q : float or list of float, optional
            For a quantile model, what to fit in place of the model's quantile.

        Returns
        -------
        BinsResults, GroupedResults or HeatMapResults
            The second with groups or a list of quantiles; the third for ``bins(x1):bins(x2)``.
        """
        kind, groups = covariance_arguments(cov_type, cov_kwds, COV_TYPES)
        use_t = kind == "cluster" if use_t is None else check_flag("use_t", use_t)
        progress = None if progress is None else check_flag("progress", progress)
        specification, notes = self._specification, Notes()
        estimators = specification.estimators(q)
        first = next(iter(estimators.values()))
        with showing(progress):
            prepared = self._prepare(Needs(first, groups, specification.may_absorb(kind)), notes)
            assembly = Assembly(self, prepared, Settings(first.link, kind, use_t, progress), notes)
            if specification.is_heat_map:
                return assembly.heat_map(first)
            if prepared.groups is None and None in estimators:
                return assembly.curve(first, notes)
            return grouped_results(assembly, estimators, prepared.groups, specification.common_bins)

    def named(self, exog_names: list[str]) -> Self:
        """A copy that knows the names of one fit's coefficients."""
        model = copy(self)
        model.exog_names = exog_names
        return model

    def without_data(self) -> Self:
        """A copy that holds no data, and so cannot be fitted."""
        model = copy(self)
        model._prepare = _refuse_to_prepare
        return model

    def named_columns(self, newdata: Any) -> Any:
        """New rows as named columns. A model made from arrays also takes them as an array."""
        if self.formula is None and isinstance(newdata, np.ndarray | list | pd.Series):
            return name_arrays(newdata, self._column_names[1:])
        return newdata


def _refuse_to_prepare(needs: Needs, notes: Notes) -> Prepared:
    raise removed_data_error("A fit")
