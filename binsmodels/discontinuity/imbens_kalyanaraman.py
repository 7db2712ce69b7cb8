"""The rule of *Optimal Bandwidth Choice for the Regression Discontinuity Estimator*.

It is by Imbens and Kalyanaraman, and is for a local linear fit of the outcome alone.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import EquivalentKernel, Kernel

# Distances are compared in standard deviations, which may round a row at the edge inward.
_JUST_BEYOND = 1 + 1e-8


class _Near(NamedTuple):
    """Some rows of one side, with their distance in standard deviations."""

    distance: Floats
    y: Floats
    weight: Floats


def imbens_kalyanaraman(local: LocalModel, groups: Ints) -> Floats:
    """The bandwidth of each group. NaN where a pilot window is too small."""
    data, sides = local.data, sides_of(groups)
    units, nobs = data.deviations(groups), data.group_sizes[groups]
    pilots = 1.84 * nobs**-0.2
    near = _near_rows(data, sides, units, np.column_stack((pilots, pilots)))
    variances = np.array([[_variance(own) for own in pair] for pair in near])
    density = _counts(near).sum(axis=1) / (2 * nobs * pilots)
    third = _third_derivatives(data, groups, units)
    with np.errstate(all="ignore"):
        widths = 3.56 * (variances / (density * third**2)[:, None] / data.sizes[sides]) ** (1 / 7)
        near = _near_rows(data, sides, units, widths)
        second = np.array([[_second_derivative(own) for own in pair] for pair in near])
        noise = (2160 * variances / (_counts(near) * widths**4)).sum(axis=1)
        ratio = variances.sum(axis=1) / (density * (np.diff(second)[:, 0] ** 2 + noise) * nobs)
    return units * _kernel_constant(local.kernel) * ratio**0.2


def _near_rows(data: Sides, sides: Ints, units: Floats, widths: Floats) -> list[list[_Near]]:
    data = data.reaching(sides, widths * units[:, None] * _JUST_BEYOND)

    def near(side: int, unit: float, width: float) -> _Near:
        start, stop = data.edges[side : side + 2]
        distance = data.distance[start:stop] / unit
        rows = start + np.flatnonzero(distance <= width)
        weight = np.ones(len(rows)) if data.weight is None else data.weight[rows]
        return _Near(distance[: len(rows)], data.values[0, rows], weight)

    return [
        [near(pair[k], unit, own[k]) for k in (0, 1)]
        for pair, unit, own in zip(sides, units, widths, strict=True)
    ]


def _counts(near: list[list[_Near]]) -> Ints:
    return np.array([[len(own.y) for own in pair] for pair in near])


def _variance(near: _Near) -> float:
    return np.nan if len(near.y) < 2 else float(np.cov(near.y, aweights=near.weight))


def _second_derivative(near: _Near) -> float:
    if len(np.unique(near.distance)) < 3:
        return np.nan
    columns = np.vander(near.distance, 3, increasing=True)
    return 2 * _last_coefficient(np.c_[columns, near.y] * np.sqrt(near.weight)[:, None])


def _third_derivatives(data: Sides, groups: Ints, units: Floats) -> Floats:
    """Those of a cubic with a jump, through all rows of each group."""
    triangles = data.chunks.combined(partial(_cubic_triangles, groups, units), _stacked)
    return 6 * np.array([_last_coefficient(own) for own in triangles])


def _cubic_triangles(groups: Ints, units: Floats, chunk: Sides) -> Floats:
    """For each group, six rows that give the same least squares as all of its rows do."""
    triangles = np.zeros((len(groups), 6, 6))
    for triangle, group, unit in zip(triangles, groups, units, strict=True):
        rows, x = chunk.signed(group)
        x, is_right = x / unit, chunk.x[rows] >= chunk.cutoff
        columns = np.array([np.ones(len(x)), is_right, x, x**2, x**3, chunk.values[0, rows]])
        roots = None if chunk.weight is None else np.sqrt(chunk.weight[rows])
        triangle[: len(x)] = np.linalg.qr(weighted(columns, roots).T, mode="r")
    return triangles


def _stacked(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.linalg.qr(np.concatenate((left, right), axis=1), mode="r"))


def _last_coefficient(rows: Floats) -> float:
    """In the least squares of the last column on the others."""
    return float(np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][-1])


@cache
def _kernel_constant(kernel: Kernel) -> float:
    equivalent = EquivalentKernel(kernel, 1, True)
    return (equivalent.squared_norm / equivalent.moment(2) ** 2) ** 0.2
