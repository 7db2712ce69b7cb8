"""Queries and files give the results of the same rows in memory, and are never held whole."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import binsmodels as bm
from binsmodels.common import progress
from binsmodels.frames import batches
from tests.helpers import assert_same, clustered, expects, simulate
from tests.sample.sources import LAZY, READERS, in_small_pieces, written

pytestmark = pytest.mark.slow

DATA = (
    simulate(3_000)
    .assign(
        tied=lambda d: d["x"].round(3),
        w=lambda d: d["w"].where(d.index % 97 > 0),
        event=lambda d: d["y"] > 0.3,
        count=lambda d: (2 * d["y"]).round().clip(0),
        kids=lambda d: (d["firm"] % 4).astype("Int64").mask(d.index > 2_900),
        day=lambda d: pd.Timestamp("2020-01-01") + pd.to_timedelta((d["x"] * 900).round(), "D"),
        hours=lambda d: d["x"].where(d["v"] > 4.5, 0),
        z=lambda d: d["v"] + d["x"],
    )
    .sort_values("g", ignore_index=True)
)
MODELS = [
    (bm.ols, "y ~ bins(x) + w + C(g) + C(kids)", {"weights": "weight"}, {}),
    (bm.ols, "y ~ bins(day, spacing='weighted') + w * g", {"freq_weights": "copies"}, {}),
    (bm.ols, "y ~ bins(tied) + w + absorb(firm, g:year)", {"subset": "event"}, {}),
    (bm.ols, "y ~ bins(hours) + w", {}, clustered(["firm", "year"])),
    (bm.ols, "y ~ bins(year) + w", {}, {"cov_type": "CR3", "cluster": "firm"}),
    (bm.ols, "y ~ bins(x, 5)", {}, {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}),
    (bm.ols, "y ~ bins(x):bins(z) + w", {"weights": "weight"}, {}),
    (bm.logit, "event ~ bins(x, 5) + w + absorb(year)", {}, {}),
    (bm.poisson, "count ~ bins(x, 4) + w", {"exposure": "weight"}, {}),
    (bm.rlm, "y ~ bins(x, 4) + w", {}, {}),
    (bm.quantreg, "y ~ bins(x, 4) + w + absorb(year)", {"weights": "weight"}, {}),
]


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    in_small_pieces(monkeypatch)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return written(DATA, tmp_path_factory.mktemp("lazy"))


def numbers(frame):
    return frame.select_dtypes("number")


@expects("bins are too coarse", "multi-way covariance had negative")
@pytest.mark.parametrize(
    ("kind", "number"),
    [(kind, 0) for kind in READERS]
    + [(list(LAZY)[number % 3], number) for number in range(1, len(MODELS))]
    + [("dask", 6)],
)
def test_same_as_in_memory(path, kind, number):
    preset, formula, model, fit = MODELS[number]
    lazy, local = (preset(formula, d, **model).fit(**fit) for d in (READERS[kind](path), DATA))
    assert lazy._fits.sample.chunks.is_streamed
    assert (lazy.nobs, list(lazy.params.index)) == (local.nobs, list(local.params.index))
    assert_same(lazy.params, local.params, 1e-6)
    assert_same(numbers(lazy.dots()), numbers(local.dots()), 1e-6)
    assert_same(*(numbers(own.conf_band(draws=200).frame) for own in (lazy, local)), 1e-6)


@pytest.mark.parametrize("kind", LAZY)
def test_groups_and_values_by_row(path, kind):
    source = LAZY[kind](path)
    lazy, local = (bm.ols("y ~ bins(x, 4) + w", d, by="g").fit() for d in (source, DATA))
    assert_same(numbers(lazy.dots()), numbers(local.dots()))
    lazy, local = (bm.ols("y ~ bins(x, 4) + w + g", d, offset="v").fit() for d in (source, DATA))
    pd.testing.assert_series_equal(lazy.resid, local.resid)
    pd.testing.assert_series_equal(lazy.predict(source), local.predict(DATA))
    assert_same(*(own.get_prediction().summary_frame() for own in (lazy, local)))
    assert_same(lazy.dots(at={"w": 2}), local.dots(at={"w": 2}))


@pytest.mark.parametrize("kind", LAZY)
def test_only_the_used_columns_are_read_once_a_batch_at_a_time(path, kind, monkeypatch):
    seen, convert = [], batches.ForeignTable.to_pandas

    def spy(table, *start, **options):
        seen.append((len(table.index), set(table.columns)))
        return convert(table, *start, **options)

    monkeypatch.setattr(batches.ForeignTable, "to_pandas", spy)
    bm.ols("y ~ bins(x, 4) + w", LAZY[kind](path), weights="weight").fit(cluster="firm").dots()
    read = [(size, names) for size, names in seen if size]
    assert sum(size for size, _ in read) == 3_000 and max(size for size, _ in read) <= 1_500
    assert all(names == {"y", "x", "w", "weight", "firm"} for _, names in read)


@pytest.mark.parametrize(
    ("bins", "correction", "passes"), [("x, 10", 1, 6), ("x, 10", None, 10), ("x", None, 10)]
)
def test_the_passes_of_least_squares(path, bins, correction, passes, monkeypatch):
    ticks = []
    monkeypatch.setattr(progress, "tick", lambda: ticks.append(1))
    result = bm.ols(f"y ~ bins({bins}) + w + C(g)", pl.scan_parquet(path)).fit()
    result.dots(bias_correction=correction)
    result.conf_band(draws=100, bias_correction=correction)
    assert len(ticks) == passes


EXTRA = np.arange(len(DATA)) % 7 * 1.0


@pytest.mark.parametrize(
    ("formula", "model", "fit"),
    [
        ("y ~ bins(x, 4) + center(v)", {}, {}),
        ("y ~ bins(x, 4) + v.cumsum()", {}, {}),
        ("y ~ bins(x, 4) + EXTRA", {}, {}),
        ("y ~ bins(x, 4) + I(v * EXTRA)", {}, {}),
        ("y ~ bins(x, knots=np.quantile(x, [0.5]))", {}, {}),
        ("y ~ bins(x, 4)", {"weights": EXTRA + 1}, {}),
        ("y ~ bins(x, 4)", {}, clustered(DATA["firm"].to_numpy())),
    ],
)
def test_what_needs_all_rows_collects_a_lazyframe_and_is_refused_elsewhere(
    path, formula, model, fit
):
    lazy, local = (bm.ols(formula, d, **model).fit(**fit) for d in (pl.scan_parquet(path), DATA))
    assert_same(lazy.dots(), local.dots())
    with pytest.raises(bm.FormulaError, match="column"):
        bm.ols(formula, LAZY["duckdb"](path), **model).fit(**fit)


def test_pickling(path):
    expected = bm.ols("y ~ bins(hours)", DATA).fit().dots()
    result = bm.ols("y ~ bins(hours)", pl.scan_parquet(path)).fit()
    assert_same(pickle.loads(pickle.dumps(result)).dots(), expected)
    result = bm.ols("y ~ bins(hours)", LAZY["duckdb"](path)).fit()
    with pytest.raises(TypeError, match="remove_data"):
        pickle.dumps(result)
    result.dots()
    result.remove_data()
    assert_same(pickle.loads(pickle.dumps(result)).dots(), expected)


@pytest.mark.parametrize("kind", LAZY)
def test_no_rows_and_odd_names(tmp_path, kind):
    names = {"x": 'an "x"', "y": "^y.*$", "weight": "*"}
    source = LAZY[kind](written(DATA[list(names)].rename(columns=names), tmp_path))
    found = bm.ols('`^y.*$` ~ bins(`an "x"`, 3)', source, weights="*").fit()
    assert_same(found.params, bm.ols("y ~ bins(x, 3)", DATA, weights="weight").fit().params)
    with pytest.raises(bm.DataError, match="No rows"):
        bm.ols("y ~ bins(x)", LAZY[kind](written(DATA.iloc[:0], tmp_path))).fit()


def above(values):
    return values > CUT[0]


CUT = [4]


@pytest.mark.parametrize(
    "term",
    [
        "above(v)",
        "I(v > CUT[0])",
        "I(v.index >= 1_500)",
        "I(v - v.values[2_000])",
        "np.arange(3_000)",
        "note.str.upper()",
    ],
)
def test_a_lazyframe_gives_what_its_rows_gave_when_the_model_was_made(term, monkeypatch):
    data = DATA[["x", "y", "v"]].assign(note=DATA["g"].astype(object).where(DATA.index > 1_100))
    rows = pl.from_pandas(data).with_columns(unused=pl.struct("x", "y")).lazy()
    monkeypatch.setitem(globals(), "CUT", [4])
    models = [bm.ols(f"y ~ bins(x, 4) + {term}", own) for own in (rows, data)]
    CUT[0] = 5
    assert_same(*(model.fit().params for model in models))


@expects("another order on each reading")
def test_values_by_row_when_the_order_changes(path):
    shuffled = pl.scan_parquet(path).sort(pl.int_range(pl.len()).shuffle())
    result = bm.ols("y ~ bins(x, 4) + w", shuffled).fit()
    assert_same(result.fittedvalues, result.get_prediction().predicted_mean)
    assert_same(np.sort(result.fittedvalues + result.resid), np.sort(DATA.dropna(subset="w")["y"]))
    result = bm.ols("y ~ bins(x, 4)", LAZY["duckdb"](path).order("random()")).fit()
    assert_same(result.dots(), bm.ols("y ~ bins(x, 4)", DATA).fit().dots())
    with pytest.raises(bm.DataError, match="another order"):
        _ = result.resid


def test_a_folder_of_hive_partitions_and_an_enum(tmp_path):
    DATA[["x", "y", "g"]].to_parquet(tmp_path, partition_cols=["g"])
    expected = bm.ols("y ~ bins(x, 4) + g", DATA).fit().dots()
    rows = pl.scan_parquet(tmp_path).cast({"g": pl.Enum(sorted(set(DATA["g"]))[::-1])})
    for source in (rows, LAZY["pyarrow"](tmp_path, partitioning="hive")):
        assert_same(bm.ols("y ~ bins(x, 4) + g", source).fit().dots(), expected)


@pytest.mark.parametrize("kind", ["duckdb", "pyarrow"])
def test_a_batch_is_not_judged_by_its_own_labels_and_gaps(tmp_path, kind):
    digits = (DATA["firm"] % 2).astype(str)
    data = DATA[["x", "y", "kids"]].assign(
        ward=digits.where(DATA.index < 1_200, "ward " + (DATA["firm"] % 3).astype(str)),
        digits=digits.where(DATA.index < 2_000, "none"),
        flag=(DATA["v"] > 5).astype("boolean").mask(DATA.index > 2_800),
    )
    # A file from polars does not tell the reader to use pandas' types for gaps.
    pl.from_pandas(data).write_parquet(path := tmp_path / "rows.parquet", row_group_size=1_000)
    formula = "y ~ bins(x, 4) + ward + C(kids.astype(str)) + C(flag.astype(str))"
    lazy, local = (bm.ols(formula, own).fit().params for own in (LAZY[kind](path), data))
    pd.testing.assert_series_equal(lazy, local)
    for source in (LAZY[kind](path), data):
        with pytest.raises(bm.DataError, match="digits holds numbers stored as text"):
            bm.ols("y ~ bins(x, 4) + digits", source).fit()
