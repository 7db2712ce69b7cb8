"""Tables that are read one part at a time, and the values that are made from their parts."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from binsmodels.common.parallel import Combine, PairwiseTotal, Result
from binsmodels.errors import DataError, warn
from binsmodels.frames.row_order import FIX_THE_ORDER, UNORDERED, RowOrder

Part = TypeVar("Part")
EXAMPLE_ROWS = 100


class Parts(ABC, Generic[Part]):
    """A value for each part of a table, made anew on each pass. There is at least one part."""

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

    def kept(self) -> "Parts[Part]":
        """The same values, cached between passes if the backend has room for them."""
        return self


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

    def row_order(self) -> RowOrder:
        """Whether the caller, who runs the query again, gets the rows in the order of a pass."""
        return RowOrder.FIXED

    def in_row_order(self, predict: Callable[[], pd.Series]) -> pd.Series:
        """A prediction for each row, provided that the caller can get the rows in that order."""
        if (order := self.row_order()) is not RowOrder.ARBITRARY:
            values = predict()
            if order is RowOrder.FIXED or _are_same(values, predict()):
                return values
        raise unordered_predictions()

    def warn_if_unordered(self, subject: str) -> None:
        """Warn that something goes by the position of rows that have none."""
        if self.row_order() is RowOrder.ARBITRARY:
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
        "Results on Dask data or a lazy source refer to it for their rows. Call remove_data() "
        "before pickling them."
    )
