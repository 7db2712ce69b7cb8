"""A source that fails, or whose rows cannot be matched, never gives a number in silence."""

import os
import threading
from itertools import pairwise

import dask
import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import binsmodels as bm
from binsmodels.common.store import Store
from binsmodels.frames import duckdb_relation
from tests.helpers import assert_same, simulate, succeeds_in_fork
from tests.sample.sources import LAZY, written

pytestmark = pytest.mark.slow

DATA = simulate(600)[["x", "y", "weight", "firm"]]
FORMULA = "y ~ bins(x, 3)"


@pytest.mark.parametrize("kind", LAZY)
def test_a_deleted_file_is_named(tmp_path, kind):
    model = bm.ols(FORMULA, LAZY[kind](path := written(DATA, tmp_path)))
    model.fit()
    path.unlink()
    with pytest.raises(bm.DataError, match=r"^A file of the source was deleted.*rows\.parquet"):
        model.fit()


def test_a_closed_connection_is_named():
    with duckdb.connect() as connection:
        model = bm.ols(FORMULA, connection.from_df(DATA))
    with pytest.raises(bm.DataError, match=r"^The DuckDB connection has been closed"):
        model.fit()


def test_ctrl_c_in_duckdb(monkeypatch):
    def interrupted(*_):
        raise RuntimeError("Query interrupted")

    model = bm.ols(FORMULA, duckdb.connect().from_df(DATA))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(duckdb_relation, "regrouped", interrupted)
        model.fit()
    assert_same(model.fit().dots(), bm.ols(FORMULA, DATA).fit().dots())


def test_a_stream_that_an_old_duckdb_cuts_short(monkeypatch):
    regrouped = duckdb_relation.regrouped
    monkeypatch.setattr(duckdb, "__version__", "1.5.0")
    model = bm.ols(FORMULA, duckdb.connect().from_df(DATA))
    assert model.fit().nobs == 600
    monkeypatch.setattr(duckdb_relation, "regrouped", lambda *a: [next(regrouped(*a))[:500]])
    with pytest.raises(bm.DataError, match="gave 500 rows of a query that has 600"):
        model.fit()


def test_an_old_polars_is_not_streamed(monkeypatch):
    monkeypatch.setattr(pl, "__version__", "1.36.1")
    monkeypatch.setattr(pl.LazyFrame, "collect_batches", lambda *_, **__: [])
    assert bm.ols(FORMULA, pl.from_pandas(DATA).lazy()).fit().nobs == 600


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_does_not_wait_for_a_thread_of_its_parent():
    store, holding, done = Store(), threading.Event(), threading.Event()

    def hold():
        with duckdb_relation._querying(), store._lock.held():
            holding.set()
            done.wait()

    def in_child():
        with duckdb_relation._querying():
            store.put(np.zeros(1))

    threading.Thread(target=hold, daemon=True).start()
    holding.wait()
    try:
        assert succeeds_in_fork(in_child)
    finally:
        done.set()


def in_files(data, *edges):
    """Partitions whose labels each start at zero."""
    parts = [data.iloc[a:b].reset_index(drop=True) for a, b in pairwise((0, *edges, None))]
    return dd.from_delayed([dask.delayed(part) for part in parts], data.iloc[:0])


@pytest.mark.parametrize(
    ("data", "other"),
    [
        (in_files(DATA, 200, 400), in_files(DATA[["weight"]], 200, 400)),
        (in_files(DATA, 0, 200, 200, 600), in_files(DATA, 50, 50, 90, 500)),
        (in_files(DATA, 300), dd.from_pandas(DATA, 2)),
        (dd.from_pandas(DATA, 2), dd.from_pandas(DATA[::-1], 3, sort=False)),
    ],
    ids=["same files", "other files", "unique labels", "by label"],
)
def test_a_dask_series_is_matched_as_in_memory(data, other):
    found = bm.ols(FORMULA, data, weights=other["weight"]).fit()
    assert_same(found.params, bm.ols(FORMULA, DATA, weights="weight").fit().params)


