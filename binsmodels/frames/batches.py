"""Queries and files that yield their rows in batches: the base, and those of polars and pyarrow."""

import re
from abc import abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import pandas as pd

from binsmodels.common import progress
from binsmodels.common.parallel import Result, thread_each
from binsmodels.errors import UnreadableSourceError, changed_rows_error
from binsmodels.frames.foreign import ForeignTable
from binsmodels.frames.parts import EXAMPLE_ROWS, LazyTable, Part, Parts
from binsmodels.frames.row_order import RowOrder, polars_order

BATCH_ROWS = 250_000
_BATCH_CELLS = 8_000_000
_NO_FILE = re.compile("No such file|No files found|paths were empty|Permission denied")


class BatchedTable(LazyTable):
    """A table of another library, which gives its rows in batches."""

    numbers_its_rows = True

    def __init__(self, data: Any) -> None:
        self.data = data
        self.nrows: int | None = None
        """The number of rows in the last full pass."""
        self._order: RowOrder | None = None
        self._no_rows: pd.DataFrame | None = None
        self._reads_all_columns = False

    @contextmanager
    def as_written(self) -> Iterator[None]:
        before, self._reads_all_columns = self._reads_all_columns, True
        try:
            yield
        finally:
            self._reads_all_columns = before

    def row_order(self) -> RowOrder:
        if self._order is None:
            self._order = self.order_in_plan()
        return self._order

    def order_in_plan(self) -> RowOrder:
        """What the plan of the query says about the order of its rows."""
        return RowOrder.FIXED

    @abstractmethod
    def head(self, nrows: int) -> Any:
        """The first rows, as a table of that library."""

    @abstractmethod
    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        """Some of the columns, in tables of that library with about so many rows."""

    def no_rows(self) -> pd.DataFrame:
        if self._no_rows is None:
            with self.naming_failures():
                self._no_rows = _example(self.head(0))
        return self._no_rows.copy()

    def first_rows(self) -> pd.DataFrame:
        with self.naming_failures():
            return _example(self.head(EXAMPLE_ROWS))

    @contextmanager
    def naming_failures(self) -> Iterator[None]:
        """Say why a table that has been read before can no longer be."""
        try:
            yield
        except (MemoryError, UnreadableSourceError):
            raise
        except Exception as error:
            if self.nrows is None:
                raise
            if isinstance(error, FileNotFoundError) or _NO_FILE.search(str(error)):
                raise UnreadableSourceError(
                    f"A file of the source was deleted, moved or locked ({error}). This needs "
                    "to read the source again, so put the file back."
                ) from error
            # The libraries keep a file's metadata, so they take a new version of it for corrupt.
            raise changed_rows_error(f"they can no longer be read ({error})") from error

    def parts(self, names: Collection[str], added: Mapping[str, Any]) -> Parts[pd.DataFrame]:
        return _Batches(self, sorted(names), (methodcaller("assign", **added),) * bool(added))

    def row_numbers(self) -> Any:
        return _RowNumbers()


class _RowNumbers:
    """A lazy column of row numbers, which it takes from the index of each batch."""

    name = "the rows"

    def __call__(self, part: pd.DataFrame) -> pd.Index:
        return part.index


def _example(rows: Any) -> pd.DataFrame:
    """Convert example rows to pandas. A column that cannot be converted becomes missing values."""
    table = ForeignTable(rows)
    return table.to_pandas(convert=partial(_column_or_gaps, table))


def _column_or_gaps(table: ForeignTable, name: str) -> pd.Series:
    try:
        return table.column(name)
    except Exception:
        return pd.Series(None, table.index, object)


@dataclass(frozen=True, eq=False)
class _Batches(Parts[Part]):
    """The batches of a table as frames with consecutive row numbers, passed through `steps`."""

    table: BatchedTable
    names: list[str]
    steps: tuple[Callable[[Any], Any], ...]

    def mapped(self, function: Callable[[Part], Result]) -> Parts[Result]:
        return _Batches(self.table, self.names, (*self.steps, function))

    def each(self, consume: Callable[[Part], Any]) -> None:
        progress.tick()
        with closing(self._numbered()) as batches:
            thread_each(self._value, batches, consume)

    def _numbered(self) -> Generator[tuple[int, Any], None, None]:
        table, start = self.table, 0
        for batch in self._read():
            yield start, batch
            start += len(batch)
            progress.describe(f"{start:,} rows read")
        if start == 0:
            yield 0, None
        table.nrows = start

    def _read(self) -> Iterator[Any]:
        nrows = min(BATCH_ROWS, _BATCH_CELLS // len(self.names))
        with self.table.naming_failures():
            yield from self.table.batches(self.names, nrows)

    def _value(self, numbered: tuple[int, Any]) -> Part:
        start, batch = numbered
        value: Any = self.table.no_rows() if batch is None else ForeignTable(batch).to_pandas(start)
        for step in self.steps:
            value = step(value)
        return value


class PolarsQuery(BatchedTable):
    """A polars LazyFrame."""

    may_collect = True

    def order_in_plan(self) -> RowOrder:
        return polars_order(self.data)

    @staticmethod
    def can_stream() -> bool:
        """Before version 1.37, polars ends its batches as usual when a scan has failed."""
        import polars

        return version_of(polars) >= (1, 37)

    def collected(self) -> Any:
        # The order of the copy is fixed, but the caller has only the query.
        self.row_order()
        with self.naming_failures():
            frame = self.data.collect()
        self.data = frame.lazy()
        return frame

    def count(self) -> int:
        import polars

        return self.data.select(polars.len()).collect().item()

    def head(self, nrows: int) -> Any:
        return (self.data.head(nrows) if nrows else self.data.clear()).collect()

    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        import polars

        # A plain name that looks like a pattern would select other columns.
        columns = self.data.collect_schema().names()
        used = polars.nth([columns.index(name) for name in names])
        if self._reads_all_columns:
            yield from (own.select(used) for own in self.data.collect_batches(chunk_size=nrows))
        else:
            yield from self.data.select(used).collect_batches(chunk_size=nrows)


class ArrowDataset(BatchedTable):
    """A pyarrow Dataset."""

    @classmethod
    def of_parquet(cls, files: Any) -> "ArrowDataset":
        """The rows of a ParquetDataset, which has no public way to its filters or to batches."""
        dataset, condition = files._dataset, files._filter_expression
        return cls(dataset if condition is None else dataset.filter(condition))

    def head(self, nrows: int) -> Any:
        return self.data.head(nrows) if nrows else self.data.schema.empty_table()

    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        # Arrow would read far ahead of a slower consumer, and hold all of it.
        ahead = {"batch_readahead": 1, "fragment_readahead": 1}
        yield from regrouped(self.data.to_batches(names, batch_size=nrows, **ahead), nrows)


def version_of(library: Any) -> tuple[int, ...]:
    """The major and the minor version of a module."""
    return tuple(map(int, re.findall(r"\d+", library.__version__)[:2]))


def regrouped(batches: Iterable[Any], nrows: int) -> Iterator[Any]:
    """Arrow tables from record batches. Small ones are joined, since each has a fixed cost."""
    import pyarrow

    held, size = [], 0
    for batch in batches:
        held.append(batch)
        size += len(batch)
        if 2 * size > nrows:
            yield pyarrow.Table.from_batches(held)
            held, size = [], 0
    if size:
        yield pyarrow.Table.from_batches(held)
