"""Columns of polars, pyarrow and other frames, as pandas Series."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


class ForeignTable:
    """A frame of another library. Only the columns that are asked for are converted."""

    def __init__(self, data: Any) -> None:
        import narwhals

        frame = narwhals.from_native(_as_arrow_table(data))
        frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
        self.native, self.columns = frame.to_native(), list(frame.columns)
        self.index = pd.RangeIndex(len(frame))

    def title(self, name: str) -> str | None:
        """The label in an Arrow field's metadata."""
        schema: Any = getattr(self.native, "schema", None)
        if not hasattr(schema, "field"):
            return None
        return (schema.field(name).metadata or {}).get(b"label", b"").decode() or None

    def column(self, name: str) -> pd.Series:
        import narwhals

        return foreign_series(narwhals.from_native(self.native)[name].to_native()).rename(name)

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


def _as_arrow_table(data: Any) -> Any:
    """A table in place of one Arrow batch, or of a reader of batches."""
    if not type(data).__module__.startswith("pyarrow"):
        return data
    arrow = sys.modules["pyarrow"]
    return (
        arrow.table(data) if isinstance(data, arrow.RecordBatch | arrow.RecordBatchReader) else data
    )


def foreign_series(values: Any) -> pd.Series:
    """One column, with its missing values, time zone and order of categories."""
    import narwhals

    if type(values).__module__.startswith("pyarrow"):
        # Identifiers must stay whole numbers, which the usual conversion to floats would not keep.
        has_gaps = "int" in str(values.type)[:4] and values.null_count > 0
        return values.to_pandas(types_mapper=pd.ArrowDtype if has_gaps else None)
    series = narwhals.from_native(values, series_only=True)
    kind, name = series.dtype, series.name or None
    if kind == narwhals.Enum:
        return pd.Series(pd.Categorical(series.to_list(), kind.categories, ordered=True), name=name)
    if kind == narwhals.Datetime and (zone := kind.time_zone):
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(in_utc, name=name).dt.tz_localize("UTC").dt.tz_convert(zone)
    if kind == narwhals.String and series.null_count() == len(series):
        return pd.Series([None] * len(series), dtype="string", name=name)
    if kind.is_integer() and series.null_count():
        masked = pd.arrays.IntegerArray(
            series.fill_null(0).to_numpy(), np.asarray(series.is_null().to_numpy())
        )
        return pd.Series(masked, name=name)
    return pd.Series(series.to_numpy(), name=name, copy=False)
