"""The rows on each side of a cutoff, in order of their distance from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.sample.chunks import Chunks, MemoryChunks
from binsmodels.sample.rows import RowArrays
from binsmodels.sample.sorting import sort_order

_NEIGHBOURS = 3
_BLOCK = 32_768


@dataclass(frozen=True, eq=False)
class Records(RowArrays):
    """The rows of a discontinuity, in any order. All variables get the same local fits."""

    x: Floats
    values: Floats
    """The outcome, any treatment, and the covariates: one in each row of the array."""
    position: Ints
    """Where each row is in the caller's data, or in its part of them."""
    group: Ints | None = None
    weight: Floats | None = None
    cluster: Ints | None = None
    period: Ints | None = None
    levels: Ints | None = None
    """The codes of each absorbed factor, in a row of the array."""

    def without_values(self, places: Ints | int) -> "Records":
        return replace(self, values=np.delete(self.values, places, axis=0))

    def sides(self, cutoff: float, ties_left: bool) -> Ints:
        """The side of each row."""
        side = is_right_of(self.x, cutoff, ties_left).astype(np.intp)
        return side + (0 if self.group is None else 2 * self.group)


@dataclass(frozen=True, eq=False)
class Sides:
    """The rows sorted by side, and within each side by distance from the cutoff.

    Side 2g is the left of group g, and side 2g + 1 is its right. This class holds every row.
    `NearSides` holds only those near the cutoff, and overrides the members from `sizes` to
    `with_values`, which describe whole sides.
    """

    records: Records
    """The sorted rows, with `means` subtracted from their values."""
    distance: Floats
    means: Floats
    edges: Ints
    """Where each side starts, and where the last one ends."""
    cutoff: float
    ties_left: bool
    """Whether the rows that are exactly at the cutoff are on its left."""

    @classmethod
    def of(
        cls,
        records: Records,
        cutoff: float,
        ties_left: bool,
        ngroups: int,
        means: Floats | None = None,
    ) -> "Sides":
        """Sort some records, and centre their values at `means` or else at their own means."""
        order, distance = sort_order(np.abs(records.x - cutoff))
        side, nsides = records.sides(cutoff, ties_left), 2 * ngroups
        regroup = side.astype(np.min_scalar_type(nsides)).take(order).argsort(kind="stable")
        ordered = records[order.take(regroup)]
        means = records.values.mean(axis=1) if means is None else means
        np.subtract(ordered.values, means[:, None], out=ordered.values)
        edges = np.concatenate(([0], np.bincount(side, minlength=nsides).cumsum()))
        return Sides(ordered, distance.take(regroup), means, edges, cutoff, ties_left)

    def __len__(self) -> int:
        return len(self.distance)

    @property
    def ngroups(self) -> int:
        return len(self.edges) // 2

    @property
    def tolerance(self) -> float:
        """Distances that differ by less than this are equal but for rounding."""
        return 1e-14 * abs(self.cutoff)

    def is_right(self, x: Floats) -> Bools:
        return is_right_of(x, self.cutoff, self.ties_left)

    def by_row(self, of_sides: np.ndarray) -> np.ndarray:
        """Expand an array with an entry for each side to one with an entry for each row."""
        return of_sides.repeat(np.diff(self.edges))

    def reduced(self, operation: np.ufunc, values: Floats, empty: float = 0.0) -> Floats:
        """The sum, or another reduction, over each side of the last axis of some values."""
        has_rows = np.diff(self.edges) > 0
        totals = np.full((*values.shape[:-1], len(has_rows)), empty)
        totals[..., has_rows] = operation.reduceat(values, self.edges[:-1][has_rows], axis=-1)
        return totals

    def signed(self, group: int) -> tuple[slice, Floats]:
        """A group's rows, and their x less the cutoff."""
        start, middle, stop = self.edges[2 * group : 2 * group + 3]
        x = np.concatenate((-self.distance[start:middle], self.distance[middle:stop]))
        return slice(start, stop), x

    def selected(self, is_kept: Bools) -> Records:
        """Some of the rows, with their values as they were given."""
        kept = self.records[is_kept]
        return replace(kept, values=kept.values + self.means[:, None])

    @property
    def x(self) -> Floats:
        return self.records.x

    @property
    def values(self) -> Floats:
        return self.records.values

    @property
    def weight(self) -> Floats | None:
        return self.records.weight

    @property
    def cluster(self) -> Ints | None:
        return self.records.cluster

    @property
    def period(self) -> Ints | None:
        return self.records.period

    @property
    def levels(self) -> Ints | None:
        return self.records.levels

    @property
    def sizes(self) -> Ints:
        """The number of rows on each side."""
        return np.diff(self.edges)

    @property
    def distinct_sizes(self) -> Ints:
        """The number of distinct distances on each side."""
        return self.ndistinct(np.arange(2 * self.ngroups), self.sizes)

    @property
    def ranges(self) -> Floats:
        """The largest distance on each side that has rows."""
        return self.distance[self.edges[1:] - 1]

    def nth_distinct(self, sides: Ints, n: int) -> Floats:
        """The n-th smallest distinct distance on each of some sides, or else the largest."""
        run, firsts = self._ties
        runs = np.minimum(run[self.edges[sides]] + n - 1, run[self.edges[sides + 1]] - 1)
        return self.distance[firsts[runs]]

    def ranked(self, groups: Ints, ranks: Ints) -> Floats:
        """The order statistics of x, given a row of ranks for each group. Ranks count from zero."""
        middle, left = self.edges[2 * groups + 1, None], self.sizes[2 * groups, None]
        return self.records.x[np.where(ranks < left, middle - 1 - ranks, middle + ranks - left)]

    def deviations(self, groups: Ints) -> Floats:
        """The standard deviation of x in each of some groups."""
        return np.array([self.signed(group)[1].std(ddof=1) for group in groups])

    @property
    def chunks(self) -> Chunks["Sides"]:
        """Every row, for sums over them."""
        return MemoryChunks([self])

    def reaching(self, sides: Ints, widths: Floats) -> "Sides":
        """Load any rows within a width on each of some sides. This class has them all already."""
        return self

    def with_values(self, change: Callable[["Sides"], Floats]) -> "Sides":
        """A copy whose variables are replaced by a function's result on each chunk."""
        return replace(self, records=replace(self.records, values=change(self)))

    @property
    def group_sizes(self) -> Ints:
        return self.sizes.reshape(-1, 2).sum(axis=1)

    @cached_property
    def resolution(self) -> Floats:
        """For each variable, the size below which a local estimate may be only rounding error."""
        return 1e-13 * np.abs(self.values).mean(axis=1) + 4 * np.spacing(np.abs(self.means))

    @cached_property
    def _ties(self) -> tuple[Ints, Ints]:
        """The index of each row's run of tied distances, and the boundaries of those runs."""
        is_first = np.concatenate(([True], self.distance[1:] != self.distance[:-1], [True]))
        is_first[self.edges] = True
        return is_first.cumsum() - 1, np.flatnonzero(is_first)

    def ndistinct(self, sides: Ints, counts: Ints) -> Ints:
        """The number of distinct distances among the first `counts` rows of some sides."""
        run, starts = self._ties[0], self.edges[sides]
        return run[starts + counts] - run[starts]

    def counts(self, sides: Ints, widths: Floats, includes_edge: bool) -> Ints:
        """The number of rows of each side that lie within its width."""
        starts, stops = self.edges[sides], self.edges[sides + 1]
        limit = np.nextafter(widths, np.inf) if includes_edge else widths
        low, high = starts, stops
        while (is_open := low < high).any():
            middle = (low + high) // 2
            is_within = self.distance.take(middle, mode="clip") < limit
            low = np.where(is_open & is_within, middle + 1, low)
            high = np.where(is_within, high, middle)
        return low - starts

    @cached_property
    def _running_sums(self) -> Floats:
        return np.pad(self.values.cumsum(axis=1), ((0, 0), (1, 0)))

    @cached_property
    def neighbour_residuals(self) -> tuple[Floats, Ints]:
        """`neighbours` for every row, on its whole side."""
        first, stop = self.by_row(self.edges[:-1]), self.by_row(self.edges[1:])
        residuals, ends = np.empty_like(self.values), np.empty_like(first)
        for start in range(0, len(first), _BLOCK):
            block = slice(start, start + _BLOCK)
            rows = np.arange(start, min(start + _BLOCK, len(first)))
            residuals[:, block], ends[block] = self.neighbours(rows, first[block], stop[block])
        return residuals, ends

    def neighbours(self, rows: Ints, first: Ints, stop: Ints) -> tuple[Floats, Ints]:
        """The nearest-neighbour residuals of some rows, and the index past each one's neighbours.

        The residual is √(k/(k + 1))·(yᵢ − ȳ), for the mean ȳ of the row's k neighbours, so its
        square estimates the variance of yᵢ without a fitted curve. The neighbours are the three
        nearest rows from `first` up to `stop`, and all that tie with the third. See Calonico,
        Cattaneo and Titiunik, *Robust Nonparametric Confidence Intervals for
        Regression-Discontinuity Designs*.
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
        # This mean includes the row itself, so the factor is √((k + 1)/k) and not its inverse.
        scale = np.sqrt(size / np.maximum(size - 1, 1))
        return (self.values.take(rows, axis=1) - mean) * scale, high


def is_right_of(x: Floats, cutoff: float, ties_left: bool) -> Bools:
    return x > cutoff if ties_left else x >= cutoff


def sides_of(groups: Ints) -> Ints:
    """The left and the right side of each group, in a row."""
    return np.column_stack((2 * groups, 2 * groups + 1))
