"""A DuckDB relation as a table in batches."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from binsmodels.common.process_lock import ProcessLock
from binsmodels.errors import UnreadableSourceError
from binsmodels.frames.batches import BatchedTable, regrouped, version_of
from binsmodels.frames.row_order import RowOrder

# A connection streams one result at a time, and a second query would cut the first short.
_ONE_QUERY = ProcessLock()
_IN_USE = re.compile("Resource In Use|closed pending query")
_SORTS = ("ORDER_BY", "TOP_N")
_REORDERS = re.compile(
    r"\b(?:\w+_JOIN|CROSS_PRODUCT|\w+_GROUP_BY|PARTITIONED_AGGREGATE|WINDOW|ORDER_BY|TOP_N)\b"
)
_MARK_JOIN = re.compile(r"Join Type\W+MARK")
_OWN_CURSOR = "Give each thread its own connection, with con.cursor()."


class DuckDBRelation(BatchedTable):
    """A DuckDB relation. Its columns are taken by position, since a join can repeat a name."""

    def head(self, nrows: int) -> Any:
        with _querying():
            return _as_declared(self.data.limit(nrows).to_arrow_table(), self._names())

    def batches(self, names: list[str], nrows: int) -> Iterator[Any]:
        with _querying():
            columns, nread = self._names(), 0
            query, places = self.data, [columns.index(name) for name in names]
            if not self._reads_all_columns:
                query = query.project(", ".join(f"#{place + 1}" for place in places))
                places = list(range(len(names)))
            with query.to_arrow_reader(nrows) as reader:
                for batch in regrouped(reader, nrows):
                    nread += len(batch)
                    yield _as_declared(batch.select(places), names)
            self._check_complete(nread)

    def order_in_plan(self) -> RowOrder:
        with _querying():
            plan = self._plan()
            setting = "count(*), current_setting('preserve_insertion_order')"
            keeps_order = all(own for _, own in self.data.limit(0).aggregate(setting).fetchall())
        # A plan lists its last step first.
        steps = _REORDERS.findall(plan)
        if steps and steps[0] in _SORTS:
            return RowOrder.UNCERTAIN
        # A long list after IN becomes a join that only marks rows, and so keeps their order.
        if len(steps) > len(_MARK_JOIN.findall(plan)) or not keeps_order:
            return RowOrder.UNPROMISED
        return RowOrder.FIXED if plan and not steps else RowOrder.UNCERTAIN

    def _plan(self) -> str:
        """The plan as text. In a notebook, DuckDB before version 2 would only display it."""
        import duckdb

        if version_of(duckdb) >= (2, 0):
            return self.data.explain(format="json")
        return "" if "ipykernel" in sys.modules else self.data.explain()

    def _names(self) -> list[str]:
        """The names of the columns. A second "id" is "id_1", as in DuckDB's own frames."""
        given, names = self.data.columns, list[str]()
        for name in given:
            unique, repeats = name, 0
            while unique in names or (repeats and unique in given):
                repeats += 1
                unique = f"{name}_{repeats}"
            names.append(unique)
        return names

    def _check_complete(self, nread: int) -> None:
        """Before version 2, DuckDB ends a stream as usual when another query has cut it short."""
        import duckdb

        if version_of(duckdb) >= (2, 0) or nread == self.nrows:
            return
        if nread != (nrows := len(self.data)):
            raise UnreadableSourceError(
                f"DuckDB gave {nread:,} rows of a query that has {nrows:,}. Either it draws its "
                f"rows at random, or another query used its connection meanwhile. {_OWN_CURSOR}"
            )


@contextmanager
def _querying() -> Iterator[None]:
    """Run one query at a time, and name the failures that are no fault of the rows."""
    try:
        with _ONE_QUERY.held():
            yield
    except Exception as error:
        if isinstance(error, RuntimeError) and "Query interrupted" in str(error):
            raise KeyboardInterrupt from None
        if "Connection has already been closed" in str(error):
            raise UnreadableSourceError(
                "The DuckDB connection has been closed. This needs to read the source, so keep the "
                "connection open until it is done."
            ) from error
        if _IN_USE.search(str(error)):
            raise UnreadableSourceError(
                f"Another query is using the DuckDB connection. {_OWN_CURSOR}"
            ) from error
        raise


def _as_declared(table: Any, names: list[str]) -> Any:
    """Name the columns, and mark each ENUM as ordered, which DuckDB's Arrow tables do not."""
    import pyarrow as pa

    def declared(column: Any) -> Any:
        if not pa.types.is_dictionary(kind := column.type):
            return column
        chunks = [
            pa.DictionaryArray.from_arrays(chunk.indices, chunk.dictionary, ordered=True)
            for chunk in column.chunks
        ]
        return pa.chunked_array(chunks, pa.dictionary(kind.index_type, kind.value_type, True))

    return pa.table([declared(column) for column in table.columns], names)
