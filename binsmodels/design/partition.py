"""Bins: where the knots go, what each bin holds, and how bins merge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints, weighted
from binsmodels.formula.request import Spacing
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class Partition:
    """Bins (knots[j], knots[j + 1]], the first one closed.

    The first two knots are equal when the smallest x has a bin to itself.
    """

    knots: Floats
    discrete: bool = False
    """Whether each bin is one value of x: its right knot."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Partition)
            and self.discrete == other.discrete
            and np.array_equal(self.knots, other.knots)
        )

    def __hash__(self) -> int:
        return hash(self.knots.tobytes())

    @property
    def drawn_edges(self) -> Floats:
        """Edges that give a width to each value of a discrete x, and to mass at the minimum."""
        knots = self.knots
        if not self.discrete:
            return np.r_[knots[0] - 0.02 * np.ptp(knots) * (knots[0] == knots[1]), knots[1:]]
        middles = (knots[1:-1] + knots[2:]) / 2
        return np.r_[2 * knots[0] - middles[0], middles, 2 * knots[-1] - middles[-1]]

    @property
    def nbins(self) -> int:
        return len(self.knots) - 1

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.knots)

    def locate(self, x: Floats) -> Ints:
        """The bin of each value."""
        return self.knots[1:-1].searchsorted(x, side="left")

    def boundaries(self, sorted_x: Floats) -> Ints:
        """Where each bin starts among sorted values, and where the last one ends."""
        inner = sorted_x.searchsorted(self.knots[1:-1], side="right")
        return np.concatenate(([0], inner, [len(sorted_x)]))

    def without(self, inner_knots: Ints | Bools | list[int]) -> "Partition":
        """Merge bins by removing inner knots, which are numbered from 0."""
        inner = np.delete(self.knots[1:-1], inner_knots)
        return Partition(np.concatenate((self.knots[:1], inner, self.knots[-1:])))

    def covering(self, low: float, high: float) -> "Partition":
        """The bins that reach into a range."""
        first, last = self.locate(np.array([low, high]))
        return Partition(self.knots[first : last + 2])

    def within(self, low: float, high: float) -> "Partition":
        """The bins that reach into a range, cut off at its ends."""
        if self.discrete or (low <= self.knots[0] and high >= self.knots[-1]):
            return self
        inner = self.knots[1:-1]
        return Partition(np.concatenate(([low], inner[(inner > low) & (inner < high)], [high])))

    def grid(self, points_per_bin: int) -> Floats:
        """Evenly spaced points strictly inside each bin, and the inner knots."""
        if self.discrete:
            return self.knots[1:]
        steps = np.arange(1, points_per_bin + 1) / (points_per_bin + 1)
        inside = self.knots[:-1, None] + self.widths[:, None] * steps
        return np.unique(np.concatenate((inside.ravel(), self.knots[1:-1])))


def from_inner_knots(sample: Sample, inner: Floats) -> Partition:
    """The partition of the sample's range at these knots, with repeats removed."""
    low, high = sample.x_range
    inner = np.unique(inner)
    return Partition(np.concatenate(([low], inner[(inner >= low) & (inner < high)], [high])))


def spaced_partition(sample: Sample, nbins: int, spacing: Spacing) -> Partition:
    """A partition into `nbins` bins, or fewer where knots repeat."""
    if callable(spacing):
        inner = spacing(np.concatenate(sample.map(_observed_x)), nbins)
    elif spacing == "even":
        inner = np.linspace(*sample.x_range, nbins + 1)[1:-1]
    else:
        inner = quantile_knots(sample, nbins, use_weights=spacing == "weighted")
    return from_inner_knots(sample, inner)


def _observed_x(rows: Rows) -> Floats:
    return rows.x if rows.frequency is None else rows.x.repeat(rows.frequency.astype(int))


def distinct_partition(sample: Sample) -> Partition:
    """A bin for each value of x."""
    values = sample.distinct_values()
    return Partition(np.concatenate((values[:1], values)), discrete=True)


