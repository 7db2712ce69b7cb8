"""The same rows as each kind of lazy source, and limits so low that small data meet them."""

import dask.dataframe as dd
import duckdb
import polars as pl
import pyarrow.dataset as ds

from binsmodels.common import budget
from binsmodels.covariance import one_fit
from binsmodels.frames import batches, parts
from binsmodels.sample import margin

LAZY = {
    "polars": pl.scan_parquet,
    "duckdb": lambda path: duckdb.connect().read_parquet(str(path)),
    "pyarrow": ds.dataset,
}
READERS = LAZY | {"dask": lambda path: dd.read_parquet(path, split_row_groups=True)}


def written(data, folder, nrows=1_000):
    path = folder / "rows.parquet"
    data.to_parquet(path, row_group_size=nrows, index=False)
    return path


def without_room(monkeypatch):
    """The disk has room for the values of x, but not for the rows."""
    monkeypatch.setattr(parts, "_DISK_FOR_X", 10**15)
    monkeypatch.setattr(budget, "DEFAULT_BYTES", 0)


def in_small_pieces(monkeypatch, nrows=1_000):
    """No row stays in memory between passes, and the margin has many pages, all in a file."""
    monkeypatch.setattr(batches, "BATCH_ROWS", nrows)
    monkeypatch.setattr(budget, "DEFAULT_BYTES", 0)
    monkeypatch.setattr(margin, "PAGE_ROWS", 400)
    monkeypatch.setattr(margin, "_STEP", 20)
    monkeypatch.setattr(one_fit, "_STREAMED_TIE_CELLS", 2_000)
