"""Mass points, a discrete x and rare events: each rule on both sides of its threshold.

The thresholds are typed out as docs/methods.md states them, so that a changed constant fails here.
"""

import numpy as np
import pytest

from binsmodels.design.partition import Partition, distinct_partition, with_masses
from binsmodels.sample.statistics import Events
from binsmodels.selection.default_bins import (
    find_mass_points,
    has_few_values,
    is_set_per_cluster,
    merge_rare_values,
    merge_weak_bins,
    most_bins_for_events,
    numbers_around,
)
from tests.selection.samples import rows_in, sample_of, tied

SPIKES = dict.fromkeys([0.2, 0.4, 0.6], 40)


def on_whole_numbers(counts):
    return np.repeat(np.arange(len(counts)), counts)


def with_ones(counts, rows):
    """An outcome of zeros, with so many ones in each run of so many rows."""
    return np.concatenate([np.arange(rows) < count for count in counts]).astype(float)


MASSES = {
    "no ties": (tied({}), ()),
    "10 rows at an end": (tied({0: 10}), (0,)),
    "9 rows at an end": (tied({0: 9}), ()),
    "both ends": (tied({0: 10, 1: 10}), (0, 1)),
    "0.5% at an end": (tied({1: 20}, 4000), (1,)),
    "under 0.5% at an end": (tied({1: 19}, 4000), ()),
    "30 rows inside": (tied({0.5: 30}), (0.5,)),
    "29 rows inside": (tied({0.5: 29}), ()),
    "2% inside": (tied({0.5: 40}, 2000), (0.5,)),
    "under 2% inside": (tied({0.5: 39}, 2000), ()),
    "three spikes": (tied(SPIKES), (0.2, 0.4, 0.6)),
    "four spikes are rounding": (tied({**SPIKES, 0.8: 40}), ()),
    "rounding spares an end": (tied({**SPIKES, 0.8: 40, 0: 40}), (0,)),
    "rounding spares 10%": (tied({**SPIKES, 0.8: 100}), (0.8,)),
    "rounding takes under 10%": (tied({**SPIKES, 0.8: 99}), ()),
    "8 times the neighbours": (on_whole_numbers([40] + [5] * 150), (0,)),
    "under 8 times": (on_whole_numbers([39] + [5] * 150), ()),
    "two of five neighbours are high": (on_whole_numbers([40, 9, 9, 5, 5, 5] + [9] * 90), (0,)),
    "three of five are high": (on_whole_numbers([40, 5, 5, 6, 6, 6] + [5] * 150), ()),
    "10 other values": (on_whole_numbers([100] + [2] * 10), (0,)),
    "9 other values": (on_whole_numbers([100] + [2] * 9), ()),
}


@pytest.mark.parametrize(("x", "expected"), MASSES.values(), ids=MASSES)
def test_mass_points(x, expected):
    assert find_mass_points(sample_of(x)) == expected
    assert find_mass_points(sample_of(-x)) == tuple(-value for value in reversed(expected))


@pytest.mark.parametrize(("nclusters", "expected"), [(4, (0,)), (3, ())])
def test_a_mass_point_needs_four_clusters(nclusters, expected):
    cluster = np.r_[np.arange(200) % nclusters, np.arange(800) % 40]
    assert find_mass_points(sample_of(tied({0: 200}), cluster=cluster)) == expected


@pytest.mark.parametrize(
    ("values", "rows", "expected"),
    [
        (23, 46, True),
        (23, 45, False),
        (24, 479, False),
        (24, 480, True),
        (100, 2000, True),
        (101, 5000, False),
    ],
)
def test_discreteness(values, rows, expected):
    assert has_few_values(sample_of(np.arange(rows) % values)) is expected


@pytest.mark.parametrize(
    ("clusters_at_each_value", "expected"),
    [
        ([3] * 8, True),
        ([4] * 8, False),
        ([3] * 7, False),
        ([3] * 4 + [4] * 4, False),
        ([3] * 5 + [4] * 3, True),
    ],
)
def test_an_x_that_is_set_for_each_cluster(clusters_at_each_value, expected):
    x = on_whole_numbers([12] * len(clusters_at_each_value))
    cluster = 10 * x + np.arange(len(x)) % np.repeat(clusters_at_each_value, 12)
    assert is_set_per_cluster(sample_of(x, cluster=cluster)) is expected


