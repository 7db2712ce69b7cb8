"""A lazy source is read once and kept. Where the disk has no room, it is read again and checked."""

import errno
import gc
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from binsmodels.common import progress, store
from binsmodels.common.budget import Budget
from binsmodels.frames import batches
from tests.helpers import assert_same, expects, simulate
from tests.sample.sources import LAZY, READERS, without_room, written

pytestmark = pytest.mark.slow

DATA = simulate(3_000)[["x", "y", "v", "g"]]
FORMULA = "y ~ bins(x, 4) + v + I(v**2) + g"
EXPECTED = bm.ols(FORMULA, DATA).fit()


@pytest.fixture(autouse=True)
def _three_batches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 1_000)


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The temporary files that are made, in a folder of their own."""
    made, make = [], tempfile.TemporaryFile
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **o: made.append(make(**o)) or made[-1])
    return made


@pytest.mark.parametrize(
    ("kind", "memory"),
    [("polars", None), ("duckdb", "100 kB"), ("pyarrow", 0), ("dask", 0), ("path", "1GiB")],
)
def test_results_outlive_their_source(tmp_path, files, kind, memory):
    path = written(DATA, tmp_path)
    result = bm.ols(FORMULA, READERS.get(kind, str)(path)).fit(memory=memory)
    path.unlink()
    assert bool(files) == (memory in (0, "100 kB"))
    assert_same(result.conf_band().frame, EXPECTED.conf_band().frame)
    assert_same(result.dots(at={"v": 2}), EXPECTED.dots(at={"v": 2}))
    assert_same(*(own.get_margeff().summary_frame() for own in (result, EXPECTED)))
    if kind != "dask":
        assert_same(result.resid, EXPECTED.resid)


def test_a_query_that_draws_random_numbers_is_drawn_once():
    rows = duckdb.connect().from_df(DATA).project("x, y + random() AS y")
    result = bm.ols("y ~ bins(x, 4)", rows).fit(memory=0)
    drawn = DATA.assign(y=result.fittedvalues + result.resid)
    assert_same(result.dots(), bm.ols("y ~ bins(x, 4)", drawn).fit().dots())


@pytest.mark.parametrize("interruption", [None, KeyboardInterrupt, ZeroDivisionError])
def test_no_temporary_file_outlives_the_results(tmp_path, files, monkeypatch, interruption):
    def interrupt(*_):
        if len(files) > 1 and interruption:
            raise interruption

    monkeypatch.setattr(progress, "describe", interrupt)
    try:
        bm.ols("y ~ bins(x)", written(DATA, tmp_path)).fit(memory=0).dots()
    except (KeyboardInterrupt, ZeroDivisionError) as error:
        assert type(error) is interruption
    else:
        assert interruption is None
    # A thread that was in the middle of a part lets go of it a little later.
    deadline = time.monotonic() + 60
    while not all(file.closed for file in files) and time.monotonic() < deadline:
        gc.collect()
    assert files and all(file.closed for file in files)
    assert not list((tmp_path / "temporary").iterdir())


def fill_the_disk(monkeypatch, files, full):
    """The files with these numbers take a few kilobytes, and then fail as on a full disk."""
    append = store._File.append

    def limited(file, array):
        if files.index(file.handle) in full and file.size > 10_000:
            raise OSError(errno.ENOSPC, "No space left on device")
        return append(file, array)

    monkeypatch.setattr(store._File, "append", limited)


@pytest.mark.parametrize(("full", "words"), [(0, "the source is read"), (1, "they are sorted")])
def test_a_full_disk_falls_back_and_frees_its_room(tmp_path, files, monkeypatch, full, words):
    fill_the_disk(monkeypatch, files, [full])
    with pytest.warns(bm.BinsWarning, match=f"do not fit.*so {words} again on each pass.*TMPDIR"):
        result = bm.ols(FORMULA, written(DATA, tmp_path)).fit(memory=0)
    assert files[full].closed and words in " ".join(str(result.summary()).split())
    assert_same(result.conf_band().frame, EXPECTED.conf_band().frame)
    assert_same(result.resid, EXPECTED.resid)


@expects("the source is read again")
def test_a_disk_without_room_for_x_is_an_error(tmp_path, files, monkeypatch):
    fill_the_disk(monkeypatch, files, range(9))
    with pytest.raises(OSError, match=r"values of x do not fit.*No space.*TMPDIR"):
        bm.ols(FORMULA, written(DATA, tmp_path)).fit(memory=0)


@expects("the source is read again")
@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("polars", lambda d: d.iloc[:-1]),
        ("duckdb", lambda d: d.assign(y=d["y"].mask(d.index == 5, d["y"] + 1e-5))),
        ("pyarrow", lambda d: d.assign(y=d["y"].to_numpy()[np.r_[2, 1, 0, 3 : len(d)]])),
        ("dask", lambda d: d.assign(g=d["g"].mask(d.index == 5, "new"))),
        ("duckdb", lambda d: d.assign(g=d["g"].to_numpy()[::-1])),
        ("duckdb", lambda d: d.assign(x=d["x"] + 5)),
    ],
    ids=["fewer", "one value", "swapped", "new level", "other labels", "moved"],
)
def test_a_file_that_is_read_again_must_not_change(tmp_path, monkeypatch, kind, change):
    without_room(monkeypatch)
    path = written(DATA, tmp_path, 9_000)
    result = bm.ols(FORMULA, READERS[kind](tmp_path if kind == "pyarrow" else path)).fit()
    written(change(DATA), tmp_path, 9_000)
    with pytest.raises(bm.DataError, match="changed between two passes"):
        result.conf_band()


@expects("the source is read again")
def test_a_source_that_is_read_again_may_change_its_order(tmp_path, monkeypatch):
    without_room(monkeypatch)
    result = bm.ols(FORMULA, LAZY["duckdb"](written(DATA, tmp_path)).order("random()")).fit()
    assert_same(result.dots(), EXPECTED.dots())
    with pytest.raises(bm.DataError, match="another order"):
        _ = result.resid


def test_the_bar_shows_how_far_a_pass_has_come(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    bm.ols("y ~ bins(x, 4)", written(DATA, tmp_path)).fit(progress=True, memory=0)
    shown = capsys.readouterr().err
    assert "2,000 rows read" in shown and "67%" in shown


def test_a_folder_with_keys_in_its_names_and_types_that_differ(tmp_path):
    data = DATA.assign(v=DATA["v"].where(DATA["g"] != DATA["g"].min(), 3))
    for label, rows in data.groupby("g"):
        (tmp_path / f"g={label}").mkdir()
        rows.drop(columns="g").convert_dtypes().to_parquet(tmp_path / f"g={label}" / "0.parquet")
    result, expected = (bm.ols(FORMULA, own).fit() for own in (tmp_path, data))
    assert_same(result.dots(), expected.dots())
    assert_same(result.predict(tmp_path), expected.predict(data.sort_values("g", kind="stable")))


def test_paths_that_hold_no_parquet(tmp_path):
    with pytest.raises(bm.DataError, match="holds no Parquet file"):
        bm.ols(FORMULA, tmp_path)
    with pytest.raises(bm.DataError, match="there is nothing at"):
        bm.ols(FORMULA, str(tmp_path / "absent.parquet"))
    DATA.to_csv(tmp_path / "rows.csv")
    with pytest.raises(bm.DataError, match="read_csv"):
        bm.ols(FORMULA, tmp_path / "rows.csv")


def test_sizes():
    sizes = [Budget.of(own).total for own in ("1.5 GB", "2mib", "10 B", 7, np.inf)]
    assert sizes == [1.5e9, 2 * 2**20, 10, 7, np.inf]
    for wrong in ("much", -1, True, np.nan, "2"):
        with pytest.raises(ValueError, match="memory must be"):
            bm.ols(FORMULA, DATA).fit(memory=wrong)


def test_a_value_comes_back_from_a_file_as_it_was():
    frame = DATA.assign(
        day=pd.date_range("2020", periods=3_000, tz="Asia/Tokyo"),
        kids=pd.array([1, None, 3] * 1_000),
        kind=DATA["g"].astype("category"),
    )
    matrix = np.arange(12.0).reshape(3, 4)
    value = frame, matrix[:, 1:3], matrix.T, matrix, matrix, np.empty((0, 4))
    found = store.Store(0).keep(value).load()
    pd.testing.assert_frame_equal(found[0], frame)
    assert all(map(np.array_equal, found[1:], value[1:])) and found[3] is found[4]


def test_a_discontinuity_outlives_its_connection():
    with duckdb.connect() as connection:
        result = bm.rdd("y ~ rd(x, 0.4) + v", connection.from_df(DATA)).fit(bandwidth=0.2)
    expected = bm.rdd("y ~ rd(x, 0.4) + v", DATA).fit(bandwidth=0.2)
    assert str(result.balance("v")) == str(expected.balance("v"))


def test_views_of_many_stored_values_keep_few_files_open():
    kept, descriptors = store.Store(0), Path("/dev/fd")
    if not descriptors.exists():
        pytest.skip("needs a list of the open files")
    stored = [kept.keep(np.full(10, k)) for k in range(500)]
    before = len(list(descriptors.iterdir()))
    loaded = [own.load() for own in stored]
    assert len(list(descriptors.iterdir())) < before + 100
    np.testing.assert_array_equal(loaded, np.arange(500).repeat(10).reshape(500, 10))


def test_a_file_takes_no_column_from_the_folders_above_it(tmp_path):
    (folder := tmp_path / "v=1").mkdir()
    assert_same(bm.ols(FORMULA, written(DATA, folder)).fit().params, EXPECTED.params)


def test_labels_that_are_categories_in_one_file_and_text_in_another(tmp_path):
    DATA[:1_500].astype({"g": "category"}).to_parquet(tmp_path / "0.parquet")
    DATA[1_500:].to_parquet(tmp_path / "1.parquet")
    assert_same(bm.ols(FORMULA, tmp_path).fit().params, EXPECTED.params)
    DATA[1_500:].assign(g=1).to_parquet(tmp_path / "1.parquet")
    with pytest.raises(bm.DataError, match=r"different types.*Field g"):
        bm.ols(FORMULA, tmp_path)
    plain = bm.ols("y ~ bins(x, 4)", LAZY["pyarrow"](tmp_path)).fit()
    assert_same(plain.params, bm.ols("y ~ bins(x, 4)", DATA).fit().params)
