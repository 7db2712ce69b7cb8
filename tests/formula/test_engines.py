"""Both formula engines, other libraries' frames, and bins() inside statsmodels."""

import pickle

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula
import statsmodels.formula.api as smf

import binsmodels as bm
from binsmodels import bins  # noqa: F401
from tests.helpers import assert_same, clustered, simulate

DATA = simulate().assign(w=lambda d: d["w"].where(d.index > 4))


@pytest.mark.parametrize(
    "terms",
    [
        "bins(np.log(x), 6, degree=1) + w + I(w**2) + C(g) - 1",
        "bins(x) + w:C(g) + v + absorb(firm, g:copies)",
        "bins(x, 5) + center(w) + bs(v, df=4) + `net pay`",
        "bins(x, 5) + w * g + C(copies, Treatment(2))",
        "bins(x, 3):bins(v, 2) + w",
    ],
)
def test_patsy_gives_what_formulaic_does(terms):
    data = DATA.assign(**{"net pay": DATA["weight"]})
    ours, patsy = (
        bm.ols(f"y ~ {terms}", data, engine=engine).fit() for engine in ("formulaic", "patsy")
    )
    patsy = pickle.loads(pickle.dumps(patsy))
    assert_same(patsy.params, ours.params)
    assert_same(patsy.dots(at={"w": 1}), ours.dots(at={"w": 1}))
    assert_same(patsy.predict(data[5:9]), ours.fittedvalues[:4])
    if "bs(" not in terms:
        assert list(patsy.params.index) == list(ours.params.index)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    ("term", "ending"),
    [("bins(x, 12)", ""), ("bins(x, 12)", " - 1"), ("bins(x, 4, degree=2)", " - 1")],
)
def test_bins_in_a_statsmodels_formula(engine, term, ending, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    data = DATA.dropna().assign(x=lambda d: d["x"].where(d.index != 20))
    theirs, ours = (
        smf.ols(f"y ~ {term} + w{ending}", data).fit(),
        bm.ols(f"y ~ {term} + w", data).fit(),
    )
    assert len(theirs.params) == len(ours.params)
    assert_same(theirs.predict(data[:3]), ours.fittedvalues[:3])
    if ending:
        assert_same(theirs.params, ours.params)
    with pytest.raises(Exception, match="outside the fitted range"):
        theirs.predict(data.assign(x=5.0))
    with pytest.raises(Exception, match="cannot select"):
        smf.ols("y ~ bins(x)", data)


TYPED = DATA.assign(
    day=(
        pd.Timestamp("2020-01-01", tz="Europe/Paris") + pd.to_timedelta(DATA["x"] * 900, "D")
    ).dt.as_unit("us"),
    firm=DATA["firm"].astype("Int64").where(DATA.index != 9) + 2**60,
    flag=(DATA["v"] > 5).astype("boolean").where(DATA.index != 10),
    g=DATA["g"].where(DATA.index != 11),
)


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