@pytest.mark.parametrize(
    ("totals", "expected"), [((), 5000), ((150,), 10), ((149,), 9), ((900, 75), 5), ((20,), 3)]
)
def test_the_most_bins_are_a_fifteenth_of_the_events(totals, expected):
    assert most_bins_for_events(Events((0.0, 1.0)[: len(totals)], totals)) == expected


def after_merging_values(x, y=None):
    sample = sample_of(x, y)
    return merge_rare_values(sample, distinct_partition(sample), sample.statistics.events)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([50, 10, 40], [50, 10, 40]),
        ([50, 9, 40], [50, 49]),
        ([40, 9, 50], [49, 50]),
        ([50, 40, 6, 3, 1], [50, 40, 10]),
        ([3, 4, 2], [3, 6]),
    ],
)
def test_a_rare_value_joins_its_smaller_neighbour(counts, expected):
    x = on_whole_numbers(counts)
    merged = after_merging_values(x)
    assert merged.discrete
    assert rows_in(merged, x) == expected


def test_merged_values_keep_their_range():
    merged = after_merging_values(on_whole_numbers([50, 40, 6, 3, 1]))
    assert merged.edges.tolist() == [[0, 1, 2], [0, 1, 4]]


@pytest.mark.parametrize(
    ("values", "gap", "is_alone"), [(4, 10, False), (4, 11, True), (21, 20, False), (21, 21, True)]
)
def test_a_value_beyond_ten_gaps_and_the_central_range_stays_alone(values, gap, is_alone):
    x = np.r_[on_whole_numbers([100] * values), values - 1 + gap]
    assert rows_in(after_merging_values(x), x)[-1] == (1 if is_alone else 101)


@pytest.mark.parametrize(("last", "expected"), [(15, [200, 200, 200, 400]), (16, [200] * 5)])
def test_values_merge_for_events_only_if_those_are_under_a_tenth(last, expected):
    x = on_whole_numbers([200] * 5)
    y = with_ones([30, 20, 20, 14, last], 200)
    assert rows_in(after_merging_values(x, y), x) == expected


def after_merging_bins(events, rows):
    x = np.arange(len(events) * rows)
    sample = sample_of(x, with_ones(events, rows))
    bins = Partition(np.r_[0, np.arange(1, len(events) + 1) * rows - 1.0])
    return rows_in(merge_weak_bins(sample, bins, sample.statistics.events), x)


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([15, 15, 15, 15], [200] * 4),
        ([14, 15, 15, 15], [400, 200, 200]),
        ([185, 185, 185, 186], [200, 200, 400]),
        ([1, 2, 3, 9], [400, 200, 200]),
        ([0, 61, 60, 60], [200] * 4),
        ([0, 59, 60, 60], [400, 200, 200]),
    ],
    ids=["enough", "14 ones", "14 zeros", "three dots stay", "ample rows", "not quite ample"],
)
def test_a_bin_needs_15_events(events, expected):
    assert after_merging_bins(events, 200) == expected


def test_the_sliver_that_a_mass_point_cuts_off_joins_the_bin_on_its_own_side():
    x = tied({0.41: 100}, 1100)
    sample = sample_of(x)
    bins = with_masses(sample, Partition(np.r_[x.min(), 0.2, 0.4, 0.6, 0.8, x.max()]), [0.41])
    assert rows_in(bins, x) == [200, 200, 10, 100, 190, 200, 200]
    assert rows_in(merge_weak_bins(sample, bins, Events()), x) == [200, 210, 100, 190, 200, 200]


@pytest.mark.parametrize(
    ("nbins", "expected"),
    [(2, [2, 3]), (4, [3, 4, 5, 6]), (30, [20, 22, 24, 27, 30, 33, 37, 41, 45])],
)
def test_numbers_of_bins_run_from_two_thirds_to_three_halves(nbins, expected):
    assert numbers_around(Partition(np.arange(nbins + 1.0))) == expected
