"""Dask data give the results of the same data in memory."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import binsmodels as bm
from binsmodels.common import budget
from binsmodels.formula.controls import Layout
from binsmodels.sample import narrowing
from binsmodels.sample.chunks import MemoryChunks
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from tests.helpers import assert_same, clustered, expects, simulate

pytestmark = pytest.mark.slow

DATA = simulate(9_000).assign(
    x=lambda d: d["x"].round(3),
    w=lambda d: d["w"].where(d.index % 97 > 0),
    event=lambda d: d["y"] > 0.3,
    count=lambda d: (2 * d["y"]).round().clip(0),
    grade=lambda d: pd.Categorical(d["copies"], [3, 1, 7, 2]),
    day=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta(d["x"] * 1000, "D"),
)


@pytest.fixture(autouse=True)
def _all_in_a_file(monkeypatch):
    monkeypatch.setattr(budget, "DEFAULT_BYTES", 0)


def partitioned(data):
    """Uneven partitions, sorted by group, with an empty one and one that has no complete row."""
    data = data.sort_values("g")
    parts = [
        data[data["w"].isna()],
        *(data.dropna().iloc[a:b] for a, b in ((0, 3), (3, 3), (3, 2_000), (2_000, None))),
    ]
    return dd.from_delayed([dask.delayed(part) for part in parts], data.iloc[:0])


REMOTE = partitioned(DATA)


def assert_same_results(remote, local):
    assert list(remote.params.index) == list(local.params.index)
    assert (remote.nobs, remote.selection is None, remote.nbins) == (
        local.nobs,
        local.selection is None,
        local.nbins,
    )
    np.testing.assert_array_equal(remote.knots, local.knots)
    assert_same(remote.params, local.params, 1e-6)
    assert_same(remote.bse, local.bse, 1e-6)
    bands = (result.conf_band(draws=200).frame.drop(columns="x") for result in (remote, local))
    assert_same(*bands, 1e-6)


@expects("multi-way covariance had negative")
@pytest.mark.parametrize(
    ("preset", "formula", "model", "fit"),
    [
        (bm.ols, "y ~ bins(x) + w + C(g) + grade", {"weights": "weight"}, {}),
        (
            bm.ols,
            "y ~ bins(day, spacing='weighted') + np.log(weight) + w * g",
            {"freq_weights": "copies"},
            {"cov_type": "HC3"},
        ),
        (
            bm.ols,
            "y ~ bins(x) + w + absorb(firm, g:year)",
            {"subset": "event"},
            clustered(["firm", "year"]),
        ),
        (bm.ols, "y ~ bins(year) + w", {}, clustered("firm")),
        (bm.ols, "y ~ bins(x, 2, spacing=lambda x, n: [x.mean()])", {}, {}),
        (bm.logit, "event ~ bins(x) + w + absorb(firm)", {}, {}),
        (bm.poisson, "count ~ bins(x, 6) + w", {"exposure": "weight"}, {}),
        (bm.rlm, "y ~ bins(x, 6) + w", {"weights": "weight"}, {}),
        (bm.quantreg, "y ~ bins(x, 6) + w", {"weights": "weight"}, {}),
        (bm.quantreg, "y ~ bins(x, 6)", {"subset": "event", "quantile": 0.3}, {}),
    ],
)
def test_same_as_in_memory(preset, formula, model, fit):
    assert_same_results(*(preset(formula, data, **model).fit(**fit) for data in (REMOTE, DATA)))


def test_groups_tests_and_predictions():
    for terms, by in (("bins(x, 5)", "grade"), ("bins(x, 5):C(grade)", None)):
        remote, local = (
            bm.ols(f"y ~ {terms} + w + v", data, by=by).fit(**clustered("firm"))
            for data in (REMOTE, DATA)
        )
        assert list(remote) == list(local) == [3, 1, 2]
        assert_same(
            *(r.compare(1, 2, at="median").conf_band().frame for r in (remote, local)), 1e-6
        )
    remote, local = (bm.ols("y ~ bins(x, 5) + w + v", data).fit() for data in (REMOTE, DATA))
    assert remote.summary().notes == local.summary().notes
    assert_same(remote.dots(at={"v": 2}), local.dots(at={"v": 2}))
    assert_same(remote.residualized(), local.residualized())
    assert remote.test_spec("np.sqrt(x)").statistic == pytest.approx(
        local.test_spec("np.sqrt(x)").statistic
    )
    assert_same(remote.predict(REMOTE.dropna()).compute().sort_index(), local.fittedvalues)


def test_on_a_cluster():
    from distributed import Client, LocalCluster

    formula = "event ~ bins(x) + w + C(g) + absorb(year)"
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1 GB",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster),
    ):
        remote = bm.logit(formula, REMOTE, weights=REMOTE["weight"]).fit(**clustered("firm"))
        assert_same_results(
            remote, bm.logit(formula, DATA, weights="weight").fit(**clustered("firm"))
        )


@given(st.integers(0, 999), st.sampled_from([0, 1, 9]), st.integers(1, 9))
def test_narrowing_finds_exact_quantiles(seed, decimals, nchunks):
    rng = np.random.default_rng(seed)
    y, copies = rng.standard_cauchy(6_000).round(decimals), rng.integers(1, 4, 6_000)
    rows = Rows(np.arange(6_000.0), y, np.empty((0, 6_000)), np.arange(6_000), weight=copies * 1.0)
    shares = np.array([[0, 0.25, 0.5, rng.random(), 1]])
    found = narrowing.narrowed_quantiles(
        Sample(MemoryChunks(list(rows.split(6_000 // nchunks))), Layout()),
        lambda chunk: [(0, chunk.y, chunk.weight)],
        np.multiply.outer((1 - 1e-12, 1 + 1e-12), shares),
    )
    np.testing.assert_allclose(
        found, np.quantile(y.repeat(copies), shares, method="averaged_inverted_cdf"), rtol=1e-14
    )


def test_narrowing_just_above_a_heavy_tie():
    y = np.arange(6_000.0)
    rows = Rows(y, y, np.empty((0, 6_000)), weight=np.r_[1e9, np.ones(5_999)])
    share = (1e9 + 1_234.5) / rows.total()
    found = narrowing.narrowed_quantiles(
        Sample.from_rows(rows, Layout()),
        lambda chunk: [(0, chunk.y, chunk.weight)],
        np.full((2, 1, 1), share),
    )
    assert found == 1_235


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.ols("y ~ bins(x) + center(w)", REMOTE), "learned from all rows"),
        (lambda: bm.ols("y ~ bins(x) + I(w - w.mean())", REMOTE), "learned from all rows"),
        (lambda: bm.ols("y ~ bins(x.rank())", REMOTE).fit(), "other rows"),
        (lambda: bm.ols("y ~ bins(x) + w.shift()", REMOTE).fit(), "other rows"),
        (lambda: bm.ols("y ~ bins(x)", REMOTE, weights=np.ones(len(DATA))), "column's name"),
        (lambda: bm.ols("y ~ bins(x)", REMOTE, weights="wieght"), "weight"),
        (lambda: bm.ols("y ~ bins(x)", REMOTE[REMOTE["x"] > 9]).fit(), "No rows"),
        (lambda: bm.ols("y ~ bins(x) + w", REMOTE, missing="raise").fit(), "missing values in w"),
        (lambda: bm.ols("y ~ bins(x, 3)", REMOTE).fit().resid, "lazily"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