def test_a_dask_series_that_cannot_be_matched():
    with pytest.raises(bm.DataError, match="labels repeat"):
        bm.ols(FORMULA, in_files(DATA, 300), weights=in_files(DATA[1:], 300)["weight"]).fit()
    repeated = dd.from_pandas(DATA.set_axis(DATA.index // 2), 2)
    with pytest.raises(bm.DataError, match="labels repeat"):
        bm.ols(FORMULA, repeated[repeated["y"] > 0], weights=repeated["weight"]).fit()


def test_periods_by_row_when_the_labels_restart():
    sources, lags = (
        (in_files(DATA, 200, 400), DATA),
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
    )
    assert_same(*(bm.ols(FORMULA, own).fit(**lags).bse for own in sources))


ROWS = pl.from_pandas(DATA).lazy()
FIRMS = ROWS.group_by("firm").len()


@pytest.mark.parametrize(
    "query", [ROWS.join(FIRMS, on="firm"), ROWS.group_by("firm").mean(), ROWS.unique()]
)
def test_no_predictions_in_an_order_that_the_caller_cannot_get(query):
    result = bm.ols(FORMULA, DATA).fit()
    for predict in (result.predict, result.get_prediction):
        with pytest.raises(bm.DataError, match="no fixed order"):
            predict(query)
    assert_same(result.predict(query.sort("x")), result.predict(query.collect().sort("x")))


def test_joins_that_keep_an_order_and_those_that_do_not():
    result = bm.ols(FORMULA, DATA).fit()
    kept = ROWS.join(FIRMS, on="firm", maintain_order="left")
    assert_same(result.predict(kept), result.predict(DATA))
    with pytest.raises(bm.DataError, match="no fixed order"):
        result.predict(duckdb.connect().from_df(DATA).order("random()"))
    with pytest.warns(bm.BinsWarning, match="values of weights cannot be matched"):
        bm.ols(FORMULA, ROWS.join(FIRMS, on="firm"), weights=DATA["weight"].to_numpy())
    with pytest.warns(bm.BinsWarning, match="no fixed order"):
        assert isinstance(bm.ols(FORMULA, ROWS.join(FIRMS, on="firm")).fit().resid, pd.Series)


@pytest.fixture
def joined():
    """A join that DuckDB turns round if the wide table's columns are not asked for."""
    rng, connection = np.random.default_rng(0), duckdb.connect(config={"threads": 1})
    wide = pd.DataFrame(rng.random((550, 12))).add_prefix("c").assign(key=rng.permutation(550))
    connection.from_df(DATA.assign(key=range(600))).create("narrow")
    connection.from_df(wide).create("wide")
    return connection.sql("SELECT * FROM narrow JOIN wide USING (key)")


def test_predictions_follow_the_callers_own_plan(joined):
    result = bm.ols(FORMULA, DATA).fit()
    with pytest.warns(bm.BinsWarning, match="no fixed order"):
        assert_same(result.predict(joined), result.predict(joined.df()))
    for query in (joined.order("key"), joined.order("firm % 2")):
        assert_same(result.predict(query), result.predict(query.df()))


def test_what_goes_by_position_after_a_duckdb_join(joined):
    with pytest.warns(bm.BinsWarning, match="a value for each row cannot be matched"):
        _ = bm.ols(FORMULA, joined).fit().resid
    with pytest.warns(bm.BinsWarning, match="periods that are counted by row"):
        bm.ols(FORMULA, joined).fit(cov_type="HAC")
    by_key = joined.order("key")
    assert_same(*(bm.ols(FORMULA, own).fit().resid for own in (by_key, by_key.df())))


def test_what_duckdb_says_of_the_order(monkeypatch):
    connection = duckdb.connect()
    connection.from_df(DATA).create("joined_windows")
    rows = connection.table("joined_windows")

    def order(query):
        return duckdb_relation.DuckDBRelation(query).row_order().name

    assert order(rows.distinct()) == "UNPROMISED"
    assert order(rows.filter("firm + 1 IN (1, 3, 4, 7, 9, 12, 20, 31)")) == "UNCERTAIN"
    assert order(rows) == "FIXED"
    connection.execute("SET preserve_insertion_order = false")
    assert order(rows) == "UNPROMISED"
    connection.execute("SET preserve_insertion_order = true")
    # In a notebook, a plain explain() displays the plan and returns no text.
    explain = type(rows).explain
    monkeypatch.setattr(
        type(rows), "explain", lambda own, **how: explain(own, **how) if how else ""
    )
    assert order(rows.distinct()) != "FIXED"


def test_a_polars_sort_that_leaves_the_order_open():
    rng = np.random.default_rng(0)
    rows = ROWS.sort(pl.col("x").map_batches(lambda x: pl.Series(rng.random(len(x))), pl.Float64))
    with pytest.warns(bm.BinsWarning, match="another order on each reading"):
        _ = bm.ols(FORMULA, rows).fit().resid
