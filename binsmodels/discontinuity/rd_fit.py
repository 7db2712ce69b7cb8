"""Fit a study: choose its bandwidths, estimate its jumps, and warn where the data are too thin."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.checks import check_between, check_choice, check_length
from binsmodels.discontinuity.bandwidths import cross_validated, imbens_kalyanaraman
from binsmodels.discontinuity.jumps import Jumps, estimate_jumps, holds_polynomial
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.plug_in import PLUG_IN_RULES, PlugIn
from binsmodels.discontinuity.sides import sides_of
from binsmodels.discontinuity.study import Study
from binsmodels.errors import DataError, listed
from binsmodels.frames.axis import Axis
from binsmodels.treatment.binary import WEAK_F

_OUTCOME_ONLY_RULES = {"ik": imbens_kalyanaraman, "cv": cross_validated}

# A window with fewer distinct x on a side, clusters, or rows for each level gets a warning.
_FEW_VALUES = 10
_FEW_CLUSTERS = 20
_ROWS_PER_LEVEL = 10


@dataclass(frozen=True, eq=False)
class RDFit:
    """The jump of each group that could be estimated, with its left and right bandwidths."""

    study: Study
    bandwidth_arguments: tuple[Any, Any]
    """The arguments `bandwidth` and `bias_bandwidth`."""
    groups: Ints
    jumps: Jumps
    bandwidths: Floats
    bias_bandwidths: Floats

    @property
    def local(self) -> LocalModel:
        return self.study.local

    @property
    def rule(self) -> str:
        return _rule(self.bandwidth_arguments[0])

    @property
    def nclusters(self) -> int:
        """The number of clusters that have rows within some group's bandwidths."""
        data = self.local.data
        assert data.cluster is not None
        windows = zip(data.edges[sides_of(self.groups)].flat, self.jumps.counts.flat, strict=True)
        return len(np.unique(np.concatenate([data.cluster[a : a + n] for a, n in windows])))

    def with_bias_corrections(self) -> "RDFit":
        """The fit without the groups whose windows cannot hold a polynomial of the next degree."""
        kept = np.isfinite(self.jumps.robust_effect + self.jumps.robust_se)
        reason = "too few distinct values for the bias correction. Widen bias_bandwidth."
        _report_unusable(self.study, self.groups, kept, reason)
        parts = "groups", "jumps", "bandwidths", "bias_bandwidths"
        return replace(self, **{name: getattr(self, name)[kept] for name in parts})

    def narrowed(self, ngroups: float) -> "RDFit":
        """The fit at the bandwidths that suit a mean of so many groups' effects.

        A mean averages out the groups' noise but not their bias. So each bandwidth shrinks as it
        would for that many times the rows, unless that leaves a group with too few of them.
        """
        local, groups = self.local, self.groups
        main = self.bandwidths * ngroups ** (-1 / (2 * local.degree + 3))
        bias = self.bias_bandwidths * ngroups ** (-1 / (2 * local.degree + 5))
        jumps = estimate_jumps(local, groups, main, bias)
        is_thin = ~np.isfinite(jumps.se + jumps.robust_se)
        nvalues = local.data.ndistinct(sides_of(groups), jumps.counts)
        is_thin |= nvalues.min(axis=1) < local.degree + 3
        if is_thin.any():
            main[is_thin], bias[is_thin] = self.bandwidths[is_thin], self.bias_bandwidths[is_thin]
            jumps = estimate_jumps(local, groups, main, bias)
        return replace(self, jumps=jumps, bandwidths=main, bias_bandwidths=bias)


def fit_study(study: Study, bandwidth: Any, bias_bandwidth: Any) -> RDFit:
    """Choose the bandwidths, estimate the jumps, and leave out the groups that have no estimate."""
    rule = _rule(bandwidth)
    _check_rule(study, rule)
    groups = _with_enough_rows(study, rule)
    main, bias = _bandwidths(study, groups, bandwidth, bias_bandwidth)
    local = study.local.reaching(groups, np.fmax(main, bias))
    jumps = estimate_jumps(local, groups, main, bias)
    study = replace(study, local=local, remarks=study.remarks + _remarks_on_rule(study, rule))
    usable = _usable(study, groups, jumps, main)
    groups, jumps, main = groups[usable], jumps[usable], main[usable]
    _warn_of_weak_first_stages(study, groups, jumps)
    _warn_of_few_values(study, groups, jumps)
    _warn_of_sparse_windows(study, groups, jumps, main)
    _warn_of_confounding(study, groups[jumps.is_confounded])
    return RDFit(study, (bandwidth, bias_bandwidth), groups, jumps, main, bias[usable])


def refit_without_correction(fit: RDFit, widths: Floats) -> RDFit:
    """An ungrouped fit at other bandwidths, for a caller that bounds its bias."""
    groups, outdated = fit.groups, _remarks_on_rule(fit.study, fit.rule)
    remarks = [remark for remark in fit.study.remarks if remark not in outdated]
    study = replace(fit.study, local=fit.local.reaching(groups, widths), remarks=remarks)
    jumps = estimate_jumps(study.local, groups, widths, None)
    _usable(study, groups, jumps, widths)
    _warn_of_weak_first_stages(study, groups, jumps)
    _warn_of_sparse_windows(study, groups, jumps, widths)
    _warn_of_confounding(study, groups[jumps.is_confounded])
    return RDFit(study, (widths[0], None), groups, jumps, widths, widths)


