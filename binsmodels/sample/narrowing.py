"""Exact quantiles of values on other machines, found by narrowing a bracket around each."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

Run = tuple[int, Floats, Floats | None]
"""A region, and the values and weights of some of its rows."""
# Each round shrinks a bracket by about half this factor.
_POINTS = 512


class Outline(NamedTuple):
    """A summary of one chunk's values within a bracket: their exact CDF at a few points."""

    total: float
    below: float
    points: Floats
    steps: Floats
    """The weight up to each point from the one before."""
    hidden: float
    """The most weight that lies strictly between two points."""


def narrowed_quantiles(
    sample: Sample, runs: Callable[[Rows], Iterable[Run]], shares: Floats
) -> Floats:
    """The quantiles of each region, without bringing its values to this process.

    Each quantile is the mean of the values at which the CDF first reaches two nearly equal shares.
    `shares` has those two on its first axis, and the regions on its second.
    """
    brackets = np.stack([np.full(shares.shape[1:], end) for end in (-np.inf, np.inf)])
    is_open = np.ones(shares.shape[1:], dtype=bool)
    while is_open.any():
        outlines: dict[tuple[int, int], list[Outline]] = {}
        for chunk in sample.map(lambda rows: _outlines(runs(rows), brackets, is_open)):
            for target, outline in chunk:
                outlines.setdefault(target, []).append(outline)
        for target in zip(*np.nonzero(is_open), strict=True):
            pair = (slice(None), *target)
            brackets[pair], is_open[target] = _narrowed(outlines[target], shares[pair])
    return brackets.mean(axis=0)


def _outlines(
    runs: Iterable[Run], brackets: Floats, is_open: np.ndarray
) -> list[tuple[tuple[int, int], Outline]]:
    by_region: dict[int, list[tuple[Floats, Floats]]] = {}
    for region, values, weight in runs:
        by_region.setdefault(region, []).append(
            (values, np.ones(len(values)) if weight is None else weight)
        )
    outlines = []
    for region, parts in by_region.items():
        values, weight = map(np.concatenate, zip(*parts, strict=True))
        for column in np.flatnonzero(is_open[region]).tolist():
            outlines.append(
                ((region, column), _outline(values, weight, *brackets[:, region, column]))
            )
    return outlines


def _outline(values: Floats, weight: Floats, low: float, high: float) -> Outline:
    is_inside = (values >= low) & (values <= high)
    points, codes = np.unique(values[is_inside], return_inverse=True)
    steps, hidden = np.bincount(codes, weight[is_inside]).astype(float), 0.0
    if len(points) > _POINTS:
        mass = steps.cumsum()
        kept = np.unique(
            np.r_[mass.searchsorted(np.linspace(0, mass[-1], _POINTS)[:-1]), len(mass) - 1]
        )
        merged = np.diff(mass[kept], prepend=0)
        points, steps, hidden = points[kept], merged, mass[-1] / (_POINTS - 1)
    return Outline(float(weight.sum()), float(weight[values < low].sum()), points, steps, hidden)


def _narrowed(outlines: list[Outline], shares: Floats) -> tuple[Floats, bool]:
    """A narrower bracket, and whether it is still wider than the answer."""
    totals, below, points, steps, hidden = zip(*outlines, strict=True)
    values = np.concatenate(points)
    order = values.argsort()
    mass = sum(below) + np.concatenate(steps)[order].cumsum()
    ranks = mass.searchsorted(shares * sum(totals) - [sum(hidden), 0])
    return values[order[ranks.clip(max=len(order) - 1)]], any(hidden)