def quantile_knots(sample: Sample, nbins: int, use_weights: bool) -> Floats:
    """The averaged inverted-CDF quantiles of x at 1/nbins, 2/nbins, ..."""
    steps = np.arange(1, nbins)
    below: np.ndarray
    above: np.ndarray
    if use_weights:
        # The slack lets a target meet a step of the CDF whatever the rounding of the weights.
        targets = sample.total_weight * steps / nbins
        below, above = targets * (1 - 1e-12), targets * (1 + 1e-12)
    else:
        below, above = -(-sample.nobs * steps // nbins), sample.nobs * steps // nbins + 1
    values = values_at_mass(sample, np.concatenate((below, above)), use_weights)
    return values.reshape(2, -1).mean(axis=0)


def values_at_mass(sample: Sample, targets: Floats, use_weights: bool) -> Floats:
    """For each target, the smallest x at which the cumulative count or weight reaches it."""
    before = sample.mass_before(use_weights)

    def candidates(rows: Rows) -> Floats:
        needed = targets - before[rows.x[0]]
        mass = rows.weight if use_weights else rows.frequency
        index = (
            np.ceil(needed).astype(int) - 1 if mass is None else mass.cumsum().searchsorted(needed)
        )
        return np.where(index < len(rows), rows.x[index.clip(0, len(rows) - 1)], np.inf)

    return np.minimum(np.min(sample.map(candidates), axis=0), sample.x_range[1])


def merge_sparse_bins(sample: Sample, partition: Partition, needed: int) -> Partition:
    """Merge bins until each holds `needed` distinct values of x, or only one bin is left."""
    counts = sample.sum(lambda rows: _count_distinct(rows, partition, needed))
    return merge_small_bins(partition, counts, needed)


def merge_small_bins(partition: Partition, sizes: np.ndarray, needed: float) -> Partition:
    """Join each bin below the needed size to the next one, and the last to the one before."""
    return partition if sizes.min() >= needed else partition.without(~closing_bins(sizes, needed))


def closing_bins(sizes: np.ndarray, needed: float) -> Bools:
    """Group neighbouring bins into runs of the needed size, and mark the last bin of each run.

    The result has an entry for each inner knot. Bins that are left over at the right end join the
    last run.
    """
    closes, held = np.zeros(len(sizes), dtype=bool), 0
    for position, size in enumerate(sizes):
        held += size
        if held >= needed:
            closes[position], held = True, 0
    closes[np.flatnonzero(closes)[-1:]] = False
    return closes[:-1]


def _count_distinct(rows: Rows, partition: Partition, most: int) -> Ints:
    """The distinct x in each bin, counted up to `most` by hopping from one value to the next."""
    boundaries = partition.boundaries(rows.x)
    cursor, counts = boundaries[:-1], np.zeros(partition.nbins, dtype=np.intp)
    for _ in range(most):
        counts += cursor < boundaries[1:]
        cursor = rows.x.searchsorted(rows.x[np.minimum(cursor, len(rows) - 1)], side="right")
    return counts


def bin_contents(sample: Sample, partition: Partition) -> tuple[Ints, Floats]:
    """The number of observations in each bin, and their weighted mean x."""

    def totals(rows: Rows) -> Floats:
        boundaries = partition.boundaries(rows.x)
        sizes = np.diff(boundaries)
        held = sizes > 0

        def by_bin(values: Floats | None) -> Floats:
            if values is None:
                return sizes.astype(float)
            sums = np.zeros(partition.nbins)
            sums[held] = np.add.reduceat(values, boundaries[:-1][held])
            return sums

        # Distances from the right knot keep their digits when x is far from zero.
        distance = rows.x - partition.knots[1:].repeat(sizes)
        columns = (rows.frequency, rows.weight, weighted(distance, rows.weight))
        return np.array([by_bin(column) for column in columns])

    count, weight, distance = sample.sum(totals)
    return count.round().astype(np.intp), partition.knots[1:] + distance / weight
