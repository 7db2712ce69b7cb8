from fractions import Fraction
from math import ceil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import binsmodels as bm
from tests.helpers import assert_same, expects, simulate


@pytest.mark.slow
@given(st.integers(30, 200), st.integers(1, 12))
def test_knots_are_averaged_inverted_cdf_quantiles(n, nbins):
    data = simulate(n)
    x = np.sort(data["x"])
    ranks = [Fraction(n * j, nbins) for j in range(1, nbins)]
    inner = [x[int(k) - 1 : int(k) + 1].mean() if k == int(k) else x[ceil(k) - 1] for k in ranks]
    assert_same(bm.ols("y ~ bins(x, nbins)", data).fit().knots, [x[0], *inner, x[-1]], 1e-15)


def test_dots_equal_a_groupby_with_rows_on_a_knot_going_left():
    data = simulate().assign(x=lambda d: d["x"].round(2))
    dots = bm.ols("y ~ bins(x, knots=[0.2, 0.35, 0.6])", data).fit().dots()
    groups = data.groupby(pd.cut(data["x"], [-1, 0.2, 0.35, 0.6, 2]), observed=True)
    assert_same(dots[["x", "estimate"]], groups[["x", "y"]].mean())
    assert dots["nobs"].tolist() == groups.size().tolist()
    assert dots["bin"].tolist() == [1, 2, 3, 4]


def test_even_weighted_and_custom_spacing():
    data = simulate()
    even = bm.ols("y ~ bins(x, 4, spacing='even')", data).fit()
    assert_same(even.knots, np.linspace(data["x"].min(), data["x"].max(), 5))
    weighted = bm.ols("y ~ bins(x, 6, spacing='weighted')", data, weights="copies").fit()
    repeated = bm.ols("y ~ bins(x, 6)", data.loc[data.index.repeat(data["copies"])]).fit()
    assert_same(weighted.knots, repeated.knots)
    custom = bm.ols("y ~ bins(x, 3, spacing=lambda x, n: np.arange(1, n) / 4)", data).fit()
    assert custom.knots[1:-1].tolist() == [0.25, 0.5]


def test_mass_at_the_minimum_keeps_its_dot_and_joins_the_next_bin_under_a_slope():
    data = simulate().assign(x=lambda d: (d["x"] - d["x"].quantile(0.6)).clip(0))
    result = bm.ols("y ~ bins(x, 10)", data).fit()
    dots = result.dots()
    assert result.notes == ["Knots of x coincide, so 10 bins were merged into 5."]
    assert (dots["x"][0], dots["nobs"][0]) == (0, 360)
    assert dots["estimate"][0] == pytest.approx(data["y"][data["x"] == 0].mean())
    assert (dots["se"] > 0).all()
    with pytest.warns(bm.BinsWarning):
        assert bm.ols("y ~ bins(x, 10, degree=1)", data).fit().nbins == 4


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(bm.BinsWarning, match="lie outside the range") as caught:
        bm.ols("y ~ bins(x, knots=[0.5, 7])", simulate()).fit()
    assert [warning.filename for warning in caught] == [__file__]


def test_empty_bins_merge():
    data = simulate().query("x < 0.3 or x > 0.6")
    with pytest.warns(bm.BinsWarning, match="empty"):
        result = bm.ols("y ~ bins(x, knots=[0.2, 0.4, 0.5, 0.7])", data).fit()
    assert result.knots[1:-1].tolist() == [0.2, 0.4, 0.7]


def test_bins_too_thin_for_the_refit_still_get_intervals():
    data = simulate().assign(x=lambda d: (d["x"] * 8).round())
    dots = bm.ols("y ~ bins(x, 7)", data).fit().dots()
    assert (dots["lower"] < dots["upper"]).all()


@expects("rule of thumb chose")
@pytest.mark.parametrize(
    ("values", "rows", "discrete"),
    [(23, 2, True), (24, 19, False), (100, 20, True), (101, 30, False)],
)
def test_when_x_is_discrete(values, rows, discrete):
    data = simulate(values * rows).assign(x=np.arange(values * rows) % values)
    assert (bm.ols("y ~ bins(x)", data).fit().selection is None) == discrete


def test_discrete_x_gives_each_value_its_mean_with_no_bias_correction():
    data = simulate().assign(x=lambda d: d["firm"] % 5)
    result = bm.ols("y ~ bins(x)", data).fit()
    band = result.conf_band()
    assert_same(band.frame["center"], data.groupby("x")["y"].mean())
    assert band.frame["x"].tolist() == [0, 1, 2, 3, 4]
    assert band.critical_value == pytest.approx(2.569, abs=0.04)  # Šidák's value for five.
    with pytest.raises(ValueError, match="discrete"):
        result.dots(deriv=1)
    with pytest.raises(bm.DataError, match="did not see the value 1.5"):
        result.predict({"x": [1.5]})
