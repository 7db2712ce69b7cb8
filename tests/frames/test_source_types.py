"""Columns of any library's types give the results of the same values in plain pandas."""

from decimal import Decimal

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import binsmodels as bm
from binsmodels.frames import batches
from binsmodels.frames.categories import merged_order
from tests.helpers import assert_same

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.random(600), "k": RNG.integers(0, 4, 600), "t": np.arange(600) // 50 + 1}
).assign(y=lambda d: d["x"] + d["k"] + np.sin(d["t"] / 2) * d["x"] + RNG.normal(size=600))
MONTHS = [f"{day:%b}" for day in pd.date_range("2020-01", periods=12, freq="MS")]


def fitted(formula, data, **model):
    return bm.ols(formula, data, **model).fit()


def errors_over_time(data, **model):
    lags = {"time": "t", "maxlags": 2}
    return bm.ols("y ~ bins(x, 3)", data, **model).fit(cov_type="hac-groupsum", cov_kwds=lags).bse


def query(columns):
    return duckdb.connect().from_df(DATA).project(f"x, y, {columns}")


@pytest.mark.parametrize("reader", [ds.dataset, pq.read_table, dd.read_parquet])
@pytest.mark.parametrize("batch_rows", [100, 1_000])
def test_ordered_categories_that_differ_between_files(tmp_path, monkeypatch, reader, batch_rows):
    monkeypatch.setattr(batches, "BATCH_ROWS", batch_rows)
    for name, (first, last) in enumerate([(6, 12), (0, 6)]):
        part = DATA[DATA["t"].between(first + 1, last)]
        months = pd.Categorical.from_codes(part["t"] - 1, MONTHS, ordered=True)
        part.assign(t=months.set_categories(MONTHS[first : last + 1])).to_parquet(
            tmp_path / f"{name}.parquet", index=False
        )
    assert_same(errors_over_time(reader(tmp_path)), errors_over_time(DATA))


def test_orders_that_leave_a_choice_or_disagree():
    assert merged_order([[3, 10], [1, 2]]) == [1, 2, 3, 10]
    with pytest.warns(bm.BinsWarning, match="do not settle"):
        assert merged_order([MONTHS[:6], MONTHS[6:]]) == MONTHS
    with pytest.raises(bm.DataError, match="disagree on the order"):
        merged_order([["low", "high"], ["high", "low"]])


@pytest.mark.parametrize("ascending", [True, False])
def test_a_dictionary_is_not_coded_by_its_first_row(ascending):
    data = DATA.sort_values("y", ascending=ascending).assign(event=lambda d: d["y"] > 2)
    answers = pa.array(np.where(data["event"], "yes", "no")).dictionary_encode()
    table = pa.table({"x": data["x"], "event": answers})
    for source in (table, ds.dataset(table), table.to_pandas(types_mapper=pd.ArrowDtype)):
        assert_same(*(fitted("event ~ bins(x, 3)", own).params for own in (source, data)))


def test_a_dictionary_that_pandas_has_read_warns_if_its_first_row_decides():
    data = DATA.sort_values("y", ascending=False)
    answers = pa.array(np.where(data["y"] > 2, "yes", "no")).dictionary_encode()
    frame = pa.table({"x": data["x"], "event": answers}).to_pandas()
    with pytest.warns(bm.BinsWarning, match="event is 1 for 'no' only because"):
        bm.ols("event ~ bins(x, 3)", frame).fit()


def test_a_categorical_from_pandas_keeps_its_order():
    data = DATA.assign(k=pd.Categorical(DATA["k"], [2, 0, 3, 1]))
    found, expected = (fitted("y ~ bins(x, 3) + k", own).params for own in (pa.table(data), data))
    pd.testing.assert_series_equal(found, expected)


def test_intervals_and_enums_as_x():
    rows = query(
        "to_months(nullif(k, 0)::int) + to_days(t::int) + to_hours(t) AS wait, "
        "['s', 'm', 'l', 'xl'][k + 1]::ENUM('s', 'm', 'l', 'xl') AS size"
    )
    for formula in ("y ~ bins(wait, 3)", "y ~ bins(size)"):
        pd.testing.assert_frame_equal(*(fitted(formula, own).dots() for own in (rows, rows.df())))


@pytest.mark.parametrize("term", ["C(rate)", "absorb(rate:t)"])
def test_decimal_levels_meet_floats(term):
    formula, data = f"y ~ bins(x, 3) + {term}", DATA.assign(rate=DATA["k"] / 10)
    expected = fitted(formula, data).predict(data)
    assert_same(
        fitted(formula, query("t, (k / 10)::DECIMAL(4, 2) AS rate")).predict(data), expected
    )
    decimals = data.assign(rate=[Decimal(k) / 10 for k in DATA["k"]])
    assert_same(fitted(formula, data).predict(decimals), expected)


def test_a_join_that_repeats_its_key():
    left = query("k").set_alias("a")
    joined = left.join(left.aggregate("k, k * k AS z").set_alias("b"), "a.k = b.k")
    expected = fitted("y ~ bins(x, 3) + I(k * k)", DATA).params
    for source in (joined, joined.to_arrow_table()):
        assert_same(fitted("y ~ bins(x, 3) + z", source).params, expected)


@pytest.mark.parametrize("reader", [pd.read_parquet, dd.read_parquet, pq.ParquetDataset])
def test_a_hive_key_is_a_number(tmp_path, reader):
    DATA.to_parquet(tmp_path, partition_cols=["t"])
    assert_same(*(errors_over_time(own, subset="t > 2.5") for own in (reader(tmp_path), DATA)))


@pytest.mark.parametrize("reader", [pq.read_table, pq.ParquetDataset])
def test_a_null_hive_key_and_a_filter(tmp_path, reader):
    data = DATA.assign(k=DATA["k"].astype("Int64").replace(0, pd.NA))
    data.to_parquet(tmp_path, partition_cols=["k"])
    sources = reader(tmp_path, filters=[("t", ">", 3)]), data[data["t"] > 3]
    pd.testing.assert_series_equal(*(fitted("y ~ bins(x, 3) + C(k)", s).params for s in sources))


@pytest.mark.parametrize("shift", [0, 2**100])
def test_integers_of_128_bits(shift):
    wide = pl.Series([k + shift if k else None for k in DATA["k"]], dtype=pl.Int128)
    rows, formula = pl.from_pandas(DATA).with_columns(k=wide), "y ~ bins(x, 3) + C(k)"
    for source in (rows, rows.lazy()):
        assert_same(fitted(formula, source).params, fitted(formula, DATA[DATA["k"] > 0]).params)


def test_big_endian_columns():
    swapped = {k: v.to_numpy().astype(v.dtype.newbyteorder(">")) for k, v in DATA.items()}
    formula = "y ~ bins(x, 3) + C(k) + np.log(t)"
    expected = fitted(formula, DATA, weights="t", subset="k > 0").predict(DATA[DATA["k"] > 0])
    for source in (swapped, pd.DataFrame(swapped), pd.DataFrame(swapped).set_index("t")):
        result = fitted(formula, source, weights=swapped["t"], subset="k > 0")
        assert_same(result.get_prediction().predicted_mean, expected)
