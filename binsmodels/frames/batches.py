"""Queries and files that yield their rows in batches: those of polars, DuckDB and pyarrow."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any

import pandas as pd

from binsmodels.common import progress
from binsmodels.common.parallel import Result, thread_each
from binsmodels.errors import changed_rows_error
from binsmodels.frames.foreign import ForeignTable
from binsmodels.frames.parts import EXAMPLE_ROWS, LazyTable, Part, Parts

BATCH_ROWS = 250_000
_BATCH_CELLS = 8_000_000
# A DuckDB connection streams one result at a time, and a second query would cut the first short.
_ONE_QUERY = threading.RLock()


class BatchedTable(LazyTable):
    """A table of another library, which is asked for its rows anew on each pass."""

    numbers_its_rows = True

    def __init__(self, data: Any) -> None:
        self.data = data
        self.nrows: int | None = None
        """The number of rows in the last full pass."""

    @abstractmethod
    def head(self, nrows: int) -> Any:
        """The first rows, as a table of that library."""

    @abstractmethod
    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        """Some of the columns, in tables of that library with about so many rows."""

    def no_rows(self) -> pd.DataFrame:
        return _example(self.head(0))

    def first_rows(self) -> pd.DataFrame:
        return _example(self.head(EXAMPLE_ROWS))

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
            progress.rows_read(start, table.nrows)
        if start == 0:
            yield 0, None
        table.nrows = start

    def _read(self) -> Iterator[Any]:
        try:
            yield from self.table.batches(
                self.names, min(BATCH_ROWS, _BATCH_CELLS // len(self.names))
            )
        except Exception as error:
            # The libraries keep a file's metadata, so they take a new version of it for corrupt.
            if self.table.nrows is None or isinstance(error, MemoryError):
                raise
            raise changed_rows_error(f"they can no longer be read ({error})") from error

    def _value(self, numbered: tuple[int, Any]) -> Part:
        start, batch = numbered
        value: Any = self.table.no_rows() if batch is None else ForeignTable(batch).to_pandas(start)
        for step in self.steps:
            value = step(value)
        return value


class PolarsQuery(BatchedTable):
    """A polars LazyFrame."""

    may_collect = True

    def collected(self) -> Any:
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
        places = [columns.index(name) for name in names]
        yield from self.data.select(polars.nth(places)).collect_batches(chunk_size=nrows)


class DuckDBRelation(BatchedTable):
    """A DuckDB relation."""

    def head(self, nrows: int) -> Any:
        with _ONE_QUERY:
            return self.data.limit(nrows).to_arrow_table()

    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        quoted = ", ".join('"' + name.replace('"', '""') + '"' for name in names)
        with _ONE_QUERY, self.data.project(quoted).to_arrow_reader(nrows) as reader:
            yield from _regrouped(reader, nrows)


class ArrowDataset(BatchedTable):
    """A pyarrow Dataset."""

    def head(self, nrows: int) -> Any:
        return self.data.head(nrows) if nrows else self.data.schema.empty_table()

    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        # Arrow would read far ahead of a slower consumer, and hold all of it.
        ahead = {"batch_readahead": 1, "fragment_readahead": 1}
        yield from _regrouped(self.data.to_batches(names, batch_size=nrows, **ahead), nrows)


def _regrouped(batches: Iterable[Any], nrows: int) -> Iterator[Any]:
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
