"""The solvers' short cuts save passes over the rows, and change no result."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import binsmodels as bm
from binsmodels.common import progress
from binsmodels.estimators import quantile, smooth, thin_splines
from binsmodels.sample import quantiles
from tests.helpers import assert_same, dense_design, simulate

DATA = simulate(20_000, 0).assign(event=lambda data: data["y"] > data["y"].median())


@pytest.fixture
def passes(monkeypatch):
    ticks = []
    monkeypatch.setattr(progress, "tick", lambda: ticks.append(1))
    return ticks


@pytest.mark.parametrize(
    ("preset", "outcome", "most"),
    [(bm.quantreg, "y", 86), (bm.rlm, "y", 100), (bm.logit, "event", 27)],
)
def test_the_passes_of_a_default_call(passes, preset, outcome, most):
    result = preset(f"{outcome} ~ bins(x) + w + v", DATA).fit()
    result.dots(), result.conf_band(draws=200)
    assert len(passes) <= most


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_near_rows_give_the_optimum_of_all_rows(monkeypatch, level):
    model = bm.quantreg("y ~ bins(x, 6, degree=1) + w + v", DATA, quantile=level)
    quick = model.fit()
    monkeypatch.setattr(quantile, "_FEWEST_TO_PICK", np.inf)
    assert_same(quick.params, model.fit().params, 1e-6)


def test_of_several_medians_the_released_one_is_found():
    # The dots that commit 4b01e2b gives.
    released = [
        -0.0106065359,
        0.3056227338,
        0.4355006469,
        0.5783970035,
        0.5641150267,
        0.4925049853,
        0.2721843337,
        -0.2744396877,
    ]
    result = bm.quantreg("y ~ bins(x, 8) + w", DATA).fit()
    assert_same(result.params.to_numpy()[:8], released, 1e-7)


def test_hubers_fit_is_that_of_statsmodels():
    result = bm.rlm("y ~ bins(x, 5) + w + v + C(g)", DATA).fit()
    design = dense_design(DATA, result.knots, 0)
    expected = sm.RLM(DATA["y"], design).fit(conv="coefs", tol=1e-12)
    assert_same(result.fittedvalues, expected.fittedvalues, 1e-7)


@pytest.mark.parametrize("preset", [bm.logit, bm.poisson])
def test_thin_splines_and_the_linear_start_change_no_result(monkeypatch, preset):
    rng = np.random.default_rng(0)
    x, w = rng.beta(2, 4, 20_000), rng.standard_normal(20_000)
    data = pd.DataFrame({"x": x, "w": w, "y": rng.random(20_000) < 0.5 + 0.2 * np.sin(6 * x)})
    model, fit_thin, moved = preset("y ~ bins(x) + w", data), smooth.with_thin_splines_fitted, []

    def spy(newton, start):
        moved.append((found := fit_thin(newton, start)) is not start)
        return found

    monkeypatch.setattr(smooth, "with_thin_splines_fitted", spy)
    monkeypatch.setattr(thin_splines, "_FEWEST_ROWS", 0)
    quick = model.fit().conf_band(draws=200).frame
    assert any(moved)
    monkeypatch.setattr(thin_splines, "_FEWEST_ROWS", np.inf)
    monkeypatch.setattr(smooth, "_SHORT_STEP", 0)
    assert_same(quick, model.fit().conf_band(draws=200).frame, 1e-7)


@pytest.mark.parametrize("preset", [bm.quantreg, bm.rlm])
def test_held_and_narrowed_quantiles_agree(monkeypatch, passes, tmp_path, preset):
    DATA[["y", "x", "w", "weight"]].to_parquet(path := tmp_path / "rows.parquet")
    model = preset("y ~ bins(x, 3) + w", path, weights="weight")
    held, nheld = model.fit(memory=0), len(passes)
    monkeypatch.setattr(quantiles, "_MOST_HELD", 0)
    narrowed = model.fit(memory=0)
    assert len(passes) - nheld > nheld
    assert_same(held.params, narrowed.params)
    assert_same(held.bse, narrowed.bse)
