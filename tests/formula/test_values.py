"""A condition or a term means the same whichever dtype or library holds its columns."""

from datetime import date, datetime, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from binsmodels.formula.arithmetic import evaluated


@pytest.fixture(scope="module")
def df():
    rng = np.random.default_rng(3)
    x, w, noise = rng.normal(size=(3, 300))
    return pd.DataFrame({"y": x + w + noise, "x": x, "w": w, "g": rng.choice(["a", "bb"], 300)})


def _fit(formula, data, **arguments):
    return bm.ols(f"y ~ bins(x, 3) + {formula}", data, **arguments).fit(inference="asymptotic")


def _stored(df, storage):
    if storage == "dask":
        return pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=2)
    pytest.importorskip("pyarrow")
    if storage == "categories":
        return df.convert_dtypes(dtype_backend="pyarrow").astype({"g": "category"})
    return df.convert_dtypes(dtype_backend=storage)


@pytest.mark.slow
@pytest.mark.parametrize("storage", ["dask", "numpy_nullable", "pyarrow", "categories"])
def test_text_is_compared_alike_in_every_dtype(df, storage):
    data, is_a = _stored(df, storage), df.g == "a"
    for subset in ("g == 'a'", "not g.str.startswith('b') and g.str.len() < 2"):
        assert np.allclose(_fit("w", data, subset=subset).params, _fit("w", df[is_a]).params)
    expected = _fit("v", df.assign(v=is_a * df.w)).params
    for term in ("I((g == 'a') * w)", "I(-(g != 'a') * w + w)"):
        assert np.allclose(_fit(term, data).params, expected)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y-%m", "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y-%m-%dT%H:%M"]
)
def test_text_dates_as_x_name_their_remedy(df, form):
    text = pd.date_range("2020-01-01", periods=len(df)).strftime(form)
    with pytest.raises(bm.DataError, match=r"pd\.to_datetime"):
        bm.ols("y ~ bins(x)", df.assign(x=text)).fit()


@pytest.mark.parametrize("text", ["1,200.5", "1.200.000", "10-19", "1990-1994", "market"])
def test_other_text_is_not_taken_for_dates(df, text):
    with pytest.raises(bm.DataError, match="Convert it to numbers"):
        bm.ols("y ~ bins(x)", df.assign(x=text)).fit()


NUMBER = np.arange(300) % 10 + 1
DAYS = pd.Series(pd.Timestamp("2019-12-31") + pd.to_timedelta(NUMBER, "D"))
TIMES = {
    "Timestamps": lambda: DAYS,
    "dates": lambda: DAYS.dt.date,
    "datetimes": lambda: DAYS.astype(object),
    "zoned": lambda: DAYS.dt.tz_localize("Asia/Tokyo"),
    "periods": lambda: DAYS.dt.to_period("D"),
    "categories": lambda: DAYS.dt.date.astype("category"),
    "Arrow dates": lambda: DAYS.dt.date.astype("date32[pyarrow]"),
    "Arrow zoned": lambda: TIMES["zoned"]().convert_dtypes(dtype_backend="pyarrow"),
}
FIFTHS = ["2020-01-05", date(2020, 1, 5), datetime(2020, 1, 5), np.datetime64("2020-01-05")]
CONDITIONS = {
    "day != fifth": NUMBER != 5,
    "fifth <= day": NUMBER >= 5,
    "day not in [fifth, '2020-01-07']": ~np.isin(NUMBER, [5, 7]),
    "day.isin({fifth})": NUMBER == 5,
    "np.isin(day, [fifth])": NUMBER == 5,
    "np.not_equal(day, fifth)": NUMBER != 5,
    "day.ne(fifth)": NUMBER != 5,
    "day.between('2020-01-02', fifth, inclusive='right')": np.isin(NUMBER, [3, 4, 5]),
    "day.map({fifth: 1}).notna()": NUMBER == 5,
    "day.dt.day > 5": NUMBER > 5,
    "day + week > fifth + week": NUMBER > 5,
    "(day - fifth).dt.days > 1": NUMBER > 6,
    "day - fifth > '1 day'": NUMBER > 6,
}


