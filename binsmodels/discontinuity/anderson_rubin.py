"""The confidence set for a fuzzy design that holds however weak the first stage is.

See Anderson and Rubin, *Estimation of the Parameters of a Single Equation in a Complete System of
Stochastic Equations*, and for discontinuities Feir, Lemieux and Marmer, *Weak Identification in
Fuzzy Regression Discontinuity Designs*.
"""

from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.inference.distribution import ReferenceDistribution, studentize
from binsmodels.report.formats import number


@dataclass(frozen=True, repr=False)
class AndersonRubin:
    """The effects that the data do not reject. ``effect in result`` asks about one of them.

    Attributes
    ----------
    intervals : list of (lower, upper)
        One pair, or two for two rays. A limit may be infinite.
    shape : {"interval", "two rays", "whole line"}
        It is an interval only if the first stage is significant at `alpha`.
    pvalue : float
        For the null of no effect. It is that of the reduced form.
    alpha : float
    robust : bool
        Whether the jumps are bias-corrected.
    """

    intervals: list[tuple[float, float]]
    pvalue: float
    alpha: float
    robust: bool

    @property
    def shape(self) -> str:
        """The form of the set: "interval", "two rays" or "whole line"."""
        if len(self.intervals) == 2:
            return "two rays"
        return "whole line" if np.isinf(self.intervals[0]).all() else "interval"

    def __contains__(self, effect: float) -> bool:
        return any(lower <= effect <= upper for lower, upper in self.intervals)

    def __repr__(self) -> str:
        kind = "bias-corrected" if self.robust else "conventional"
        title = f"{100 * (1 - self.alpha):g}% Anderson-Rubin confidence set ({kind})"
        reason = "The first stage is not significant, so the data"
        if self.shape == "whole line":
            return f"{title}: the whole line.\n{reason} rule out no value of the effect."
        if self.shape == "two rays":
            (_, below), (above, _) = self.intervals
            return (
                f"{title}: two rays, up to {number(below)} and from {number(above)} on.\n"
                f"{reason} rule out only the effects between those two."
            )
        lower, upper = self.intervals[0]
        return f"{title}: the interval from {number(lower)} to {number(upper)}."


def anderson_rubin_set(fit: RDFit, alpha: float, is_robust: bool) -> AndersonRubin:
    """Each τ at which the jump in the outcome less τ times the treatment is not significant."""
    if not fit.local.is_fuzzy:
        raise ValueError(
            "A sharp design has no first stage that could be weak. Use res.robust.conf_int(), or "
            "give treatment= to bm.rdd if the design is fuzzy."
        )
    jump = fit.jumps[0]
    jumps, covariance = jump.net_jumps[int(is_robust)], jump.net_covariance[int(is_robust)]
    reference = ReferenceDistribution.of(float(jump.robust_dof if is_robust else jump.dof))
    pvalue = reference.pvalue(studentize(jumps[0], np.sqrt(covariance[0, 0])))
    intervals = _not_rejected(jumps, reference.critical_value(alpha) ** 2 * covariance)
    return AndersonRubin(intervals, float(pvalue), alpha, is_robust)


def _not_rejected(jumps: Floats, margins: Floats) -> list[tuple[float, float]]:
    """Solve (g'jumps)² ≤ g'·margins·g for τ, where g = (1, −τ). That is aτ² − 2bτ + c ≤ 0."""
    (c, b), (_, a) = np.outer(jumps, jumps) - margins
    # This is b² − ac without the fourth powers of the jumps, which would cancel.
    turned = np.array([jumps[1], -jumps[0]])
    discriminant = turned @ margins @ turned - np.linalg.det(margins)
    if a <= 0 and discriminant <= 0:
        return [(-np.inf, np.inf)]
    # In this form the nearer root stays accurate as the other goes to infinity.
    larger = b + np.copysign(np.sqrt(max(discriminant, 0)), b)
    with np.errstate(divide="ignore"):
        low, high = sorted((float(larger / a), float(c / larger) if larger else 0.0))
    return [(low, high)] if a >= 0 else [(-np.inf, low), (high, np.inf)]
