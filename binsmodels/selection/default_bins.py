"""Make the bins that the user left open fit for calibrated inference."""

from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Bools
from binsmodels.common.limits import MAX_BINS
from binsmodels.design.partition import Partition, distinct_partition
from binsmodels.sample.events import Events
from binsmodels.sample.quantiles import weighted_quantiles
from binsmodels.sample.sample import Sample
from binsmodels.selection.capacity import BinCounts, weak_knots

FEWEST_EVENTS = 15
FEWEST_ROWS_PER_VALUE = 10
# However little the data hold, a picture needs a few dots. A warning then says what is lacking.
_FEWEST_BINS = 3
_FEWEST_VALUES_FOR_A_SPLINE = 8
# A value is far from the next if they are this many usual gaps apart, and the central 98% of x too.
_FAR_GAPS = 10
# Values of a discrete x are merged for their events only if events are this rare.
_RARE = 0.1


def is_set_per_cluster(sample: Sample) -> bool:
    """Whether most rows are at values of x that too few clusters share for a bin of their own."""
    if sample.nclusters is None or sample.ndistinct < _FEWEST_VALUES_FOR_A_SPLINE:
        return False
    counts = BinCounts.of(sample, distinct_partition(sample), Events())
    return bool(counts.rows[counts.has_enough_clusters].sum() < sample.nobs / 2)


def most_bins(events: Events) -> int:
    """The most bins that can each hold enough events."""
    allowed = [int(total // FEWEST_EVENTS) for total in events.totals]
    return max(_FEWEST_BINS, min(allowed, default=MAX_BINS))


def strengthened(sample: Sample, partition: Partition, events: Events) -> Partition:
    """The bins of a continuous x, with those merged that hold too few events or clusters.

    A mass point inside the range cuts a bin in two, and a part under half a bin is merged too.
    """
    has_inner_mass = partition.is_mass[1:-1].any()
    if not (events.limits or sample.nclusters or has_inner_mass):
        return partition
    counts = BinCounts.of(sample, partition, events)
    rows = counts.rows[~partition.is_mass].mean() / 2 if has_inner_mass else 1
    fewest = _FEWEST_BINS + len(partition.masses)
    is_weak = weak_knots(counts, ~partition.is_jump, rows, FEWEST_EVENTS, fewest)
    return partition.without(is_weak) if is_weak.any() else partition


def without_rare_values(sample: Sample, values: Partition, events: Events) -> Partition:
    """A bin for each value of a discrete x, except that a rare value joins a neighbour.

    A value that is far from all others stays alone, since their mean x would stand for neither.
    """
    counts, x = (
        BinCounts.of(sample, values, events.rarer_than(_RARE * sample.nobs)),
        values.knots[1:],
    )
    low, high = weighted_quantiles(x, counts.rows, [0.01, 0.99])
    is_near = np.diff(x) <= max(high - low, _FAR_GAPS * np.median(np.diff(x)))
    is_weak = weak_knots(counts, is_near, FEWEST_ROWS_PER_VALUE, FEWEST_EVENTS, 2)
    return merged_bins(values, is_weak) if is_weak.any() else values


def merged_bins(partition: Partition, inner_knots: Bools | list[int]) -> Partition:
    """The partition without some knots. A discrete one stays discrete."""
    if not partition.discrete:
        return partition.without(inner_knots)
    return replace(replace(partition, bounds=partition.edges).without(inner_knots), discrete=True)
