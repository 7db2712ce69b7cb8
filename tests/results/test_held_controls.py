"""Averages over the controls, their population mean, a reference, and marginal effects."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import binsmodels as bm
from tests.helpers import assert_same, controls, dense_design, expects, simulate, splines

DATA = simulate(1_500).assign(
    event=lambda d: 1.0 * (d["y"] > 0.3),
    count=lambda d: (2 * d["y"]).round().clip(0),
    time=lambda d: d["year"] % 7 - 3,
    flag=lambda d: 1.0 * (d["v"] > 5),
)
TERMS, GRID = "bins(x, 3, degree=2) + w + v + C(g)", np.array([0.15, 0.4, 0.7])
PLAIN = {"cov_type": "HC0", "inference": "asymptotic"}
MEANS = {
    "event": (bm.logit, sm.families.Binomial(), special.expit),
    "count": (bm.poisson, sm.families.Poisson(), np.exp),
}


def delta_method(function, params, covariance):
    steps = 1e-5 * np.eye(len(params))
    gradient = np.column_stack([function(params + s) - function(params - s) for s in steps]) / 2e-5
    return function(params), np.sqrt(np.einsum("ia,ab,ib->i", gradient, covariance, gradient))


def dense_fit(outcome, design, **options):
    fit = sm.GLM(DATA[outcome].to_numpy(), design, MEANS[outcome][1], **options)
    return fit.fit(cov_type="HC0", tol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize("outcome", MEANS)
def test_average_response(outcome, weights, deriv):
    preset, _, mean = MEANS[outcome]
    ours = preset(f"{outcome} ~ {TERMS}", DATA, weights=weights).fit(**PLAIN)
    weight = DATA.get(weights)
    theirs = dense_fit(outcome, dense_design(DATA, ours.knots, 2), var_weights=weight)

    def average(params, x=GRID):
        index = (splines(x, ours.knots, 2) @ params[:5])[:, None] + controls(DATA) @ params[5:]
        return np.average(mean(index), axis=1, weights=weight)

    def slope(params):
        return (average(params, GRID + 1e-4) - average(params, GRID - 1e-4)) / 2e-4

    value, se = delta_method(slope if deriv else average, theirs.params, theirs.cov_params())
    found = ours.curve(grid=GRID, at="average", deriv=deriv, bias_correction=0)
    assert_same(found["estimate"], value, 1e-6)
    assert_same(found["se"], se, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("at", ["average", "population"])
def test_absorbed_effects_and_partitions_are_averaged_like_dummies(at):
    def curve(data, term):
        result = bm.poisson(f"count ~ bins(x, 4) + w + {term}(firm)", data).fit(**PLAIN)
        return result.conf_band(at=at, draws=200).frame[["estimate", "center", "se"]]

    expected = curve(DATA, "C")
    assert_same(curve(DATA, "absorb"), expected, 1e-6)
    assert_same(curve(dd.from_pandas(DATA, 3), "absorb"), expected, 1e-6)


def test_average_without_a_link_is_the_curve_at_the_mean():
    result = bm.quantreg(f"y ~ {TERMS}", DATA).fit()
    assert_same(result.curve(grid=GRID, at="average"), result.curve(grid=GRID))


@expects("bins are too coarse")
def test_groups_are_averaged_over_the_same_rows():
    result = bm.logit("event ~ bins(x, 3) + w", DATA, by="flag").fit()
    averages = [
        [result[flag].predict(DATA.assign(x=x)).mean() for x in GRID] for flag in (1.0, 0.0)
    ]
    found = result.compare(1.0, 0.0, at="average", bias_correction=1).curve(grid=GRID)
    assert_same(found["estimate"], np.subtract(*averages))


@pytest.mark.parametrize("options", [{"cov_type": "HC0"}, {"cluster": "firm"}])
def test_population_mean_adds_its_own_error(options):
    result = bm.ols(f"y ~ {TERMS}", DATA).fit(**options, inference="asymptotic")
    held = controls(DATA) @ result.params.to_numpy()[5:]
    theirs = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["firm"]}}
    of_mean = sm.OLS(held, np.ones(len(DATA))).fit(**theirs if "cluster" in options else options)
    sample, population = (
        result.curve(grid=GRID, at=at, bias_correction=0) for at in ("mean", "population")
    )
    assert_same(population["estimate"], sample["estimate"])
    assert_same(population["se"], np.hypot(sample["se"], of_mean.bse[0]))
    assert_same(result.curve(grid=GRID, at="population", deriv=1), result.curve(grid=GRID, deriv=1))


@pytest.mark.slow
def test_event_study():
    ours = bm.ols("y ~ bins(time) + w + absorb(firm)", DATA).fit(inference="asymptotic")
    theirs = smf.ols("y ~ C(time, Treatment(-1)) + w + C(firm)", DATA).fit(cov_type="HC1")
    dots, is_time = ours.dots(reference=-1), theirs.params.index.str.contains("time")
    others = dots[dots["x"] != -1]
    assert_same(others["estimate"], theirs.params[is_time])
    assert_same(others[["lower", "upper"]], theirs.conf_int()[is_time])
    assert not dots.loc[dots["x"] == -1, ["estimate", "se", "lower", "upper"]].any(axis=None)
    assert np.isfinite(ours.conf_band(reference=-1).critical_value)


def test_reference_on_the_response_scale():
    ours = bm.logit(f"event ~ {TERMS}", DATA).fit(**PLAIN)
    theirs = dense_fit("event", dense_design(DATA, ours.knots, 2))

    def change(params):
        index = splines([*GRID, 0.3], ours.knots, 2) @ params[:5]
        response = special.expit(index + controls(DATA).mean(axis=0) @ params[5:])
        return response[:-1] - response[-1]

    found = ours.curve(grid=GRID, reference=0.3, bias_correction=0)
    expected = delta_method(change, theirs.params, theirs.cov_params())
    assert_same(found[["estimate", "se"]], np.transpose(expected), 1e-6)


@pytest.mark.parametrize("reference", [0.5, 9, [1, 2], "before"])
def test_reference_must_be_a_value_of_x(reference):
    with pytest.raises(ValueError, match="reference"):
        bm.ols("y ~ bins(time)", DATA).fit().dots(reference=reference)


@pytest.mark.slow
@pytest.mark.parametrize("at", ["overall", "mean"])
@pytest.mark.parametrize("dummy", [False, True])
def test_marginal_effects_of_one_line_are_those_of_statsmodels(at, dummy):
    ours = bm.logit("event ~ bins(x, 1, degree=1) + w + flag", DATA).fit(**PLAIN)
    theirs = smf.logit("event ~ x + w + flag", DATA).fit(cov_type="HC0", disp=0, tol=1e-13)
    found, expected = (
        own.get_margeff(at=at, dummy=dummy).summary_frame() for own in (ours, theirs)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("outcome", MEANS)
def test_average_slope_of_a_spline(outcome):
    preset, _, mean = MEANS[outcome]
    ours = preset(f"{outcome} ~ {TERMS}", DATA, weights="weight").fit(**PLAIN)
    design = dense_design(DATA, ours.knots, 2)
    theirs = dense_fit(outcome, design, var_weights=DATA["weight"])

    def effects(params):
        index = design @ params
        steep = (mean(index + 1e-4) - mean(index - 1e-4)) / 2e-4
        slopes = np.broadcast_arrays(
            splines(DATA["x"], ours.knots, 2, deriv=1) @ params[:5], *params[5:]
        )
        return np.average(steep * slopes, axis=1, weights=DATA["weight"])

    found = ours.get_margeff()
    value, se = delta_method(effects, theirs.params, theirs.cov_params())
    assert_same(found.margeff, value, 1e-6)
    assert_same(found.margeff_se, se, 1e-5)
    assert "dy/dx" in str(found.summary())


@pytest.mark.slow
def test_marginal_effects_with_absorbed_effects_and_partitions():
    def frame(data, term):
        result = bm.poisson(f"count ~ bins(x, 4) + w + C(g) + {term}(firm)", data).fit(**PLAIN)
        return result.get_margeff(dummy=True).summary_frame().iloc[:5, :2]

    assert_same(frame(DATA, "absorb"), frame(DATA, "C"), 1e-6)
    assert_same(frame(dd.from_pandas(DATA, 3), "absorb"), frame(DATA, "C"), 1e-6)


def test_change_to_a_level_is_from_the_base_level():
    result = bm.logit(f"event ~ {TERMS}", DATA).fit()
    west, east = (result.predict(DATA.assign(g=g)).mean() for g in ("west", "east"))
    assert result.get_margeff(dummy=True, bias_correction=1).margeff[-1] == pytest.approx(
        west - east
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"cov_type": "HC1"},
        {"cov_type": "HC3"},
        {"cluster": "year"},
        {"cov_type": "nonrobust"},
        {"cov_type": "HAC"},
    ],
)
@pytest.mark.parametrize("preset", [bm.ols, bm.poisson])
def test_errors_of_predictions_with_absorbed_effects(preset, options):
    absorbed, dummies = (
        preset(f"count ~ bins(x, 4) + w + {terms}", DATA, weights="weight")
        .fit(**options)
        .get_prediction(DATA.iloc[:20])
        .summary_frame()
        for terms in ("absorb(firm, g)", "C(firm) + C(g)")
    )
    assert_same(absorbed, dummies, 1e-6)


def test_population_mean_under_the_cluster_jackknife():
    data = DATA.assign(firm=DATA["firm"] ** 0.6 // 1)
    result = bm.ols(f"y ~ {TERMS}", data).fit(
        cov_type="CR3", cluster="firm", inference="asymptotic"
    )
    held, firms = controls(data) @ result.params.to_numpy()[5:], data["firm"].unique()
    changes = np.array([held[data["firm"] != firm].mean() for firm in firms]) - held.mean()
    sample, population = (
        result.curve(grid=GRID, at=at, bias_correction=0)["se"] for at in ("mean", "population")
    )
    assert_same(population**2 - sample**2, np.full(3, changes @ changes * (1 - 1 / len(firms))))
