"""A read-only view of the caller's data, whichever library holds it.

`Frame` gives named columns. `as_series` and `aligned` match an argument such as the weights to its
rows. `lazy_table` recognises the sources that are read in parts instead.
"""

import os
import re
import sys
from collections.abc import Collection, Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Ints
from binsmodels.errors import DataError, suggestion, swapping_filters
from binsmodels.frames.batches import ArrowDataset, PolarsQuery
from binsmodels.frames.dtypes import in_native_order, unmasked, with_plain_gaps
from binsmodels.frames.duckdb_relation import DuckDBRelation
from binsmodels.frames.foreign import ForeignTable, foreign_series
from binsmodels.frames.parquet_path import parquet_dataset
from binsmodels.frames.parts import LazyTable

# The keys of `DataFrame.attrs` under which readers of Stata and SPSS files keep variable labels.
_LABEL_TABLES = ("variable_labels", "column_labels", "column_names_to_labels", "labels")

_FOREIGN_LIBRARIES = ("polars", "pyarrow", "modin", "cudf")


class Frame:
    """Named columns of one length, each read as a Series numbered from zero.

    A named level of the index counts as a column, unless there is a column of that name.
    """

    def __init__(self, data: Any, is_part: bool = False) -> None:
        """`is_part` says that the rows are only some of those of a lazy table."""
        if isinstance(data, Mapping):
            data = _frame_of(data)
        elif isinstance(data, pd.Series):
            data = data.to_frame().T.infer_objects()
        elif (table := lazy_table(data)) is not None and not table.may_collect:
            raise DataError(
                f"data must be in memory here; got {type(data).__name__}. Only binned regressions, "
                "discontinuities and predict() read Dask data and lazy sources."
            )
        elif is_foreign(data):
            data = ForeignTable(data)
        if not isinstance(data, pd.DataFrame | ForeignTable):
            kinds = "a pandas, polars or pyarrow frame, or a dict of columns"
            raise DataError(f"data must be {kinds}; got {type(data).__name__}.")
        self._data = data if isinstance(data, ForeignTable) else data.copy(deep=False)
        self._added: dict[str, pd.Series] = {}
        self._rows: Ints | None = None
        self.index, self.is_part = in_native_order(data.index), is_part
        self._positions = _column_positions(data)
        self.names: Collection[str] = self._positions

    def __len__(self) -> int:
        return len(self.index)

    def column(self, name: str) -> pd.Series:
        """A column by name."""
        if name in self._added:
            return self._added[name]
        if name not in self.names:
            raise DataError(f"The data have no column {name!r}. {suggestion(name, self.names)}")
        place, *others = self._positions[name]
        if others:
            raise DataError(f"The data have several columns named {name!r}. Rename all but one.")
        data = self._data
        if isinstance(data, ForeignTable):
            column = data.column(name)
        elif place < 0:
            column = pd.Series(data.index.get_level_values(data.index.names[place]))
        else:
            # Reading by label is three times as fast, but only text is sure to be taken as one.
            is_text = isinstance(data.columns[place], str)
            with swapping_filters():
                column = data[name] if is_text else data.iloc[:, place]
        if self._rows is not None:
            column = in_native_order(column).iloc[self._rows]
        return with_plain_gaps(_numbered(column))

    def title(self, name: str) -> str | None:
        """The label that the frame carries for a column, if any."""
        if isinstance(self._data, ForeignTable):
            return self._data.title(name) if name in self._positions else None
        tables = (self._data.attrs.get(key) for key in _LABEL_TABLES)
        return next((str(t[name]) for t in tables if isinstance(t, Mapping) and t.get(name)), None)

    def names_in(self, text: str) -> list[str]:
        """The columns that a name refers to: itself, or the parts of one such as "state:year"."""
        parts = [part.strip() for part in re.split(r"[:^#]", text)]
        return [text] if text in self.names else parts

    def with_columns(self, columns: Mapping[str, pd.Series]) -> "Frame":
        """A view in which these columns are added, or stand in for those of the same names."""
        other = copy(self)
        other._added = {**self._added, **columns}
        other.names = dict.fromkeys([*self.names, *columns])
        return other

    def with_constants(self, values: Mapping[str, Any]) -> "Frame":
        """A view in which some columns have one value in every row."""
        columns = {name: pd.Series([own]).repeat(len(self)) for name, own in values.items()}
        return self.with_columns({name: _numbered(own) for name, own in columns.items()})

    def rows(self, keep: Bools) -> "Frame":
        """A view of some of the rows."""
        other = copy(self)
        other._rows = np.flatnonzero(keep) if self._rows is None else self._rows[keep]
        other._added = {name: _numbered(column[keep]) for name, column in self._added.items()}
        other.index = self.index[keep]
        return other

    def beside(self, value: Any) -> Any:
        """Prepare one of the caller's variables for use in an expression with these columns.

        Another DataFrame with the same row labels is put in their order, and numbered as they are.
        """
        if isinstance(value, pd.DataFrame) and _has_same_labels(value.index, self.index):
            positions = aligned(
                pd.Series(range(len(value)), value.index), self.index, "A DataFrame"
            )
            return value.iloc[positions].reset_index(drop=True)
        return unmasked(value)

    def vector(self, values: Any, label: str) -> pd.Series:
        """Read an argument that is a column's name, or that holds one value for each row."""
        if is_name(values):
            return self.column(str(values))
        return aligned(self.unaligned(values, label), self.index, label)

    def unaligned(self, values: Any, label: str) -> pd.Series:
        """Values for the rows as a Series. A range that is too long is not spelt out first."""
        if isinstance(values, range) and values[len(self) :]:
            raise _too_long(label, len(self))
        return as_series(values, label)


