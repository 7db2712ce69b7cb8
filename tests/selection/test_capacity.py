"""What bins hold, and which of them merge."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binsmodels.design.partition import Partition
from binsmodels.selection.capacity import BinCounts, weak_knots
from tests.selection.samples import sample_of

ROWS = st.lists(st.integers(1, 20), min_size=2, max_size=12)


def removed(rows, is_removable=None, fewest_bins=1, clusters=None):
    """The knots that go so that each bin has 10 rows, and 3 clusters if any are given."""
    sets = [frozenset(own) for own in clusters or [()] * len(rows)]
    counts = BinCounts(
        np.array(rows, float), np.empty((0, len(rows))), np.empty(0), sets, 3 if clusters else 0
    )
    is_removable = np.ones(len(rows) - 1, bool) if is_removable is None else np.array(is_removable)
    return weak_knots(counts, is_removable, 10, 15, fewest_bins)


def runs(rows, is_removed):
    cuts = [0, *(np.flatnonzero(~is_removed) + 1), len(rows)]
    return [rows[start:stop] for start, stop in pairwise(cuts)]


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ([10, 10, 10], {}, [[10], [10], [10]]),
        ([30, 9, 20], {}, [[30], [9, 20]]),
        ([30, 6, 4, 30], {}, [[30], [6, 4], [30]]),
        ([30, 8, 9, 2, 30], {}, [[30], [8, 9, 2], [30]]),
        ([30, 9, 20], {"is_removable": [True, False]}, [[30, 9], [20]]),
        ([30, 9, 20], {"is_removable": [False, False]}, [[30], [9], [20]]),
        ([1, 2, 4], {}, [[1, 2, 4]]),
        ([1, 2, 4], {"fewest_bins": 2}, [[1, 2], [4]]),
        ([20, 30, 40], {"clusters": ["ab", "bc", "def"]}, [[20, 30], [40]]),
        ([20, 30, 40], {"clusters": ["ab", "ab", "def"]}, [[20, 30, 40]]),
    ],
)
def test_the_weakest_bin_joins_its_smaller_neighbour(rows, options, expected):
    assert runs(rows, removed(rows, **options)) == expected


@given(ROWS)
def test_bins_merge_until_each_is_large_enough_and_no_further(rows):
    merged = runs(rows, removed(rows))
    assert min(map(sum, merged)) >= min(10, sum(rows))
    # Each merger takes in a weak bin, so two bins that were large enough never share a run.
    assert all(sum(size >= 10 for size in run) <= 1 for run in merged)


@given(st.lists(st.sampled_from([4, 5, 12]), min_size=2, max_size=9), st.integers(0, 1))
def test_mirrored_bins_merge_alike_though_sizes_tie(rows, side):
    # With an odd number of rows at one end, no two bins are equally far from the middle row.
    rows = [*rows, 101] if side else [101, *rows]
    assert removed(rows).tolist() == removed(rows[::-1])[::-1].tolist()


def test_the_counts_are_those_of_the_rows():
    rng = np.random.default_rng(0)
    x, y = rng.random(600), rng.random(600) < 0.2
    cluster = np.where(x < 0.3, rng.integers(3, size=600), rng.integers(30, size=600))
    knots = np.r_[x.min(), 0.3, 0.5, x.max()]
    sample = sample_of(x, y * 1.0, cluster)
    counts = BinCounts.of(sample, Partition(knots), sample.statistics.events)
    assert counts.rows.tolist() == np.histogram(x, knots)[0].tolist()
    assert counts.events.tolist() == [np.histogram(x[own], knots)[0].tolist() for own in (y, ~y)]
    assert counts.rates == pytest.approx([y.mean(), 1 - y.mean()])
    assert counts.has_enough_clusters.tolist() == [False, True, True]


@pytest.mark.parametrize(("nclusters", "needed"), [(8, 2), (11, 3), (12, 4), (50, 4)])
def test_a_bin_needs_a_third_of_the_clusters_or_four(nclusters, needed):
    sample = sample_of(np.arange(100), cluster=np.arange(100) % nclusters)
    counts = BinCounts.of(sample, Partition(np.array([0.0, 99])), sample.statistics.events)
    assert counts.needed_clusters == needed
