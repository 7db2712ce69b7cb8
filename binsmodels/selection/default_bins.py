"""What calibrated inference does to default bins: isolate mass points, and merge weak bins."""

from dataclasses import replace
from functools import partial

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.limits import MAX_BINS, MAX_JOINT_COEFFICIENTS
from binsmodels.common.tuning import (
    EVENTS_PER_DOT,
    FEWEST_DOTS,
    GAPS_TO_A_FAR_VALUE,
    HEAVY_END_HEIGHT,
    HEAVY_END_SHARE,
    MASS_ROWS,
    MASS_SHARE,
    MOST_SPIKES_INSIDE,
    RARE_EVENTS_SHARE,
    ROWS_PER_DOT,
    SPIKE_HEIGHT,
    SPIKE_NEIGHBOURS,
    SPIKE_ROWS_INSIDE,
    SPIKE_SHARE_AT_AN_END,
    SPIKE_SHARE_INSIDE,
    VALUES_BESIDE_MASSES,
    VALUES_FOR_A_SPLINE,
)
from binsmodels.design.basis import constant_basis
from binsmodels.design.partition import Partition, distinct_partition, weights_between, with_masses
from binsmodels.estimators.estimator import Estimator
from binsmodels.sample.quantiles import weighted_quantiles
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events
from binsmodels.selection.capacity import BinCounts, weak_knots

_MOST_NUMBERS_TO_TRY = 9


def is_set_per_cluster(sample: Sample) -> bool:
    """Whether x is constant within clusters, and most rows are at values that too few share."""
    if sample.nclusters is None or sample.ndistinct < VALUES_FOR_A_SPLINE:
        return False
    counts = BinCounts.of(sample, distinct_partition(sample), Events())
    is_thin = counts.rows[counts.has_enough_clusters].sum() < sample.nobs / 2
    return bool(is_thin and sample.clusters_that_set_x)


