"""With errors="nan", exactly the rows that are refused one by one get NaN."""

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from tests.helpers import expects

RNG, ROWS = np.random.default_rng(5), np.arange(400)
DATA = pd.DataFrame(
    {
        "x": RNG.uniform(size=400),
        "w": RNG.uniform(1, 2, size=400),
        "y": RNG.poisson(3, size=400),
        "g": np.array(["a", "b", "c", "d"])[ROWS % 4],
        "h": ROWS % 2 * 10 + ROWS % 3,
        "k": ROWS % 5,
        "size": pd.Categorical.from_codes(ROWS % 3, ["S", "M", "L"], ordered=True),
        "t": 1.0 + ROWS % 2,
    }
)
GOOD = {"x": 0.5, "w": 1.5, "g": "a", "h": 0, "k": 1, "size": "M", "t": 2.0}
CASES = {
    "range": (lambda: bm.ols("y ~ bins(x, 3) + w", DATA), [{"x": 2}, {"x": -1}, {"w": np.inf}]),
    "levels": (lambda: bm.ols("y ~ bins(x, 3) + C(k) + g:w", DATA), [{"g": "z"}, {"k": 9}]),
    "discrete": (lambda: bm.ols("y ~ bins(k)", DATA), [{"k": 1.5}, {"k": 7}]),
    "categories": (lambda: bm.ols("y ~ bins(size)", DATA), [{"size": "XL"}]),
    "absorbed": (lambda: bm.ols("y ~ bins(x, 3) | g + h", DATA), [{"h": 10}, {"h": 77}]),
    "crossed": (lambda: bm.ols("y ~ bins(x, 3) + absorb(g:h)", DATA), [{"h": 10}, {"g": "z"}]),
    "spline": (lambda: bm.ols("y ~ bins(x, 3) + bs(w, df=4):g", DATA), [{"w": 0}, {"w": 3}]),
    "patsy": (lambda: bm.ols("y ~ bins(x, 3) + bs(w, df=4)", DATA, engine="patsy"), [{"w": 3}]),
    "undefined": (lambda: bm.ols("y ~ bins(x, 3) + np.log(center(w) + 1)", DATA), [{"w": 0}]),
    "exposure": (
        lambda: bm.poisson("y ~ bins(x, 3)", DATA, exposure="t"),
        [{"t": 0}, {"t": np.inf}],
    ),
    "separation": (
        lambda: bm.poisson("I(y * (k > 0)) ~ bins(x, 3) + I(1.0 * (k == 0))", DATA),
        [{"k": 0}],
    ),
    "cells": (
        lambda: bm.ols(
            "y ~ bins(x, knots=[0.6]):bins(w, knots=[1.6])", DATA.query("x < 0.6 or w < 1.6")
        ),
        [{"x": 0.8, "w": 1.8}, {"w": 5}],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@expects("rows were dropped, because|Dropped for being constant")
def test_rows_that_are_refused_get_nan(case):
    model, changes = CASES[case]
    result = model().fit(inference="asymptotic")
    new = pd.DataFrame([GOOD | own for own in [*changes, {}]], index=[7] * (len(changes) + 1))
    for row in range(len(changes)):
        with pytest.raises((bm.DataError, bm.FormulaError)):
            result.predict(new.iloc[[row]])
    found = result.get_prediction(new, errors="nan").summary_frame()
    assert found[:-1].isna().all(axis=None)
    assert np.allclose(found[-1:], result.get_prediction(new[-1:]).summary_frame())
    assert result.predict(new, errors="nan").equals(found["mean"])
    assert result.get_prediction(new[:-1], errors="nan").summary_frame().isna().all(axis=None)


@pytest.mark.slow
def test_a_level_of_another_group_gets_nan_in_lazy_rows_too():
    result = bm.ols("y ~ bins(x, 3) + g", DATA, by="t").fit(inference="asymptotic")[1.0]
    rows = DATA.assign(x=0.5)
    expected = result.predict(rows[::2]).reindex(rows.index)
    parts = pytest.importorskip("dask.dataframe").from_pandas(rows, npartitions=2)
    assert np.allclose(result.predict(parts, errors="nan").compute(), expected, equal_nan=True)
    with pytest.raises(ValueError, match="errors must be"):
        result.predict(rows, errors="coerce")
