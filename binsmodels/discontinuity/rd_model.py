"""The model of a regression discontinuity."""

from collections.abc import Collection, Mapping
from datetime import timedelta
from typing import Any, Generic, TypeAlias, TypeVar, Unpack, cast, overload

from binsmodels.common.budget import Budget
from binsmodels.common.checks import check_flag, check_whole
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.common.limits import MAX_LOCAL_DEGREE
from binsmodels.common.progress import showing
from binsmodels.covariance.kinds import Covariance, covariance_for
from binsmodels.discontinuity.group_links import warn_if_running_variables_coincide
from binsmodels.discontinuity.panel import PanelResults
from binsmodels.discontinuity.rd_fit import fit_study
from binsmodels.discontinuity.rd_results import RDResults
from binsmodels.discontinuity.study import read_study, treated_sides
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments
from binsmodels.inference.kernels import named_kernel
from binsmodels.inference.policy import policy_named
from binsmodels.results.fitted_model import Model
from binsmodels.sample.entry import parse_with_data, source_for
from binsmodels.treatment.binary import RowOptions

Bandwidth: TypeAlias = float | timedelta | Collection[Any]
"""A distance in x, or a pair of them for the left and the right."""

_POOLED = (
    "cov_type='pooled' rejects a true null too often, the more so with many groups and small "
    "windows, because it ignores the noise in its own estimate of the variance. Unless you are "
    "replicating a study, leave cov_type out."
)

Results = TypeVar("Results", covariant=True)


class RDOptions(RowOptions, total=False):
    """What a discontinuity takes, beside ``by``."""

    treated: str
    treatment: Column | None
    kernel: str
    degree: int | None
    deriv: int
    donut: float | timedelta
    time: Column | None
    weights: Column | None
    freq_weights: Column | None
    engine: str


