"""Tests of form and shape, and Wald tests, against dense calculations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import binsmodels as bm
from binsmodels.inference.band import SHAPES
from tests.helpers import assert_same, clustered, controls, dense_design, expects, simulate

DATA = simulate(2_000).assign(event=lambda d: d["y"] > 0.3, pay=lambda d: np.exp(2 * d["x"]))
RESULT = bm.ols("y ~ bins(x, 8) + w + v + C(g)", DATA).fit()


def dense_null(columns, x, outcome="y", family=None):
    """The index of a parametric fit at the mean of the controls."""
    others = np.column_stack([np.ones(len(DATA)), controls(DATA)])
    design = np.column_stack([*columns(DATA["x"]), others])
    params = sm.GLM(DATA[outcome].astype(float), design, family).fit(tol=1e-12).params.to_numpy()
    count = len(columns(x))
    return params[:count] @ columns(x) + others.mean(axis=0) @ params[count:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("null", "columns"),
    [
        ("linear", lambda x: [x]),
        (3, lambda x: [x, x**2, x**3]),
        ("x + np.log(x)", lambda x: [x, np.log(x)]),
        ("y ~ poly(x, 2) + w", lambda x: [x, x**2]),
    ],
)
@pytest.mark.parametrize("deriv", [0, 1])
def test_spec_statistics(null, columns, deriv):
    curve = RESULT.curve(deriv=deriv)
    x = curve["x"].to_numpy()
    expected = dense_null(columns, x)
    if deriv:
        expected = (dense_null(columns, x + 1e-6) - dense_null(columns, x - 1e-6)) / 2e-6
    t = ((curve["center"] - expected) / curve["se"]).abs()
    test = RESULT.test_spec(null, deriv=deriv, norm=np.inf)
    assert test.statistic == pytest.approx(t.max(), rel=1e-6)
    assert test.x == x[t.argmax()]
    assert test.critical_value == RESULT.conf_band(deriv=deriv).critical_value
    assert RESULT.test_spec(null, deriv=deriv, norm=2).statistic == pytest.approx(
        np.sqrt(np.mean(t**2)), rel=1e-6
    )


@pytest.mark.parametrize("inference", ["calibrated", "asymptotic"])
def test_the_null_is_fitted_within_xlim(inference):
    data = DATA.assign(y=DATA["y"] - DATA["index"] + 3 * (DATA["x"] > 0.6))
    result = bm.ols("y ~ bins(x, 20)", data).fit(inference=inference)
    curve, inside = result.curve().query("0.1 <= x <= 0.4"), data.query("0.1 <= x <= 0.4")
    line = np.polyval(np.polyfit(inside["x"], inside["y"], 1), curve["x"])
    test = result.test_spec("linear", xlim=(0.1, 0.4), norm=np.inf)
    assert test.statistic == pytest.approx(((curve["center"] - line) / curve["se"]).abs().max())
    assert test.null == "y is linear in x from 0.1 to 0.4"


def test_the_null_goes_through_the_link():
    result = bm.logit("event ~ bins(x, 8) + w + v + C(g)", DATA).fit(inference="asymptotic")
    curve = result.curve()
    null = special.expit(dense_null(lambda x: [x], curve["x"], "event", sm.families.Binomial()))
    assert result.test_spec("linear").statistic == pytest.approx(
        ((curve["center"] - null) / curve["se"]).abs().max()
    )


def test_a_null_in_the_column_behind_a_transformed_x():
    result = bm.ols("y ~ bins(np.log(pay), 8) + w + v + C(g)", DATA).fit()
    assert result.test_spec("np.log(pay)").statistic == pytest.approx(RESULT.test_spec(1).statistic)
    assert result.test_spec("pay").statistic == pytest.approx(
        RESULT.test_spec("np.exp(2 * x)").statistic
    )


def test_a_known_function_and_its_derivative():
    spec = RESULT.test_spec(lambda x: np.sin(4 * x), deriv=1, norm=np.inf)
    shape = RESULT.test_shape("equal", bound=lambda x: 4 * np.cos(4 * x), deriv=1)
    assert spec.statistic == pytest.approx(shape.statistic, rel=1e-6)
    assert spec.pvalue > 0.05


def test_one_sided_statistics_and_their_signs():
    slope = RESULT.curve(deriv=1, bias_correction=1)
    t = slope["center"] / slope["se"]
    rising, falling = (RESULT.test_shape(s, norm=np.inf) for s in ("increasing", "decreasing"))
    assert (rising.statistic, falling.statistic) == pytest.approx((t.min(), t.max()))
    assert rising.critical_value == -falling.critical_value < 0
    assert not RESULT.test_shape("increasing", xlim=(None, 0.3)).reject
    assert RESULT.test_shape("above", bound=-10).pvalue == 1
    assert RESULT.test_shape("below", bound=-10).pvalue == 1 / 10_001
    assert "y is increasing in x" in repr(rising)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, clustered("firm")], ids=["normal", "t"])
def test_on_one_point_pvalues_are_those_of_a_t_test(options):
    result = bm.ols("y ~ bins(x, 8) + w", DATA).fit(**options)
    point = result.curve(grid=[0.5]).iloc[0]
    tail = stats.t(39).sf(2) if options else stats.norm.sf(2)
    settings = {"bound": point["center"] - 2 * point["se"], "grid": [0.5], "draws": 200_000}
    assert result.test_shape("below", **settings).pvalue == pytest.approx(tail, abs=0.001)
    assert result.test_shape("equal", norm=2, **settings).pvalue == pytest.approx(
        2 * tail, abs=0.002
    )


def test_discrete_x_uses_differences_between_neighbours():
    data = DATA.assign(x=(DATA["x"] * 5).round())
    result = bm.ols("y ~ bins(x) + w", data).fit(inference="asymptotic")
    for order, shape in ((1, "decreasing"), (2, "concave")):
        contrasts = np.diff(np.eye(result.nbins, result.nbins + 1), n=order, axis=0)
        assert result.test_shape(shape).statistic == pytest.approx(
            result.t_test(contrasts).tvalue.max()
        )
    two_values = bm.ols("y ~ bins(event)", DATA).fit(inference="asymptotic")
    assert list(two_values.summary_tests().index) == ["constant", "increasing", "decreasing"]


def test_summary_tests_are_the_single_tests():
    table = bm.ols("y ~ bins(x) + w", DATA).fit().summary_tests()
    fresh = bm.ols("y ~ bins(x) + w", DATA).fit()
    assert table.loc["cubic", "pvalue"] == fresh.test_spec("cubic").pvalue
    assert table.loc["concave", "statistic"] == fresh.test_shape("concave").statistic


@given(st.integers(0, 10_000), st.sampled_from(SHAPES))
def test_admits_agrees_with_a_linear_program(seed, shape):
    rng = np.random.default_rng(seed)
    x, middle = np.sort(rng.random(8)), rng.normal(size=8)
    lower, upper = middle - rng.uniform(0.3, 2, 8), middle + rng.uniform(0.3, 2, 8)
    slopes = np.diff(np.eye(8), axis=0) / np.diff(x)[:, None]
    rows = slopes if shape in ("constant", "increasing", "decreasing") else np.diff(slopes, axis=0)
    sign = {"increasing": [-1], "convex": [-1], "decreasing": [1], "concave": [1]}.get(
        shape, [1, -1]
    )
    matrix = np.vstack([s * rows for s in sign])
    program = optimize.linprog(
        np.zeros(8), matrix, np.zeros(len(matrix)), bounds=np.c_[lower, upper]
    )
    band = bm.Band(pd.DataFrame({"x": x, "lower": lower, "upper": upper}), 2.0, 0.05)
    assert band.admits(shape) == program.success


@pytest.mark.parametrize(
    "options", [{"cov_type": "HC1"}, clustered(DATA["firm"]) | {"use_t": True}], ids=["chi2", "F"]
)
def test_wald_tests_against_statsmodels(options):
    result = bm.ols("y ~ bins(x, 12) + w + v + C(g)", DATA).fit(inference="asymptotic", **options)
    dense = pd.DataFrame(dense_design(DATA, result.knots), columns=result.params.index)
    expected = sm.OLS(DATA["y"], dense).fit(**options)
    matrix = np.random.default_rng(0).normal(size=(2, 17))
    for constraint in (
        "w = 0.4, bins(x)[12] = 2 * bins(x)[1]",
        "C(g)[T.west] = 0.3",
        matrix,
        (matrix, [1, 2]),
    ):
        ours, theirs = result.t_test(constraint), expected.t_test(constraint)
        assert_same(ours.summary_frame(), theirs.summary_frame())
        ours, theirs = result.wald_test(constraint), expected.wald_test(constraint, scalar=True)
        assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))
    table = result.wald_test_terms().table
    for term, rows in (("bins(x)", np.diff(np.eye(17)[:12], axis=0)), ("C(g)", np.eye(17)[14:])):
        theirs = expected.wald_test(rows, scalar=True)
        assert table.loc[term].tolist() == pytest.approx(
            [theirs.statistic, theirs.pvalue, len(rows)]
        )
    ours, theirs = result.compare_bins(12, 3), expected.t_test("bins(x)[12] - bins(x)[3]")
    assert_same(ours.summary_frame(), theirs.summary_frame())
    assert ours.conf_int().shape == (2,)


def test_residualized_dots():
    others = sm.add_constant(controls(DATA))
    x, y = (sm.OLS(DATA[name], others).fit().resid + DATA[name].mean() for name in "xy")
    assert_same(RESULT.residualized(), pd.concat([x, y], axis=1).groupby(pd.qcut(x, 20)).mean())
    legend = RESULT.plot(residualized=True).get_legend()
    assert "inconsistent" in legend.get_texts()[1].get_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RESULT.test_shape("monotone"), "'increasing'"),
        (lambda: RESULT.test_shape("convex", norm=2), "one-sided"),
        (lambda: RESULT.test_shape("convex", deriv=1), "leave deriv out"),
        (lambda: RESULT.test_shape("above", bound=None), "bound"),
        (lambda: RESULT.test_spec("w"), "does not depend on x"),
        (lambda: RESULT.test_spec("liner"), "linear"),
        (lambda: RESULT.test_spec("x + firm"), "uses firm"),
        (lambda: RESULT.test_spec("np.log(x - 0.5)"), "undefined"),
        (lambda: RESULT.test_spec(1, norm=0.5), "norm"),
        (lambda: RESULT.test_spec(1, xlim=(5, 6)), "no point"),
        (lambda: RESULT.compare_bins(0, 1), "from 1 to 8"),
        (lambda: RESULT.t_test("age = 0"), "cannot be read"),
        (lambda: RESULT.conf_band().admits("wavy"), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
@expects("always at its limit were merged", "outcome is always .* in bin")
def test_with_rare_events_a_true_null_keeps_its_size():
    rejections = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.random(2_000)
        result = bm.logit(
            "y ~ bins(x, 15)", {"x": x, "y": rng.random(2_000) < special.expit(5 * x - 4)}
        ).fit()
        test = result.test_spec("linear", draws=500)
        assert test.pvalue >= result.test_spec("linear", scale="link", draws=500).pvalue
        assert test.reject == (test.statistic > test.critical_value)
        rejections += test.reject
    assert rejections <= 6
