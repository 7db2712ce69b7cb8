"""The partitions of a Dask DataFrame, and values that Dask computes from them."""

import os
import sys
from asyncio import CancelledError
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import dask
import numpy as np
import pandas as pd
from dask.delayed import Delayed, delayed
from dask.sizeof import sizeof

from binsmodels.common import progress
from binsmodels.common.budget import Budget
from binsmodels.common.parallel import Combine, Result, one_blas_thread
from binsmodels.errors import DataError, UnreadableSourceError
from binsmodels.frames.dask_columns import partitions_with
from binsmodels.frames.parts import EXAMPLE_ROWS, LazyTable, Part, Parts

# Workers that fill up write to disk and then pause.
_SHARE_OF_WORKERS = 0.3


class DaskTable(LazyTable):
    """A Dask DataFrame."""

    def __init__(self, data: Any) -> None:
        self.data = data

    def no_rows(self) -> pd.DataFrame:
        data = self.data
        index = pd.Index([], dtype=data.index.dtype, name=data.index.name)
        columns = [pd.Series([], index, dtype, name) for name, dtype in data.dtypes.items()]
        return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=index)

    def first_rows(self) -> pd.DataFrame:
        for part in self.data.partitions:
            if len(rows := part.map_partitions(_head, meta=self.data).compute()):
                return rows
        return self.no_rows()

    def parts(self, names: Collection[str], added: Mapping[str, Any]) -> Parts[pd.DataFrame]:
        data = self.data[[column for column in self.data.columns if str(column) in names]]
        return DaskParts(partitions_with(data, added))

    def budget(self, asked: Budget) -> Budget:
        if (client := _client()) is None:
            return asked
        # The client lists only some of the workers, so those stand for all.
        limits = [own["memory_limit"] or 0 for own in client.scheduler_info()["workers"].values()]
        each = _SHARE_OF_WORKERS * min(limits, default=0) or asked.total
        total = each * len(client.nthreads()) if asked.given is None else asked.given
        return Budget(total, is_on_workers=True)

    def takes_column(self, value: Any) -> bool:
        return dask.is_dask_collection(value) and hasattr(value, "map_partitions")

    def row_numbers(self) -> Any:
        ones = self.data[self.data.columns[0]].isna().astype(int) * 0 + 1
        return ones.cumsum().rename("the rows")


class DaskParts(Parts[Part]):
    """A delayed value for each partition. If a worker loses one, only that one is recomputed."""

    def __init__(self, values: Sequence[Delayed]) -> None:
        self.values = values

    def mapped(self, function: Callable[[Part], Result]) -> Parts[Result]:
        # As a task of its own, the function is sent to the workers only once.
        shared, errors = delayed(function, traverse=False), np.geterr()
        return DaskParts([delayed(_call)(shared, value, errors) for value in self.values])

    def each(self, consume: Callable[[Part], Any]) -> None:
        progress.tick()
        for wave in self._waves():
            for value in _computed(wave):
                consume(value)

    def _waves(self) -> Iterator[Sequence[Delayed]]:
        """Split the values into batches that keep every thread busy but fit in memory together."""
        client = _client()
        step = 4 * max(sum(client.nthreads().values()) if client else os.cpu_count() or 1, 1)
        return (self.values[start : start + step] for start in range(0, len(self.values), step))

    def combined(self, combine: Combine[Part]) -> Part:
        """The values are combined in pairs on the workers, so that only the last comes back."""
        progress.tick()
        values = list(self.values)
        while len(values) > 1:
            pairs = [delayed(combine)(*values[k : k + 2]) for k in range(0, len(values) - 1, 2)]
            values = pairs + values[2 * len(pairs) :]
        return _computed(values)[0]

    def kept(
        self,
        memory: float,
        summarise: Callable[[Part], Result],
        combine: Combine[Result],
        count_rows: Callable[[Any], int] = len,
    ) -> tuple[Parts[Part] | None, Result]:
        """On a cluster the values stay with the workers, if they fit in their memory."""
        if _client() is None:
            return super().kept(memory, summarise, combine, count_rows)
        held = self._persisted(memory)
        return held, (held or self).mapped(summarise).combined(combine)

    def _persisted(self, memory: float) -> Parts[Part] | None:
        """Persist the values, unless those computed so far show that all of them would not fit."""
        held, nbytes = list[Delayed](), 0
        for wave in self._waves():
            with _running(wave):
                persisted = dask.persist(*wave)
            held += persisted
            nbytes += sum(_computed([delayed(_bytes)(value) for value in persisted]))
            if nbytes * len(self.values) > memory * len(held):
                return None
        return DaskParts(held)


def _head(part: pd.DataFrame) -> pd.DataFrame:
    return part.iloc[:EXAMPLE_ROWS]


def _bytes(value: Any) -> int:
    # Dask's `sizeof` dispatcher changes as it is used, which can break pickling it.
    return sizeof(value)


def _computed(values: Sequence[Delayed]) -> Sequence[Any]:
    with _running(values):
        return dask.compute(*values)


@contextmanager
def _running(values: Sequence[Delayed]) -> Iterator[None]:
    """Limit BLAS to one thread while Dask computes, and explain the failures that we know."""
    try:
        with one_blas_thread():
            yield
    except (Exception, CancelledError) as error:
        if "cannot reindex on an axis with duplicate labels" in str(error):
            raise DataError(
                "Dask cannot match a Series to the rows of the data, since their labels repeat. "
                "Make it a column before filtering the rows."
            ) from error
        if not _needs_closed_client(values):
            raise
        raise UnreadableSourceError(
            "The rows were kept on the workers of a Dask client that has been closed. Ask for "
            "everything before closing it, or load the data and fit again."
        ) from error


def _needs_closed_client(values: Sequence[Delayed]) -> bool:
    if (distributed := sys.modules.get("distributed")) is None:
        return False
    futures = distributed.futures_of([dict(value.__dask_graph__()) for value in values])
    return any(future.client is None or future.client.status != "running" for future in futures)


def _call(function: Callable[[Any], Any], value: Any, errors: Any) -> Any:
    with np.errstate(**errors):
        return function(value)


def _client() -> Any:
    """The active client of a cluster, or None under a local scheduler."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None
