"""Critical values that allow for having looked at a range of bandwidths.

The method is that of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.

Examples
--------
>>> import binsmodels as bm
>>> round(bm.snooping.critical_value(20, degree=2), 1)
2.6
"""

from collections.abc import Callable, Collection
from numbers import Real
from typing import Any

import numpy as np
from scipy import optimize, special

from binsmodels.common.checks import (
    check_alpha,
    check_between,
    check_flag,
    check_length,
    check_spline,
    check_whole,
)
from binsmodels.common.docstrings import documented
from binsmodels.common.limits import MAX_GRID_POINTS
from binsmodels.inference.kernels import EquivalentKernel, named_kernel
from binsmodels.inference.supremum import Supremum, tail_on_list

__all__ = ["breakdown_ratio", "conf_int", "coverage", "critical_value"]

_LARGEST_LOG = 700.0
# A longer list is treated as the whole range between its ends, which differs little from it.
_LONGEST_LIST = 200


@documented
def critical_value(
    ratio: float | Collection[float],
    *,
    kernel: str | Callable[[Any], Any] = "triangular",
    degree: int = 1,
    deriv: int = 0,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> float:
    """The critical value of a band that holds over a range of bandwidths.

    Parameters
    ----------
    ratio
    kernel
    degree : int, default 1
        The degree of the local polynomial.
    deriv : int, default 0
        The derivative that it estimates: 1 for a kink.
    boundary, alpha, sides

    Returns
    -------
    float
        What to multiply a standard error by, in place of the normal quantile.
    """
    tail = _tail(_supremum(kernel, degree, deriv, boundary, sides), ratio)
    low = _normal_quantile(alpha, sides)

    def excess(level: float) -> float:
        return tail(level) / alpha - 1

    if excess(low) <= 1e-12:
        return low
    while excess(low + 0.5) > 0:
        low += 0.5
    return float(optimize.brentq(excess, low, low + 0.5, xtol=1e-14))


@documented
def coverage(
    ratio: float | Collection[float],
    *,
    kernel: str | Callable[[Any], Any] = "triangular",
    degree: int = 1,
    deriv: int = 0,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> float:
    """The chance that unadjusted intervals cover at all bandwidths in a range at once.

    Parameters
    ----------
    ratio
    kernel
    degree : int, default 1
        The degree of the local polynomial.
    deriv : int, default 0
        The derivative that it estimates: 1 for a kink.
    boundary, alpha, sides

    Returns
    -------
    float
        A probability, which is below ``1 - alpha`` for any ratio above 1.
    """
    supremum = _supremum(kernel, degree, deriv, boundary, sides)
    return 1 - _tail(supremum, ratio)(_normal_quantile(alpha, sides))


@documented
def conf_int(
    estimate: float,
    se: float,
    ratio: float | Collection[float],
    *,
    kernel: str | Callable[[Any], Any] = "triangular",
    degree: int = 1,
    deriv: int = 0,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> tuple[float, float]:
    """An interval for a published estimate that allows for a search over bandwidths.

    Parameters
    ----------
    estimate, se : float
        The published estimate and its standard error.
    ratio
    kernel
    degree : int, default 1
        The degree of the local polynomial.
    deriv : int, default 0
        The derivative that it estimates: 1 for a kink.
    boundary, alpha, sides

    Returns
    -------
    (float, float)
        The lower and the upper limit. With ``sides=1`` the upper one is infinite.
    """
    estimate = _checked(estimate, se)
    margin = se * critical_value(
        ratio,
        kernel=kernel,
        degree=degree,
        deriv=deriv,
        boundary=boundary,
        alpha=alpha,
        sides=sides,
    )
    return estimate - margin, np.inf if sides == 1 else estimate + margin


@documented
def breakdown_ratio(
    estimate: float,
    se: float,
    *,
    kernel: str | Callable[[Any], Any] = "triangular",
    degree: int = 1,
    deriv: int = 0,
    boundary: bool = True,
    alpha: float = 0.05,
    sides: int = 2,
) -> float:
    """The largest ratio of bandwidths at which an estimate still differs significantly from zero.

    With ``sides=1`` the side is that of the estimate.

    Parameters
    ----------
    estimate, se : float
        The published estimate and its standard error.
    kernel
    degree : int, default 1
        The degree of the local polynomial.
    deriv : int, default 0
        The derivative that it estimates: 1 for a kink.
    boundary, alpha, sides

    Returns
    -------
    float
        It is 1 for an estimate that is not significant even without snooping, and infinite for one
        that survives any ratio that a float can hold.
    """
    supremum = _supremum(kernel, degree, deriv, boundary, sides)
    statistic = abs(_checked(estimate, se)) / se
    if statistic <= _normal_quantile(alpha, sides):
        return 1.0

    def excess(root: float) -> float:
        return supremum.tail(statistic, root**2) / alpha - 1

    if statistic > 30 or excess(np.sqrt(_LARGEST_LOG)) < 0:
        return np.inf
    ends = (0.0, 2.2) if excess(2.2) > 0 else (2.2, np.sqrt(_LARGEST_LOG))
    return float(np.exp(optimize.brentq(excess, *ends, xtol=1e-14) ** 2))


def _supremum(kernel: Any, degree: Any, deriv: Any, boundary: Any, sides: Any) -> Supremum:
    kernel = kernel if callable(kernel) else named_kernel(kernel)
    degree = check_spline(degree, None)[0]
    equivalent = EquivalentKernel(
        kernel, degree, check_flag("boundary", boundary), check_whole("deriv", deriv, 0, degree)
    )
    return Supremum(equivalent, check_whole("sides", sides, 1, 2))


def _tail(supremum: Supremum, searched: Any) -> Callable[[float], float]:
    """The probability of exceeding a level at any bandwidth in a range, or in a list.

    It is P(sup |H(h)| > c), or with one side P(sup H(h) > c), for the Gaussian limit H of the
    t-statistic at bandwidth h. The critical value is the c at which it equals α. See section 3 of
    Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
    """
    searched = check_length(
        "ratio", searched, MAX_GRID_POINTS, "Give the largest over the smallest."
    )
    if np.ndim(searched) == 0:
        logs = np.array([0.0, _log_ratio(searched)])
    else:
        logs = np.log([check_between("Each bandwidth", width, 0) for width in searched])
    check_whole("The number of bandwidths", len(logs), 1)
    span, distinct = float(np.ptp(logs)), np.unique(logs)

    def at_one(level: float) -> float:
        return supremum.sides * float(special.ndtr(-level))

    if span == 0:
        return at_one
    if len(logs) == 2 or len(distinct) > _LONGEST_LIST:
        return lambda level: supremum.tail(level, span)
    on_list = tail_on_list(supremum, distinct)
    # The true tail lies between those of one point and of the whole range, so clip the noise.
    return lambda level: min(max(on_list(level), at_one(level)), supremum.tail(level, span))


def _normal_quantile(alpha: Any, sides: int) -> float:
    tail = check_alpha(alpha) / sides
    # The first form is the familiar value to its last digit, but it loses digits in a far tail.
    return float(special.ndtri(1 - tail) if alpha > 1e-4 else -special.ndtri(tail))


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
