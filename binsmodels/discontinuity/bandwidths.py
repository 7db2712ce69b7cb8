"""The bandwidth rules that are for a local linear fit of the outcome alone: "ik" and "cv"."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.plug_in import JUST_BEYOND
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import EquivalentKernel, Kernel

# Cross-validation tries this many bandwidths, and predicts a row from at least three values of x.
_CANDIDATES = 30
_FEWEST_VALUES = 3
# Below this share of the range, differences of running sums would lose too many digits.
_NARROWEST = 0.005
_CELLS_AT_ONCE = 200_000


class _PilotRows(NamedTuple):
    """Some rows of one side, with their distance in standard deviations."""

    distance: Floats
    y: Floats
    weight: Floats


def imbens_kalyanaraman(local: LocalModel, groups: Ints) -> Floats:
    """Each group's bandwidth for a local linear fit of the outcome. NaN if a pilot is too small.

        h = C·[(σ₋² + σ₊²) / (n·f·((m₊″ − m₋″)² + r₋ + r₊))] ^ (1/5)

    On each side σ² is the variance of y and m″ its second derivative, f is the density of x at the
    cutoff, and C depends on the kernel. The regulariser is r = 2160·σ²/(n₂·h₂⁴), for the n₂ rows
    within the bandwidth h₂ on which m″ is estimated. See Imbens and Kalyanaraman, *Optimal
    Bandwidth Choice for the Regression Discontinuity Estimator*.
    """
    data, sides = local.data, sides_of(groups)
    units, nobs = data.deviations(groups), data.group_sizes[groups]
    pilots = 1.84 * nobs**-0.2
    near = _pilot_rows(data, sides, units, np.column_stack((pilots, pilots)))
    variances = np.array([[_variance(own) for own in pair] for pair in near])
    density = _counts(near).sum(axis=1) / (2 * nobs * pilots)
    third = _third_derivatives(data, groups, units)
    with np.errstate(all="ignore"):
        widths = 3.56 * (variances / (density * third**2)[:, None] / data.sizes[sides]) ** (1 / 7)
        near = _pilot_rows(data, sides, units, widths)
        second = np.array([[_second_derivative(own) for own in pair] for pair in near])
        noise = (2160 * variances / (_counts(near) * widths**4)).sum(axis=1)
        ratio = variances.sum(axis=1) / (density * (np.diff(second)[:, 0] ** 2 + noise) * nobs)
    return units * _kernel_constant(local.kernel) * ratio**0.2


def _pilot_rows(data: Sides, sides: Ints, units: Floats, widths: Floats) -> list[list[_PilotRows]]:
    data = data.reaching(sides, widths * units[:, None] * JUST_BEYOND)

    def near(side: int, unit: float, width: float) -> _PilotRows:
        start, stop = data.edges[side : side + 2]
        distance = data.distance[start:stop] / unit
        rows = start + np.flatnonzero(distance <= width)
        weight = np.ones(len(rows)) if data.weight is None else data.weight[rows]
        return _PilotRows(distance[: len(rows)], data.values[0, rows], weight)

    return [
        [near(pair[k], unit, own[k]) for k in (0, 1)]
        for pair, unit, own in zip(sides, units, widths, strict=True)
    ]


def _counts(near: list[list[_PilotRows]]) -> Ints:
    return np.array([[len(own.y) for own in pair] for pair in near])


def _variance(near: _PilotRows) -> float:
    return np.nan if len(near.y) < 2 else float(np.cov(near.y, aweights=near.weight))


def _second_derivative(near: _PilotRows) -> float:
    if len(np.unique(near.distance)) < 3:
        return np.nan
    columns = np.vander(near.distance, 3, increasing=True)
    return 2 * _last_coefficient(np.c_[columns, near.y] * np.sqrt(near.weight)[:, None])


def _third_derivatives(data: Sides, groups: Ints, units: Floats) -> Floats:
    """Each group's third derivative, from a cubic with a jump through all of its rows."""
    triangles = data.chunks.combined(partial(_cubic_qr_factors, groups, units), _stacked)
    return 6 * np.array([_last_coefficient(own) for own in triangles])


def _cubic_qr_factors(groups: Ints, units: Floats, chunk: Sides) -> Floats:
    """For each group, the R of a QR decomposition of the cubic's design and the outcome."""
    triangles = np.zeros((len(groups), 6, 6))
    for triangle, group, unit in zip(triangles, groups, units, strict=True):
        rows, x = chunk.signed(group)
        x, is_right = x / unit, chunk.is_right(chunk.x[rows])
        columns = np.array([np.ones(len(x)), is_right, x, x**2, x**3, chunk.values[0, rows]])
        roots = None if chunk.weight is None else np.sqrt(chunk.weight[rows])
        triangle[: len(x)] = np.linalg.qr(weighted(columns, roots).T, mode="r")
    return triangles


