"""A column of pyarrow as a pandas Series."""

from typing import Any

import numpy as np
import pandas as pd

from binsmodels.frames.categories import merged_order

_INTERVAL = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
# DuckDB compares intervals, and converts them for pandas, with months of this length.
_DAYS_PER_MONTH = 30


def arrow_series(values: Any, is_from_pandas: bool = False) -> pd.Series:
    """Convert an array, in chunks or not. `is_from_pandas` says that it was a categorical there."""
    import pyarrow as pa

    values = pa.chunked_array([values]) if isinstance(values, pa.Array) else values
    if pa.types.is_dictionary(values.type):
        return pd.Series(_categorical(values, is_from_pandas))
    if pa.types.is_interval(values.type):
        return pd.Series(_durations(values.combine_chunks()))
    # Identifiers must stay whole numbers, which the usual conversion to floats would not keep.
    has_gaps = pa.types.is_integer(values.type) and values.null_count > 0
    return values.to_pandas(types_mapper=pd.ArrowDtype if has_gaps else None)


def _categorical(values: Any, is_from_pandas: bool) -> pd.Categorical:
    """Each chunk has a dictionary of its own, in which a hive key may put a null."""
    import pyarrow.compute as pc

    categories = _categories(values, is_from_pandas)
    codes = [
        pc.index_in(chunk.dictionary, categories).take(chunk.indices).fill_null(-1).to_numpy()
        for chunk in values.chunks
    ]
    return pd.Categorical.from_codes(
        np.concatenate([np.empty(0, np.int32), *codes]),
        pd.Index(categories.to_pandas()).rename(None),
        values.type.ordered,
    )


def _categories(values: Any, is_from_pandas: bool) -> Any:
    """The labels in the order that someone gave them, or else sorted.

    A dictionary lists them as they first appear, unless it is ordered or was written by pandas.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, dictionaries = values.type.value_type, [chunk.dictionary for chunk in values.chunks]
    is_shared = all(own.equals(dictionaries[0]) for own in dictionaries[1:])
    if values.type.ordered and not is_shared:
        return pa.array(merged_order([own.drop_null().to_pylist() for own in dictionaries]), kind)
    labels = pc.unique(pa.chunked_array(dictionaries[:1] if is_shared else dictionaries, kind))
    labels = labels.filter(pc.invert(labels.is_null(nan_is_null=True)))
    return labels if values.type.ordered or (is_shared and is_from_pandas) else labels.sort()


def _durations(intervals: Any) -> np.ndarray:
    if len(intervals) == 0:
        return np.empty(0, "timedelta64[us]")
    fields = np.frombuffer(
        intervals.buffers()[1], _INTERVAL, len(intervals), intervals.offset * _INTERVAL.itemsize
    )
    days = _DAYS_PER_MONTH * fields["months"].astype(np.int64) + fields["days"]
    durations = (days * 86_400_000_000 + fields["nanoseconds"] // 1_000).view("timedelta64[us]")
    durations[intervals.is_null().to_numpy(zero_copy_only=False)] = "NaT"
    return durations
