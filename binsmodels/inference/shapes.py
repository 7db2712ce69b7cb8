"""Increasing and convex curves: the nearest one to some values, and all those inside a band."""

import numpy as np
from scipy import linalg, optimize

from binsmodels.common.arrays import Floats

# A convex curve on more points than this bends at only so many of them.
_MOST_BENDS = 200


def tightened(x: Floats, lower: Floats, upper: Floats, is_convex: bool) -> tuple[Floats, Floats]:
    """The least and greatest value at each x of any increasing or convex curve between limits."""
    if not is_convex:
        return np.maximum.accumulate(lower), np.minimum.accumulate(upper[::-1])[::-1]
    upper = convex_minorant(x, upper)
    from_the_right = _extrapolated(-x[::-1], lower[::-1], upper[::-1])[::-1]
    return np.maximum(_extrapolated(x, lower, upper), from_the_right), upper


def _extrapolated(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Beyond a lower limit, a convex curve is above the line to it from any earlier upper limit."""
    bound = lower.copy()
    for point in np.flatnonzero(np.isfinite(lower[1:])) + 1:
        slope = ((lower[point] - upper[:point]) / (x[point] - x[:point])).max()
        if np.isfinite(slope):
            np.maximum(
                bound[point:], lower[point] + slope * (x[point:] - x[point]), out=bound[point:]
            )
    return bound


def nearest(
    x: Floats,
    values: Floats,
    weights: Floats,
    limits: tuple[Floats, Floats] | None,
    is_convex: bool,
) -> Floats:
    """The nearest increasing or convex curve by weighted least squares, within any limits."""
    if not is_convex:
        curve = optimize.isotonic_regression(values, weights=weights).x
        return curve if limits is None else curve.clip(*limits)
    if len(x) < 3:
        return values
    knots = x[np.unique(np.linspace(0, len(x) - 1, _MOST_BENDS).round().astype(int))]
    hats = np.column_stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))])
    bends = np.diff(np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None], axis=0)
    choices = [(bends, np.zeros(len(bends)))]
    if limits is not None:
        choices.insert(
            0, (np.vstack((bends, hats, -hats)), np.r_[choices[0][1], limits[0], -limits[1]])
        )
    roots = np.sqrt(weights / np.median(weights))
    found = (_least_squares_above(hats * roots[:, None], values * roots, *own) for own in choices)
    return hats @ next(heights for heights in found if heights is not None)


def _least_squares_above(
    design: Floats, target: Floats, matrix: Floats, least: Floats
) -> Floats | None:
    """The least-squares coefficients c for which ``matrix @ c >= least``; None if there are none.

    The constraints are moved to the whitened problem, whose dual has non-negative coefficients. See
    Lawson and Hanson, *Solving Least Squares Problems*, on least distance programming.
    """
    orthogonal, triangle = np.linalg.qr(design)
    free = linalg.solve_triangular(triangle, orthogonal.T @ target)
    matrix, least = matrix[np.isfinite(least)], least[np.isfinite(least)]
    normals = linalg.solve_triangular(triangle, matrix.T, trans="T")
    sizes = np.linalg.norm(normals, axis=0)
    shortfalls = (least - matrix @ free) / sizes
    if (unit := shortfalls.max()) <= 0:
        return free
    dual, goal = np.vstack((normals / sizes, shortfalls / unit)), np.r_[np.zeros(len(free)), 1.0]
    residual = dual @ optimize.nnls(dual, goal, maxiter=30 * dual.shape[1])[0] - goal
    if residual[-1] > -1e-12:
        return None
    return free - unit * linalg.solve_triangular(triangle, residual[:-1] / residual[-1])


def convex_minorant(x: Floats, y: Floats) -> Floats:
    """The greatest convex function that is nowhere above y, at each sorted x."""
    hull: list[tuple[float, float]] = []
    is_finite = np.isfinite(y)
    for point in zip(x[is_finite].tolist(), y[is_finite].tolist(), strict=True):
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    if not hull:
        return y
    corners, heights = np.transpose(hull)
    return np.interp(x, corners, heights, left=np.inf, right=np.inf)


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