def is_name(value: Any) -> bool:
    """Whether an argument names a column, by text or by a whole number."""
    return isinstance(value, str | int | np.integer) and not isinstance(value, bool)


def has_rows(value: Any) -> bool:
    """Whether a value is an array and not a single one. NumPy would spell out a range to see."""
    return isinstance(value, range) or is_foreign(value) or np.ndim(value) > 0


def refuse_long_ranges(columns: Mapping[Any, Any]) -> None:
    """Refuse a range that is longer than another of the columns, before it is spelt out."""
    if ranges := {name: own for name, own in columns.items() if isinstance(own, range)}:
        others = (own for name, own in columns.items() if name not in ranges and has_rows(own))
        nrows = max(map(len, others), default=sys.maxsize)
        for name, own in ranges.items():
            if own[nrows:]:
                raise _too_long(str(name), nrows)


def _too_long(label: str, nrows: int) -> DataError:
    return DataError(
        f"{label} has more values than the data's {nrows:,} rows. Give one value for each row."
    )


def _column_positions(data: Any) -> dict[str, list[int]]:
    """The positions of the columns of each name. Levels of the index get negative positions."""
    places: dict[str, list[int]] = {}
    for position, name in enumerate(data.columns):
        places.setdefault(str(name), []).append(position)
    for position, name in enumerate(data.index.names, start=-data.index.nlevels):
        if name is not None:
            places.setdefault(str(name), [position])
    return places


def as_series(values: Any, label: str) -> pd.Series:
    """One-dimensional values, or a single column, as a Series. Only a Series keeps its index."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return with_plain_gaps(values)
    if is_foreign(values) and not hasattr(values, "columns"):
        values = foreign_series(values)
    values = unmasked(values)
    shape = np.shape(values)
    if len(shape) == 2 and shape[1] == 1:
        values = np.asarray(values)[:, 0]
    elif len(shape) != 1:
        raise DataError(f"{label} must hold one value for each row; its shape is {shape}.")
    series = with_plain_gaps(pd.Series(values, copy=False))
    series.attrs["by_position"] = True
    return series


def aligned(series: pd.Series, index: pd.Index, label: str) -> pd.Series:
    """Match a Series to the rows: on its index where that is unambiguous, else by position."""
    by_label = not (series.attrs.get("by_position") or series.index.equals(index))
    if by_label and index.is_unique and series.index.is_unique:
        comparable = series.index.nlevels == index.nlevels
        if comparable and (positions := series.index.get_indexer(index)).min(initial=0) >= 0:
            series = series.iloc[positions]
    elif by_label and _has_same_labels(series.index, index):
        raise DataError(
            f"{label} has the data's row labels in another order, and some repeat, so its values "
            "cannot be matched to the rows. Make it a column, or give .to_numpy() to go by "
            "position."
        )
    if len(series) != len(index):
        raise DataError(
            f"{label} has {len(series):,} values, but the data have {len(index):,} rows. "
            "Give one value for each row."
        )
    return _numbered(series)


def _has_same_labels(one: pd.Index, other: pd.Index) -> bool:
    if (len(one), one.nlevels) != (len(other), other.nlevels):
        return False
    return bool(one.isin(other).all() and other.isin(one).all())


def _numbered(series: pd.Series) -> pd.Series:
    index = series.index
    is_numbered = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    return series if is_numbered else series.reset_index(drop=True)


def _frame_of(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """A frame from a dict. The first Series gives the index, and single values are repeated."""
    refuse_long_ranges(columns)
    series = {name: as_series(own, repr(name)) for name, own in columns.items() if has_rows(own)}
    labelled = (column for column in series.values() if not column.attrs.get("by_position"))
    index = next(labelled, next(iter(series.values()), pd.Series([0]))).index
    frame = pd.DataFrame(
        {
            name: aligned(series[name], index, repr(name)) if name in series else values
            for name, values in columns.items()
        },
        index=pd.RangeIndex(len(index)),
        copy=False,
    )
    frame.index = index
    return frame


def is_dask(data: Any) -> bool:
    """Whether the data are a Dask DataFrame or Series."""
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "map_partitions")


def lazy_table(data: Any) -> LazyTable | None:
    """The data as a table in parts, or None if they are in memory."""
    if isinstance(data, LazyTable):
        return data
    if isinstance(data, str | os.PathLike):
        return ArrowDataset(parquet_dataset(data))
    if is_dask(data):
        # Dask is optional and slow to import.
        from binsmodels.frames.dask_parts import DaskTable

        return DaskTable(data)
    if _is_instance(data, "polars", "LazyFrame") and PolarsQuery.can_stream():
        return PolarsQuery(data)
    if _is_instance(data, "duckdb", "DuckDBPyRelation"):
        return DuckDBRelation(data)
    if _is_instance(data, "pyarrow.parquet", "ParquetDataset"):
        return ArrowDataset.of_parquet(data)
    return ArrowDataset(data) if _is_instance(data, "pyarrow.dataset", "Dataset") else None


def _is_instance(data: Any, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))


def is_foreign(data: Any) -> bool:
    """Whether an object comes from a frame library other than pandas, such as polars."""
    return type(data).__module__.partition(".")[0] in _FOREIGN_LIBRARIES
