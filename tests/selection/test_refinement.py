"""The bins of the refit: wide ones are split, and mass points get their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from binsmodels.design.partition import Partition
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.request import BinsRequest
from binsmodels.selection.refinement import refine_bins
from tests.selection.samples import rows_in, sample_of, tied


def refined(x, inner_knots, degree=1, is_selected=False, masses=(), cluster=None):
    bins = Partition(np.r_[x.min(), inner_knots, x.max()])
    request = BinsRequest(None if is_selected else bins.nbins, masses=masses)
    return refine_bins(sample_of(x, cluster=cluster), LeastSquares(), request, bins, degree, 8)


def evenly_filled(widths, rows):
    """Bins of these widths with so many evenly spaced rows in each, and their inner knots."""
    knots = np.r_[0, np.cumsum(widths)]
    x = np.interp(np.arange(1, rows * len(widths) + 1) / rows, np.arange(len(knots)), knots)
    return np.r_[0, x[1:]], knots[1:-1]


@pytest.mark.parametrize(
    ("widths", "rows", "expected"),
    [
        ([1, 1, 1, 1.5], 64, [64] * 4),
        ([1, 1, 1, 1.6], 64, [64, 64, 64, 32, 32]),
        ([1.6, 1, 1, 1], 64, [32, 32, 64, 64, 64]),
        ([1, 1, 3, 1, 1], 64, [64] * 5),
        ([1, 1, 3.1, 1, 1], 64, [64, 64, 32, 32, 64, 64]),
        ([4, 4, 4, 1, 4, 4, 4], 64, [64] * 7),
        ([1, 1, 1, 2], 16, [16, 16, 16, 8, 8]),
        ([1, 1, 1, 2], 15, [15] * 4),
    ],
    ids=[
        "1.5 at an end",
        "wider at the right end",
        "wider at the left end",
        "3 inside",
        "wider inside",
        "typical beside a narrow one",
        "rows for two",
        "too few rows for two",
    ],
)
def test_a_wide_bin_is_split_at_its_median_row(widths, rows, expected):
    x, knots = evenly_filled(widths, rows)
    assert rows_in(refined(x, knots), x) == expected


@pytest.mark.parametrize(("nclusters", "nbins"), [(4, 5), (3, 4)])
def test_each_half_needs_four_clusters(nclusters, nbins):
    x, knots = evenly_filled([1, 1, 1, 2], 64)
    cluster = np.r_[np.arange(224) % 20, np.arange(32) % nclusters]
    assert refined(x, knots, cluster=cluster).nbins == nbins


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([4, 6, 8]))
def test_a_long_tail_is_split_alike_in_a_mirror(seed, nbins):
    x = np.random.default_rng(seed).lognormal(sigma=1.5, size=480)
    knots = np.quantile(x, np.arange(1, nbins) / nbins)
    finer = refined(x, knots)
    assert set(knots) < set(finer.knots)
    assert min(rows_in(finer, x)) >= 8
    assert rows_in(refined(-x, -knots[::-1]), -x) == rows_in(finer, x)[::-1]


@pytest.mark.parametrize(
    ("degree", "is_selected", "nbins"), [(1, True, 7), (2, True, 6), (3, True, 2), (1, False, 2)]
)
def test_a_refit_has_more_bins_where_very_few_were_selected(degree, is_selected, nbins):
    x = np.arange(420.0)
    assert rows_in(refined(x, [209.5], degree, is_selected), x) == [420 // nbins] * nbins


def test_a_mass_point_gets_a_bin_within_given_bins():
    x = tied({0.5: 200}, 1200)
    finer = refined(x, [0.25, 0.75], masses=(0.5,))
    assert rows_in(finer, x) == [250, 250, 200, 250, 250]
    assert finer.is_mass.tolist() == [False, False, True, False, False]
