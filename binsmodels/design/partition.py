"""Bins: where the knots go, what each bin holds, and how bins merge."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints, weighted
from binsmodels.common.cache import cached_property
from binsmodels.formula.request import Spacing
from binsmodels.frames.axis import Axis
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class Partition:
    """Bins (knots[j], knots[j + 1]], the first one closed.

    The first two knots are equal when the smallest x has a bin to itself.
    """

    knots: Floats
    discrete: bool = False
    """Whether each bin is one value of x, its right knot, or a few rare values that were merged."""
    bounds: Floats | None = None
    """The lower and upper end of the values in each bin, where those are not simply its knots."""
    masses: tuple[float, ...] = ()
    """The values that have a bin to themselves in every fit. A spline starts afresh beside each."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Partition)
            and self.discrete == other.discrete
            and self.masses == other.masses
            and np.array_equal(self.knots, other.knots)
        )

    def __hash__(self) -> int:
        return hash(self.knots.tobytes())

    @property
    def nbins(self) -> int:
        return len(self.knots) - 1

    @property
    def has_merged_values(self) -> bool:
        """Whether x is discrete and some of its rare values share a bin."""
        return self.discrete and self.bounds is not None

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.knots)

    @cached_property
    def edges(self) -> Floats:
        """The lower and the upper end of each bin, in two rows. A single value has no width."""
        if self.bounds is not None:
            return self.bounds
        return np.array([self.knots[1:] if self.discrete else self.knots[:-1], self.knots[1:]])

    @cached_property
    def is_mass(self) -> Bools:
        """Which bins are those of `masses`."""
        if not self.masses:
            return np.zeros(self.nbins, dtype=bool)
        return np.isin(self.knots[1:], self.masses) & (self.edges[0] == self.edges[1])

    @cached_property
    def is_jump(self) -> Bools:
        """Which inner knots lie beside a mass point."""
        return self.is_mass[:-1] | self.is_mass[1:]

    @property
    def segments(self) -> list[slice]:
        """The runs of bins that lie between mass points."""
        starts = [0, *(np.flatnonzero(self.is_jump) + 1).tolist(), self.nbins]
        return [slice(a, b) for a, b in pairwise(starts) if not self.is_mass[a]]

    @property
    def drawn_edges(self) -> Floats:
        """Edges that give a width to each value of a discrete x, and to each mass point."""
        knots, (lows, highs) = self.knots, self.edges
        if self.discrete:
            middles = (highs[:-1] + lows[1:]) / 2
            first, last = lows[0] - (middles[0] - highs[0]), highs[-1] + (lows[-1] - middles[-1])
            return np.r_[first, middles, last]
        drawn = knots.copy()
        for point in np.flatnonzero(lows == highs):
            width = 0.02 * np.ptp(knots)
            if point > 0:
                drawn[point] = max(highs[point] - width, (knots[point - 1] + knots[point]) / 2)
            else:
                drawn[0] -= width
        return drawn

    def labels(self, axis: Axis, others: Sequence[str] = ()) -> list[str]:
        """The values in each bin, as in "k = -1". A bin of a continuous x takes one of `others`."""
        labels = []
        for place, (low, high) in enumerate(self.edges.T):
            if low == high:
                labels.append(f"{axis.label} = {axis.show(low)}")
            elif self.discrete or not others:
                labels.append(f"{axis.label} = {axis.show(low)} to {axis.show(high)}")
            else:
                labels.append(others[place])
        return labels

    def locate(self, x: Floats) -> Ints:
        """The bin of each value."""
        return self.knots[1:-1].searchsorted(x, side="left")

    def boundaries(self, sorted_x: Floats) -> Ints:
        """Where each bin starts among sorted values, and where the last one ends."""
        inner = sorted_x.searchsorted(self.knots[1:-1], side="right")
        return np.concatenate(([0], inner, [len(sorted_x)]))

    def holds(self, x: Floats) -> Bools:
        """Which values lie within the ends of their bin, and not in the gap beside a mass point."""
        lows, highs = self.edges[:, self.locate(x)]
        return (lows <= x) & (x <= highs)

    def without(self, inner_knots: Ints | Bools | list[int]) -> "Partition":
        """Merge bins by removing inner knots, which are numbered from 0."""
        kept = np.delete(np.arange(self.nbins - 1), inner_knots)
        return self._of_runs(np.r_[0, kept + 1], np.r_[kept, self.nbins - 1])

    def covering(self, low: float, high: float) -> "Partition":
        """The bins that reach into a range."""
        first, last = self.locate(np.array([low, high]))
        return self._of_runs(*[np.arange(first, last + 1)] * 2)

    def _of_runs(self, firsts: Ints, lasts: Ints) -> "Partition":
        """The partition in which each run of bins, from a first to a last, is one bin."""
        knots = np.r_[self.knots[firsts[0]], self.knots[lasts + 1]]
        if self.bounds is None:
            return Partition(knots)
        bounds = np.array([self.bounds[0, firsts], self.bounds[1, lasts]])
        masses = knots[1:][(firsts == lasts) & self.is_mass[lasts]]
        return Partition(knots, bounds=bounds, masses=tuple(masses.tolist()))

    def within(self, low: float, high: float) -> "Partition":
        """The bins that reach into a range, cut off at its ends."""
        if self.discrete or (low <= self.knots[0] and high >= self.knots[-1]):
            return self
        inner = self.knots[1:-1]
        return Partition(np.concatenate(([low], inner[(inner > low) & (inner < high)], [high])))

    def grid(self, points_per_bin: int) -> Floats:
        """Evenly spaced points strictly inside each bin, the inner knots, and the mass points."""
        if self.discrete:
            return self.knots[1:]
        steps = np.arange(1, points_per_bin + 1) / (points_per_bin + 1)
        lows, highs = self.edges
        inside = lows[:, None] + (highs - lows)[:, None] * steps
        return np.unique(np.concatenate((inside.ravel(), self.knots[1:-1][~self.is_jump])))


