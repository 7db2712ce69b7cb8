"""Exact quantiles of streamed values, found by narrowing a bracket around each.

Each pass sketches the CDF within the current bracket, and the sketch gives a narrower bracket,
until so few distinct values remain that the sketch is exact. See Munro and Paterson, "Selection and
Sorting with Limited Storage".
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

RegionValues = tuple[int, Floats, Floats | None]
"""A region, and the values and weights of some of its rows."""
# The size of a sketch. A pass divides the weight in a bracket by about this number over twice the
# depth of the tree that merges the chunks.
_POINTS = 1_024


class CdfSketch(NamedTuple):
    """An approximation to the weighted CDF F within a bracket, which merges across chunks.

    With G(v) = below + Σ steps[points ≤ v], it guarantees G(v) ≤ F(v) ≤ G(v) + error in the
    bracket. F is in units of weight, and ends at `total`.
    """

    total: float
    below: float
    points: Floats
    steps: Floats
    """The weight up to each point from the one before."""
    error: float
    """The most by which the true CDF can exceed the sketch."""

    def joined(self, other: "CdfSketch") -> "CdfSketch":
        """The sketch of two sets of values together. Their errors add up."""
        both = np.concatenate((self.points, other.points))
        # A stable sort merges two sorted runs in linear time.
        order = both.argsort(kind="stable")
        firsts = np.flatnonzero(np.diff(both[order], prepend=-np.inf))
        points = both[order[firsts]]
        steps = np.add.reduceat(np.concatenate((self.steps, other.steps))[order], firsts)
        totals = self.total + other.total, self.below + other.below
        return CdfSketch(*totals, points, steps, self.error + other.error).compressed()

    def within(self, low: float, high: float) -> "CdfSketch":
        """The compressed sketch within a bracket, from an exact sketch of all values."""
        first, last = self.points.searchsorted(low), self.points.searchsorted(high, side="right")
        # Copies, so that the sketch of all values can be freed.
        inside = self.points[first:last].copy(), self.steps[first:last].copy()
        return CdfSketch(self.total, float(self.steps[:first].sum()), *inside, 0).compressed()

    def compressed(self) -> "CdfSketch":
        """Keep at most `_POINTS` points, evenly spaced in weight. The spacing adds to the error."""
        if len(self.points) <= _POINTS:
            return self
        # The ends of a bracket may be heavy ties, which must not decide the spacing between them.
        mass = self.steps.cumsum()
        inner = mass.searchsorted(np.linspace(mass[0], mass[-2], _POINTS - 1))
        is_kept = np.zeros(len(mass), dtype=bool)
        is_kept[inner] = is_kept[-1] = True
        error = self.error + max((mass[-2] - mass[0]) / (_POINTS - 2), np.finfo(float).tiny)
        steps = np.diff(mass[is_kept], prepend=0)
        return CdfSketch(self.total, self.below, self.points[is_kept], steps, error)

    def bracket(self, shares: Floats) -> Floats:
        """A bracket for the quantiles at two shares p ≤ q.

        Its ends are the first points at which G ≥ p·total − error, and at which G ≥ q·total.
        """
        mass = self.below + self.steps.cumsum()
        return self.points.take(
            mass.searchsorted(shares * self.total - [self.error, 0]), mode="clip"
        )


Sketches = dict[tuple[int, int], CdfSketch]
"""A sketch for each pair of a region and a quantile."""


def narrowed_quantiles(
    sample: Sample, values: Callable[[Rows], Iterable[RegionValues]], shares: Floats
) -> Floats:
    """The quantiles of each region, without holding its values.

    Each quantile is the mean of the values at which the CDF first reaches two nearly equal shares.
    `shares` has those two on its first axis, and the regions on its second.
    """
    brackets = np.stack([np.full(shares.shape[1:], end) for end in (-np.inf, np.inf)])
    is_open = np.ones(shares.shape[1:], dtype=bool)
    while is_open.any():
        sketches = sample.chunks.combined(
            lambda rows: _sketches(values(rows), brackets, is_open), _joined
        )
        for target in zip(*np.nonzero(is_open), strict=True):
            pair, sketch = (slice(None), *target), sketches.get(target)
            if sketch is None:
                brackets[pair] = 0.0
            elif len(sketch.points):
                brackets[pair] = sketch.bracket(shares[pair])
            is_open[target] = sketch is not None and sketch.error > 0
    return brackets.mean(axis=0)


def _sketches(parts: Iterable[RegionValues], brackets: Floats, is_open: Bools) -> Sketches:
    """One chunk's sketch for each quantile whose bracket is still open."""
    by_region: dict[int, list[tuple[Floats, Floats]]] = {}
    for region, values, weight in parts:
        by_region.setdefault(region, []).append(
            (values, np.ones(len(values)) if weight is None else weight)
        )
    sketches = {}
    for region, own in by_region.items():
        if len(columns := np.flatnonzero(is_open[region]).tolist()) == 0:
            continue
        whole = _exact_sketch(*map(np.concatenate, zip(*own, strict=True)))
        # In the first pass, all quantiles of a region have the same bracket.
        within = cache(whole.within)
        for column in columns:
            sketches[region, column] = within(*brackets[:, region, column].tolist())
    return sketches


def _exact_sketch(values: Floats, weight: Floats) -> CdfSketch:
    points, codes = np.unique(values, return_inverse=True)
    return CdfSketch(float(weight.sum()), 0.0, points, np.bincount(codes, weight).astype(float), 0)


def _joined(left: Sketches, right: Sketches) -> Sketches:
    # Quantiles that share a bracket share their sketches, which are then joined only once.
    pairs = {key: (id(left[key]), id(right[key])) for key in left.keys() & right.keys()}
    one_key = {pair: key for key, pair in pairs.items()}
    joined = {pair: left[key].joined(right[key]) for pair, key in one_key.items()}
    return left | right | {key: joined[pair] for key, pair in pairs.items()}
