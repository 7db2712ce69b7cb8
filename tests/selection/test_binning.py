"""Which rows choose the number of bins, the bins that groups share, and the cells of heat maps."""

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from tests.helpers import simulate


def test_wild_values_of_x_do_not_choose_the_number_of_bins():
    data = simulate(1000)
    wild = pd.concat([data, data[:2].assign(x=[-1e4, 1e6])], ignore_index=True)
    with pytest.warns(bm.BinsWarning, match="^2 values of x lie very far"):
        result = bm.ols("y ~ bins(x)", wild).fit()
    expected = bm.ols("y ~ bins(x)", data).fit().selection
    assert (result.nobs, result.selection.nbins) == (1002, expected.nbins)
    assert result.selection.bias_constant == pytest.approx(expected.bias_constant)


def test_a_value_is_wild_beyond_50_times_the_central_range():
    def fit(largest):
        # Five rows are left out at each end, so the central range runs from 5 to 994.
        data = simulate(1000).assign(x=np.r_[np.arange(999), largest])
        return bm.ols("y ~ bins(x, 'rot')", data).fit()

    fit(994 + 50 * 989)
    with pytest.warns(bm.BinsWarning, match="^1 values of x lie very far"):
        fit(994 + 50 * 989 + 1)


def test_the_number_of_bins_is_selected_off_the_mass_points():
    data = simulate(1000)
    heaped = pd.concat([data, data[:300].assign(x=0.0, y=lambda d: d["y"] + 50)], ignore_index=True)
    result, expected = (bm.ols("y ~ bins(x)", own).fit() for own in (heaped, data))
    assert result.dots()["nobs"].tolist() == [300, *expected.dots()["nobs"]]


def test_common_bins_are_the_mean_number_on_the_pooled_rows():
    data = simulate(1800).assign(group=np.arange(1800) % 3)
    data["y"] += 10 * data["group"] ** 2 * data["x"]
    numbers = [bm.ols("y ~ bins(x)", own).fit().nbins for _, own in data.groupby("group")]
    nbins = round(np.mean(numbers))
    assert nbins not in numbers
    knots = np.quantile(data["x"], np.arange(1, nbins) / nbins)
    results = bm.ols("y ~ bins(x)", data, by="group", common_bins=True).fit()
    for group, own in data.groupby("group"):
        expected = np.bincount(np.searchsorted(knots, own["x"]))
        assert results[group].nbins == nbins
        assert results[group].dots()["nobs"].to_numpy() == pytest.approx(expected, abs=1)
        assert results[group].selection.nbins == numbers[group]


def test_a_group_has_only_the_common_bins_that_it_reaches():
    data = simulate(400).assign(x=np.arange(400.0), group=np.arange(400) >= 150)
    results = bm.ols("y ~ bins(x, 4)", data, by="group", common_bins=True).fit()
    assert results[False].dots()["nobs"].tolist() == [100, 50]
    assert results[True].dots()["nobs"].tolist() == [50, 100, 100]


def cells(formula, data, **options):
    """The numbers of bins on the two sides of a heat map."""
    return tuple(len(knots) - 1 for knots in bm.ols(formula, data).fit(**options).knots)


def plane(slopes, n=15_625):
    rng = np.random.default_rng(0)
    points = rng.random((n, 2))
    return pd.DataFrame(points, columns=["a", "b"]).assign(y=points @ slopes + rng.normal(size=n))


@pytest.mark.parametrize("second", [range(1, 60), [4]], ids=["both free", "one given"])
def test_cells_minimise_the_error_on_a_known_plane(second):
    data, first = plane([4, 2]), np.arange(1, 60)[:, None]
    errors = 4**2 / 12 / first**2 + 2**2 / 12 / np.square(second) + first * second / len(data)
    row, column = np.unravel_index(errors.argmin(), errors.shape)
    found = cells(f"y ~ bins(a):bins(b, {4 if len(second) == 1 else None})", data)
    assert found == pytest.approx((row + 1, second[column]), abs=1)


@pytest.mark.parametrize(("n", "side"), [(729, 3), (4096, 4), (15_625, 5)])
def test_a_flat_surface_keeps_the_bins_of_the_pilot(n, side):
    # Each point has an outcome and its negative, so the pilot is exactly flat.
    half = plane([0, 0], n // 2)
    data = pd.concat([half, half.assign(y=-half["y"])], ignore_index=True)
    assert cells("y ~ bins(a):bins(b)", data) == (side, side)


def test_cells_average_30_rows_however_steep_the_surface():
    assert cells("y ~ bins(a):bins(b)", plane([1000, 1000], 3100)) == (10, 10)


@pytest.mark.parametrize(
    ("corner", "inference", "expected"),
    [(10, "calibrated", (3, 3)), (9, "calibrated", (3, 2)), (9, "asymptotic", (3, 3))],
)
def test_a_thin_cell_merges_along_the_side_that_holds_fewer_rows(corner, inference, expected):
    table = np.array([[90, 20, 20], [90, 20, 20], [90, 20, corner]])
    a, b = np.indices(table.shape).reshape(2, -1).repeat(table.ravel(), axis=1)
    data = simulate(len(a)).assign(a=a, b=b)
    assert cells("y ~ bins(a):bins(b)", data, inference=inference) == expected
