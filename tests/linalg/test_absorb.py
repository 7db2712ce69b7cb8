"""Absorbed effects against the same model with dummies, and against pyfixest."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import binsmodels as bm
from binsmodels.common import arrays
from binsmodels.linalg import effects
from binsmodels.sample import absorption, cross_table
from tests.helpers import assert_same, clustered, expects, replication_data, simulate

DATA = simulate(3_000).assign(
    x=lambda d: d["x"] + d["firm"] / 200,
    y=lambda d: d["y"] + np.sin(d["firm"]) + np.cos(d["year"]) / 2,
    event=lambda d: d["y"] > 0.3,
    count=lambda d: (2 * d["y"]).round().clip(0),
    batch=lambda d: d.index % 57,
    era=lambda d: d["year"] // 10,
)


@pytest.fixture(params=["dense", "iterative", "factorised"])
def route(request, monkeypatch):
    """Each way of solving for the factors beside the largest."""
    if request.param != "dense":
        monkeypatch.setattr(absorption, "MOST_DENSE_LEVELS", 0)
    if request.param == "factorised":
        monkeypatch.setattr(effects, "_MOST_ITERATIONS", 4)


def assert_same_fit(ours, dummies, tolerance=1e-7):
    assert ours.df_resid == dummies.df_resid
    assert_same(ours.conf_band(draws=200).frame, dummies.conf_band(draws=200).frame, tolerance)
    assert_same(ours.params["w"], dummies.params["w"], tolerance)
    assert_same(ours.bse["w"], dummies.bse["w"], tolerance)
    assert_same(ours.fittedvalues, dummies.fittedvalues, tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "y"),
    [
        (bm.ols, "y"),
        (bm.logit, "event"),
        (bm.probit, "event"),
        (bm.poisson, "count"),
        (bm.rlm, "y"),
    ],
)
@pytest.mark.parametrize(
    "options",
    [{}, clustered("batch"), {"cov_type": "nonrobust"}],
    ids=["HC1", "cluster", "nonrobust"],
)
def test_against_dummies(preset, y, options):
    ours = preset(f"{y} ~ bins(x) + w + C(g) + absorb(year, firm)", DATA, weights="weight").fit(
        **options
    )
    dummies = preset(f"{y} ~ bins(x) + w + C(g) + C(year) + C(firm)", DATA, weights="weight").fit(
        **options
    )
    assert_same_fit(ours, dummies, 1e-6)
    assert_same(ours.predict(DATA), dummies.fittedvalues, 1e-6)
    assert ours.test_spec("x + np.log(x)").statistic == pytest.approx(
        dummies.test_spec("x + np.log(x)").statistic, rel=1e-5
    )


@pytest.mark.slow
@expects("Dropped for being constant or collinear")
@pytest.mark.parametrize(
    "factors", ["firm", "firm, year", "firm, year, batch", "firm, g:era", "year, era"]
)
def test_each_route_and_structure(route, factors):
    data = DATA.assign(cell=DATA["g"] + DATA["era"].astype(str))
    terms = " + ".join(f"C({name})" for name in factors.replace("g:era", "cell").split(", "))
    ours = bm.ols(f"y ~ bins(x, 7) + w + absorb({factors})", data).fit()
    assert_same_fit(ours, bm.ols(f"y ~ bins(x, 7) + w + {terms}", data).fit())


@pytest.mark.slow
@expects("Dropped for being constant or collinear")
def test_singletons_and_disconnected_sets(route):
    data = DATA.assign(
        year=DATA["year"] + 100 * (DATA["firm"] < 10),
        firm=np.where(DATA.index >= 5, DATA["firm"], DATA.index + 100),
    )
    ours = bm.ols("y ~ bins(x, 7) + w + absorb(firm, year)", data).fit()
    assert_same_fit(ours, bm.ols("y ~ bins(x, 7) + w + C(firm) + C(year)", data).fit())
    assert "5 levels are singletons" in " ".join(ours.summary().notes)
    assert "2 disconnected sets" in " ".join(ours.summary().notes)
    with pytest.raises(bm.DataError, match="no rows of the fit connect"):
        ours.predict({"x": [0.5], "w": [0], "firm": [1], "year": [2001]})


@pytest.mark.slow
@pytest.mark.parametrize("cluster", ["firm", "batch"])
def test_against_pyfixest(cluster):
    import pyfixest

    ours = bm.ols("y ~ bins(x, 5) + w + absorb(firm, year)", DATA).fit(
        inference="asymptotic", **clustered(cluster)
    )
    data = DATA.assign(bin=pd.cut(DATA["x"], ours.knots, labels=False, include_lowest=True))
    theirs = pyfixest.feols("y ~ C(bin) + w | firm + year", data, vcov={"CRV1": cluster})
    contrasts = [ours.compare_bins(number, 1) for number in range(2, 6)]
    assert_same([*(c.effect for c in contrasts), ours.params["w"]], theirs.coef(), 1e-6)
    assert_same([*(c.se for c in contrasts), ours.bse["w"]], theirs.se(), 1e-6)


def test_groups_with_absorbed_effects():
    for terms, by in (("bins(x, 4)", "g"), ("bins(x, 4):C(g)", None)):
        ours, dummies = (
            bm.ols(f"y ~ {terms} + w + {effects}", DATA, by=by)
            .fit(**clustered("batch"))
            .compare("east", "west")
            .curve()
            for effects in ("absorb(era, firm)", "C(era) + C(firm)")
        )
        assert_same(ours, dummies)


@expects("bins are too coarse")
def test_a_bin_collinear_with_absorbed_years_merges():
    data = replication_data("agns")
    controls = "top_corp_lag3 + lreal_gdp_pc + lpopulation_density + rd_credit_lag3"
    with pytest.warns(bm.BinsWarning, match="collinear"):
        ours, dummies = (
            bm.ols(f"lnpat ~ bins(mtr90_lag3, 11) + {controls} + {effects}", data).fit()
            for effects in ("absorb(statenum, year)", "C(statenum) + C(year)")
        )
    assert ours.nbins == 10
    assert_same(ours.dots(), dummies.dots())


@pytest.mark.parametrize("cells_per_row", [12, -(10**6)], ids=["dense", "sparse"])
@pytest.mark.parametrize("options", [{}, clustered("batch")], ids=["HC1", "cluster"])
def test_a_few_levels_at_a_time(monkeypatch, cells_per_row, options):
    formula = "y ~ bins(x, 6) + w + C(g) + "
    dummies = bm.ols(formula + "C(year) + C(firm)", DATA, weights="weight").fit(**options)
    monkeypatch.setattr(arrays, "_CELLS_AT_ONCE", 1)
    monkeypatch.setattr(arrays, "_FEWEST_ROWS_AT_ONCE", 13)
    monkeypatch.setattr(cross_table, "_DENSE_CELLS_PER_ROW", cells_per_row)
    ours = bm.ols(formula + "absorb(year, firm)", DATA, weights="weight").fit(**options)
    assert_same_fit(ours, dummies)


def test_removing_the_data_drops_the_sums_that_fits_share():
    result = bm.ols("y ~ bins(x, 6) + w + absorb(year, firm)", DATA).fit()
    by_firm = result._fits.sample.control_sums.by_level[0][0]
    assert by_firm.tobytes("A") in pickle.dumps(result)
    result.remove_data()
    assert by_firm.tobytes("A") not in pickle.dumps(result)


def test_a_large_factor_is_absorbed_by_itself():
    data = simulate(20_000).assign(person=lambda d: d.index // 2)
    result = bm.ols("y ~ bins(x, 1) + w + C(person)", data).fit(**clustered("person"))
    differences = data[["y", "w"]].iloc[1::2].to_numpy() - data[["y", "w"]].iloc[::2].to_numpy()
    assert list(result.params.index) == ["bins(x)[1]", "w"]
    assert result.params["w"] == pytest.approx(sm.OLS(*differences.T).fit().params[0])
    assert result.df_resid == 20_000 - 10_001


def test_short_panels_in_a_logit():
    data = DATA.assign(person=DATA.index // 4)
    with pytest.warns(bm.BinsWarning) as caught:
        result = bm.logit("event ~ bins(x, 3) + absorb(person)", data).fit()
    varies = data.groupby("person")["event"].transform("nunique") > 1
    assert result.converged
    assert result.nobs == varies.sum()
    assert ["constant" in str(caught[0].message), "incidental" in str(caught[1].message)] == [
        True,
        True,
    ]


@pytest.mark.slow
def test_quantiles():
    ours = bm.quantreg("y ~ bins(x, 5) + w + absorb(firm, year)", DATA).fit(q=0.3)
    dummies = bm.quantreg("y ~ bins(x, 5) + w + C(firm) + C(year)", DATA).fit(q=0.3)
    assert ours.objective == pytest.approx(dummies.objective, rel=1e-9)
    assert_same(ours.dots()["se"], dummies.dots()["se"], 0.02)
    with pytest.raises(bm.DataError, match="can absorb 10,000 levels"):
        bm.quantreg(
            "y ~ bins(x) + absorb(person)", simulate(30_000).assign(person=lambda d: d.index // 2)
        ).fit()


def test_a_control_that_the_effects_explain_is_dropped():
    with pytest.warns(bm.BinsWarning, match="Dropped.*era"):
        bm.ols("y ~ bins(x) + era + absorb(firm, year)", DATA).fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.ols("y ~ bins(year, 4) + absorb(firm, year)", DATA).fit(), "determine year"),
        (lambda: bm.ols("y ~ bins(year) + absorb(year)", DATA).fit(), "determine year"),
        (lambda: bm.ols("y ~ bins(x) + absorb(firm):w", DATA), "term of its own"),
        (lambda: bm.ols("y ~ bins(x) + absorb(firm + year)", DATA), "commas"),
        (lambda: bm.ols("y ~ bins(x) + absorb(frim)", DATA), "firm"),
        (lambda: bm.ols("y ~ bins(x) + absorb(firm)", DATA).fit().dots(at={"firm": 1}), "absorbed"),
        (
            lambda: bm.ols("y ~ bins(x) + absorb(g:era)", DATA).fit().predict(DATA.assign(era=7)),
            "did not see",
        ),
        (
            lambda: (
                bm.ols("y ~ bins(x) + absorb(firm)", DATA)
                .fit(cov_type="CR3", cluster="firm")
                .get_prediction()
                .se_mean
            ),
            "no error for an absorbed effect",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
