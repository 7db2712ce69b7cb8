"""Groups, quantiles and their comparisons, against separate fits and dense designs."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, stats
from statsmodels.stats.multitest import multipletests

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate, splines

DATA = simulate(3_000).assign(treated=lambda d: d["v"] > 5, event=lambda d: d["y"] > 0.3)
DATA = DATA.assign(y=DATA["y"] + DATA["treated"] * np.exp(-30 * (DATA["x"] - 0.4) ** 2))
GRID = np.linspace(0.05, 0.85, 9)


@pytest.mark.slow
@pytest.mark.parametrize("preset", [bm.ols, bm.rlm])
def test_independent_groups_equal_their_separate_fits(preset):
    grouped = preset("y ~ bins(x) + w", DATA, by="treated").fit(inference="asymptotic")
    separate = [
        preset("y ~ bins(x) + w", DATA[DATA["treated"] == k]).fit(inference="asymptotic")
        for k in (True, False)
    ]
    a, b = (result.curve(grid=GRID, at={"w": DATA["w"].mean()}) for result in separate)
    for difference in (grouped.compare(True, False), bm.compare(*separate)):
        curve = difference.curve(grid=GRID)
        assert_same(curve[["estimate", "center"]], (a - b)[["estimate", "center"]], 1e-6)
        assert_same(curve["se"], np.hypot(a["se"], b["se"]), 1e-6)
    assert_same(grouped[True].resid, separate[0].resid, 1e-6)
    assert grouped[True].resid.index.equals(separate[0].resid.index)


def dense_groups(grouped, degree, own_controls):
    """The design of both groups, and the rows that give the first curve less the second."""
    flags = [DATA["treated"].to_numpy()[:, None] == label for label in (True, False)]
    knots = [grouped[label].knots for label in (True, False)]
    bases = [splines(DATA["x"], k, degree) * flag for k, flag in zip(knots, flags, strict=True)]
    w, mean = DATA[["w"]].to_numpy(), np.full((len(GRID), 1), DATA["w"].mean())
    design = np.hstack([*bases, *([w * flag for flag in flags] if own_controls else [w])])
    held = [mean, -mean] if own_controls else [0 * mean]
    return design, np.hstack(
        [splines(GRID, knots[0], degree), -splines(GRID, knots[1], degree), *held]
    )


@pytest.mark.slow
@pytest.mark.parametrize("common_bins", [True, False])
@pytest.mark.parametrize(
    "options",
    [{"cov_type": "HC1"}, {"cov_type": "HC3"}, clustered(DATA["firm"])],
    ids=["HC1", "HC3", "cluster"],
)
def test_common_controls_against_statsmodels(options, common_bins):
    grouped = bm.ols("y ~ bins(x, 6):C(treated) + w", DATA, common_bins=common_bins).fit(
        inference="asymptotic", **options
    )
    assert np.array_equal(grouped[True].knots, grouped[False].knots) == common_bins
    point = sm.OLS(DATA["y"], dense_groups(grouped, 0, False)[0]).fit(**options)
    assert_same(grouped[False].params, point.params[6:])
    assert_same(grouped[False].bse, point.bse[6:])
    assert_same(grouped[False].fittedvalues, point.fittedvalues[~DATA["treated"]])
    assert_same(
        grouped[False].predict(DATA[~DATA["treated"]]), point.fittedvalues[~DATA["treated"]]
    )
    design, contrast = dense_groups(grouped, 1, False)
    expected = sm.OLS(DATA["y"], design).fit(**options).t_test(contrast)
    curve = grouped.compare(True, False).curve(grid=GRID)
    assert_same(curve[["center", "se"]], np.c_[expected.effect, expected.sd])
    if common_bins:
        test = grouped.compare(True, False, bias_correction=0).wald_test()
        rows = np.hstack([np.eye(6), -np.eye(6), np.zeros((6, 1))])
        theirs = point.wald_test(rows, use_f=grouped[True].use_t, scalar=True)
        hotelling = (40 - 6) / (40 - 1) if grouped[True].use_t else 1
        assert (test.statistic, test.df_num) == pytest.approx((theirs.statistic * hotelling, 6))


@expects("bins are too coarse")
@pytest.mark.slow
@pytest.mark.parametrize("preset", [bm.logit, bm.quantreg])
def test_common_controls_with_other_losses(preset):
    outcome = "event" if preset is bm.logit else "y"
    grouped = preset(f"{outcome} ~ bins(x, 5) * treated + w", DATA).fit()
    design = dense_groups(grouped, 0, False)[0]
    if preset is bm.logit:
        assert_same(grouped[False].params, sm.Logit(DATA["event"], design).fit(disp=0).params[5:])
    else:
        residuals = sm.QuantReg(DATA["y"], design).fit(p_tol=1e-9, max_iter=5_000).resid
        assert sum(r.objective for r in grouped.values()) == pytest.approx(
            residuals.abs().sum() / 2, rel=1e-6
        )
    assert np.isfinite(grouped.compare(True, False, deriv=1).conf_band().frame).all(axis=None)


@expects("bins are too coarse")
def test_a_null_for_one_group_keeps_the_common_controls():
    grouped = bm.ols("y ~ bins(x, 6):C(treated) + w", DATA).fit()
    treated, curve = DATA["treated"].to_numpy(), grouped[True].curve()
    held = DATA["y"] - grouped[True].robust.params["w"] * (DATA["w"] - DATA["w"].mean())
    null = np.polyval(np.polyfit(DATA["x"][treated], held[treated], 1), curve["x"])
    assert grouped[True].test_spec("linear", norm=np.inf).statistic == pytest.approx(
        ((curve["center"] - null) / curve["se"]).abs().max()
    )


def test_clusters_that_span_groups():
    grouped = bm.ols("y ~ bins(x, 5) + w", DATA, by="treated").fit(
        inference="asymptotic", **clustered("firm")
    )
    design, contrast = dense_groups(grouped, 1, True)
    fit = sm.OLS(DATA["y"], design).fit()
    sizes = DATA.groupby("treated")["y"].transform("size")
    scores = design * (fit.resid * np.sqrt(40 / 39 * (sizes - 1) / (sizes - 7))).to_numpy()[:, None]
    influence = (
        pd.DataFrame(scores).groupby(DATA["firm"]).sum()
        @ fit.normalized_cov_params.to_numpy()
        @ contrast.T
    )
    assert_same(grouped.compare(True, False).curve(grid=GRID)["se"], linalg.norm(influence, axis=0))


@pytest.mark.slow
def test_an_interquantile_range_allows_for_the_shared_rows():
    rng, size = np.random.default_rng(0), 50_000
    data = {
        "x": np.repeat([0, 1], size),
        "y": rng.standard_normal(2 * size),
        "c": rng.integers(9_000, size=2 * size),
    }
    variance = 2 * (0.25 * 0.75 - 0.25**2) / stats.norm.pdf(stats.norm.ppf(0.75)) ** 2 / size
    for options in ({}, clustered("c")):
        fan = bm.quantreg("y ~ bins(x)", data, quantile=[0.25, 0.75]).fit(**options)
        np.testing.assert_allclose(
            fan.compare(0.75, 0.25).curve()["se"], np.sqrt(variance), rtol=0.05
        )
    assert list(fan.dots()["quantile"]) == [0.25, 0.25, 0.75, 0.75]


@pytest.mark.slow
def test_pairwise_and_the_largest_effect():
    grouped = bm.ols("y ~ bins(x) + w", DATA, by="g").fit()
    table = grouped.pairwise()
    assert_same(table["pvalue_holm"], multipletests(table["pvalue"], method="holm")[1])
    assert table["pvalue"][0] == grouped.compare("east", "north").test().pvalue
    difference = bm.ols("y ~ bins(x) + w + v", DATA, by="treated").fit().compare(True, False)
    largest = difference.largest_effect(xlim=(0.1, 0.7))
    assert largest.lower < 1 < largest.upper
    assert any(low <= 0.4 <= high for low, high in largest.intervals)
    assert difference.test("greater").reject
    assert not difference.test("less").reject
    assert difference.wald_test().pvalue < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["bins(x) + w", "bins(x):C(g) + w"])
def test_a_group_too_small_is_named_and_left_out(terms):
    data = DATA.assign(
        g=pd.Categorical(
            DATA["g"].where(DATA.index > 1, "ant"),
            ["west", "ant", "unused", "north", "south", "east"],
        )
    )
    with pytest.warns(bm.BinsWarning, match="'ant' cannot be fitted"):
        grouped = bm.ols(f"y ~ {terms}", data, by=None if ":" in terms else "g").fit()
    assert list(grouped) == ["west", "north", "south", "east"]
    assert grouped["east"].resid.index.equals(data.index[data["g"] == "east"])
    assert abs(grouped["east"].resid.mean()) < 1e-12
    assert "ant" in str(grouped.summary())
    assert_same(pickle.loads(pickle.dumps(grouped))["east"].dots(), grouped["east"].dots())
    assert [text.get_text() for text in grouped.plot().get_legend().get_texts()] == list(grouped)


def test_groups_and_quantiles_together():
    grouped = bm.quantreg("y ~ bins(x, 4)", DATA, quantile=[0.25, 0.5], by="treated").fit()
    alone = bm.quantreg("y ~ bins(x, 4)", DATA[DATA["treated"]], quantile=[0.25, 0.5]).fit()
    assert_same(
        grouped.compare((True, 0.5), (True, 0.25)).curve(), alone.compare(0.5, 0.25).curve()
    )


def test_bad_input():
    grouped = bm.ols("y ~ bins(x, 4)", DATA, by=DATA["x"] > 0.4).fit()
    with pytest.raises(bm.DataError, match="no common support"):
        grouped.compare(True, False)
    with pytest.raises(ValueError, match="no curve for x 'a'"):
        grouped.compare("a", True)
    assert "a" not in grouped
    with pytest.raises(bm.FormulaError, match=r"Write C\(w\)"):
        bm.ols("y ~ bins(x):w", DATA)
    with pytest.raises(ValueError, match="common_bins is for groups"):
        bm.ols("y ~ bins(x)", DATA, common_bins=True)


@pytest.mark.parametrize("controls", ["v:C(treated)", "v * treated"])
def test_a_control_interacted_with_the_group_is_held_at_each_curves_own(controls):
    data = DATA.assign(y=DATA["y"] + DATA["treated"] * DATA["v"])
    joint = bm.ols(f"y ~ bins(x, 4):treated + {controls}", data).fit()
    separate = bm.ols("y ~ bins(x, 4) + v", data, by="treated", common_bins=True).fit()
    for at in ("mean", {"v": 9}):
        ours, expected = (
            result.compare(True, False, at=at, bias_correction=1).curve()
            for result in (joint, separate)
        )
        assert_same(ours[["estimate", "center"]], expected[["estimate", "center"]])
        # The smoothing follows the floor, whose degrees of freedom differ in a joint fit.
        ours, expected = (
            result.compare(True, False, at=at).curve() for result in (joint, separate)
        )
        assert ((ours["center"] - expected["center"]).abs() < 0.05 * expected["se"]).all()


def test_separate_fits_cannot_pool_their_absorbed_effects():
    fits = [
        bm.ols("y ~ bins(x, 4) + absorb(firm)", rows).fit() for _, rows in DATA.groupby("treated")
    ]
    with pytest.warns(bm.BinsWarning, match="mix of levels"):
        bm.compare(*fits)


def test_labels_of_several_columns_and_of_computed_quantiles():
    assert (True, "west") in bm.ols("y ~ bins(x, 3)", DATA, by=["treated", "g"]).fit()
    fan = bm.quantreg("y ~ bins(x, 3)", DATA, quantile=np.arange(0.1, 0.4, 0.1)).fit()
    assert fan[0.3] is fan[0.1 + 0.2]


def test_groups_that_an_absorbed_factor_determines_are_refused():
    with pytest.raises(bm.DataError, match="An absorbed factor determines the groups"):
        bm.ols("y ~ bins(x, 3):C(g) + absorb(g)", DATA).fit()