def _check_rule(study: Study, rule: str) -> None:
    if rule in _OUTCOME_ONLY_RULES and study.local.deriv:
        raise ValueError(
            f'The "{rule}" bandwidth is for a jump. For a kink use "cct", or give one.'
        )


def _remarks_on_rule(study: Study, rule: str) -> list[str]:
    is_plain = study.local.degree == 1 and len(study.data.values) == 1 and not study.absorbed
    if rule not in _OUTCOME_ONLY_RULES or is_plain:
        return []
    return [f'The "{rule}" bandwidth is that for a local linear fit of the outcome alone.']


def _rule(bandwidth: Any) -> str:
    return bandwidth if isinstance(bandwidth, str) else "user"


def _report_unusable(study: Study, groups: Ints, is_usable: np.ndarray, reason: str) -> None:
    """Warn that the unusable groups are left out, or raise if no group is usable."""
    if not is_usable.any():
        raise DataError(f"{'The fit' if study.labels is None else 'Every group'} has {reason}")
    if not is_usable.all():
        study.notes.add(
            f"Left out: {study.group_name} = {study.names(groups[~is_usable])}. Each has {reason}"
        )


def _with_enough_rows(study: Study, rule: str) -> Ints:
    """The groups that have enough distinct values of x on both sides for the rule."""
    data, degree = study.data, study.local.degree
    fewest = data.distinct_sizes.reshape(-1, 2).min(axis=1)
    needed = degree + (4 if rule in (*PLUG_IN_RULES, "common") else 2)
    remedy = "Check the cutoff" + " and the groups" * (study.labels is not None) + "."
    if fewest[fewest < needed].max(initial=0) >= degree + 2:
        remedy = "Give the bandwidth as a number."
    elif degree > study.local.deriv and fewest[fewest < needed].max(initial=0) > 1:
        remedy = "Lower the degree, and give the bandwidth as a number."
    groups = np.arange(len(fewest))
    reason = (
        f"too few distinct values of {study.axis.label} on a side of the cutoff: "
        f"it needs {needed}. {remedy}"
    )
    _report_unusable(study, groups, fewest >= needed, reason)
    return groups[fewest >= needed]


def _bandwidths(
    study: Study, groups: Ints, bandwidth: Any, bias_bandwidth: Any
) -> tuple[Floats, Floats]:
    """The bandwidth and the bias bandwidth, on the left and right of each group."""
    if isinstance(bandwidth, str):
        rules = (*PLUG_IN_RULES, *_OUTCOME_ONLY_RULES, *["common"] * (study.labels is not None))
        name = f"bandwidth, if not a number{'' if study.axis.is_numeric else ' of days'},"
        main, bias = _selected(study.local, groups, check_choice(name, bandwidth, rules))
    else:
        main = bias = given_bandwidth(study.axis, "bandwidth", bandwidth)
    if bias_bandwidth is not None:
        bias = given_bandwidth(study.axis, "bias_bandwidth", bias_bandwidth)
    return main + np.zeros((len(groups), 2)), bias + np.zeros((len(groups), 2))


def _selected(local: LocalModel, groups: Ints, rule: str) -> tuple[Floats, Floats]:
    """Each group's bandwidths and bias bandwidths under a rule, in a row."""
    if rule in _OUTCOME_ONLY_RULES:
        widths = _OUTCOME_ONLY_RULES[rule](local, groups)[:, None]
        return widths, widths
    main, bias = PlugIn(local, groups).bandwidths("cct" if rule == "common" else rule)
    if rule == "common" and (is_known := np.isfinite(main[:, 0])).any():
        return np.median(main[is_known], keepdims=True), np.median(bias[is_known], keepdims=True)
    return main, bias


def given_bandwidth(axis: Axis, name: str, value: Any) -> Floats:
    """The user's bandwidth as an array of one number, or of a left and a right one."""
    value = check_length(name, value, 2, "Give a number, or a pair for the left and the right.")
    is_several = is_list_like(value, allow_sets=False)
    if is_several and len(value) != 2:
        raise ValueError(
            f"{name} must be a number, or a pair for the left and the right; got {value!r}."
        )
    sides = value if is_several else [value]
    return np.array([check_between(name, axis.to_length(side), 0) for side in sides])