def from_inner_knots(sample: Sample, inner: Floats) -> Partition:
    """The partition of the sample's range at these knots, with repeats removed."""
    low, high = sample.x_range
    inner = np.unique(inner)
    return Partition(np.concatenate(([low], inner[(inner >= low) & (inner < high)], [high])))


def spaced_partition(sample: Sample, nbins: int, spacing: Spacing) -> Partition:
    """A partition into `nbins` bins, or fewer where knots repeat."""
    if callable(spacing):
        inner = spacing(np.concatenate(sample.margin.map(_observed_x)), nbins)
    elif spacing == "even":
        inner = np.linspace(*sample.x_range, nbins + 1)[1:-1]
    else:
        inner = quantile_knots(sample, nbins, use_weights=spacing == "weighted")
        if len(inner) and inner[-1] == sample.x_range[1] > sample.x_range[0]:
            return _with_bin_for_largest(sample, inner)
    return from_inner_knots(sample, inner)


def _with_bin_for_largest(sample: Sample, inner: Floats) -> Partition:
    """Ties at the largest x that hold a quantile get a bin, as those at the smallest do."""
    partition = from_inner_knots(sample, np.r_[inner, np.nextafter(inner[-1], -np.inf)])
    bounds = partition.edges.copy()
    bounds[0, -1] = bounds[1, -2] = inner[-1]
    return replace(partition, bounds=bounds)


def _observed_x(rows: Rows) -> Floats:
    return rows.x if rows.frequency is None else rows.x.repeat(rows.frequency.astype(int))


def distinct_partition(sample: Sample) -> Partition:
    """A bin for each value of x."""
    values = sample.margin.values()
    return Partition(np.concatenate((values[:1], values)), discrete=True)


