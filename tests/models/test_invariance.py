"""A result depends on the data and the question, never on how the data are coded."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate

pytestmark = pytest.mark.slow

SEEDS = st.integers(0, 10_000)
COVARIANCES = st.sampled_from(
    [
        {},
        {"cov_type": "HC3"},
        {"cov_type": "nonrobust"},
        clustered("firm"),
        clustered(["firm", "year"]),
    ]
)
UNITS, ORIGINS = st.sampled_from([1e-6, 0.37, 1, 1e5]), st.sampled_from([-50, 0, 2000])
COLUMNS = ["estimate", "center", "se", "lower", "upper"]


@expects("multi-way covariance had negative")
@given(SEEDS, COVARIANCES, UNITS, ORIGINS, UNITS, ORIGINS, UNITS)
def test_recoding(seed, options, x_unit, x_origin, w_unit, w_origin, weight_unit):
    data = simulate(500, seed)
    recoded = data.sample(frac=1, random_state=seed).assign(
        x=lambda d: (d["x"] + x_origin) * x_unit,
        w=lambda d: -(d["w"] + w_origin) * w_unit,
        g=lambda d: pd.Categorical(d["g"], ["west", "south", "north", "east"]),
        weight=lambda d: d["weight"] * weight_unit,
    )
    first, second = (
        bm.ols("y ~ bins(x) + w + C(g)", frame, weights="weight").fit(**options)
        for frame in (data, recoded)
    )
    assert first.dots()["nobs"].tolist() == second.dots()["nobs"].tolist()
    assert_same(*(result.conf_band(draws=200).frame[COLUMNS] for result in (first, second)), 1e-5)
    assert first.pvalues["w"] == pytest.approx(second.pvalues["w"], rel=1e-6)


@expects("bins are too coarse", "multi-way covariance had negative")
@given(SEEDS, COVARIANCES, st.sampled_from([None, "weight"]), st.sampled_from([None, 7]))
def test_frequency_weights_equal_repeated_rows(seed, options, weights, nbins):
    data, formula = simulate(400, seed), f"y ~ bins(x, {nbins}) + w + C(g)"
    weighted = bm.ols(formula, data, weights=weights, freq_weights="copies").fit(**options)
    repeated = bm.ols(formula, data.loc[data.index.repeat(data["copies"])], weights=weights)
    repeated = repeated.fit(**options)
    assert (weighted.nobs, weighted.df_resid) == (repeated.nobs, repeated.df_resid)
    assert_same(weighted.dots(at="median"), repeated.dots(at="median"), 1e-7)
    assert_same(weighted.cov_params(), repeated.cov_params(), 1e-7)
    assert weighted.rsquared == pytest.approx(repeated.rsquared)


def test_extreme_magnitudes():
    data = simulate().assign(x=lambda d: np.round(d["x"] * 1e6))
    expected = bm.ols("y ~ bins(x) + w", data).fit().dots()
    for x in (data["x"] + 1e14, data["x"] * 1e-20):
        dots = bm.ols("y ~ bins(x) + w", data.assign(x=x, y=data["y"] + 1e9)).fit().dots()
        assert_same(dots["center"] - 1e9, expected["center"], 1e-5)
        assert_same(dots["se"], expected["se"], 1e-5)
