"""Frames of other libraries give what pandas gives."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import binsmodels as bm
from binsmodels import bins  # noqa: F401
from tests.helpers import assert_same, clustered, simulate

DATA = simulate().assign(w=lambda d: d["w"].where(d.index > 4))
TYPED = DATA.assign(
    day=(
        pd.Timestamp("2020-01-01", tz="Europe/Paris") + pd.to_timedelta(DATA["x"] * 900, "D")
    ).dt.as_unit("us"),
    firm=DATA["firm"].astype("Int64").where(DATA.index != 9) + 2**60,
    flag=(DATA["v"] > 5).astype("boolean").where(DATA.index != 10),
    g=DATA["g"].where(DATA.index != 11),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        lambda d: pl.from_pandas(d).lazy(),
        pa.Table.from_pandas,
        lambda d: dict(d.items()),
    ],
    ids=["polars", "lazy", "pyarrow", "dict"],
)
def test_other_frames(convert):
    formula = "y ~ bins(day, 5) + w + flag + g + C(copies)"
    ours, expected = (
        bm.ols(formula, data, weights="weight").fit(**clustered("firm"))
        for data in (convert(TYPED), TYPED)
    )
    pd.testing.assert_frame_equal(ours.dots(), expected.dots())
    pd.testing.assert_series_equal(ours.bse, expected.bse)
    assert_same(ours.predict(convert(TYPED.dropna())), expected.fittedvalues)


def test_polars_series_and_the_order_of_an_enum():
    data = pl.from_pandas(DATA).with_columns(
        pl.col("g").cast(pl.Enum(["west", "south", "north", "east"]))
    )
    assert list(bm.ols("y ~ bins(x, 3)", data, by=data["g"]).fit()) == [
        "west",
        "south",
        "north",
        "east",
    ]
    ours = bm.BinsModel(
        data["y"], data["x"], data[["w", "v"]], nbins=4, weights=data["weight"]
    ).fit()
    pd.testing.assert_series_equal(
        ours.params, bm.ols("y ~ bins(x, 4) + w + v", DATA, weights="weight").fit().params
    )
