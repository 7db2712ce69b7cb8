"""The one smooth fit behind the default intervals, against dense computations and known curves."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import binsmodels as bm
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.inference.smoothing import Bends, bend_operator
from tests.helpers import assert_same, expects, simulate, splines

DATA = simulate(1_500)
GRID = np.linspace(0.1, 0.8, 15)
LIMITS = ["center", "se", "lower", "upper"]
KNOTS = np.array([0, 0.1, 0.25, 0.3, 0.5, 0.9, 2, 5])
BASIS = SplineBasis(Partition(KNOTS), 3, 3)


def band(result, **options):
    return result.conf_band(grid=GRID, draws=500, **options).frame


def fine_knots(result):
    return result._curve({}).inference_fit.basis.partition.knots


def random_problem(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(BASIS.size, 2 * BASIS.size))
    return rng.normal(size=BASIS.size), root @ root.T / 100


def test_a_line_has_no_bends_and_a_parabola_has():
    x = np.linspace(0, 5, 400)
    line, parabola = np.linalg.lstsq(splines(x, KNOTS, 3), np.c_[3 - 2 * x, x**2])[0].T
    assert np.abs(bend_operator(BASIS) @ line).max() < 1e-10
    assert (bend_operator(BASIS) @ parabola > 1e-3).all()


@given(st.integers(0, 99), st.floats(2.5, 9))
def test_the_smoother_is_a_penalised_fit_with_wahbas_covariance(seed, df):
    coefficients, floor = random_problem(seed)
    information, bends = np.linalg.inv(floor), bend_operator(BASIS).to_csr().toarray()
    bends = bends / np.diag(bends @ floor @ bends.T)[:, None] ** 0.25

    def posterior(log_penalty):
        return np.linalg.inv(information + np.exp(log_penalty) * bends.T @ bends)

    found = optimize.brentq(lambda own: np.trace(posterior(own) @ information) - df, -20, 20)
    smoother = Bends(BASIS, coefficients, floor).by_hand(df)
    assert smoother.df == pytest.approx(df)
    assert_same(smoother(coefficients), posterior(found) @ information @ coefficients, 1e-7)
    assert_same(smoother.matrix @ floor @ smoother.matrix.T + smoother.bias, posterior(found), 1e-7)


def test_two_degrees_of_freedom_are_the_least_squares_line():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(4_000)}).eval("y = 1 + x")
    data["y"] += rng.choice([-1, 1], 4_000)
    line = sm.OLS(data["y"], sm.add_constant(data["x"])).fit().get_prediction(sm.add_constant(GRID))
    curve = bm.ols("y ~ bins(x)", data).fit().curve(grid=GRID, df=2)
    assert np.abs(np.diff(curve["center"], 2)).max() < 1e-6
    assert np.abs(curve["center"] - line.predicted_mean).max() < 0.1 * line.se_mean.min()
    assert curve["se"].to_numpy() == pytest.approx(line.se_mean, rel=0.03)


@expects("bins are too coarse")
@pytest.mark.parametrize(
    "bins", ["3", "40", "degree=2", "'rot'", "12, spacing='even'", "knots=[0.5]"]
)
def test_the_band_does_not_depend_on_the_bins_of_the_dots(bins):
    default, other = (bm.ols(f"y ~ bins({x}) + w", DATA).fit() for x in ("x", f"x, {bins}"))
    for deriv in (0, 1):
        assert_same(band(other, deriv=deriv)[LIMITS], band(default, deriv=deriv)[LIMITS])


def test_slopes_are_the_derivatives_of_one_smooth_centre():
    result = bm.ols("y ~ bins(x) + w", DATA).fit()
    for deriv in (1, 2):
        low, high = (result.curve(grid=GRID + h, deriv=deriv - 1)["center"] for h in (-1e-6, 1e-6))
        curve = result.curve(grid=GRID, deriv=deriv)
        assert_same(curve["center"], (high - low) / 2e-6, 1e-5)
        assert_same(curve["estimate"], curve["center"])


@pytest.mark.slow
@expects("bins are too coarse")
@settings(max_examples=12)
@given(st.sampled_from(["ols", "poisson", "rlm"]), st.sampled_from([1, 2, 9]), st.integers(0, 9))
def test_the_centre_mirrors_and_follows_the_units(preset, digits, seed):
    data = simulate(900, seed)
    data = data.assign(x=(data["x"] ** 2 * 5).round(digits), y=np.exp(data["y"] / 3))
    grid = np.quantile(data["x"], [0.2, 0.5, 0.9]) + 0.003
    plain = getattr(bm, preset)("y ~ bins(x, 'rot') + w", data).fit()
    moved = data.assign(x=7 - 1024 * data["x"], w=3 * data["w"] - 50)[::-1]
    mirrored = getattr(bm, preset)("y ~ bins(x, 'rot') + w", moved).fit()
    # A row on a knot of the selection's pilot changes sides, which can tip the selected number.
    if plain.select_bins().nbins == mirrored.select_bins().nbins:
        assert_same(7 - 1024 * fine_knots(plain)[::-1], fine_knots(mirrored))
        assert_same(
            mirrored.curve(grid=7 - 1024 * grid)[LIMITS], plain.curve(grid=grid)[LIMITS], 1e-5
        )


def test_a_step_gets_a_sharp_bend_without_a_rough_curve_elsewhere():
    rng = np.random.default_rng(3)
    x = rng.random(20_000)

    def truth(at):
        return 1.5 * np.tanh(60 * (at - 0.45))

    result = bm.ols("y ~ bins(x, 10)", {"x": x, "y": truth(x) + rng.normal(size=len(x))}).fit()
    smooth, on_bins = (result.conf_band(draws=500, bias_correction=k).frame for k in (None, 1))
    assert truth(smooth["x"]).between(smooth["lower"], smooth["upper"]).all()
    assert not truth(on_bins["x"]).between(on_bins["lower"], on_bins["upper"]).all()


def test_df_is_kept_reported_and_checked_against_the_data():
    result = bm.ols("y ~ bins(x)", DATA).fit()
    assert (
        f"{result._curve({}).smoother.df:.1f}" in str(result.summary()).split("Df of the band")[1]
    )
    for df in (6, 8.5, 40):
        assert result._curve({"df": df}).smoother.df == pytest.approx(df)
    assert (band(result, df=6)["se"] < band(result, df=40)["se"]).all()
    with pytest.warns(bm.BinsWarning, match="reject a curve as smooth as df=2"):
        result.dots(df=2)


@pytest.mark.parametrize(
    ("fit", "curve", "message"),
    [
        ({}, {"df": 1}, "df must be a number above 1"),
        ({}, {"df": 1_000}, r"support a curve with 2 to \d+ degrees"),
        ({}, {"df": 5, "bias_correction": 1}, "leave out bias_correction"),
        ({"inference": "asymptotic"}, {"df": 5}, 'without inference="asymptotic"'),
    ],
)
def test_a_df_that_cannot_be_had_is_refused(fit, curve, message):
    with pytest.raises(ValueError, match=message):
        bm.ols("y ~ bins(x)", DATA).fit(**fit).dots(**curve)


def test_independent_groups_add_their_variances():
    result = bm.ols("y ~ bins(x)", DATA.assign(side=DATA["v"] > 5), by="side").fit()
    one, other = (result[side].curve(grid=GRID) for side in (True, False))
    difference = result.compare(True, False).curve(grid=GRID)
    assert_same(difference["center"], one["center"] - other["center"])
    # The larger of two covariances is taken for the sum, and not for each of its parts.
    ratio = difference["se"] / np.hypot(one["se"], other["se"])
    assert ratio.between(0.95, 1 + 1e-9).all()


def test_a_cubic_that_separates_gives_way_to_the_refit_on_the_bins():
    x = np.linspace(0, 1, 400)
    y = (x > 0.9) * (np.arange(400) % 3)
    with pytest.warns(bm.BinsWarning, match="outcome is always 0|at its limit"):
        result = bm.poisson("y ~ bins(x, 4)", {"x": x, "y": y}).fit()
        assert_same(result.dots()[LIMITS], result.dots(bias_correction=1)[LIMITS])
    assert any("smooth cubic curve cannot be fitted" in note for note in result.notes)


class TestFewValues:
    data = DATA.assign(age=(20 + 30 * DATA["x"]).round(), few=(8 * DATA["x"]).round())

    def test_each_value_keeps_its_dot_and_gets_a_slope(self):
        result = bm.ols("y ~ bins(age) + w", self.data).fit()
        continuous = bm.ols("y ~ bins(age, 'dpi') + w", self.data).fit()
        dots, slopes = result.dots(), result.marginal_effects()
        assert_same(slopes["x"], dots["x"])
        assert_same(result.dots(df=6)["estimate"], dots["estimate"])
        assert_same(slopes[LIMITS], continuous.curve(deriv=1, grid=dots["x"])[LIMITS])
        assert "age is treated as continuous" in " ".join(str(result.summary()).split())
        assert result.get_margeff().margeff[0] == pytest.approx(continuous.get_margeff().margeff[0])

    def test_a_degree_is_used(self):
        result = bm.ols("y ~ bins(age, degree=2)", self.data).fit()
        line = bm.ols("y ~ bins(age)", self.data).fit().curve(degree=2, grid=[25.5, 30.5])
        assert result.degree == 2
        assert "as continuous because a degree was given" in " ".join(str(result.summary()).split())
        assert_same(line, result.curve(grid=[25.5, 30.5]))

    @pytest.mark.parametrize("curve", [{"deriv": 1}, {"degree": 1}, {"df": 4}])
    def test_under_a_dozen_values_stay_discrete(self, curve):
        with pytest.raises(ValueError, match="few is discrete"):
            bm.ols("y ~ bins(few)", self.data).fit().dots(**curve)


def test_knots_that_coincide_are_a_note_and_no_warning():
    result = bm.ols("y ~ bins(x, 40)", DATA.assign(x=DATA["x"].round(1))).fit()
    assert "Knots of x coincide" in str(result.summary())


def test_the_wald_test_of_equal_curves_is_not_fooled_by_coarse_bins():
    rng = np.random.default_rng(0)
    g = np.arange(3_000) % 2
    x = 4 * np.where(g, rng.beta(0.5, 3, 3_000), rng.random(3_000))
    data = pd.DataFrame({"x": x, "g": g, "y": np.sin(4 * x) + rng.normal(size=3_000) / 5})
    result = bm.ols("y ~ bins(x, 4)", data, by="g").fit()
    assert result.compare(1, 0, bias_correction=1).wald_test().pvalue < 1e-3
    assert result.compare(1, 0).wald_test().pvalue > 0.05
    shifted = bm.ols("y ~ bins(x, 4)", data.eval("y = y + g / 10"), by="g").fit()
    assert shifted.compare(1, 0).wald_test().pvalue < 1e-3


def test_a_rising_curve_is_not_taken_for_a_falling_one():
    result = bm.ols("e401k ~ bins(inc)", bm.datasets.load("savings")).fit()
    assert result.test_shape("decreasing", draws=500).reject


@pytest.mark.parametrize("sign", [1, -1])
def test_a_heavy_value_at_an_end_has_a_constant_of_its_own(sign):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(4_000) < 0.05, 0, rng.geometric(0.02, 4_000) - 1)
    data = pd.DataFrame({"x": sign * x, "y": 1.0 * (x == 0) + rng.normal(size=4_000)})
    result = bm.ols("y ~ bins(x)", data).fit()
    assert "mass point" not in str(result.summary())
    at_end, beside = result.curve(grid=[0, sign])["center"]
    assert at_end == pytest.approx(data["y"][x == 0].mean())
    assert abs(beside) < 0.25
    assert not result.conf_band(draws=100).frame["x"].abs().between(0, 1, "neither").any()