@documented
class RDModel(Model, Generic[Results]):
    """A sharp or fuzzy regression discontinuity, or kink.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ rd(x, cutoff=0) + w"``. The cutoff may also be a column. Other terms are
        covariates, with the same coefficients on both sides.
    data : DataFrame or dict
        From pandas, polars or pyarrow, Dask data, or a lazy source. It is never changed.
    treated : {">=", ">", "<", "<="}, default ">="
        How x compares with the cutoff in the treated rows. The effect is their side less the other.
    treatment : str or array_like, optional
        Who was in fact treated, or the dose that each got. It makes the design fuzzy.
    kernel : {"triangular", "uniform", "epanechnikov"}, default "triangular"
        The weights of the rows within the bandwidth.
    degree : int, optional
        The degree of the local polynomial, up to 3. By default one more than `deriv`.
    deriv : int, default 0
        The derivative that jumps: 1 for a kink.
    donut : float, default 0
        Leave out the rows that are nearer than this to the cutoff.
    time : str or array_like, optional
        With `by`, the period that rows of different groups share. The tests of homogeneity then
        allow for correlated groups.
    freq_weights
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
        treated: str = ">=",
        treatment: Column | None = None,
        kernel: str = "triangular",
        degree: int | None = None,
        deriv: int = 0,
        donut: float | timedelta = 0,
        time: Column | None = None,
        freq_weights: Column | None = None,
        weights: Column | None = None,
        by: Column | None = None,
        subset: Column | None = None,
        missing: str = "drop",
        engine: str = "formulaic",
        eval_env: int | Mapping[str, Any] = 0,
    ) -> None:
        self.formula, self._kernel = formula, named_kernel(kernel)
        self._treated = treated_sides(treated)
        self._deriv, self._donut = check_whole("deriv", deriv, 0, MAX_LOCAL_DEGREE - 1), donut
        degree = self._deriv + 1 if degree is None else degree
        self._degree = check_whole("degree", degree, self._deriv, MAX_LOCAL_DEGREE)
        if time is not None and by is None:
            raise ValueError("time= links the rows of different groups, so it needs by=.")
        parsed, frame = parse_with_data(
            data, formula, caller_namespace(eval_env), engine=engine, special="rd", subset=subset
        )
        arguments = RowArguments(
            weights,
            freq_weights,
            by=by,
            treatment=treatment,
            time=time,
            subset=subset,
            missing=missing,
        )
        self._source = source_for(parsed, frame, arguments)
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
        inference: str = "calibrated",
        donut: float | timedelta | None = None,
        progress: bool | None = None,
        memory: float | str | None = None,
    ) -> Results:
        """Choose the bandwidths and estimate the jump.

        Parameters
        ----------
        bandwidth : str, float or (left, right), default "cct"
            How far from the cutoff rows are used. With dates, a number of days or a Timedelta.
            A rule is "cct" (Calonico, Cattaneo and Titiunik), "ik" (Imbens and Kalyanaraman), "cv"
            (cross-validation), or one of rdrobust's. Of those, "mserd" is "cct", "msetwo"
            selects each side's own, and "msesum" is for the sum of the sides. "msecomb1" is the
            lesser of "mserd" and "msesum", and "msecomb2" the median of all three. "cerrd",
            "certwo", "cersum", "cercomb1" and "cercomb2" shrink those five, for the least error in
            coverage. With groups, a rule selects a bandwidth for each, and "common" gives every
            group the median of their "cct" bandwidths.
        bias_bandwidth : float or (left, right), optional
            For the bias correction. By default selected too under "cct" and rdrobust's rules, and
            else the bandwidth.
        cov_type : str, optional
            "nn" (from nearest neighbours), "HC0" to "HC3", "cluster", "CR2", "CR3", "local" (one
            variance within the bandwidth) or "pooled". By default "nn", and with groups "local".
            "CR2" and "CR3" need `cluster`, and do better where clusters are few. "pooled" follows
            Chen, Keilbar, Su and Wang, and rejects too often.
        cov_kwds : dict, optional
            ``{"groups": ...}`` for one cluster variable.
        cluster
        use_t : bool, optional
            Use Student's t, with the window's rows less the parameters, or its clusters less one.
            False gives the normal. By default, `inference` decides.
        inference : {"calibrated", "asymptotic"}, default "calibrated"
            "calibrated" uses t with clusters, and where a window has few rows. "asymptotic" uses
            the normal, as rdrobust does. "local" errors use t under both.
        donut : float, optional
            Leave out the rows that are nearer than this to the cutoff. It replaces the model's.
        progress : bool, optional
            Show a bar that counts the passes over the data. By default it appears in a terminal
            or a notebook once a fit takes long.
        memory

        Returns
        -------
        RDResults or PanelResults
            The second with `by`.
        """
        default = "nn" if self._source.arguments.by is None else "local"
        kind, clusters = covariance_for(cov_type, cov_kwds, cluster, "discontinuity", default)
        policy = policy_named(inference)
        with showing(progress if progress is None else check_flag("progress", progress)):
            study = read_study(
                self._source,
                clusters,
                kernel=self._kernel,
                degree=self._degree,
                deriv=self._deriv,
                treated=self._treated,
                covariance=kind,
                policy=policy,
                budget=Budget.of(memory),
                use_t=_checked_use_t(use_t, kind),
            )
            study = study.with_donut(self._donut if donut is None else donut)
            fit = fit_study(study, bandwidth, bias_bandwidth)
            if kind.refits_without_jump:
                study.notes.add(_POOLED)
            if study.labels is None:
                return cast(Results, RDResults(self, fit))
            warn_if_running_variables_coincide(fit)
            return cast(Results, PanelResults(self, fit))


def _checked_use_t(use_t: Any, kind: Covariance) -> bool | None:
    """Whether to use Student's t, or None to leave that to the inference policy."""
    if use_t is not None:
        return check_flag("use_t", use_t)
    # A pooled variance has the classical degrees of freedom, so it needs no policy's estimate.
    return kind.uses_t if kind.pools_sides else None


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
    treated: str = ">=",
    treatment: Column | None = None,
    kernel: str = "triangular",
    degree: int | None = None,
    deriv: int = 0,
    donut: float | timedelta = 0,
    time: Column | None = None,
    freq_weights: Column | None = None,
    by: Column | None = None,
    weights: Column | None = None,
    engine: str = "formulaic",
    **options: Unpack[RowOptions],
) -> RDModel[Any]:
    """A regression discontinuity model.

    Parameters
    ----------
    formula : str
        Such as ``"y ~ rd(x, cutoff=0) + w"``. The cutoff may also be a column. Other terms are
        covariates, with the same coefficients on both sides.
    data : DataFrame or dict
        From pandas, polars or pyarrow, Dask data, or a lazy source. It is never changed.
    treated : {">=", ">", "<", "<="}, default ">="
        How x compares with the cutoff in the treated rows. The effect is their side less the other.
    treatment : str or array_like, optional
        Who was in fact treated, or the dose that each got. It makes the design fuzzy.
    kernel : {"triangular", "uniform", "epanechnikov"}, default "triangular"
        The weights of the rows within the bandwidth.
    degree : int, optional
        The degree of the local polynomial, up to 3. By default one more than `deriv`.
    deriv : int, default 0
        The derivative that jumps: 1 for a kink.
    donut : float, default 0
        Leave out the rows that are nearer than this to the cutoff.
    time : str or array_like, optional
        With `by`, the period that rows of different groups share. The tests of homogeneity then
        allow for correlated groups.
    freq_weights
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
    given: dict[str, Any] = {"treatment": treatment, "kernel": kernel, "engine": engine, "by": by}
    given |= {"degree": degree, "deriv": deriv, "donut": donut, "time": time, "treated": treated}
    return RDModel(formula, data, weights=weights, freq_weights=freq_weights, **given, **options)
