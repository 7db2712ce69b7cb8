"""Heat maps against a groupby, and against statsmodels on the dense design."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import binsmodels as bm
from tests.helpers import assert_same, at_point, clustered, controls, expects, simulate, splines

DATA = simulate(4_000).assign(
    z=np.random.default_rng(1).random(4_000), event=lambda d: d["y"] > 0.3
)
TERMS = "bins(x, 4):bins(z, 3) + w + v + C(g)"


def tensor(first, second, knots, degree):
    one, two = (
        splines(values, own, degree) for values, own in zip((first, second), knots, strict=True)
    )
    return (one[:, :, None] * two[:, None, :]).reshape(len(one), -1)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "statistic"), [(bm.ols, "mean"), (bm.quantreg, "median")])
def test_cells_equal_a_groupby(preset, statistic):
    result = preset("y ~ bins(x, 8):bins(I(x + z / 3), 5)", DATA).fit()
    data = DATA.assign(second=DATA["x"] + DATA["z"] / 3)
    cells = data.groupby([pd.qcut(data["x"], 8), pd.qcut(data["second"], 5)], observed=True)
    expected = cells.agg(
        x1=("x", "mean"), x2=("second", "mean"), nobs=("y", "size"), estimate=("y", statistic)
    )
    dots = result.dots()
    assert len(dots) < 40
    assert_same(dots[expected.columns], expected)
    assert np.isfinite(result.conf_band().frame).all(axis=None)
    assert result.plot().collections[0].get_array().mask.sum() == 40 - len(dots)
    assert result.dots(min_count=100)["nobs"].min() >= 100 > dots["nobs"].min()
    with pytest.raises(bm.DataError, match="has no rows"):
        result.predict({"x": [0.05], "z": [3.0]})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "family"), [("y", sm.families.Gaussian()), ("event", sm.families.Binomial())]
)
def test_against_statsmodels(y, family):
    result = bm.glm(f"{y} ~ {TERMS}", DATA, family=family).fit(
        inference="asymptotic", **clustered("firm")
    )
    point, refit = (
        sm.GLM(
            DATA[y] * 1.0,
            np.c_[tensor(DATA["x"], DATA["z"], result.knots, degree), controls(DATA)],
            family,
        ).fit(tol=1e-12, **clustered(DATA["firm"]))
        for degree in (0, 1)
    )
    assert_same(result.params, point.params, 1e-7)
    assert_same(result.bse, point.bse, 1e-7)
    assert_same(result.predict(DATA), point.fittedvalues, 1e-7)
    assert result.params.index[4] == "bins(x)[2]:bins(z)[2]"
    for frame in (result.dots(scale="link"), result.conf_band(scale="link").frame):
        expected = refit.t_test(
            at_point(tensor(frame["x1"], frame["x2"], result.knots, 1), controls(DATA).mean(axis=0))
        )
        assert_same(frame[["center", "se"]], np.c_[expected.effect, expected.sd], 1e-7)


def test_the_rule_gives_more_bins_to_the_steeper_variable():
    first, second = bm.ols("y ~ bins(x):bins(z) + w", DATA).fit().nbins
    assert first > 2 * second >= 6
    assert bm.ols("y ~ bins(z):bins(x) + w", DATA).fit().nbins == (second, first)


def test_a_discrete_variable_and_absorbed_effects():
    ours, dummies = (
        bm.ols(f"y ~ bins(x, 5):bins(copies) + {effects}", DATA).fit()
        for effects in ("absorb(firm)", "C(firm)")
    )
    assert ours.nbins == (5, 3)
    assert set(ours.dots()["x2"]) == {1, 2, 3}
    assert_same(ours.conf_band().frame, dummies.conf_band().frame, 1e-7)
    assert "5 by 3" in str(ours.summary())
    assert ours.plot().get_ylim() == (0.5, 3.5)


@expects("always at its limit were merged", "outcome is always .* in bin")
def test_cells_without_events():
    data = DATA.assign(event=DATA["event"] & ((DATA["x"] > 0.3) | (DATA["z"] > 0.4)))
    dots = bm.logit(f"event ~ {TERMS}", data).fit().dots()
    assert (dots["estimate"][0], dots["lower"][0]) == (0, 0)
    assert (dots["upper"] - dots["lower"] > 0.005).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.ols("y ~ bins(x, 100):bins(z, 100)", DATA), "limit of 5,000"),
        (lambda: bm.ols("y ~ bins(x, degree=1):bins(z)", DATA), "flat cells"),
        (lambda: bm.ols("y ~ bins(x, 3):bins(z, 3) + z", DATA).fit().dots(), "Remove that control"),
        (lambda: bm.ols("y ~ bins(x):bins(0 * z)", DATA).fit(), "constant"),
        (lambda: bm.ols("y ~ bins(x):bins(z)", DATA).fit().dots(deriv=1), "not take deriv"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_heat_maps_by_group():
    data, formula = simulate(3_000), "y ~ bins(x, 3):bins(v, 2) + w"
    maps = bm.ols(formula, data, by="g").fit()
    for label, rows in data.groupby("g"):
        alone = bm.ols(formula, rows).fit().dots(at={"w": data["w"].mean()})
        assert_same(maps[label].dots()[["estimate", "se"]], alone[["estimate", "se"]], 1e-6)
    assert len({ax.collections[-1].get_clim() for ax in maps.plot()}) == 1
    assert "3 by 2" in str(maps.summary())
    assert len(maps.dots()) == 24
    with pytest.raises(ValueError, match="cannot be compared"):
        maps.pairwise()


def test_heat_maps_of_quantiles_and_on_common_cells():
    data, formula = simulate(2_000), "y ~ bins(x, 3):bins(v, 2)"
    maps = bm.quantreg(formula, data, quantile=[0.25, 0.75]).fit()
    assert_same(maps[0.75].params, bm.quantreg(formula, data, quantile=0.75).fit().params)
    common, pooled = (
        bm.ols(formula, data, by="g", common_bins=True).fit(),
        bm.ols(formula, data).fit(),
    )
    for own, expected in zip(common["east"].knots, pooled.knots, strict=True):
        assert_same(own[1:-1], expected[1:-1])
