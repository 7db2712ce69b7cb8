"""The parametric regression, the statistics of a fit and its summary, against statsmodels."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import binsmodels as bm
from tests.helpers import assert_same, clustered, dense_design, expects, simulate

RNG = np.random.default_rng(0)
DATA = simulate(800)
DATA = DATA.assign(
    t=2000 + 20 * DATA["x"],
    event=(DATA["y"] > 0) * 1,
    count=RNG.poisson(np.exp(DATA["index"])),
    amount=RNG.gamma(3, np.exp(DATA["index"])),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "terms"),
    [("constant", "1"), ("linear", "t"), (2, "t + I(t ** 2)"), ("t + np.sin(t)", "t + np.sin(t)")],
)
@pytest.mark.parametrize(
    "options", [{"cov_type": "HC1"}, {"cov_type": "HC3"}, clustered(DATA["firm"])]
)
def test_least_squares(null, terms, options):
    data = DATA.assign(t=DATA["t"] - 1990)
    found = (
        bm.ols("y ~ bins(t) + w + C(g)", data, weights="weight").fit(**options).fit_parametric(null)
    )
    expected = smf.wls(f"y ~ {terms} + w + C(g)", data, weights=data["weight"])
    expected = expected.fit(**options, use_t=found.use_t)
    names = found.params.index
    assert set(names) == set(expected.params.index)
    for name in ("params", "bse", "pvalues"):
        assert_same(getattr(found, name), getattr(expected, name)[names], 1e-7)
    assert_same(found.conf_int(), expected.conf_int().loc[names], 1e-7)
    for name in ("rsquared", "llf", "aic", "bic", "df_resid"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name))


@pytest.mark.slow
def test_other_losses_and_absorbed_effects():
    logit = bm.logit("event ~ bins(t) + w", DATA).fit(cov_type="HC0").fit_parametric("linear")
    expected = smf.logit("event ~ t + w", DATA).fit(disp=False, cov_type="HC0")
    assert_same(np.c_[logit.params, logit.bse], np.c_[expected.params, expected.bse], 1e-6)
    median = bm.quantreg("y ~ bins(x, 5) + w", DATA).fit().fit_parametric("linear")
    expected = smf.quantreg("y ~ x + w", DATA).fit()
    assert_same(median.params, expected.params, 1e-3)

    absorbed = bm.ols("y ~ bins(t, 5) + w + absorb(firm)", DATA).fit().fit_parametric("linear")
    expected = smf.ols("y ~ t + w + C(firm)", DATA).fit(cov_type="HC1")
    assert_same(np.c_[absorbed.params, absorbed.bse][1:], np.c_[expected.params, expected.bse][-2:])
    assert f"{absorbed.params['t']:.4f}" in bm.summary_col([absorbed]).as_text()
    assert "linear in t" in str(absorbed.summary())
    with pytest.raises(ValueError, match="no coefficients"):
        bm.ols("y ~ bins(x, 3)", DATA).fit().fit_parametric(np.sin)


def test_the_errors_of_a_median_follow_the_local_density():
    x = np.random.default_rng(0).random(20_000)
    spread = 0.2 + 2 * x
    data = {"x": x, "y": x + spread * np.random.default_rng(1).normal(size=len(x))}
    design = sm.add_constant(x)
    bread = np.linalg.inv(design.T / (spread * np.sqrt(2 * np.pi)) @ design)
    expected = np.sqrt(np.diag(bread @ design.T @ design @ bread) / 4)
    found = bm.quantreg("y ~ bins(x, 2)", data).fit().fit_parametric("linear").bse
    assert found.to_numpy() == pytest.approx(expected, rel=0.1)


def test_groups_with_their_own_controls_and_with_common_ones():
    found = bm.ols("y ~ bins(x, 4) + w", DATA, by="g").fit().fit_parametric("linear")
    assert_same(found["west"].params, smf.ols("y ~ x + w", DATA.query("g == 'west'")).fit().params)
    joint = bm.ols("y ~ bins(x, 1):C(event) + w", DATA).fit()[1].fit_parametric("linear")
    expected = smf.ols("y ~ I(1 - event) + x:I(1 - event) + x:event + w", DATA).fit()
    assert_same(joint.params, expected.params[["Intercept", "x:event", "w"]])


LOG = sm.families.links.Log()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "family"),
    [
        ("event", sm.families.Binomial()),
        ("count", sm.families.Poisson()),
        ("count", sm.families.NegativeBinomial(alpha=0.5)),
        ("count", sm.families.Tweedie(var_power=1.4)),
        ("amount", sm.families.Gamma(LOG)),
        ("amount", sm.families.InverseGaussian(LOG)),
        ("amount", sm.families.Gaussian(LOG)),
    ],
)
@pytest.mark.parametrize("weights", [None, "weight", "copies"])
def test_likelihoods(outcome, family, weights):
    ours, theirs = ("freq_weights",) * 2 if weights == "copies" else ("weights", "var_weights")
    formula = f"{outcome} ~ bins(x, 4) + w + v + C(g)"
    found = bm.glm(formula, DATA, family=family, **{ours: weights}).fit()
    model = sm.GLM(
        DATA[outcome], dense_design(DATA, found.knots), family, **{theirs: DATA.get(weights)}
    )
    expected = model.fit(tol=1e-12)
    assert [found.llf, found.aic, found.bic] == pytest.approx(
        [expected.llf, expected.aic, expected.bic_llf]
    )


@pytest.mark.slow
def test_pseudo_and_within_r_squared():
    def dense(result, kind, outcome, **options):
        return kind(DATA[outcome], dense_design(DATA, result.knots), **options)

    terms = "bins(x, 4) + w + v + C(g)"
    logit = bm.logit(f"event ~ {terms}", DATA).fit()
    assert logit.prsquared == pytest.approx(
        dense(logit, sm.Logit, "event").fit(disp=False).prsquared
    )
    counts = bm.poisson(f"count ~ {terms}", DATA, exposure="weight").fit()
    expected = dense(counts, sm.Poisson, "count", exposure=DATA["weight"]).fit(disp=False)
    assert counts.prsquared == pytest.approx(expected.prsquared, rel=1e-5)
    quartile = bm.quantreg(f"y ~ {terms}", DATA, quantile=0.25).fit()
    assert quartile.prsquared == pytest.approx(
        dense(quartile, sm.QuantReg, "y").fit(0.25).prsquared, rel=1e-5
    )
    assert not hasattr(quartile, "llf")
    absorbed = bm.ols("y ~ bins(x, 4) + w + absorb(firm, year)", DATA).fit(**clustered("firm"))
    effects = smf.ols("y ~ C(firm) + C(year)", DATA).fit()
    assert absorbed.rsquared_within == pytest.approx(1 - absorbed.deviance / effects.ssr)
    assert absorbed.aic == pytest.approx(-2 * absorbed.llf + 2 * (effects.df_model + 5))


def test_the_bin_of_each_row():
    data = DATA.sample(frac=1, random_state=0).assign(w=lambda d: d["w"].mask(d["firm"] == 3))
    result, kept = bm.ols("y ~ bins(x, 7) + w", data).fit(), data.dropna()
    expected = pd.cut(kept["x"], result.knots, labels=False, include_lowest=True) + 1
    pd.testing.assert_series_equal(result.bin_of_rows, expected.rename("bin"))
    groups = bm.ols("y ~ bins(x, 3) + w", data, by="g").fit()
    assert_same(kept["x"].groupby([kept["g"], groups.bin_of_rows]).mean(), groups.dots()["x"])
    cells = bm.ols("y ~ bins(x, 3):bins(w, 2)", data).fit()
    assert_same(cells.bin_of_rows.value_counts().sort_index(), cells.dots()["nobs"])


@expects("bins are too coarse")
@pytest.mark.slow
def test_a_summary_fits_a_screen():
    formula = "y ~ bins(x, 60) + w + v + C(g) + C(year) + absorb(firm)"
    result = bm.ols(formula, DATA).fit(**clustered("firm"))
    text = str(result.summary())
    assert len(text.splitlines()) <= 45
    assert f"is {result.dots()['estimate'][0]:#.3g} at x" in text.splitlines()[2]
    assert re.search(r"Clusters: +40\b", text) and re.search(r"freedom of t: +39\b", text)
    assert re.search(rf"Within R-squared: +{result.rsquared_within:.4f}", text)
    assert all(name in str(result.summary(show_bins=True)) for name in result.params.index)
    fan = bm.quantreg("y ~ bins(x, 3) + w + v", DATA, quantile=np.arange(1, 10) / 10).fit()
    assert len(str(fan.summary()).splitlines()) <= 45
    assert "Pseudo R-squared" in str(fan[0.5].summary())
