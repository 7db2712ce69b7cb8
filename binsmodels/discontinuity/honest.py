"""The fit behind an honest interval: its M, its bandwidth, and its margin for the bias."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.curvature import (
    THUMB_DEGREE,
    WHOLE,
    best_bandwidth,
    bias_slopes,
    check_local_linear,
    given_bounds,
    rule_of_thumb,
)
from binsmodels.discontinuity.jumps import estimate_jumps
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.rd_fit import RDFit, given_bandwidth, refit_without_correction
from binsmodels.discontinuity.sides import Sides
from binsmodels.errors import Notes
from binsmodels.inference.distribution import ReferenceDistribution, studentize


@dataclass(frozen=True, eq=False)
class HonestFit:
    """A local linear jump, with the bounds on the curvature of the outcome and any treatment."""

    fit: RDFit
    bounds: Floats
    slopes: Floats
    """The largest bias for a unit of each bound."""
    rule: str
    """How the bandwidth was chosen."""
    is_by_thumb: bool


def fit_honestly(fit: RDFit, M: Any, bandwidth: Any, alpha: float) -> HonestFit:
    """Choose whichever of M and the bandwidth is not given, and estimate the jump there."""
    study = replace(fit.study, notes=Notes())
    check_local_linear(study)
    given = None if M is None else given_bounds(study, M)
    if bandwidth is None:
        bandwidth = fit.bandwidths[0] if fit.rule == "user" else "mse"
    losses: dict[str, Any] = {
        "mse": np.hypot,
        "shortest": partial(margin, reference=ReferenceDistribution(), alpha=alpha),
    }
    rule, widths = "user", np.empty((1, 2))
    if isinstance(bandwidth, str):
        rule = check_choice("bandwidth, if not a number,", bandwidth, losses)
    else:
        widths[:] = given_bandwidth(study.axis, "bandwidth", bandwidth)

    def chosen(local: LocalModel) -> tuple[Floats, Floats]:
        bounds = rule_of_thumb(local) if given is None else given
        if rule == "user":
            return bounds, widths
        # A fuzzy design takes the bandwidth for an effect of zero, which is the outcome's own.
        best = best_bandwidth(local, bounds[0], losses[rule], fit.bandwidths.max())
        return bounds, np.full((1, 2), best)

    bounds, widths = chosen(study.local)
    if study.covariates or study.absorbed:
        bounds, widths = chosen(_adjusted(study.local, widths))
    if given is None and (fewest := study.data.distinct_sizes.min()) <= THUMB_DEGREE:
        study.notes.add(
            f"A side has only {fewest} distinct values of {study.axis.label}, so the rule of thumb "
            f"fits it a polynomial of degree {fewest - 1}, and M may be too small. Give M."
        )
    own = refit_without_correction(replace(fit, study=study), widths)
    return HonestFit(own, bounds, bias_slopes(own.local, widths, own.jumps)[0], rule, given is None)


def _adjusted(local: LocalModel, widths: Floats) -> LocalModel:
    """The model with y and any treatment net of the covariates, as fitted at some bandwidths."""
    local = local.reaching(WHOLE, widths)
    combinations = estimate_jumps(local, WHOLE, widths, None).combinations[0]
    local = net_of_effects(local, WHOLE, widths, local.degree)
    return replace(local, data=local.data.with_values(partial(_net_values, combinations)))


def _net_values(combinations: Floats, chunk: Sides) -> Floats:
    return np.vstack((combinations.T @ chunk.values, chunk.values[combinations.shape[1] :]))


def biased_tail(distance: Any, bias: Any, se: Any, reference: ReferenceDistribution) -> Any:
    """The chance that an estimate with some bias misses the truth by more than a distance."""
    return sum(reference.tail(studentize(distance + own, se)) for own in (-bias, bias))


def margin(bias: Any, se: Any, reference: ReferenceDistribution, alpha: float) -> Any:
    """The half-width of an honest interval: the distance whose `biased_tail` is alpha.

    It is found by bisection, which serves a whole array of biases at once.
    """
    low, high = 0 * bias, bias + reference.critical_value(alpha) * se
    for _ in range(52):
        middle = (low + high) / 2
        is_short = biased_tail(middle, bias, se, reference) > alpha
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return high


def tolerated_bias(
    effect: float, se: float, reference: ReferenceDistribution, alpha: float
) -> float:
    """The least bound on the bias at which the honest interval holds zero."""
    statistic = abs(float(studentize(effect, se)))
    if reference.pvalue(statistic) >= alpha:
        return 0.0
    most = statistic + reference.critical_value(1 - alpha)
    root = optimize.brentq(lambda t: biased_tail(statistic, t, 1.0, reference) - alpha, 0, most)
    return float(se * root)