def most_bins_for_events(events: Events) -> int:
    """The most bins that can each hold enough events."""
    allowed = [int(total // EVENTS_PER_DOT) for total in events.totals]
    return max(FEWEST_DOTS, min(allowed, default=MAX_BINS))


def most_default_bins(estimator: Estimator, fewest_rows: int, sample: Sample) -> int:
    """The most bins that can each hold enough rows and events. A picture needs two."""
    return min(most_bins_for_events(estimator.events(sample)), max(sample.nobs // fewest_rows, 2))


def merge_weak_bins(
    sample: Sample, partition: Partition, events: Events, fewest_rows: int = 1
) -> Partition:
    """The bins of a continuous x, with those merged that hold too few rows, events or clusters.

    A mass point inside the range cuts a bin in two, and a part under half a bin is merged too.
    """
    if (sizes := weights_between(sample, partition.knots, counts_rows=True)).min() < fewest_rows:
        counts = BinCounts(sizes, np.empty((0, len(sizes))), np.empty(0), [], 0)
        is_small = weak_knots(counts, ~partition.is_jump, fewest_rows, 1, 2 + len(partition.masses))
        partition = partition.without(is_small)
    has_inner_mass = partition.is_mass[1:-1].any()
    if not (events.limits or sample.nclusters or has_inner_mass):
        return partition
    counts = BinCounts.of(sample, partition, events)
    rows = counts.rows[~partition.is_mass].mean() / 2 if has_inner_mass else 1
    fewest = FEWEST_DOTS + len(partition.masses)
    is_weak = weak_knots(counts, ~partition.is_jump, rows, EVENTS_PER_DOT, fewest)
    return partition.without(is_weak) if is_weak.any() else partition


def merge_rare_values(
    sample: Sample, values: Partition, events: Events, fewest_rows: int = ROWS_PER_DOT
) -> Partition:
    """A bin for each value of a discrete x, except that a rare value joins a neighbour.

    A value that is far from all others stays alone, since their mean x would stand for neither.
    """
    counts, x = (
        BinCounts.of(sample, values, events.rarer_than(RARE_EVENTS_SHARE * sample.nobs)),
        values.knots[1:],
    )
    low, high = weighted_quantiles(x, counts.rows, [0.01, 0.99])
    is_near = np.diff(x) <= max(high - low, GAPS_TO_A_FAR_VALUE * np.median(np.diff(x)))
    is_weak = weak_knots(counts, is_near, fewest_rows, EVENTS_PER_DOT, 2)
    return merged_bins(values, is_weak) if is_weak.any() else values


def merged_bins(partition: Partition, inner_knots: Bools | list[int]) -> Partition:
    """The partition without some knots. A discrete one stays discrete."""
    if not partition.discrete:
        return partition.without(inner_knots)
    return replace(replace(partition, bounds=partition.edges).without(inner_knots), discrete=True)


def find_mass_points(sample: Sample) -> tuple[float, ...]:
    """The values of x that hold far more rows than those around them."""
    least = max(MASS_ROWS, SPIKE_SHARE_AT_AN_END * sample.nobs)
    if sample.nobs - sample.ndistinct + 1 < least:
        return ()
    values, counts = np.hstack(sample.margin.map(partial(_values_near_ties, least)))
    shares, is_inside = counts / sample.nobs, ~np.isin(values, sample.x_range)
    is_spike = counts >= least
    for position in np.flatnonzero(is_spike):
        before, after = (
            counts[:position][-SPIKE_NEIGHBOURS:],
            counts[position + 1 :][:SPIKE_NEIGHBOURS],
        )
        is_spike[position] = counts[position] >= SPIKE_HEIGHT * np.median(np.r_[before, after])
    is_rounding = (is_spike & is_inside).sum() > MOST_SPIKES_INSIDE
    is_small = (shares < SPIKE_SHARE_INSIDE) | (counts < SPIKE_ROWS_INSIDE)
    is_spike &= ~(is_inside & (is_rounding | is_small))
    masses = values[is_spike | ((counts >= least) & (shares >= MASS_SHARE))]
    if sample.ndistinct - len(masses) < VALUES_BESIDE_MASSES:
        return ()
    return _with_several_clusters(sample, tuple(masses.tolist()))


def find_heavy_ends(sample: Sample) -> tuple[float, ...]:
    """The least and the greatest x, each if it holds many rows and clearly more than the next."""
    least = max(MASS_ROWS, HEAVY_END_SHARE * sample.nobs)
    if sample.nobs - sample.ndistinct + 1 < least or sample.ndistinct - 2 < VALUES_BESIDE_MASSES:
        return ()
    values, counts = np.hstack(sample.margin.map(partial(_values_near_ties, least)))
    is_heavy = counts[[0, -1]] >= np.maximum(least, HEAVY_END_HEIGHT * counts[[1, -2]])
    return _with_several_clusters(sample, tuple(values[[0, -1]][is_heavy].tolist()))


def _values_near_ties(least: float, page: Rows) -> Floats:
    """The values with many rows, those near them or near the page's ends, and their counts."""
    counts = np.ones(len(page)) if page.frequency is None else page.frequency
    anchors = np.r_[0, np.flatnonzero(counts >= least), len(page) - 1]
    near = anchors[:, None] + np.arange(-SPIKE_NEIGHBOURS, SPIKE_NEIGHBOURS + 1)
    near = np.unique(near.clip(0, len(page) - 1))
    return np.array([page.x[near], counts[near]])


def _with_several_clusters(sample: Sample, masses: tuple[float, ...]) -> tuple[float, ...]:
    """Where x is set for each cluster, a large cluster is no mass point."""
    if not masses or sample.nclusters is None:
        return masses
    partition = with_masses(sample, constant_basis(sample).partition, masses)
    has_enough = BinCounts.of(sample, partition, Events()).has_enough_clusters
    return tuple(partition.knots[1:][partition.is_mass & has_enough].tolist())


def off_masses(sample: Sample, masses: tuple[float, ...]) -> Sample:
    """The rows that are at no mass point."""
    return sample.transformed(lambda rows: rows[~np.isin(rows.x, masses)])


def has_few_values(sample: Sample) -> bool:
    """Whether x has so few values, or so many rows at each, that each value should be a bin."""
    values = sample.ndistinct
    # A tiny sample has few values too, but with a row for each there would be no residuals.
    return values <= 100 and sample.nobs >= (2 if values <= 23 else 20) * values


def may_be_event_time(sample: Sample) -> bool:
    """Whether x is a few whole numbers. With the effects of units and periods, they may be rare."""
    is_panel = len(sample.layout.nlevels) >= 2 and sample.ndistinct <= min(100, sample.nobs / 2)
    return (is_panel or has_few_values(sample)) and not (sample.margin.values() % 1).any()


def numbers_around(selected: Partition) -> list[int]:
    """Numbers of bins near a selected one. Far fewer would be biased, and their bands miss."""
    nbins = selected.nbins - len(selected.masses)
    count = np.clip(MAX_JOINT_COEFFICIENTS // (1.2 * nbins), 2, _MOST_NUMBERS_TO_TRY)
    numbers = np.geomspace(2 / 3, 3 / 2, int(count)) * nbins
    return np.unique(numbers.round().clip(min(nbins, 3), MAX_BINS)).astype(int).tolist()
