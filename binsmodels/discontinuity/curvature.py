"""A bound M on the second derivative, the bias that it allows, and the bandwidth that suits it.

See Armstrong and Kolesár, *Simple and Honest Confidence Intervals in Nonparametric Regression*.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from pandas.api.types import is_list_like

from binsmodels.common.arrays import Floats, weighted
from binsmodels.common.checks import check_between, check_length
from binsmodels.discontinuity.bandwidths import imbens_kalyanaraman
from binsmodels.discontinuity.jumps import Jumps
from binsmodels.discontinuity.local import LocalModel, Windows
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.discontinuity.study import Study
from binsmodels.inference.kernels import KERNELS

WHOLE = np.zeros(1, np.intp)
"""The one group of a study that has none."""
THUMB_DEGREE = 4

_SIDES = sides_of(WHOLE)
# A selected window holds at least this many rows on each side, so that it has a standard error.
_FEWEST_ROWS = 5
_CANDIDATES = 1_001


def check_local_linear(study: Study) -> None:
    """Refuse the estimates whose bias `bias_slopes` does not bound."""
    if study.local.deriv:
        raise ValueError(
            f"M bounds the bias of a jump, not of a {study.change}. Use res.robust.conf_int(), "
            "or res.sensitivity(robust=True)."
        )
    if study.local.degree != 1:
        raise ValueError(
            f"M bounds the bias of a local linear fit, and this one has degree "
            f"{study.local.degree}. Fit it with degree=1."
        )


def given_bounds(study: Study, M: Any) -> Floats:
    """The user's M as an array: that of the outcome, and in a fuzzy design of the treatment."""
    wanted = "one number, the bound for the outcome"
    if study.local.is_fuzzy:
        wanted = "a pair in a fuzzy design, with the bounds for the outcome and for the treatment"
    M = check_length("M", M, 2, f"It must be {wanted}.")
    bounds = list(M) if is_list_like(M, allow_sets=False) else [M]
    if len(bounds) != 1 + study.local.is_fuzzy or any(map(is_list_like, bounds)):
        raise ValueError(f"M must be {wanted}; got {M!r}.")
    return np.array([0.0 if own == 0 else check_between("M", own, 0) for own in bounds])


def bias_slopes(local: LocalModel, widths: Floats, jumps: Jumps) -> Floats:
    """The largest bias of each of some effects, for a unit of M of the outcome and any treatment.

    That of a jump Σ kᵢyᵢ is |Σ kᵢxᵢ²|/2, added over the sides. A side's weights change sign once,
    so no curve does worse than a parabola. A ratio's follows by the delta method.
    """

    def fit_windows(windows: Windows) -> list[Floats]:
        h = widths.ravel()[windows.positions]
        fit = windows.fit(local.kernel, h, 1)
        return [np.abs(fit.bias_constant(fit.operator(0))) * h**2 / 2]

    (by_side,) = local.on_windows(_SIDES.repeat(len(widths), axis=0), widths, fit_windows)
    slopes = by_side.sum(axis=1, keepdims=True)
    if not local.is_fuzzy:
        return slopes
    return slopes * np.abs(np.c_[np.ones(len(widths)), jumps.effect] / jumps.first_stage[:, None])


def rule_of_thumb(local: LocalModel) -> Floats:
    """The largest second derivative of a quartic through each side, for y and any treatment.

    A side with too few distinct values of x gets the highest degree that it can hold.
    """
    data = local.data
    ranges = np.c_[data.nth_distinct(_SIDES[0], 1), data.ranges]
    parts = data.chunks.map(partial(_quartic_qr_factors, ranges, local.first_covariate))
    bounds = []
    for side, rows in enumerate(np.concatenate(parts, axis=1)):
        size = min(THUMB_DEGREE + 1, data.distinct_sizes[side])
        coefficients = np.linalg.lstsq(rows[:, :size], rows[:, THUMB_DEGREE + 1 :])[0]
        bounds.append([_largest_bend(Polynomial(own, ranges[side])) for own in coefficients.T])
    return np.max(bounds, axis=0)


def _quartic_qr_factors(ranges: Floats, noutcomes: int, chunk: Sides) -> Floats:
    """For each side, the R of a QR decomposition of the quartic's design and the outcomes."""
    size = THUMB_DEGREE + 1 + noutcomes
    triangles = np.zeros((2, size, size))
    for side, ends in enumerate(ranges):
        rows = slice(*chunk.edges[side : side + 2])
        u = (2 * chunk.distance[rows] - ends.sum()) / np.ptp(ends)
        powers = np.vander(u, THUMB_DEGREE + 1, increasing=True).T
        roots = None if chunk.weight is None else np.sqrt(chunk.weight[rows])
        columns = weighted(np.vstack((powers, chunk.values[:noutcomes, rows])), roots)
        triangles[side, : len(u)] = np.linalg.qr(columns.T, mode="r")
    return triangles