def _stacked(left: Floats, right: Floats) -> Floats:
    """The R factors of two chunks together."""
    return np.asarray(np.linalg.qr(np.concatenate((left, right), axis=1), mode="r"))


def _last_coefficient(rows: Floats) -> float:
    """Regress the last column on the others, and return the last coefficient."""
    return float(np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][-1])


@cache
def _kernel_constant(kernel: Kernel) -> float:
    equivalent = EquivalentKernel(kernel, 1, True)
    return (equivalent.squared_norm / equivalent.moment(2) ** 2) ** 0.2


def cross_validated(local: LocalModel, groups: Ints) -> Floats:
    """Each group's cross-validated bandwidth. NaN where no row can be predicted.

    It minimises Σ wᵢ(yᵢ − ŷᵢ(h))² over the nearer half of each side, for sampling weights w. To
    imitate estimation at a boundary, ŷᵢ(h) comes from a local line through only the rows that are
    farther from the cutoff than row i. See Ludwig and Miller, *Does Head Start Improve Children's
    Life Chances?*
    """
    local = local.reaching(groups, np.array(np.inf))
    return np.array([_cross_validate_group(local, group) for group in groups])


def _cross_validate_group(local: LocalModel, group: int) -> float:
    """Search a geometric grid of bandwidths, and then a finer one around the best."""
    data = local.data
    reach = data.ranges[2 * group : 2 * group + 2].max()
    sides = [_OneSidedLines(local, side, reach) for side in (2 * group, 2 * group + 1)]
    if not all(len(side.targets) for side in sides):
        return np.nan
    low, high = min(max(_NARROWEST, *(side.narrowest for side in sides)) * (1 + 1e-8), 1.0), 1.0
    for _ in range(2):
        widths = np.geomspace(low, high, _CANDIDATES)
        best = int(np.argmin(sides[0].squared_errors(widths) + sides[1].squared_errors(widths)))
        low, high = widths[max(best - 1, 0)], widths[min(best + 1, _CANDIDATES - 1)]
    return float(reach * widths[best])


class _OneSidedLines:
    """Running sums of powers of the distance, from which any one-sided local line follows."""

    def __init__(self, local: LocalModel, side: int, reach: float) -> None:
        data, self.kernel = local.data, local.kernel
        rows = slice(*data.edges[side : side + 2])
        self.distance, self.y = data.distance[rows] / reach, data.values[0, rows]
        self.weight = np.ones(len(self.y)) if data.weight is None else data.weight[rows]
        values, rank = np.unique(self.distance, return_inverse=True)
        is_near = self.distance <= np.median(self.distance)
        self.targets = np.flatnonzero(is_near & (rank + _FEWEST_VALUES < len(values)))
        own = rank[self.targets]
        self.narrowest = float((values[own + _FEWEST_VALUES] - values[own]).max(initial=0))
        powers = np.vander(self.distance, 3 + self.kernel.power, increasing=True).T * self.weight
        self.sums = np.pad(
            np.stack((powers, powers * self.y), axis=1).cumsum(axis=2), ((0, 0), (0, 0), (1, 0))
        )

    def squared_errors(self, widths: Floats) -> Floats:
        parts = np.array_split(self.targets, -(-len(self.targets) * len(widths) // _CELLS_AT_ONCE))
        return np.sum(
            [
                (self.y[rows] - self._predicted(rows, widths[:, None])) ** 2 @ self.weight[rows]
                for rows in parts
            ],
            axis=0,
        )

    def _predicted(self, rows: np.ndarray, widths: Floats) -> Floats:
        own, power = self.distance[rows], self.kernel.power
        start = self.distance.searchsorted(own[None], side="right")
        stop = self.distance.searchsorted(own + widths, side="right")
        moments = self.sums[..., stop] - self.sums[..., start]
        # Repeated differences move the origin of the powers to the predicted row.
        for lowest in range(1, len(moments)):
            moments[lowest:] -= own * moments[lowest - 1 : -1]
        if power:
            moments = moments[:3] - moments[power:] / widths**power
        (mass, total), (first, cross), (second, _) = moments
        return (second * total - first * cross) / (second * mass - first**2)
