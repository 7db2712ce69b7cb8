"""The rows on each side of a cutoff, in order of their distance from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.sample.sorting import sort_order

_NEIGHBOURS = 3
_BLOCK = 32_768


@dataclass(frozen=True, eq=False)
class Records:
    """The columns of a discontinuity, in any order of the rows."""

    x: Floats
    values: Floats
    """The outcome, any treatment, and the covariates: one in each row of the array."""
    position: Ints
    """Where each row is in the caller's data."""
    group: Ints | None = None
    weight: Floats | None = None
    cluster: Ints | None = None
    period: Ints | None = None
    levels: Ints | None = None
    """The codes of each absorbed factor, in a row of the array."""

    def take(self, rows: Ints) -> "Records":
        columns: dict[str, Any] = vars(self)
        return replace(
            self, **{k: v.take(rows, axis=-1) for k, v in columns.items() if v is not None}
        )


@dataclass(frozen=True, eq=False)
class Sides:
    """Side 2g is the left of group g, and side 2g + 1 is its right."""

    records: Records
    """Their values are centred."""
    distance: Floats
    means: Floats
    edges: Ints
    """Where each side starts, and where the last one ends."""
    tolerance: float
    """Distances that differ by less than this are equal but for rounding."""

    @classmethod
    def of(cls, records: Records, cutoff: float) -> "Sides":
        x, group = records.x, records.group
        order, distance = sort_order(np.abs(x - cutoff))
        side = (x >= cutoff).astype(np.intp) + (0 if group is None else 2 * group)
        nsides = 2 if group is None else 2 * (int(group.max()) + 1)
        regroup = side.astype(np.min_scalar_type(nsides)).take(order).argsort(kind="stable")
        ordered, means = records.take(order.take(regroup)), records.values.mean(axis=1)
        np.subtract(ordered.values, means[:, None], out=ordered.values)
        edges = np.concatenate(([0], np.bincount(side, minlength=nsides).cumsum()))
        return cls(ordered, distance.take(regroup), means, edges, 1e-14 * abs(cutoff))

    def selected(self, is_kept: Bools) -> Records:
        """Some of the rows, with their values as they were given."""
        kept = self.records.take(np.flatnonzero(is_kept))
        return replace(kept, values=kept.values + self.means[:, None])

    @property
    def values(self) -> Floats:
        return self.records.values

    @property
    def weight(self) -> Floats | None:
        return self.records.weight

    @property
    def sizes(self) -> Ints:
        return np.diff(self.edges)

    @cached_property
    def resolution(self) -> Floats:
        """For each variable, the least change in a local fit that is more than its rounding."""
        return 1e-13 * np.abs(self.values).mean(axis=1) + 4 * np.spacing(np.abs(self.means))

    @cached_property
    def _ties(self) -> tuple[Ints, Ints]:
        """Each row's run of equal distances, and where the runs start and the last one ends."""
        is_first = np.concatenate(([True], self.distance[1:] != self.distance[:-1], [True]))
        is_first[self.edges] = True
        return is_first.cumsum() - 1, np.flatnonzero(is_first)

    def ndistinct(self, sides: Ints, counts: Ints) -> Ints:
        """The number of distinct distances among the first so many rows of some sides."""
        run, starts = self._ties[0], self.edges[sides]
        return run[starts + counts] - run[starts]

    def nth_distinct(self, sides: Ints, n: int) -> Floats:
        """The n-th smallest distinct distance on each of some sides, or else the largest."""
        run, firsts = self._ties
        runs = np.minimum(run[self.edges[sides]] + n - 1, run[self.edges[sides + 1]] - 1)
        return self.distance[firsts[runs]]

    def counts(self, sides: Ints, widths: Floats, includes_edge: bool) -> Ints:
        """The number of rows of each side that lie within its width."""
        starts, stops = self.edges[sides], self.edges[sides + 1]
        limit = np.nextafter(widths, np.inf) if includes_edge else widths
        low, high = starts, stops
        while (is_open := low < high).any():
            middle = (low + high) // 2
            is_within = self.distance.take(middle, mode="clip") < limit
            low, high = (
                np.where(is_open & is_within, middle + 1, low),
                np.where(is_within, high, middle),
            )
        return low - starts

    @cached_property
    def _running_sums(self) -> Floats:
        return np.pad(self.values.cumsum(axis=1), ((0, 0), (1, 0)))

    @cached_property
    def neighbour_residuals(self) -> tuple[Floats, Ints]:
        """`neighbours` for every row, on its whole side."""
        first, stop = self.edges[:-1].repeat(self.sizes), self.edges[1:].repeat(self.sizes)
        residuals, ends = np.empty_like(self.values), np.empty_like(first)
        for start in range(0, len(first), _BLOCK):
            block = slice(start, start + _BLOCK)
            rows = np.arange(start, min(start + _BLOCK, len(first)))
            residuals[:, block], ends[block] = self.neighbours(rows, first[block], stop[block])
        return residuals, ends

    def neighbours(self, rows: Ints, first: Ints, stop: Ints) -> tuple[Floats, Ints]:
        """The nearest-neighbour residuals of some rows, and where their neighbours end.

        Each row's neighbours are the three nearest from `first` up to `stop`, and all that tie
        with the third.
        """
        own, steps = self.distance.take(rows), np.arange(1, _NEIGHBOURS + 1)[:, None]
        before = own - self.distance.take(rows - steps, mode="clip")
        after = self.distance.take(rows + steps, mode="clip") - own
        before[rows - first < steps] = after[stop - rows <= steps] = np.inf
        mixed = np.maximum(before[:-1], after[-2::-1]).min(axis=0)
        radius = np.minimum(np.minimum(before[-1], after[-1]), mixed)
        radius = np.minimum(radius * (1 + 1e-8) + self.tolerance, np.finfo(float).max)
        run, firsts = self._ties
        low = firsts.take(run.take(rows - (before <= radius).sum(axis=0)))
        high = firsts.take(run.take(rows + (after <= radius).sum(axis=0)) + 1)
        size, sums = high - low, self._running_sums
        mean = (sums.take(high, axis=1) - sums.take(low, axis=1)) / size
        return (self.values.take(rows, axis=1) - mean) * np.sqrt(
            size / np.maximum(size - 1, 1)
        ), high


def sides_of(groups: Ints) -> Ints:
    """The left and the right side of each group, in a row."""
    return np.column_stack((2 * groups, 2 * groups + 1))