def _largest_bend(curve: Polynomial) -> float:
    """The largest size of a quartic's second derivative: at an end, or at its own vertex."""
    vertices = curve.deriv(3).roots().clip(*curve.domain)
    return float(np.abs(curve.deriv(2)(np.r_[curve.domain, vertices])).max())


def best_bandwidth(
    local: LocalModel, M: float, loss: Callable[[Floats, Floats], Floats], start: float
) -> float:
    """The bandwidth with the least `loss` of the largest bias and the standard deviation.

    The search widens from `start` only as far as it must, so that streamed rows far from the
    cutoff are never held in memory.
    """
    variances, widest = _side_variances(local, start), local.data.ranges.max()
    reach = max(2 * start, local.data.nth_distinct(_SIDES, _FEWEST_ROWS + 1).max())
    while True:
        reach = min(2 * reach, widest)
        local = local.reaching(WHOLE, np.array(reach))
        lines = [_Lines(local, side, reach) for side in (0, 1)]
        best = _search(lines, M, variances, loss, reach)
        if best < reach / 2 or reach == widest:
            break
    if not local.kernel.includes_edge:
        return best
    # A flat kernel gives the same estimate at every bandwidth up to the next row.
    return float(max(own.distance[own.distance <= best][-1] for own in lines))


def _side_variances(local: LocalModel, otherwise: float) -> Floats:
    """Each side's mean squared residual from a triangular local line at the "ik" bandwidth."""
    local = replace(local, kernel=KERNELS["triangular"])
    pilot = imbens_kalyanaraman(local, WHOLE)[0]
    # A line through two values of x may leave no residual, and the edge has no weight.
    least = local.data.nth_distinct(_SIDES, 4).max() * (1 + 1e-6)
    widths = np.full((1, 2), max(pilot if np.isfinite(pilot) else otherwise, least))

    def fit_windows(windows: Windows) -> list[Floats]:
        fit = windows.fit(local.kernel, widths[0, windows.positions], 1)
        return [np.mean(fit.residuals[:, 0] ** 2, axis=1, where=fit.weight > 0)]

    return local.reaching(WHOLE, widths).on_windows(_SIDES, widths, fit_windows)[0][0]


class _Lines:
    """Running sums over one side, which give a local line's bias and variance at any bandwidth."""

    def __init__(self, local: LocalModel, side: int, reach: float) -> None:
        data, self.power, self.reach = local.data, local.kernel.power, reach
        start = data.edges[side]
        rows = slice(start, start + data.counts(np.array([side]), np.array([reach]), True)[0])
        self.distance, firsts, counts = np.unique(
            data.distance[rows], return_index=True, return_counts=True
        )
        weight = np.ones(counts.sum()) if data.weight is None else data.weight[rows]
        weight = weight / weight.mean()
        powers = np.vander(self.distance / reach, 4 + 2 * self.power, increasing=True).T
        self.sums = [(powers * np.add.reduceat(weight**k, firsts)).cumsum(axis=1) for k in (1, 2)]
        enough = max(1, int(counts.cumsum().searchsorted(_FEWEST_ROWS)))
        last = enough if local.kernel.includes_edge else enough + 1
        self.narrowest = float(self.distance[last] if last < len(counts) else reach)

    def errors(self, widths: Floats) -> tuple[Floats, Floats]:
        """|Σ kᵢxᵢ²|/2 and Σ kᵢ², for the weights k that give the level at the cutoff."""
        last = self.distance.searchsorted(widths, side="right") - 1
        plain, squared = (own[:, last] for own in self.sums)
        s0, s1, s2, s3 = self._times_kernel(plain, widths)[:4]
        t0, t1, t2 = self._times_kernel(self._times_kernel(squared, widths), widths)[:3]
        determinant = s0 * s2 - s1**2
        bias = np.abs((s2**2 - s1 * s3) / determinant) * self.reach**2 / 2
        return bias, (s2**2 * t0 - 2 * s1 * s2 * t1 + s1**2 * t2) / determinant**2

    def _times_kernel(self, moments: Floats, widths: Floats) -> Floats:
        if not self.power:
            return moments
        return moments[: -self.power] - moments[self.power :] * (self.reach / widths) ** self.power


def _search(
    lines: list[_Lines],
    M: float,
    variances: Floats,
    loss: Callable[[Floats, Floats], Floats],
    reach: float,
) -> float:
    """Search ever finer grids, since on a discrete x the loss has several local minima."""
    low, high = max(own.narrowest for own in lines), reach
    for _ in range(3):
        widths = np.geomspace(low, high, _CANDIDATES).clip(low, high)
        with np.errstate(all="ignore"):
            bias, squares = np.stack([own.errors(widths) for own in lines], axis=1)
            losses = loss(M * bias.sum(axis=0), np.sqrt(variances @ squares))
        best = int(np.where(np.isnan(losses), np.inf, losses).argmin())
        low, high = widths[max(best - 1, 0)], widths[min(best + 1, _CANDIDATES - 1)]
    return float(widths[best])
