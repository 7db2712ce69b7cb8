"""The bins of the refit behind calibrated inference.

A polynomial cannot follow the curve across a bin that is much wider than the others, as the outer
bins are where x has a long tail. So wide bins are split, and mass points get bins of their own.
"""

from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.limits import MAX_BINS
from binsmodels.common.tuning import (
    EVENTS_PER_REFIT_BIN,
    REFIT_BINS_BY_DEGREE,
    WIDE_AT_AN_END,
    WIDE_INSIDE,
)
from binsmodels.design.basis import moving_sums
from binsmodels.design.partition import (
    Partition,
    from_inner_knots,
    merge_sparse_bins,
    spaced_partition,
    with_masses,
)
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.saturation import has_limits
from binsmodels.formula.request import BinsRequest
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events
from binsmodels.selection.capacity import BinCounts, weak_knots
from binsmodels.selection.default_bins import off_masses

# The cuts on offer divide a bin's rows into so many equal parts, and halve the outermost further.
_PARTS = 32


def refine_bins(
    sample: Sample,
    estimator: Estimator,
    request: BinsRequest,
    partition: Partition,
    degree: int,
    fewest_rows: int,
) -> Partition:
    """The bins for a spline of a degree. Each new one holds enough rows, events and clusters."""
    fewest_rows = max(fewest_rows, estimator.fewest_rows)
    finer = _with_enough_bins(sample, request, partition, REFIT_BINS_BY_DEGREE.get(degree, 1))
    if request.masses:
        finer = with_masses(sample, finer, request.masses)
    if finer != partition:
        finer = merge_sparse_bins(sample, finer, 1, from_fuller_end=True)
    finer = split_wide_bins(sample, finer, fewest_rows)
    if finer == partition:
        return partition
    # Without events a line can still be fitted, but an index runs off to infinity.
    events = estimator.events(sample) if has_limits(estimator.loss_link) else Events()
    counts = BinCounts.of(sample, finer, events).without_allowance()
    is_weak = weak_knots(
        counts, _removable_knots(finer, partition), fewest_rows, EVENTS_PER_REFIT_BIN
    )
    return merge_sparse_bins(sample, finer.without(is_weak), degree + 1, from_fuller_end=True)


def _with_enough_bins(
    sample: Sample, request: BinsRequest, partition: Partition, nbins: int
) -> Partition:
    """The partition; or if it was selected and has too few bins, one with so many."""
    if not request.is_open or partition.nbins - len(partition.masses) >= nbins:
        return partition
    rest = off_masses(sample, request.masses) if partition.masses else sample
    spaced = spaced_partition(sample if rest.is_empty else rest, nbins, request.spacing)
    return from_inner_knots(sample, spaced.knots[1:-1])


def _removable_knots(finer: Partition, original: Partition) -> Bools:
    """The new knots, and the old ones beside a new mass point, which may have left a sliver."""
    is_removable = ~np.isin(finer.knots[1:-1], original.knots)
    if finer.masses != original.masses:
        is_removable |= moving_sums(finer.is_jump.astype(float), 1) > 0
    return is_removable & ~finer.is_jump


def _typical_width(partition: Partition) -> float:
    widths = np.diff(partition.edges, axis=0)[0][~partition.is_mass]
    return float(np.median(widths)) if len(widths) else 0.0


def _is_wide(edges: Floats, is_mass: Bools, typical: float) -> Bools:
    """Which bins are wide. Those beside a mass point are at an end, as the outer ones are."""
    widths = edges[1] - edges[0]
    beside = np.full(len(widths) + 2, np.inf)
    np.copyto(beside[1:-1], widths, where=~is_mass & (widths != 0))
    narrower, is_at_end = np.minimum(beside[:-2], beside[2:]), np.isinf(beside[:-2] + beside[2:])
    inside = np.maximum(WIDE_INSIDE * narrower, WIDE_AT_AN_END * typical)
    return widths > np.where(is_at_end, WIDE_AT_AN_END * narrower, inside)


def split_wide_bins(sample: Sample, partition: Partition, fewest_rows: int) -> Partition:
    """Split wide bins at their median row, until none is wide that has rows enough for two."""
    typical = _typical_width(partition)
    is_wide = _is_wide(partition.edges, partition.is_mass, typical)
    if not is_wide.any():
        return partition
    before = np.r_[0, _rows_up_to(sample, partition.knots[1:])]
    # Splitting a bin can make its neighbour wide, so cuts are on offer there too.
    is_offered = (moving_sums(is_wide.astype(float), 1) > 0) & ~partition.is_mass
    cuts, ranks = _cuts(sample, before[:-1][is_offered], before[1:][is_offered])
    while True:
        wide = np.flatnonzero(_is_wide(partition.edges, partition.is_mass, typical))
        found = [
            _median_cut(ranks, before[j], before[j + 1], fewest_rows, sample.nobs) for j in wide
        ]
        bins = wide[[cut is not None for cut in found]]
        if len(bins) == 0 or partition.nbins + len(bins) > MAX_BINS:
            return partition
        chosen = [cut for cut in found if cut is not None]
        partition = _with_knots(partition, bins, cuts[chosen])
        before = np.insert(before, bins + 1, ranks[chosen])


def _cuts(sample: Sample, starts: Ints, stops: Ints) -> tuple[Floats, Ints]:
    """Knots that could split the bins which run between some ranks, and the rows up to each.

    Rows are counted from the nearer end of the sample, and tied values stay on the inner side, so
    that a mirrored x gives mirrored knots.
    """
    halves = 0.5 ** np.arange(1, np.log2((stops - starts).max()) + 1)
    shares = np.unique(np.r_[np.arange(1, _PARTS) / _PARTS, halves, 1 - halves])
    outside = np.floor(np.outer(stops - starts, shares))
    is_left = np.broadcast_to((starts + stops < sample.nobs)[:, None], outside.shape).ravel()
    targets = np.where(
        is_left, (starts[:, None] + outside + 1).ravel(), (stops[:, None] - outside).ravel()
    )
    values = sample.margin.values_at_mass(targets)
    cuts = np.unique(np.where(is_left, np.nextafter(values, -np.inf), values))

    return cuts, _rows_up_to(sample, cuts)


def _rows_up_to(sample: Sample, knots: Floats) -> Ints:
    return sample.margin.mass_up_to(knots).round().astype(np.intp)


def _median_cut(ranks: Ints, start: int, stop: int, fewest_rows: int, nobs: int) -> int | None:
    """The cut that is nearest the middle of a bin's rows, if one leaves enough on both sides."""
    allowed = np.flatnonzero((ranks >= start + fewest_rows) & (ranks <= stop - fewest_rows))
    if len(allowed) == 0:
        return None
    middle = (start + stop) / 2 + (0.25 if start + stop >= nobs else -0.25)
    return int(allowed[np.abs(ranks[allowed] - middle).argmin()])


def _with_knots(partition: Partition, bins: Ints, knots: Floats) -> Partition:
    """The partition with a new knot in each of some bins."""
    finer = replace(partition, knots=np.insert(partition.knots, bins + 1, knots), bounds=None)
    if partition.bounds is None:
        return finer
    lows, highs = partition.bounds
    bounds = np.array([np.insert(lows, bins + 1, knots), np.insert(highs, bins, knots)])
    return replace(finer, bounds=bounds)
