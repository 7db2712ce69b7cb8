"""Robust losses against statsmodels, and losses of the user's own."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.robust import norms

import binsmodels as bm
from tests.helpers import assert_same, dense_design, simulate

FORMULA = "y ~ bins(x, 5) + w + v + C(g)"
DATA = simulate(2_000).assign(
    y=lambda d: d["index"] + np.random.default_rng(3).standard_t(2, len(d))
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "norm"),
    [
        ("huber", norms.HuberT()),
        (bm.losses.Huber(threshold=2.0), norms.HuberT(2.0)),
        ("bisquare", norms.TukeyBiweight()),
    ],
)
def test_against_statsmodels(loss, norm):
    result = bm.rlm(FORMULA, DATA, loss=loss).fit(cov_type="HC0")
    design = dense_design(DATA, result.knots)
    expected = sm.RLM(DATA["y"], design, norm).fit(conv="coefs", tol=1e-12, maxiter=500)
    assert_same(result.params, expected.params, 1e-6)
    assert result.scale == pytest.approx(expected.scale)
    standard = expected.resid.to_numpy() / expected.scale
    influence = (
        np.linalg.inv(design.T * norm.psi_deriv(standard) @ design) @ design.T * norm.psi(standard)
    )
    assert_same(result.cov_params(), expected.scale**2 * influence @ influence.T, 1e-6)


def test_trimmed_is_least_squares_on_the_rows_within_the_threshold():
    result = bm.rlm(FORMULA, DATA, loss="trimmed").fit()
    inside = result.resid.abs() <= 2 * result.scale
    expected = sm.OLS(DATA["y"][inside], dense_design(DATA, result.knots)[inside]).fit()
    assert result.converged
    assert_same(result.params, expected.params, 1e-7)


@pytest.mark.slow
def test_trimmed_errors_allow_for_rows_that_cross_the_threshold():
    rng = np.random.default_rng(0)
    data = {"x": np.repeat([0, 1], 100_000), "y": rng.standard_normal(200_000)}
    # At the normal with a threshold of 2, the variance is 1 / (P(|z| < 2) - 4 phi(2)).
    result = bm.rlm("y ~ bins(x)", data, loss="trimmed").fit()
    np.testing.assert_allclose(result.bse**2 * 100_000, 1 / (0.9545 - 0.21596), rtol=0.04)


@pytest.mark.parametrize("loss", ["huber", "bisquare", "trimmed"])
def test_an_outcome_that_is_mostly_zero(loss):
    with pytest.warns(bm.BinsWarning, match="cannot give a scale"):
        result = bm.rlm("y.clip(2) ~ bins(x, 4) + w", DATA, loss=loss).fit()
    assert result.converged
    assert result.scale > 0.01


def test_a_loss_of_ones_own():
    class Squares(bm.losses.Loss):
        def value(self, y, mean):
            return (y - mean) ** 2

        def gradient(self, y, mean):
            return 2 * (mean - y)

        def curvature(self, y, mean):
            return np.full_like(y, 2.0)

    for cov_type in ("HC1", "nonrobust"):
        own = bm.rlm(FORMULA, DATA, loss=Squares()).fit(cov_type=cov_type)
        expected = bm.ols(FORMULA, DATA).fit(cov_type=cov_type)
        assert_same(own.conf_band().frame, expected.conf_band().frame)
    assert own.objective == pytest.approx(expected.objective)
