"""Quantile fits against published losses, SciPy's linear programs and closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import binsmodels as bm
from tests.helpers import assert_same, clustered, dense_design, expects, replication_data, simulate

# Minimised check losses from R's quantreg 5.94, by degree and quantile.
PUBLISHED = {
    (0, 0.1): 269.726283483,
    (0, 0.5): 719.665678228,
    (0, 0.9): 437.57819119,
    (1, 0.1): 269.271087157,
    (1, 0.5): 718.378408974,
    (1, 0.9): 437.563751377,
}


def least_check_loss(y, design, quantile, weight):
    """The optimum of the dual linear program."""
    bounds = np.column_stack([(quantile - 1) * weight, quantile * weight])
    return -optimize.linprog(-y, A_eq=design.T, b_eq=np.zeros(design.shape[1]), bounds=bounds).fun


@pytest.mark.slow
@pytest.mark.parametrize(("degree", "quantile"), PUBLISHED)
def test_published_check_losses(degree, quantile):
    controls = "bachelors + median_age + high_school + unemployment"
    formula = f"uninsured ~ bins(income, 17, degree={degree}) + {controls}"
    result = bm.quantreg(formula, replication_data("acs")).fit(q=quantile)
    assert result.objective == pytest.approx(PUBLISHED[degree, quantile], rel=1e-7)


OUTCOMES = {
    "plain": lambda y: y,
    "tied": np.round,
    "mostly zero": lambda y: (y - 1).clip(0),
    "heavy tails": lambda y: y**5,
}


@pytest.mark.slow
@expects("bins are too coarse", "heavy ties at this quantile", "lie beyond this quantile")
@given(
    st.sampled_from([60, 400, 10_000]),
    st.sampled_from([0.03, 0.25, 0.5, 0.9]),
    st.integers(0, 2),
    st.sampled_from(list(OUTCOMES)),
    st.booleans(),
    st.integers(0, 99),
)
def test_the_optimum_is_reached(nrows, quantile, degree, outcome, has_weights, seed):
    data = simulate(nrows, seed)
    data["y"] = OUTCOMES[outcome](data["y"])
    weight = data["weight"].to_numpy() if has_weights else np.ones(nrows)
    formula = f"y ~ bins(x, 5, degree={degree}) + w + v + C(g)"
    result = bm.quantreg(
        formula, data, quantile=quantile, weights=weight if has_weights else None
    ).fit()
    best = least_check_loss(data["y"], dense_design(data, result.knots, degree), quantile, weight)
    assert result.converged
    assert result.objective == pytest.approx(best, rel=1e-8)
    assert np.isfinite(result.conf_band().frame).all(axis=None)


def test_without_controls_the_dots_are_the_bins_quantiles():
    data = simulate()
    result = bm.quantreg("y ~ bins(x, 6)", data).fit()
    expected = data.groupby(pd.cut(data["x"], result.knots, include_lowest=True))["y"].median()
    assert_same(result.params, expected, 1e-14)


@pytest.mark.parametrize("quantile", [0.1, 0.5])
@pytest.mark.parametrize("options", [{}, clustered("cluster")], ids=["robust", "clustered"])
def test_standard_errors_follow_the_local_density(quantile, options):
    rng, size = np.random.default_rng(0), 40_000
    x = np.repeat([1, 10, 100], size)
    data = {
        "x": x,
        "y": x * rng.standard_normal(len(x)),
        "cluster": rng.integers(5_000, size=len(x)),
    }
    result = bm.quantreg("y ~ bins(x)", data, quantile=quantile).fit(**options)
    unit = np.sqrt(quantile * (1 - quantile) / size) / stats.norm.pdf(stats.norm.ppf(quantile))
    np.testing.assert_allclose(result.bse, unit * np.array([1, 10, 100]), rtol=0.08)


def test_ties_at_the_quantile_are_reported():
    data = simulate(2_000).assign(y=lambda d: d["y"].round())
    with pytest.warns(bm.BinsWarning, match="density cannot be estimated"):
        result = bm.quantreg("y ~ bins(x, 4)", data).fit()
    assert (result.bse > 0.01).all()


def test_an_exact_fit():
    result = bm.quantreg("I(2 * w + (x > 0.5)) ~ bins(x, knots=[0.5]) + w", simulate()).fit()
    np.testing.assert_allclose(result.params, [0, 1, 2], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("preset", [bm.quantreg, bm.rlm])
def test_outliers_do_not_move_the_selection(preset):
    data = simulate(3_000)
    wild = data.assign(y=data["y"].where(data["y"] < data["y"].quantile(0.998), 1e8))
    calm, moved = (preset("y ~ bins(x) + w", frame).fit() for frame in (data, wild))
    assert calm.selection.method == "dpi-loss"
    assert calm.nbins == moved.nbins > 5
    if preset is bm.rlm:
        assert_same(moved.params, calm.params, 1e-6)
    else:  # The median's minimiser is not unique, so compare the losses.
        assert (data["y"] - moved.fittedvalues).abs().sum() / 2 == pytest.approx(
            calm.objective, rel=1e-9
        )