def _usable(study: Study, groups: Ints, jumps: Jumps, bandwidths: Floats) -> np.ndarray:
    """Whether each group has a valid estimate. A warning gives the reason for any that has none."""
    is_usable = np.isfinite(bandwidths.sum(axis=1))
    reason = "too few rows near the cutoff to select a bandwidth. Give bandwidth= a number."
    if study.local.is_clustered:
        reason = (
            "too few rows or clusters near the cutoff to select a bandwidth. Each side needs "
            "several clusters. If it has them, give bandwidth= a number."
        )
    _report_unusable(study, groups, is_usable, reason)
    checks, resolution = {}, study.data.resolution
    units = bandwidths.min(axis=1) ** study.local.deriv
    if study.local.is_fuzzy:
        reason = (
            f"no {study.change} in the treatment at the cutoff. Check the treatment and the cutoff."
        )
        checks[reason] = ~(np.abs(jumps.first_stage) * units < 2e3 * resolution[1])
    if study.covariates or study.absorbed:
        local = study.local
        has_values = holds_polynomial(local, sides_of(groups), jumps.counts, local.degree)
        reason = "too few rows within the bandwidth for its covariates. Widen it, or use fewer."
        checks[reason] = np.isfinite(jumps.effect) | ~has_values.all(axis=1)
    few = f"too few distinct values of {study.axis.label}"
    few += ", or too few clusters," * study.local.is_clustered
    remedy = "Widen it" + ", shrink the donut" * bool(study.donut) + ", or lower the degree."
    checks[f"{few} within the bandwidth on a side. {remedy}"] = np.isfinite(jumps.effect + jumps.se)
    if study.labels is None:
        reason = f"{few} on a side for the bias correction. Give a wider bias_bandwidth=."
        checks[reason] = np.isfinite(jumps.robust_effect + jumps.robust_se)
    else:
        checks["an outcome with no noise within the bandwidth, so it has no test statistic."] = (
            jumps.se * units > 10 * np.abs(jumps.gradient[:, 0]) * resolution[0]
        )
    for reason, passes in checks.items():
        _report_unusable(study, groups[is_usable], passes[is_usable], reason)
        is_usable &= passes
    return is_usable


def _warn_of_weak_first_stages(study: Study, groups: Ints, jumps: Jumps) -> None:
    is_weak = jumps.first_stage**2 < WEAK_F * jumps.first_stage_se**2
    if study.local.is_fuzzy and is_weak.any():
        statistics = listed(
            f"{f:.1f}" for f in (jumps.first_stage[is_weak] / jumps.first_stage_se[is_weak]) ** 2
        )
        where = _where(study, groups[is_weak])
        fit = "" if study.labels is None else " on a fit of one group's rows"
        remedy = f" For an interval that allows for this, use res.anderson_rubin(){fit}."
        study.notes.add(
            f"The first stage is weak{where}: its F statistic is {statistics}, below {WEAK_F}. "
            f"The estimate and its interval are unreliable.{remedy * (not study.is_check)}"
        )


def _warn_of_few_values(study: Study, groups: Ints, jumps: Jumps) -> None:
    nvalues = study.data.ndistinct(sides_of(groups), jumps.counts)
    # Student's t allows for few rows, but not for many rows on a few values of x.
    is_few = ((nvalues < _FEW_VALUES) & (jumps.counts >= 2 * nvalues)).any(axis=1)
    if not is_few.any():
        return
    remedy = " The result's honest() gives an interval that allows for it."
    if study.is_check:
        remedy = ""
    elif study.local.deriv:
        remedy = " Compare several bandwidths."
    elif study.labels is not None or study.local.degree != 1:
        fit = "a fit" if study.labels is None else "a fit of one group"
        remedy = f" On {fit} with degree=1, honest() gives an interval that allows for it."
    study.notes.add(
        f"The window{_where(study, groups[is_few])} holds only {nvalues[is_few].min()} distinct "
        f"values of {study.axis.label} on a side, so the estimate extrapolates to the cutoff and "
        f"its bias may be large.{remedy}"
    )


def _warn_of_sparse_windows(study: Study, groups: Ints, jumps: Jumps, bandwidths: Floats) -> None:
    def warn(is_sparse: Any, numbers: Ints, words: str) -> None:
        if is_sparse.any():
            where = _where(study, groups[is_sparse])
            study.notes.add(f"The window{where} holds " + words.format(numbers[is_sparse].min()))

    nrows = jumps.counts.sum(axis=1)
    warn(
        _ROWS_PER_LEVEL * jumps.nlevels > nrows,
        nrows // np.maximum(jumps.nlevels, 1),
        "only {} rows for each absorbed level, so the standard error is too small. Absorb fewer "
        "levels, or widen the bandwidth.",
    )
    if study.local.is_clustered:
        nclusters = study.local.count_clusters(groups, bandwidths)
        words = "only {} clusters, so the standard error is unreliable. Widen the bandwidth."
        warn(nclusters < _FEW_CLUSTERS, nclusters, words)


def _warn_of_confounding(study: Study, groups: Ints) -> None:
    if len(groups):
        study.notes.add(
            f"Within the bandwidth{_where(study, groups)}, the covariates alone tell on which side "
            f"of the cutoff a row is, so their {study.change} cannot be told from the effect. "
            "Remove those that change at the cutoff, or widen the bandwidth."
        )


def _where(study: Study, groups: Ints) -> str:
    return "" if study.labels is None else f" for {study.group_name} = {study.names(groups)}"
