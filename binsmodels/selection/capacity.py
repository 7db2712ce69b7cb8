"""Whether bins hold enough rows, events and clusters for inference, and how to merge the others."""

from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.tuning import AMPLE_EVENTS_FACTOR, CLUSTERS_PER_BIN
from binsmodels.design.basis import SplineBasis
from binsmodels.design.blocks import Design
from binsmodels.design.partition import Partition
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events


@dataclass(frozen=True)
class BinCounts:
    """The rows, events and clusters in each bin."""

    rows: Floats
    events: Floats
    """A row for each limit of the outcome."""
    rates: Floats
    """For each limit, the events for each row of the whole sample."""
    clusters: list[frozenset[int]]
    """Some of each bin's clusters: all, or as many as are needed."""
    needed_clusters: int

    @classmethod
    def of(
        cls, sample: Sample, partition: Partition, events: Events, nparams: int = 1
    ) -> "BinCounts":
        """The counts for bins with so many coefficients each, which all need clusters."""
        rows = np.diff(np.r_[0, sample.margin.mass_up_to(partition.knots[1:-1]), sample.nobs])
        counts = np.empty((0, partition.nbins))
        if events.limits:
            design = Design(SplineBasis(partition, 0, 0), sample.layout)
            counts = sum_over_blocks(sample, design, lambda b: b.piece_sums(*events.counts(b.rows)))
        needed = min(nparams * CLUSTERS_PER_BIN, (sample.nclusters or 0) // 3)
        # A period of an event study may be one cluster of time, and yet hold many units.
        is_any = partition.discrete and sample.layout.is_multiway and not sample.clusters_that_set_x
        terms = sample.layout.cluster_variables if is_any else [sample.coarsest_clusters]
        clusters = max(
            (_some_clusters(sample, partition, needed, term) for term in terms),
            key=lambda found: sum(min(len(own), needed) for own in found),
        )
        return cls(rows, counts, np.array(events.totals) / sample.nobs, clusters, needed)

    @property
    def has_enough_clusters(self) -> Bools:
        return np.array([len(own) >= self.needed_clusters for own in self.clusters])

    def without_allowance(self) -> "BinCounts":
        """The counts under which a bin cannot make up for few events by having many rows."""
        return replace(self, rates=np.zeros_like(self.rates))

    def are_all_strong(self, rows: float, events: float) -> bool:
        """Whether every bin holds the needed rows, events and clusters, without any allowance."""
        parts = self.rows >= rows, self.events >= events, self.has_enough_clusters
        return all(is_enough.all() for is_enough in parts)

    def strength(self, bins: slice, rows: float, events: float) -> float:
        """The least share of the needed rows, events and clusters that a run of bins holds."""
        size = self.rows[bins].sum()
        held = np.maximum(self.events[:, bins].sum(axis=1), size * self.rates / AMPLE_EVENTS_FACTOR)
        shares = [size / rows, *(held / events)]
        if self.needed_clusters:
            shares.append(len(frozenset().union(*self.clusters[bins])) / self.needed_clusters)
        return min(shares)


def _some_clusters(
    sample: Sample, partition: Partition, most: int, term: int | None
) -> list[frozenset[int]]:
    """Up to so many different clusters of each bin, of one cluster variable."""
    if term is None:
        return [frozenset()] * partition.nbins

    def some_of(codes: Ints) -> list[int]:
        # The first few rows of a bin nearly always settle it.
        first = set(codes[: 4 * most].tolist())
        return (list(first) if len(first) >= most else np.unique(codes).tolist())[:most]

    def found(rows: Rows) -> list[list[int]]:
        return [
            some_of(rows.clusters[term][a:b]) for a, b in pairwise(partition.boundaries(rows.x))
        ]

    return [frozenset(chain(*own)) for own in zip(*sample.map(found), strict=True)]


def weak_knots(
    counts: BinCounts, is_removable: Bools, rows: float, events: float, fewest_bins: int = 1
) -> Bools:
    """The inner knots to remove so that every bin holds so many rows and events, and some clusters.

    The weakest bin joins its smaller neighbour, again and again. Ties go to the bin that is
    farther from the middle row, so that a mirrored x gives mirrored bins.
    """
    if counts.are_all_strong(rows, events):
        return np.zeros_like(is_removable)
    nbins, before = len(counts.rows), np.r_[0, counts.rows.cumsum()]
    cuts, is_open = list(range(nbins + 1)), np.r_[False, is_removable, False]

    def rank(run: int) -> tuple[float, float, float]:
        start, stop = cuts[run : run + 2]
        can_merge = is_open[start] or is_open[stop]
        strength = counts.strength(slice(start, stop), rows, events) if can_merge else np.inf
        return strength, *by_size(run)

    def by_size(run: int) -> tuple[float, float]:
        start, stop = before[cuts[run : run + 2]]
        return stop - start, -abs(start + stop - before[-1])

    ranks = [rank(run) for run in range(nbins)]
    while len(ranks) > fewest_bins and (weakest := min(ranks))[0] < 1:
        run = ranks.index(weakest)
        others = [other for other in (run - 1, run + 1) if is_open[cuts[max(run, other)]]]
        left = min(run, min(others, key=by_size))
        del cuts[left + 1]
        ranks[left : left + 2] = [rank(left)]
    return ~np.isin(np.arange(1, nbins), cuts)
