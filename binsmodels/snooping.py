"""Critical values that allow for having looked at a range of bandwidths.

The method is that of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*. Every
function takes these keyword arguments:

kernel : {"triangular", "uniform", "epanechnikov"} or callable
    A function gets distances in bandwidths, and gives their weights.
degree : int, default 1
    Of the local polynomial.
boundary : bool, default True
    Whether the point is at a boundary, as at a discontinuity, or in the interior.
alpha : float, default 0.05
sides : {1, 2}, default 2

Examples
--------
>>> import binsmodels as bm
>>> round(bm.snooping.critical_value(20, degree=2), 1)
2.6
"""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from binsmodels.checks import check_alpha, check_between, check_flag, check_spline, check_whole
from binsmodels.discontinuity.kernels import EquivalentKernel, named_kernel
from binsmodels.discontinuity.supremum import Supremum

__all__ = ["breakdown_ratio", "conf_int", "coverage", "critical_value"]

_LARGEST_LOG = 700.0


def critical_value(
    ratio: float,
    *,
    kernel: Any = "triangular",
    degree: int = 1,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> float:
    """The critical value for bandwidths whose largest is `ratio` times the smallest."""
    supremum, span = _supremum(kernel, degree, boundary, sides), _log_ratio(ratio)
    low = _normal_quantile(alpha, sides)

    def excess(level: float) -> float:
        return supremum.tail(level, span) / alpha - 1

    if span == 0 or excess(low) <= 0:
        return low
    while excess(low + 0.5) > 0:
        low += 0.5
    return _crossing(excess, low + 0.5, low)


def coverage(
    ratio: float,
    *,
    kernel: Any = "triangular",
    degree: int = 1,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> float:
    """The chance that unadjusted intervals cover at all bandwidths in the range at once."""
    supremum = _supremum(kernel, degree, boundary, sides)
    return 1 - supremum.tail(_normal_quantile(alpha, sides), _log_ratio(ratio))


def conf_int(estimate: float, se: float, ratio: float, **options: Any) -> tuple[float, float]:
    """An interval for a published estimate. With ``sides=1`` it is a lower bound and infinity."""
    estimate = _checked(estimate, se)
    margin = critical_value(ratio, **options) * se
    return estimate - margin, np.inf if options.get("sides") == 1 else estimate + margin


def breakdown_ratio(
    estimate: float,
    se: float,
    *,
    kernel: Any = "triangular",
    degree: int = 1,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> float:
    """The largest ratio at which an estimate still differs significantly from zero.

    It is 1 for an estimate that is not significant even without snooping, and infinite for one that
    survives any ratio that a float can hold. With ``sides=1`` the side is that of the estimate.
    """
    supremum, statistic = (
        _supremum(kernel, degree, boundary, sides),
        abs(_checked(estimate, se)) / se,
    )
    if statistic <= _normal_quantile(alpha, sides):
        return 1.0

    def excess(root: float) -> float:
        return supremum.tail(statistic, root**2) / alpha - 1

    if statistic > 30 or excess(np.sqrt(_LARGEST_LOG)) < 0:
        return np.inf
    ends = (0.0, 2.2) if excess(2.2) > 0 else (2.2, np.sqrt(_LARGEST_LOG))
    return float(np.exp(_crossing(excess, *ends) ** 2))


def _crossing(function: Callable[[float], float], below: float, above: float) -> float:
    """Where a function is zero, between a point at which it is below that and one above."""
    for _ in range(45):
        middle = (below + above) / 2
        below, above = (below, middle) if function(middle) > 0 else (middle, above)
    return below


def _supremum(kernel: Any, degree: Any, boundary: Any, sides: Any) -> Supremum:
    kernel = kernel if callable(kernel) else named_kernel(kernel)
    equivalent = EquivalentKernel(
        kernel, check_spline(degree, None)[0], check_flag("boundary", boundary)
    )
    return Supremum(equivalent, check_whole("sides", sides, 1, 2))


def _normal_quantile(alpha: Any, sides: int) -> float:
    return float(
        special.ndtri(1 - alpha / sides)
        if check_alpha(alpha) > 1e-4
        else -special.ndtri(alpha / sides)
    )


def _log_ratio(ratio: Any) -> float:
    if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 1 <= float(ratio) < np.inf:
        raise ValueError(
            "ratio is the largest bandwidth over the smallest, so it must be a finite number of "
            f"at least 1; got {ratio!r}."
        )
    return float(np.log(float(ratio)))


def _checked(estimate: Any, se: Any) -> float:
    check_between("se", se, 0)
    return check_between("estimate", estimate, -np.inf)
