"""Chunks that are sorted only within themselves give the results of one sorted sample."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import binsmodels as bm
from binsmodels.common.store import Store
from binsmodels.covariance import one_fit
from binsmodels.results import layers
from binsmodels.sample import margin, sorting
from tests.helpers import assert_same, clustered, simulate

DATA = simulate(4_000).assign(
    tied=lambda d: d["x"].round(3),
    rarely_tied=lambda d: d["x"].round(5),
    hours=lambda d: d["x"].where(d["v"] > 4.5, 0),
    event=lambda d: d["y"] > 0.3,
)


@given(st.integers(0, 999), st.sampled_from([0, 2, 9]), st.integers(1, 9), st.booleans())
def test_the_margin_has_the_order_statistics_of_all_chunks(seed, decimals, nchunks, has_copies):
    rng = np.random.default_rng(seed)
    x = rng.standard_cauchy(600).round(decimals)
    copies = rng.integers(1, 1 + 3**has_copies, 600)
    with mock.patch.multiple(margin, PAGE_ROWS=50, _STEP=5):
        runs = margin.Runs(Store(1_000))
        for rows in np.array_split(np.arange(600), nchunks):
            rows = rows[x[rows].argsort()]
            runs.add(margin.Run.of(x[rows], copies[rows] * 1.0 if has_copies else None))
        found = runs.merged(Store(1_000))
    every = np.sort(x.repeat(copies))
    values, counts = np.unique(every, return_counts=True)
    np.testing.assert_array_equal(found.values_at_mass(np.arange(len(every)) + 1.0), every)
    np.testing.assert_array_equal(found.mass_up_to(values), counts.cumsum())
    assert found.ndistinct == len(values)
    tied = np.concatenate([ties.values for ties in found.ties(7)])
    np.testing.assert_array_equal(tied, values[counts > 1])


@pytest.mark.slow
@pytest.mark.parametrize("order", ["v", "x"])
@pytest.mark.parametrize(
    ("preset", "formula", "model", "fit"),
    [
        (bm.ols, "y ~ bins(tied) + w + C(g)", {"freq_weights": "copies"}, {}),
        (bm.ols, "y ~ bins(rarely_tied, spacing='weighted') + w", {"weights": "weight"}, {}),
        (bm.ols, "y ~ bins(rarely_tied) + w + absorb(firm, year)", {}, {}),
        (bm.ols, "y ~ bins(hours) + absorb(firm)", {"by": "g"}, clustered("firm")),
        (bm.ols, "y ~ bins(x):bins(v) + w", {}, clustered("firm")),
        (bm.logit, "event ~ bins(x):C(g) + w", {}, {}),
        (bm.quantreg, "y ~ bins(x, 5) + w", {}, {}),
    ],
)
def test_many_chunks_give_the_results_of_one(preset, formula, model, fit, order, monkeypatch):
    data = DATA.sort_values(order)
    expected = preset(formula, data, **model).fit(**fit)
    dots = expected.dots().select_dtypes("number")
    monkeypatch.setattr(sorting, "CHUNK_ROWS", 700)
    monkeypatch.setattr(sorting, "_ROWS_PER_LEVEL", 0)
    monkeypatch.setattr(sorting, "_FEWEST_ROWS_PER_LEVEL", 0)
    monkeypatch.setattr(margin, "PAGE_ROWS", 400)
    monkeypatch.setattr(margin, "_STEP", 20)
    monkeypatch.setattr(one_fit, "_TIE_CELLS", 2_000)
    found = preset(formula, data, **model).fit(**fit)
    assert_same(found.dots().select_dtypes("number"), dots, 1e-7)
    if getattr(found, "selection", None):
        assert vars(found.selection) == pytest.approx(vars(expected.selection))


def test_the_rows_of_a_scatter_are_spread_evenly_over_many_chunks(monkeypatch):
    monkeypatch.setattr(sorting, "CHUNK_ROWS", 50)
    monkeypatch.setattr(layers, "_OFFERED_ROWS", 0)
    result = bm.ols("y ~ bins(x, 4)", DATA).fit()
    x = result._layers(result._curve({}), {"scatter": 100}).rows["x"].to_numpy()
    shares = np.sort(DATA["x"]).searchsorted(x) / len(DATA)
    np.testing.assert_allclose(shares, np.linspace(0, 1, 100), atol=0.05)


def test_many_runs_in_a_file_merge_into_pages_of_the_usual_size(monkeypatch):
    monkeypatch.setattr(margin, "PAGE_ROWS", 100)
    monkeypatch.setattr(margin, "_STEP", 10)
    x, runs = 1e9 + np.random.default_rng(0).random((60, 200)), margin.Runs(Store(0))
    for own in x:
        runs.add(margin.Run.of(np.sort(own)))
    merged = runs.merged(Store(0))
    assert max(map(len, merged)) < 200
    np.testing.assert_array_equal(merged.values(), np.unique(x))
    np.testing.assert_array_equal(merged.values_at_mass(np.array([5e3])), np.sort(x, None)[4999])
    np.testing.assert_allclose(merged.moments(1e9), [np.mean(x - 1e9), np.var(x - 1e9)], 1e-6)
