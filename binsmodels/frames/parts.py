"""Tables that are read one part at a time, and the values that are made from their parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from binsmodels.common import progress
from binsmodels.common.budget import Budget
from binsmodels.common.parallel import Combine, PairwiseTotal, Result, thread_each
from binsmodels.common.store import InFile, InMemory, NoRoomError, Store
from binsmodels.errors import DataError, warn
from binsmodels.frames.row_order import FIX_THE_ORDER, UNORDERED, RowOrder

Part = TypeVar("Part")
EXAMPLE_ROWS = 100
# Stored rows leave so many bytes of the disk for each, since the order of x cannot do without.
_DISK_FOR_X = 24


class Parts(ABC, Generic[Part]):
    """A value for each part of a table, of which there is at least one."""

    @abstractmethod
    def mapped(self, function: Callable[[Part], Result]) -> "Parts[Result]":
        """Apply a function lazily to each value. It may run on another thread or machine."""

    @abstractmethod
    def each(self, consume: Callable[[Part], Any]) -> None:
        """Make one pass, and hand each value to a function in this thread, in order."""

    def combined(self, combine: Combine[Part]) -> Part:
        """Make one pass, and combine the values in order."""
        total = PairwiseTotal(combine)
        self.each(total.add)
        return total.value()

    def kept(
        self,
        memory: float,
        summarise: Callable[[Part], Result],
        combine: Combine[Result],
        count_rows: Callable[[Any], int] = len,
    ) -> "tuple[Parts[Part] | None, Result]":
        """Make one pass, and return the stored values with a summary of them.

        So many bytes stay in memory, and the rest go to a file. If the disk has no room, None takes
        the place of the values.
        """
        store, total = Store(memory), PairwiseTotal(combine)
        stored: list[InMemory | InFile] | None = []

        def receive(pair: tuple[Part, Result]) -> None:
            nonlocal stored
            total.add(pair[1])
            if stored is not None:
                try:
                    stored.append(store.keep(pair[0], _DISK_FOR_X * count_rows(pair[0])))
                except NoRoomError:
                    stored = None

        self.mapped(partial(_with_summary, summarise)).each(receive)
        return None if stored is None else StoredParts(stored), total.value()

    def in_memory(self) -> list[Part] | None:
        """The values, if this process holds them all."""
        return None


def _with_summary(summarise: Callable[[Part], Result], part: Part) -> tuple[Part, Result]:
    return part, summarise(part)


@dataclass(frozen=True, eq=False)
class StoredParts(Parts[Part]):
    """Values in memory or in a temporary file, passed through `steps`."""

    stored: list[InMemory | InFile]
    steps: tuple[Callable[[Any], Any], ...] = ()

    def mapped(self, function: Callable[[Part], Result]) -> Parts[Result]:
        return StoredParts(self.stored, (*self.steps, function))

    def each(self, consume: Callable[[Part], Any]) -> None:
        progress.tick()
        thread_each(self._value, self._with_progress(), consume, most_threads=len(self.stored))

    def _with_progress(self) -> Iterator[InMemory | InFile]:
        for done, own in enumerate(self.stored):
            progress.describe(f"{done / len(self.stored):.0%}")
            yield own

    def _value(self, stored: InMemory | InFile) -> Part:
        value = stored.load()
        for step in self.steps:
            value = step(value)
        return value

    def in_memory(self) -> list[Part] | None:
        is_held = all(isinstance(own, InMemory) for own in self.stored)
        return list(map(self._value, self.stored)) if is_held else None


class LazyTable(ABC):
    """A table that need not fit in memory. Each of its parts is a pandas DataFrame."""

    data: Any
    may_collect = False
    """Whether it may be loaded into memory for an operation that needs all rows at once."""

    numbers_its_rows = False
    """Whether the index of its parts counts the rows from zero."""

    @abstractmethod
    def no_rows(self) -> pd.DataFrame:
        """An empty frame with its columns and their types."""

    @abstractmethod
    def first_rows(self) -> pd.DataFrame:
        """A few real rows."""

    @abstractmethod
    def parts(self, names: Collection[str], added: Mapping[str, Any]) -> Parts[pd.DataFrame]:
        """Its parts with some of its columns, and with further ones that `takes_column` allows."""

    def budget(self, asked: Budget) -> Budget:
        """How much of it stays in memory, and where."""
        return asked

    def row_order(self) -> RowOrder:
        """Whether the caller, who runs the query again, gets the rows in the order of a pass."""
        return RowOrder.FIXED

    def in_row_order(self, predict: Callable[[], pd.Series]) -> pd.Series:
        """A prediction for each row, provided that the caller can get the rows in that order."""
        if (order := self.row_order()) is RowOrder.FIXED:
            return predict()
        with self.as_written():
            if order is RowOrder.ARBITRARY or not _are_same(values := predict(), predict()):
                raise unordered_predictions()
        self.warn_if_unordered("predictions")
        return values

    @contextmanager
    def as_written(self) -> Iterator[None]:
        """Run the caller's own query in this block, and not one that selects the used columns.

        A query for fewer columns may get another plan, which gives the rows in another order.
        """
        yield

    def warn_if_unordered(self, subject: str) -> None:
        """Warn that something goes by the position of rows that have none."""
        if self.row_order() >= RowOrder.UNPROMISED:
            warn(f"{UNORDERED} so {subject} cannot be matched to them. {FIX_THE_ORDER}")

    def takes_column(self, value: Any) -> bool:
        """Whether a value is a lazy column, or several, that can be read along with the table."""
        return False

    def row_numbers(self) -> Any:
        """A lazy column that counts the rows."""
        raise NotImplementedError

    def collected(self) -> Any:
        """Load a table that `may_collect` into memory. Later passes read that copy."""
        raise NotImplementedError

    def count(self) -> int:
        """The number of rows of a table that `may_collect`."""
        raise NotImplementedError

    def __getstate__(self) -> Any:
        if not self.may_collect:
            raise unpicklable()
        self.collected()
        return vars(self)


def _are_same(one: pd.Series, other: pd.Series) -> bool:
    """Whether two passes agree. Sums over several threads differ in their last digits."""
    return len(one) == len(other) and np.allclose(one, other, 1e-9, 1e-12, equal_nan=True)


def unordered_predictions() -> DataError:
    return DataError(f"{UNORDERED} so predictions could not be matched to them. {FIX_THE_ORDER}")


def unpicklable() -> TypeError:
    return TypeError(
        "Results from Dask, DuckDB, pyarrow or a path cannot be pickled with their rows. Call "
        "remove_data() first."
    )
