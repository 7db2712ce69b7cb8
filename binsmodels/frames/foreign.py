"""Columns of polars, pyarrow and other frames, as pandas Series."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.errors import DataError
from binsmodels.frames.arrow_columns import arrow_series


class ForeignTable:
    """A frame of another library. Only the columns that are asked for are converted."""

    def __init__(self, data: Any) -> None:
        self.native = _in_memory(data)
        self._is_arrow = _is_arrow(self.native)
        self.columns = list(self.native.column_names if self._is_arrow else self.native.columns)
        self.index = pd.RangeIndex(len(self.native))

    def title(self, name: str) -> str | None:
        """The label in an Arrow field's metadata."""
        if not self._is_arrow:
            return None
        field = self.native.field(self.columns.index(name))
        return (field.metadata or {}).get(b"label", b"").decode() or None

    def column(self, name: str) -> pd.Series:
        import narwhals

        if self._is_arrow:
            values = self.native[name]
            is_from_pandas = hasattr(values.type, "ordered") and self._was_categorical(name)
            return arrow_series(values, is_from_pandas).rename(name)
        return foreign_series(narwhals.from_native(self.native)[name].to_native()).rename(name)

    def _was_categorical(self, name: str) -> bool:
        """Whether pandas wrote a column of an Arrow table from a categorical."""
        columns = (self.native.schema.pandas_metadata or {}).get("columns", ())
        return any((own["name"], own["pandas_type"]) == (name, "categorical") for own in columns)

    def to_pandas(
        self, start: int = 0, convert: Callable[[str], pd.Series] | None = None
    ) -> pd.DataFrame:
        """All columns with their labels, in rows that are numbered from `start`."""
        frame = pd.DataFrame(
            {name: (convert or self.column)(name) for name in self.columns}, copy=False
        )
        frame.index = pd.RangeIndex(start, start + len(self.index))
        if labels := {name: label for name in self.columns if (label := self.title(name))}:
            frame.attrs["variable_labels"] = labels
        return frame


def _is_arrow(data: Any) -> bool:
    return type(data).__module__.startswith("pyarrow")


def _in_memory(data: Any) -> Any:
    """An Arrow table, or a frame of another library that is not lazy."""
    import narwhals

    if _is_arrow(data):
        arrow = sys.modules["pyarrow"]
        if isinstance(data, arrow.RecordBatch | arrow.RecordBatchReader):
            return arrow.table(data)
        if isinstance(data, arrow.Table):
            return data
    frame = narwhals.from_native(data, pass_through=True)
    if not isinstance(frame, narwhals.DataFrame | narwhals.LazyFrame):
        raise DataError(f"data must be a frame, a table or a dataset; got {type(data).__name__}.")
    return (frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame).to_native()


def foreign_series(values: Any) -> pd.Series:
    """One column, with its missing values, time zone and order of categories."""
    import narwhals

    if _is_arrow(values):
        return arrow_series(values)
    series = narwhals.from_native(values, series_only=True)
    kind, name = series.dtype, series.name or None
    if kind == narwhals.Enum:
        return pd.Series(pd.Categorical(series.to_list(), kind.categories, ordered=True), name=name)
    if kind == narwhals.Datetime and (zone := kind.time_zone):
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(in_utc, name=name).dt.tz_localize("UTC").dt.tz_convert(zone)
    if kind == narwhals.String and series.null_count() == len(series):
        return pd.Series([None] * len(series), dtype="string", name=name)
    if kind in (narwhals.Int128, narwhals.UInt128):
        if not -(2**63) <= (series.min() or 0) <= (series.max() or 0) < 2**63:
            return pd.Series(series.to_list(), dtype=object, name=name)
        series = series.cast(narwhals.Int64)
    if kind.is_integer() and series.null_count():
        masked = pd.arrays.IntegerArray(
            series.fill_null(0).to_numpy(), np.asarray(series.is_null().to_numpy())
        )
        return pd.Series(masked, name=name)
    return pd.Series(series.to_numpy(), name=name, copy=False)
