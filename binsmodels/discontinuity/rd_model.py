"""The model of a regression discontinuity."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import Any, Generic, TypeAlias, TypeVar, Unpack, cast, overload

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_between, check_choice, check_flag, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.covariance.kinds import covariance_for
from binsmodels.discontinuity.bandwidths import PlugIn, imbens_kalyanaraman
from binsmodels.discontinuity.jumps import Jumps, estimate_jumps
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.panel import PanelResults
from binsmodels.discontinuity.rd_results import RDResults
from binsmodels.discontinuity.study import Study, read_study
from binsmodels.errors import DataError, listed
from binsmodels.formula.parse import parse_formula
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.frames.frame import Frame
from binsmodels.inference.kernels import named_kernel
from binsmodels.results.fitted_model import Model
from binsmodels.treatment.binary import WEAK_F
from binsmodels.treatment.row_options import RowOptions

MAX_LOCAL_DEGREE = 3


Bandwidth: TypeAlias = float | timedelta | Collection[Any]
"""A distance in x, or a pair of them for the left and the right."""

Estimated = TypeVar("Estimated", covariant=True)


class RDOptions(RowOptions, total=False):
    """What a discontinuity takes, beside ``by``."""

    treatment: Column | None
    kernel: str
    degree: int
    weights: Column | None
    engine: str


@documented
class RDModel(Model, Generic[Estimated]):
    """A sharp or fuzzy regression discontinuity.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ rd(x, cutoff=0) + w"``. Rows with x at or above the cutoff are treated. Other
        terms are covariates, with the same coefficients on both sides.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    treatment : str or array_like, optional
        Who was in fact treated, 0 or 1. It makes the design fuzzy.
    kernel : {"triangular", "uniform", "epanechnikov"}, default "triangular"
        The weights of the rows within the bandwidth.
    degree : int, default 1
        The degree of the local polynomial, from 0 to 3.
    by : str or array_like, optional
        Estimate an effect for each group.
    weights, engine, subset, missing, eval_env

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("elections")
    >>> res = bm.rdd("demvoteshare ~ rd(lagdemvoteshare, cutoff=0.5)", df).fit()
    >>> round(res.effect, 2)
    0.09
    """

    @overload
    def __init__(
        self: "RDModel[PanelResults]",
        formula: str,
        data: Data,
        *,
        by: Column,
        **options: Unpack[RDOptions],
    ) -> None: ...
    @overload
    def __init__(
        self: "RDModel[RDResults]",
        formula: str,
        data: Data,
        *,
        by: None = ...,
        **options: Unpack[RDOptions],
    ) -> None: ...
    def __init__(
        self,
        formula: str,
        data: Data,
        *,
        treatment: Column | None = None,
        kernel: str = "triangular",
        degree: int = 1,
        weights: Column | None = None,
        by: Column | None = None,
        subset: Column | None = None,
        missing: str = "drop",
        engine: str = "formulaic",
        eval_env: int | Mapping[str, Any] = 0,
    ) -> None:
        self.formula, self._kernel = formula, named_kernel(kernel)
        self._degree = check_whole("degree", degree, 0, MAX_LOCAL_DEGREE)
        parsed, frame = parse_formula(
            formula, Frame(data), engine, caller_namespace(eval_env), "rd", subset
        )
        arguments = RowArguments(
            weights=weights, by=by, subset=subset, missing=missing, treatment=treatment
        )
        self._variables = Variables(parsed, frame, arguments)
        self.endog_names = parsed.y_name

    def fit(
        self,
        *,
        bandwidth: str | Bandwidth = "cct",
        bias_bandwidth: Bandwidth | None = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        cluster: Column | None = None,
        use_t: bool | None = None,
    ) -> Estimated:
        """Choose the bandwidths and estimate the jump.

        Parameters
        ----------
        bandwidth : {"cct", "ik", "common"}, float or (left, right), default "cct"
            With groups, a rule gives each its own, and "common" gives all the median of "cct".
        bias_bandwidth : float or (left, right), optional
            For the bias correction. "cct" selects one; otherwise it is the bandwidth.
        cov_type : {"nn", "HC0", "HC1", "HC2", "HC3", "cluster", "local"}, optional
            By default "nn", and with groups "local".
        cov_kwds : dict, optional
            ``{"groups": ...}`` for one cluster variable.
        cluster
        use_t : bool, optional
            Use Student's t, with the window's rows less the parameters. By default with "local".

        Returns
        -------
        RDResults or PanelResults
            The second with `by`.
        """
        default = "nn" if self._variables.arguments.by is None else "local"
        kind, clusters = covariance_for(cov_type, cov_kwds, cluster, "discontinuity", default)
        use_t = kind.uses_t and clusters is None if use_t is None else check_flag("use_t", use_t)
        if use_t and clusters is not None:
            raise ValueError("A discontinuity with clusters uses the normal, so leave use_t out.")
        study = read_study(self._variables, clusters, self._kernel, self._degree, kind, use_t)
        return cast(Estimated, _estimate(self, study, bandwidth, bias_bandwidth))


def _estimate(
    model: Model, study: Study, bandwidth: Any, bias_bandwidth: Any
) -> RDResults | PanelResults:
    rule = bandwidth if isinstance(bandwidth, str) else "user"
    if bias_bandwidth is not None and study.labels is not None:
        raise ValueError("Effects by group are not bias-corrected, so they take no bias_bandwidth.")
    if rule == "ik" and (study.local.degree != 1 or len(study.local.data.values) > 1):
        study.remarks.append(
            'The "ik" bandwidth is that for a local linear fit of the outcome alone.'
        )
    groups = _with_enough_rows(study, rule)
    widths = _bandwidths(study, groups, bandwidth, bias_bandwidth)
    jumps = estimate_jumps(study.local, groups, *widths, corrects_dof=study.use_t)
    is_usable = _usable(study, groups, jumps, widths[0])
    _warn_of_weak_first_stages(study, groups[is_usable], jumps[is_usable])
    if study.labels is None:
        return RDResults(model, study, jumps[0], (widths[0][0], widths[1][0]), rule)
    return PanelResults(
        model, study, groups[is_usable], jumps[is_usable], widths[0][is_usable], rule
    )


def _leave_out(study: Study, groups: Ints, is_usable: np.ndarray, reason: str) -> None:
    """Raise if no group is usable, and else name those that are not."""
    if not is_usable.any():
        raise DataError(f"{'The fit' if study.labels is None else 'Every group'} has {reason}")
    if not is_usable.all():
        study.notes.add(
            f"Left out: {study.group_name} = {study.names(groups[~is_usable])}. Each has {reason}"
        )


def _with_enough_rows(study: Study, rule: str) -> Ints:
    data, degree = study.local.data, study.local.degree
    sides = np.arange(len(data.sizes))
    fewest = data.ndistinct(sides, data.sizes).reshape(-1, 2).min(axis=1)
    needed = degree + (4 if rule in ("cct", "common") else 2)
    remedy = "Give the bandwidth, or lower the degree." if rule != "user" else "Lower the degree."
    groups = np.arange(len(fewest))
    reason = (
        f"too few distinct values of {study.axis.label} on a side of the cutoff: "
        f"it needs {needed}. {remedy}"
    )
    _leave_out(study, groups, fewest >= needed, reason)
    return groups[fewest >= needed]


def _bandwidths(
    study: Study, groups: Ints, bandwidth: Any, bias_bandwidth: Any
) -> tuple[Floats, Floats]:
    """The bandwidth and the bias bandwidth, on the left and right of each group."""
    if isinstance(bandwidth, str):
        rules = ("cct", "ik") if study.labels is None else ("cct", "ik", "common")
        main, bias = _selected(
            study.local, groups, check_choice("bandwidth, if not a number,", bandwidth, rules)
        )
        main, bias = main[:, None], bias[:, None]
    else:
        main = bias = _given(study, "bandwidth", bandwidth)
    if bias_bandwidth is not None:
        bias = _given(study, "bias_bandwidth", bias_bandwidth)
    return main + np.zeros((len(groups), 2)), bias + np.zeros((len(groups), 2))


def _selected(local: LocalModel, groups: Ints, rule: str) -> tuple[Floats, Floats]:
    if rule == "ik":
        widths = np.array([imbens_kalyanaraman(local, group) for group in groups])
        return widths, widths
    main, bias = PlugIn(local, groups).bandwidths()
    if rule == "common" and (is_known := np.isfinite(main)).any():
        return np.median(main[is_known], keepdims=True), np.median(bias[is_known], keepdims=True)
    return main, bias


def _given(study: Study, name: str, value: Any) -> Floats:
    if np.shape(value) not in ((), (2,)):
        raise ValueError(
            f"{name} must be a number, or a pair for the left and the right; got {value!r}."
        )
    return np.array(
        [
            check_between(name, study.axis.to_length(side), 0)
            for side in (value if np.ndim(value) else [value])
        ]
    )


def _usable(study: Study, groups: Ints, jumps: Jumps, bandwidths: Floats) -> np.ndarray:
    is_usable = np.isfinite(bandwidths.sum(axis=1))
    _leave_out(
        study,
        groups,
        is_usable,
        "too few rows or clusters near the cutoff to select a bandwidth. Give one.",
    )
    checks = {}
    if study.local.is_fuzzy:
        checks["no jump in the treatment at the cutoff. Check the treatment and the cutoff."] = ~(
            np.abs(jumps.first_stage) < 1e-10
        )
    reason = (
        f"too few distinct values of {study.axis.label}, or too few clusters, within the "
        "bandwidth on a side. Widen it, or lower the degree."
    )
    checks[reason] = np.isfinite(jumps.effect + jumps.se)
    if study.labels is None:
        checks[reason] &= np.isfinite(jumps.robust_effect + jumps.robust_se)
    else:
        size = study.local.data.resolution[0]
        checks["an outcome with no noise within the bandwidth, so it has no test statistic."] = (
            jumps.se > 10 * size
        )
    for reason, passes in checks.items():
        _leave_out(study, groups[is_usable], passes[is_usable], reason)
        is_usable &= passes
    return is_usable


def _warn_of_weak_first_stages(study: Study, groups: Ints, jumps: Jumps) -> None:
    is_weak = jumps.first_stage**2 < WEAK_F * jumps.first_stage_se**2
    if study.local.is_fuzzy and is_weak.any():
        statistics = listed(
            f"{f:.1f}" for f in (jumps.first_stage[is_weak] / jumps.first_stage_se[is_weak]) ** 2
        )
        where = (
            ""
            if study.labels is None
            else f" for {study.group_name} = {study.names(groups[is_weak])}"
        )
        study.notes.add(
            f"The first stage is weak{where}: its F statistic is {statistics}, below {WEAK_F}. "
            "The estimate and its interval are unreliable."
        )


@overload
def rdd(
    formula: str, data: Data, *, by: Column, **options: Unpack[RDOptions]
) -> RDModel[PanelResults]: ...
@overload
def rdd(
    formula: str, data: Data, *, by: None = ..., **options: Unpack[RDOptions]
) -> RDModel[RDResults]: ...
@documented
def rdd(
    formula: str,
    data: Data,
    *,
    treatment: Column | None = None,
    kernel: str = "triangular",
    degree: int = 1,
    by: Column | None = None,
    weights: Column | None = None,
    engine: str = "formulaic",
    **options: Unpack[RowOptions],
) -> RDModel[Any]:
    """A regression discontinuity model.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ rd(x, cutoff=0) + w"``. Rows with x at or above the cutoff are treated. Other
        terms are covariates, with the same coefficients on both sides.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    treatment : str or array_like, optional
        Who was in fact treated, 0 or 1. It makes the design fuzzy.
    kernel : {"triangular", "uniform", "epanechnikov"}, default "triangular"
        The weights of the rows within the bandwidth.
    degree : int, default 1
        The degree of the local polynomial, from 0 to 3.
    by : str or array_like, optional
        Estimate an effect for each group.
    weights, engine, **options

    Returns
    -------
    RDModel
        The model. Its `fit` gives the results.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("elections")
    >>> res = bm.rdd("demvoteshare ~ rd(lagdemvoteshare, cutoff=0.5)", df).fit(bandwidth=0.1)
    >>> res.bandwidth
    0.1
    """
    return RDModel(
        formula,
        data,
        treatment=treatment,
        kernel=kernel,
        degree=degree,
        by=by,
        weights=weights,
        engine=engine,
        **options,
    )