def quantile_knots(sample: Sample, nbins: int, use_weights: bool) -> Floats:
    """The quantiles of x at j/J for J bins, by the averaged inverted CDF.

    That is the mean of x(k) and x(k + 1) where k = nj/J is whole, and x(⌈nj/J⌉) otherwise: type 2
    of Hyndman and Fan, *Sample Quantiles in Statistical Packages*.
    """
    steps = np.arange(1, nbins)
    below: np.ndarray
    above: np.ndarray
    if use_weights:
        # The slack lets a target meet a step of the CDF whatever the rounding of the weights.
        targets = sample.total_weight * steps / nbins
        below, above = targets * (1 - 1e-12), targets * (1 + 1e-12)
    else:
        below, above = -(-sample.nobs * steps // nbins), sample.nobs * steps // nbins + 1
    values = sample.margin.values_at_mass(np.concatenate((below, above)), use_weights)
    return values.reshape(2, -1).mean(axis=0)


def equal_count_knots(sample: Sample, nbins: int) -> Floats:
    """For each quantile of x, a point in the gap between values that is nearest to it in rank.

    Ties go toward the middle row. The number of bins is made odd, so that no quantile is there.
    """
    nbins |= 1
    steps, margin = np.arange(1, nbins), sample.margin
    values = margin.values_at_mass(sample.nobs * steps / nbins)
    before = np.nextafter(values, -np.inf)
    lean = (margin.mass_up_to(before) + margin.mass_up_to(values)) * nbins - 2 * sample.nobs * steps
    return np.where((lean < 0) | ((lean == 0) & (2 * steps < nbins)), values, before)


def with_masses(sample: Sample, partition: Partition, masses: Iterable[float]) -> Partition:
    """The partition with a bin of its own for each of those mass points that the sample has."""
    values = np.unique(np.array(list(masses), dtype=float))
    below, is_present, above = neighbouring_values(sample, values)
    values, below, above = values[is_present], below[is_present], above[is_present]
    inner = partition.knots[1:-1]
    is_in_gap = ((inner[:, None] >= below) & (inner[:, None] < above)).any(axis=1)
    before = np.nextafter(values[np.isfinite(below) & ~np.isin(below, values)], -np.inf)
    plain = from_inner_knots(sample, np.concatenate((inner[~is_in_gap], before, values)))
    lows, highs = bounds = plain.edges.copy()
    for ends, neighbours in ((highs, below), (lows, above)):
        neighbours = neighbours[np.isfinite(neighbours)]
        ends[plain.locate(neighbours)] = neighbours
    bounds[:, plain.locate(values)] = values
    return Partition(plain.knots, bounds=bounds, masses=tuple(values.tolist()))


def neighbouring_values(sample: Sample, points: Floats) -> tuple[Floats, Bools, Floats]:
    """For each point: the largest x below it, whether it is an x, and the smallest x above it."""

    def on_page(rows: Rows) -> Floats:
        first, stop = (rows.x.searchsorted(points, side) for side in ("left", "right"))
        below = np.where(first > 0, rows.x.take(first - 1, mode="clip"), -np.inf)
        above = np.where(stop < len(rows), rows.x.take(stop, mode="clip"), np.inf)
        return np.array([below, stop > first, above])

    below, is_value, above = np.array(sample.margin.map(on_page)).swapaxes(0, 1)
    return below.max(axis=0), is_value.any(axis=0), above.min(axis=0)


def distinct_counts(sample: Sample, partition: Partition) -> Ints:
    """The number of distinct x in each bin."""
    return np.diff(np.sum(sample.margin.map(lambda page: partition.boundaries(page.x)), axis=0))


def merge_sparse_bins(
    sample: Sample, partition: Partition, needed: int, *, from_fuller_end: bool
) -> Partition:
    """Merge bins until each holds `needed` distinct values of x, or only one bin is left.

    Bins are gathered from the left, or from the fuller end so that a mirrored x agrees. Mass points
    keep their bins. Where too few values lie between two, each becomes one too.
    """
    counts = distinct_counts(sample, partition).clip(max=needed)

    def sparse_knots(bins: slice) -> Bools:
        if from_fuller_end and _is_fuller_at_the_right(counts[bins], partition.widths[bins]):
            return ~closing_bins(counts[bins][::-1], needed)[::-1]
        return ~closing_bins(counts[bins], needed)

    if not partition.masses:
        return partition if counts.min() >= needed else partition.without(sparse_knots(slice(None)))
    short = [own for own in partition.segments if counts[own].sum() < needed]
    if short or not counts[partition.is_mass].all():
        wider = with_values_as_masses(sample, partition, short)
        return merge_sparse_bins(sample, wider, needed, from_fuller_end=from_fuller_end)
    is_merged = np.zeros(partition.nbins - 1, dtype=bool)
    for own in partition.segments:
        is_merged[own.start : own.stop - 1] = sparse_knots(own)
    return partition.without(is_merged) if is_merged.any() else partition


def with_values_as_masses(sample: Sample, partition: Partition, runs: list[slice]) -> Partition:
    """The partition in which every value in some runs of bins is a mass point too."""
    is_in_run = np.zeros(partition.nbins, dtype=bool)
    is_in_run[np.r_[(slice(0), *runs)]] = True
    values = sample.margin.map(lambda rows: rows.x[is_in_run[partition.locate(rows.x)]])
    return with_masses(sample, partition, [*partition.masses, *np.concatenate(values)])


def _is_fuller_at_the_right(counts: Ints, widths: Floats) -> bool:
    """Whether the right end has more values of x, or else narrower bins, than the left."""
    return (counts[::-1].tolist(), widths.tolist()) > (counts.tolist(), widths[::-1].tolist())


def merge_small_bins(partition: Partition, sizes: np.ndarray, needed: float) -> Partition:
    """Join each bin below the needed size to the next one, and the last to the one before."""
    return partition if sizes.min() >= needed else partition.without(~closing_bins(sizes, needed))


def merge_small_bins_beside(
    partition: Partition, sizes: np.ndarray, needed: float, kept: int
) -> Partition | None:
    """Merge small bins on each side of one that stays alone. None if that leaves one too small."""
    sides = [
        side for side in (sizes[:kept], sizes[kept : kept + 1], sizes[kept + 1 :]) if len(side)
    ]
    if min(side.sum() for side in sides) < needed:
        return None
    closes = np.concatenate([np.r_[closing_bins(side, needed), True] for side in sides])[:-1]
    return (
        partition if closes.all() else replace(partition, bounds=partition.edges).without(~closes)
    )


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

    count, weight, distance = sample.margin.sum(totals)
    return count.round().astype(np.intp), partition.knots[1:] + distance / weight


def weights_between(sample: Sample, edges: Floats, counts_rows: bool = False) -> Floats:
    """The weight, or the number of observations, in each bin between some edges."""
    ends = np.r_[np.nextafter(edges[0], -np.inf), edges[1:]]
    return np.diff(sample.margin.mass_up_to(ends, use_weights=not counts_rows))
