"""Generalised linear models against statsmodels on the dense design, and their hard cases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.genmod.families import links

import binsmodels as bm
from tests.helpers import (
    assert_same,
    at_point,
    clustered,
    controls,
    dense_design,
    expects,
    simulate,
    splines,
)

RNG = np.random.default_rng(1)
DATA = simulate(1_500)
DATA = DATA.assign(
    event=RNG.random(len(DATA)) < special.expit(DATA["index"] - 0.3),
    share=RNG.beta(4 * np.exp(DATA["index"] / 2), 8),
    count=RNG.poisson(np.exp(1.5 + DATA["index"] / 3) * DATA["weight"]),
    amount=RNG.gamma(6, np.exp(DATA["index"] / 4)),
)
LINKS = {
    "identity": links.Identity(),
    "log": links.Log(),
    "logit": links.Logit(),
    "probit": links.Probit(),
    "cloglog": links.CLogLog(),
    "inverse": links.InversePower(),
    "sqrt": links.Sqrt(),
}
FAMILIES = {
    "gaussian": sm.families.Gaussian,
    "binomial": sm.families.Binomial,
    "poisson": sm.families.Poisson,
    "gamma": sm.families.Gamma,
    "inverse_gaussian": sm.families.InverseGaussian,
    "negative_binomial": lambda link, **options: sm.families.NegativeBinomial(link, 1.0, **options),
    "tweedie": lambda link, **options: sm.families.Tweedie(link, 1.5, **options),
}
CASES = [("event", "binomial", link) for link in ("logit", "probit", "cloglog")]
CASES += [
    ("share", family, link) for family in ("binomial", "gaussian") for link in ("logit", "log")
]
CASES += [
    ("count", family, link)
    for family in ("poisson", "negative_binomial", "tweedie")
    for link in ("log", "sqrt", "identity")
]
CASES += [
    ("amount", family, link)
    for family in ("gamma", "inverse_gaussian", "gaussian")
    for link in ("log", "inverse", "identity")
]


def dense_glm(y, design, family, **options):
    """The fit, and its HC0 sandwich with the expected information as bread."""
    fit = sm.GLM(np.asarray(y, dtype=float), design, family, **options).fit(
        tol=1e-13, maxiter=300, tol_criterion="params"
    )
    bread = np.linalg.inv(-fit.model.hessian(fit.params, scale=1, observed=False))
    scores = fit.model.score_obs(fit.params, scale=1)
    return fit, bread @ scores.T @ scores @ bread


@pytest.mark.slow
@pytest.mark.parametrize(("y", "family", "link"), CASES)
@expects("link function does not respect the domain")
def test_each_family_and_link(y, family, link):
    model = bm.glm(f"{y} ~ bins(x, 4, degree=1) + w + v + C(g)", DATA, family=family, link=link)
    result = model.fit(cov_type="HC0")
    theirs = FAMILIES[family](LINKS[link], check_link=False)
    expected, covariance = dense_glm(DATA[y], dense_design(DATA, result.knots, 1), theirs)
    assert result.converged
    assert_same(result.params, expected.params, 1e-7)
    assert_same(result.cov_params(), covariance, 1e-6)
    assert_same(model.fit(cov_type="nonrobust").bse, expected.bse, 1e-6)
    assert_same(result.fittedvalues, expected.fittedvalues, 1e-7)
    assert_same(result.predict(DATA), expected.fittedvalues, 1e-7)
    assert result.deviance == pytest.approx(expected.deviance)
    borrowed = bm.glm(model.formula, DATA, family=theirs).fit()
    assert_same(borrowed.params, result.params)


def test_a_statsmodels_link_that_we_lack():
    family = sm.families.Binomial(links.Cauchy())
    result = bm.glm("event ~ bins(x, 4) + w + v + C(g)", DATA, family=family).fit(cov_type="HC0")
    expected, covariance = dense_glm(DATA["event"], dense_design(DATA, result.knots), family)
    assert_same(result.params, expected.params, 1e-7)
    assert_same(result.cov_params(), covariance, 1e-6)


def test_exposure_weights_and_clusters():
    formula = "count ~ bins(x, 5) + w + v + C(g)"
    result = bm.poisson(formula, DATA, exposure="weight", weights="copies").fit(**clustered("firm"))
    expected = sm.GLM(
        DATA["count"],
        dense_design(DATA, result.knots),
        sm.families.Poisson(),
        exposure=DATA["weight"],
        var_weights=DATA["copies"],
    ).fit(tol=1e-12, **clustered(DATA["firm"]))
    assert_same(result.params, expected.params)
    assert_same(result.bse, expected.bse, 1e-7)
    assert_same(result.predict(DATA), expected.fittedvalues)
    assert_same(result.get_prediction().predicted_mean, result.fittedvalues)
    assert_same(result.predict(DATA, exposure=1), expected.fittedvalues / DATA["weight"])
    with pytest.warns(bm.BinsWarning, match="no exposure"):
        result.predict(DATA.drop(columns="weight"))


@pytest.mark.slow
@pytest.mark.parametrize("preset", [bm.ols, bm.quantreg, bm.rlm])
def test_an_offset_shifts_the_outcome_under_the_identity_link(preset):
    with_offset = preset("y ~ bins(x) + w", DATA, offset="v").fit()
    shifted = preset("I(y - v) ~ bins(x) + w", DATA).fit()
    assert_same(with_offset.dots(), shifted.dots())
    assert_same(with_offset.fittedvalues, shifted.fittedvalues + DATA["v"])
    assert_same(with_offset.predict(DATA), with_offset.fittedvalues)


@pytest.mark.slow
@pytest.mark.parametrize("deriv", [0, 1, 2])
def test_the_response_scale_by_numerical_differentiation(deriv):
    result = bm.logit("event ~ bins(x, 3, degree=2) + w + v + C(g)", DATA).fit(
        inference="asymptotic", cov_type="HC0"
    )
    curve = result.curve(deriv=deriv, grid=[0.1, 0.35, 0.8])
    refit, covariance = dense_glm(
        DATA["event"], dense_design(DATA, result.knots, 3), sm.families.Binomial()
    )

    def quantity(params):
        def level(shift):
            basis = splines(curve["x"] + shift, result.knots, 3)
            return special.expit(at_point(basis, controls(DATA).mean(axis=0)) @ params)

        below, middle, above = map(level, (-2e-4, 0, 2e-4))
        return [middle, (above - below) / 4e-4, (above - 2 * middle + below) / 4e-8][deriv]

    steps = 1e-3 * np.eye(len(refit.params))
    gradient = (
        np.array([quantity(refit.params + h) - quantity(refit.params - h) for h in steps]) / 2e-3
    )
    assert_same(curve["center"], quantity(refit.params), 1e-5)
    assert_same(curve["se"], np.sqrt(np.diag(gradient.T @ covariance @ gradient)), 1e-4)


def test_limits_of_a_level_are_those_of_the_link_scale():
    result = bm.logit("event ~ bins(x, 6) + w", DATA).fit()
    columns = ["estimate", "center", "lower", "upper"]
    on_link = result.conf_band(scale="link").frame[columns]
    assert_same(result.conf_band().frame[columns], special.expit(on_link))
    pd.testing.assert_frame_equal(result.marginal_effects(), result.dots(deriv=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "y", "limit"),
    [(bm.logit, "event", 0), (bm.probit, "event", 1), (bm.poisson, "count", 0)],
)
@pytest.mark.parametrize("region", [(0, 0.2), (0.2, 0.4), (0, 0.4)])
@expects("bins are too coarse", "always at its limit were merged", "Some bins were empty")
def test_a_bin_at_its_limit(preset, y, limit, region):
    is_limit = DATA["x"].between(*region)
    data = DATA.assign(y=np.where(is_limit, limit, DATA[y]))
    with pytest.warns(bm.BinsWarning, match=f"always {limit} in bin"):
        result = preset("y ~ bins(x, knots=[0.2, 0.4, 0.5, 0.6]) + w", data).fit()
    knots = [0.2, 0.4, 0.5, 0.6] if region[0] else [k for k in (0.4, 0.5, 0.6) if k > region[1]]
    others = preset(f"y ~ bins(x, knots={knots}) + w", data[~is_limit]).fit()
    assert result.converged
    assert_same(result.params[np.isfinite(result.params)], others.params, 1e-7)
    assert (result.fittedvalues[is_limit] == limit).all()
    assert not result.conf_int().isna().any(axis=None)
    for frame in (result.dots(), result.dots(bias_correction=0), result.conf_band().frame):
        inside = frame[frame["x"].between(*region, inclusive="right")]
        assert np.isfinite(frame).all(axis=None)
        assert (inside["estimate"] == limit).all()
        assert (inside["lower" if limit == 0 else "upper"] == limit).all()
        assert (frame["upper"] - frame["lower"] > 1e-3).all()
        assert (frame["se"] > 1e-4).all()
    predicted = result.get_prediction(data).summary_frame()
    assert (predicted["mean_ci_upper"] - predicted["mean_ci_lower"] > 1e-4).all()
    assert result.plot().has_data()
    assert_same(
        result.wald_test_terms().table["df_constraint"],
        others.wald_test_terms().table["df_constraint"],
    )


def test_the_bound_of_a_bin_without_events_is_clopper_and_pearsons():
    data = pd.DataFrame(
        {"x": np.repeat([1, 2, 3], 40), "y": np.r_[np.zeros(40), np.arange(80) % 2]}
    )
    with pytest.warns(bm.BinsWarning, match="always 0 in bin 1"):
        dots = bm.logit("y ~ bins(x)", data).fit().dots()
    assert_allclose(dots["upper"][0], 1 - 0.025 ** (1 / 40))


def test_a_level_without_events_is_dropped():
    data = DATA.assign(event=DATA["event"] & (DATA["g"] != "east"))
    with pytest.warns(bm.BinsWarning, match="1 levels whose outcome is constant"):
        result = bm.logit("event ~ bins(x, 5) + C(g)", data).fit()
    expected = bm.logit("event ~ bins(x, 5) + C(g)", data.query("g != 'east'")).fit()
    pd.testing.assert_series_equal(result.params, expected.params)
    pd.testing.assert_series_equal(result.fittedvalues, expected.fittedvalues)
    with pytest.raises(bm.DataError, match="east.*no rows"):
        result.predict(data)


@pytest.mark.slow
@pytest.mark.parametrize("preset", [bm.logit, bm.probit])
@pytest.mark.parametrize("control", ["event * 1.0", "(event - 0.5) * weight"])
def test_complete_separation_does_not_converge(preset, control):
    with pytest.warns(bm.ConvergenceWarning, match="did not converge"):
        result = preset(f"event ~ bins(x, 4) + I({control})", DATA).fit()
    assert not result.converged
    assert np.isfinite(result.params).all()
    assert result.bse.iloc[-1] > abs(result.params.iloc[-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.logit("count ~ bins(x)", DATA), "count must be from 0 to 1"),
        (lambda: bm.poisson("y ~ bins(x)", DATA), "at least 0"),
        (lambda: bm.glm("count ~ bins(x)", DATA, family="gamma"), "positive"),
        (lambda: bm.logit("g ~ bins(x)", DATA), "must hold numbers"),
        (lambda: bm.logit("I(0 * y) ~ bins(x, 3)", DATA), "varies"),
        (lambda: bm.quantreg("y ~ bins(x)", DATA, quantile=1), "strictly between 0 and 1"),
        (lambda: bm.quantreg("y ~ bins(x)", DATA, family="poisson"), "family"),
        (lambda: bm.quantreg("y ~ bins(x)", DATA, link="log"), "log link cannot take"),
        (
            lambda: bm.BinsModel.from_formula("y ~ bins(x)", DATA, family="gamma", quantile=0.5),
            "only one",
        ),
        (lambda: bm.glm("y ~ bins(x)", DATA, family="normal"), "'gaussian'"),
        (lambda: bm.logit("event ~ bins(x)", DATA, exposure="weight"), "log link"),
        (lambda: bm.poisson("count ~ bins(x)", DATA, exposure="w"), "must be positive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call().fit()