def _times(storage):
    if storage.startswith("Arrow"):
        pytest.importorskip("pyarrow")
    return TIMES[storage]()


@pytest.mark.parametrize("storage", TIMES)
def test_every_kind_of_date_meets_every_other(storage):
    column = _times(storage)
    for (condition, expected), fifth in product(CONDITIONS.items(), FIFTHS):
        if "week" in condition and isinstance(fifth, str):
            continue
        if storage == "periods" and " - " in condition:
            continue
        names = {"fifth": fifth, "np": np, "week": timedelta(7)}
        found = evaluated(condition, {"day": column}, names)
        assert np.array_equal(found, expected), (condition, fifth)


@pytest.mark.parametrize("storage", ["Timestamps", "dates", "zoned", "Arrow dates"])
def test_dates_meet_inside_a_function_of_the_users(storage):
    def own(day, fifth):
        return [day != fifth, fifth < day, day.isin([fifth]), (day - fifth).dt.days, day.dt.day]

    expected = [NUMBER != 5, NUMBER > 5, NUMBER == 5, NUMBER - 5, NUMBER]
    for fifth in FIFTHS[:3]:
        found = evaluated("own(day, fifth)", {"day": _times(storage)}, {"own": own, "fifth": fifth})
        assert np.array_equal(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["pyarrow", "duckdb", "polars", "dask.dataframe"])
def test_a_date_column_of_any_source_meets_text(df, source, tmp_path):
    library, arrow = pytest.importorskip(source), pytest.importorskip("pyarrow.parquet")
    # The first file has no date at all.
    is_known = np.arange(300) >= 50
    table = pytest.importorskip("pyarrow").table(df.assign(day=DAYS.dt.date.where(is_known, None)))
    arrow.write_table(table[:50], tmp_path / "0.parquet")
    arrow.write_table(table[50:], tmp_path / "1.parquet")
    read = getattr(library, "scan_parquet", None) or getattr(library, "read_parquet", None)
    data = table if read is None else read(f"{tmp_path}/*.parquet")
    term = "I(day + pd.Timedelta(days=2) > '2020-01-09')"
    found = _fit(term, data, subset="day != '2020-01-05' and day.dt.day > 1")
    expected = _fit("late", df.assign(late=NUMBER > 7)[is_known & ~np.isin(NUMBER, [1, 5])])
    assert np.allclose(found.params, expected.params)


@pytest.mark.slow
@pytest.mark.parametrize("storage", ["dates", "zoned", "periods", "Arrow dates"])
@pytest.mark.parametrize("term", ["C(day)", "I(day == '2020-1-5') + day.dt.day"])
def test_new_rows_may_hold_their_dates_in_another_way(df, storage, term):
    result = _fit(term, df.assign(day=_times(storage)))
    others = [DAYS, DAYS.dt.date, DAYS.astype(str)]
    others += [_times("zoned").dt.tz_convert("UTC")] if storage == "zoned" else []
    for days in others:
        assert np.allclose(result.predict(df.assign(day=days)), result.fittedvalues)


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("day != 2020", "cannot be compared with dates"),
        ("day != 'soon'", "soon"),
        ("day != day.dt.strftime('%d/%m/%Y')", "pd.to_datetime"),
        ("day != '2020-01-05T00:00+09:00'", "tz_localize"),
        ("day != day.dt.tz_localize('UTC')", "tz_localize"),
    ],
)
def test_what_a_date_cannot_meet_is_refused(df, subset, message):
    with pytest.raises(bm.FormulaError, match=message):
        _fit("w", df.assign(day=DAYS.dt.date), subset=subset)


def test_a_column_of_text_meets_a_date():
    for condition in ("day == fifth", "day in [fifth]", "day == dates.where(dates == fifth)"):
        columns = {"day": DAYS.astype(str), "dates": DAYS.dt.date}
        assert np.array_equal(evaluated(condition, columns, {"fifth": FIFTHS[1]}), NUMBER == 5)
