"""Fits at the edge: no noise, separation, tied outcomes, and ties at an end of x."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import binsmodels as bm
from tests.helpers import assert_same, clustered, dense_design, expects, simulate

DATA = simulate(900)
RNG = np.random.default_rng(1)
MODES = pytest.mark.parametrize("inference", ["calibrated", "asymptotic"])
LINKS = sm.families.links


@pytest.mark.slow
@expects("tail is so heavy", "fitted exactly in some bins")
@MODES
@pytest.mark.parametrize(
    ("outcome", "terms", "options"),
    [
        ("x", "", {}),
        ("1e6 + x", "", {}),
        ("3 * x - 50 * w", " + w + v", {}),
        ("x + firm + year", " + absorb(firm, year)", {}),
        ("x + w", " + w", {"quantile": 0.3}),
        ("x + w", " + w", {"loss": "huber"}),
        ("np.exp(x + w)", " + w", {"family": "poisson"}),
    ],
)
def test_an_exact_line_is_not_rejected(outcome, terms, options, inference):
    model = bm.BinsModel.from_formula(f"I({outcome}) ~ bins(x, 6){terms}", DATA, **options)
    result = model.fit(inference=inference)
    assert result.converged
    for test in (
        result.test_spec("linear"),
        result.test_spec("quadratic", norm=2),
        result.test_spec("linear", deriv=1),
        result.test_shape("concave", scale="link"),
    ):
        assert test.pvalue > 0.3
    assert result.test_spec("constant").pvalue < 0.001
    assert result.conf_band(scale="link").admits("linear")


@expects("fitted exactly in some bins")
def test_rounding_is_no_evidence_elsewhere():
    data = DATA.assign(y=2 * DATA["w"], half=DATA["firm"] % 2)
    for options in ({}, clustered("firm")):
        result = bm.ols("y ~ bins(x, 4) + w + v", data).fit(**options)
        assert result.pvalues.drop("w").min() > 0.5 > result.pvalues["w"]
        assert result.wald_test_terms().table["pvalue"].iloc[0] > 0.5
        assert result.compare_bins(1, 4).pvalue > 0.5
        groups = bm.ols("y ~ bins(x, 4) + w", data, by="half").fit(**options)
        assert groups.compare(0, 1).test().pvalue > 0.5
        assert groups.compare(0, 1).wald_test().pvalue > 0.5
    jump = bm.rdd("I(3 * x) ~ rd(x, 0.4)", DATA).fit(bandwidth=0.2, cov_type="HC1")
    assert min(jump.pvalue, jump.robust.pvalue) > 0.5


SHOPS = DATA.assign(closed=DATA["firm"] < 4, north=DATA["g"] == "north")
SHOPS = SHOPS.assign(sales=RNG.poisson(2, 900) * ~SHOPS["closed"], sold=lambda d: d["sales"] > 1)
SHOPS["closed"] *= 1


@pytest.mark.slow
@pytest.mark.parametrize("model", ["poisson", "logit", "probit"])
@pytest.mark.parametrize(
    "terms",
    ["closed", "I(5 - 3 * closed)", "closed:weight", "C(closed, contr.sum)", "I(w + closed)"],
)
def test_separation_however_it_is_coded(model, terms):
    outcome = "sales" if model == "poisson" else "sold"
    with pytest.warns(bm.BinsWarning) as caught:
        result = getattr(bm, model)(f"{outcome} ~ bins(x) + w + {terms}", SHOPS).fit()
    assert f"{SHOPS['closed'].sum()} rows were dropped" in str(caught[0].message)
    assert result.converged and bm.ConvergenceWarning not in [w.category for w in caught]
    expected = getattr(bm, model)(f"{outcome} ~ bins(x) + w", SHOPS.query("closed == 0")).fit()
    assert_same(result.dots(), expected.dots(), 1e-6)
    with pytest.raises(bm.DataError, match="always at its limit"):
        result.predict(SHOPS.assign(x=0.5))


@pytest.mark.slow
@expects(
    "the controls predict exactly",
    "levels whose outcome is constant",
    "Dropped for being constant or collinear",
)
@pytest.mark.parametrize(
    ("terms", "by"), [(" + absorb(year)", None), ("", "north"), (":C(north)", None)]
)
def test_separation_with_effects_and_groups(terms, by):
    found, expected = (
        bm.poisson(f"sales ~ bins(x, 3){terms} + w + {closed}", SHOPS, by=by).fit().dots()
        for closed in ("closed", "C(closed)")
    )
    assert_same(found[["estimate", "se"]], expected[["estimate", "se"]], 1e-6)


@pytest.mark.slow
@expects("Half of the residuals or more are zero")
@pytest.mark.parametrize(
    ("loss", "zeros"), [("huber", 0.45), ("huber", 0.6), ("bisquare", 0.6), ("bisquare", 0.85)]
)
def test_a_robust_fit_of_mostly_zeros(loss, zeros):
    rng = np.random.default_rng(0)
    data = DATA.assign(y=(rng.random(900) > zeros) * rng.lognormal(size=900))
    result = bm.rlm("y ~ bins(x, 5) + w", data, loss=loss).fit()
    dots = result.dots()
    assert result.converged
    assert dots["estimate"].between(dots["lower"], dots["upper"]).all()
    plain = bm.rlm("y ~ bins(x, 5)", data, loss=loss).fit()
    assert result.scale == pytest.approx(plain.scale, rel=0.3)


@pytest.mark.parametrize("loss", ["huber", "bisquare"])
def test_a_robust_fit_that_is_exact_but_for_one_outlier(loss):
    data = DATA.assign(y=2 * DATA["w"] + 50 * (DATA.index == 7))
    result = bm.rlm("y ~ bins(x, 5) + w", data, loss=loss).fit()
    assert result.converged
    assert result.params.to_numpy() == pytest.approx([0, 0, 0, 0, 0, 2], abs=1e-6)


@pytest.mark.slow
@expects("Some bins had too few distinct x")
@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.sampled_from([0.05, 0.4, 0.87]),
    st.sampled_from(
        [
            *product(["", ", 7", ", 9, degree=1"], ["calibrated", "asymptotic"]),
            (", 30, spacing='even', degree=1", "calibrated"),
        ]
    ),
    st.integers(0, 9),
)
def test_a_mirrored_x_gives_mirrored_bins(capped, choices, seed):
    data, (options, inference) = simulate(630, seed), choices
    data["x"] = data["x"].clip(upper=data["x"].quantile(1 - capped)) ** 3
    plain, mirrored = (
        bm.ols(f"y ~ bins({x}{options}) + w", data).fit(inference=inference).dots()
        for x in ("x", "-x")
    )
    # A row on a knot may be on either side of it, which can also tip a selected number.
    assert len(plain) >= 2 or "degree" in options
    assert abs(len(plain) - len(mirrored)) <= (options == "")
    if len(plain) == len(mirrored):
        assert np.abs(plain["nobs"].to_numpy() - mirrored["nobs"].to_numpy()[::-1]).max() <= 1


@expects("Some bins had too few distinct x")
@pytest.mark.parametrize(("inference", "bends"), [("asymptotic", [3, 6]), ("calibrated", [4, 6])])
def test_asymptotic_bins_merge_from_the_left_as_in_the_first_release(inference, bends):
    """The values 1 and 4 are alone in their bins, so the right end is the fuller."""
    data = DATA.assign(x=np.arange(900) % 8 + 1.0)
    result = bm.ols("y ~ bins(x, knots=[1, 3, 4, 6], degree=1)", data).fit(inference=inference)
    design = np.column_stack([(data["x"] - knot).clip(0) for knot in [0, *bends]])
    expected = sm.OLS(data["y"], sm.add_constant(design)).fit().fittedvalues
    assert_same(result.fittedvalues, expected)


@MODES
def test_one_row_in_each_bin(inference):
    data = pd.DataFrame({"x": [1.0, 2, 4, 7, 9], "y": [3.0, 1, 4, 1, 5]})
    for nbins, correction in ((5, 0), ('"distinct"', 1)):
        result = bm.ols(f"y ~ bins(x, {nbins})", data).fit(inference=inference)
        with pytest.warns(bm.BinsWarning, match="no intervals"):
            dots = result.dots(bias_correction=correction)
        assert_same(dots[["x", "estimate"]], data)
        assert dots[["se", "lower", "upper"]].isna().all(axis=None)
        assert len(result.plot(bias_correction=correction).lines) == 1


EVENTS = DATA.assign(y=(DATA["y"] > 0) * 1.0, count=RNG.poisson(3, 900) + 1.0)


def with_variance(family, variance):
    family.variance = variance
    return family


class Halved(LINKS.Logit):
    def __call__(self, mean):
        return 2 * super().__call__(mean)

    def inverse(self, index):
        return super().inverse(index / 2)


@expects("link function does not respect the domain")
@pytest.mark.parametrize(
    ("outcome", "family"),
    [
        ("y", sm.families.Binomial(LINKS.Probit(dbn=stats.logistic))),
        ("y", sm.families.Binomial(LINKS.CDFLink(dbn=stats.t(4)))),
        ("y", sm.families.Binomial(LINKS.LogLog())),
        ("count", with_variance(sm.families.Poisson(), sm.families.varfuncs.mu_squared)),
        ("count", with_variance(sm.families.Gamma(LINKS.Log()), sm.families.varfuncs.Power(1.4))),
        ("count", with_variance(sm.families.Poisson(), sm.families.varfuncs.NegativeBinomial(0.4))),
    ],
)
def test_statsmodels_families_by_what_they_compute(outcome, family):
    result = bm.glm(f"{outcome} ~ bins(x, 4) + w + v + C(g)", EVENTS, family=family).fit()
    design = dense_design(EVENTS, result.knots)
    expected = sm.GLM(EVENTS[outcome], design, family).fit(tol=1e-12, tol_criterion="params")
    assert_same(result.params, expected.params, 1e-5)


def test_a_subclass_of_a_link_and_an_unknown_variance():
    result = bm.glm("y ~ bins(x, 4) + w", EVENTS, family="binomial", link=Halved()).fit()
    assert_same(result.params, 2 * bm.logit("y ~ bins(x, 4) + w", EVENTS).fit().params, 1e-6)
    with pytest.raises(ValueError, match="variance function"):
        bm.glm("count ~ bins(x)", EVENTS, family=with_variance(sm.families.Poisson(), np.cosh))


@expects("outcome is always .* in bin")
@pytest.mark.parametrize("link", [LINKS.LogLog(), LINKS.Cauchy(), LINKS.CDFLink(dbn=stats.t(4))])
def test_a_bin_without_events_under_any_link(link):
    data = EVENTS.assign(y=EVENTS["y"] * (EVENTS["x"] > 0.15))
    model = bm.glm("y ~ bins(x, knots=[0.15, 0.4])", data, family=sm.families.Binomial(link))
    first = model.fit().dots(bias_correction=0).iloc[0]
    assert first["estimate"] == pytest.approx(0, abs=1e-12)
    assert first["upper"] == pytest.approx(1 - 0.025 ** (1 / first["nobs"]))
