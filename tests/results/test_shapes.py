"""Curves and bands under a shape, against general-purpose optimisers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from sklearn.isotonic import IsotonicRegression

import binsmodels as bm
from binsmodels.inference.shapes import nearest, tightened
from tests.helpers import assert_same, simulate

DATA = simulate(1_000).assign(y=lambda d: d["y"] - d["index"] + 2 * d["x"] ** 2)
RESULT = bm.ols("y ~ bins(x, 5)", DATA).fit()


def constraints(x, is_convex):
    slopes = np.diff(np.eye(len(x)), axis=0) / np.diff(x)[:, None]
    return np.diff(slopes, axis=0) if is_convex else slopes


@pytest.mark.slow
@given(st.integers(0, 10_000), st.booleans())
def test_tightened_limits_are_the_extremes_of_all_such_curves(seed, is_convex):
    rng = np.random.default_rng(seed)
    x = np.cumsum(rng.uniform(0.1, 1, 7))
    lower, upper = x**2 / 5 + [[-1], [1]] * rng.exponential(1, (2, 7))
    shape = -constraints(x, is_convex)
    extremes = [
        [
            sign
            * optimize.linprog(
                sign * unit, shape, np.zeros(len(shape)), bounds=np.c_[lower, upper]
            ).fun
            for unit in np.eye(7)
        ]
        for sign in (1, -1)
    ]
    np.testing.assert_allclose(tightened(x, lower, upper, is_convex), extremes, atol=1e-7)


@given(st.integers(0, 10_000))
def test_nearest_convex_curve(seed):
    rng = np.random.default_rng(seed)
    x, y, weights = np.cumsum(rng.uniform(0.3, 1, 8)), rng.normal(size=8), rng.uniform(0.5, 2, 8)
    hinges = np.column_stack([np.ones(8), x, *((x - knot).clip(0) for knot in x[1:-1])])
    bounds = [-np.inf] * 2 + [0] * 6, np.inf
    roots = np.sqrt(weights)
    fit = optimize.lsq_linear(hinges * roots[:, None], y * roots, bounds, method="bvls", tol=1e-13)
    np.testing.assert_allclose(nearest(x, y, weights, None, True), hinges @ fit.x, atol=1e-7)


def test_increasing_curve_is_the_isotonic_regression():
    frame = RESULT.shape_constrained("increasing").frame
    expected = IsotonicRegression().fit_transform(
        frame["x"], frame["center"], sample_weight=frame["se"] ** -2
    )
    assert_same(frame["estimate"], expected)


@pytest.mark.parametrize(("shape", "mirror"), [("increasing", "decreasing"), ("convex", "concave")])
def test_band_is_tightened_and_holds_the_curve(shape, mirror):
    shaped = RESULT.shape_constrained(shape)
    frame, band = shaped.frame, RESULT.conf_band(grid=shaped.frame["x"]).frame
    ordered = [band["lower"], frame["lower"], frame["estimate"], frame["upper"], band["upper"]]
    assert shaped.admissible
    assert np.diff(ordered, axis=0).min() > -1e-9
    assert (frame["upper"] - frame["lower"]).mean() < 0.97 * (band["upper"] - band["lower"]).mean()
    flipped = bm.ols("I(-y) ~ bins(x, 5)", DATA).fit().shape_constrained(mirror).frame
    assert_same(
        -flipped[["estimate", "upper", "lower"]], frame[["estimate", "lower", "upper"]], 1e-6
    )


def test_says_when_the_band_admits_no_such_curve():
    with pytest.warns(bm.BinsWarning, match="No decreasing curve"):
        shaped = RESULT.shape_constrained("decreasing")
    assert not shaped.admissible
    assert np.diff(shaped.frame["estimate"]).max() <= 0
    assert "no decreasing curve" in " ".join(text.get_text() for text in shaped.plot().texts)


def test_discrete_x_and_a_link():
    data = DATA.assign(x=(8 * DATA["x"]).round(), y=DATA["y"] > 0.4)
    frame = bm.logit("y ~ bins(x) + w", data).fit().shape_constrained("increasing").frame
    assert np.diff(frame[["estimate", "lower", "upper"]], axis=0).min() >= 0
    assert frame["upper"].max() <= 1
