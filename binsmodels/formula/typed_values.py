"""Match a typed value to the column that it is compared with, where that holds no dates.

Left to pandas, ``year != '2020'`` keeps every row of a column of numbers, and ``male != 1`` every
row of a column of labels. Neither raises an error.
"""

import re
from datetime import time
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

_QUOTED_NUMBER = re.compile(r"\s*([-+]?(\d+\.?\d*|\.\d+)|true|false)\s*", re.IGNORECASE)


def matched(column: Any, value: Any) -> Any:
    """The value as the column would hold it. One that no row can equal is refused."""
    if not isinstance(column, pd.Series):
        return value
    if isinstance(value, str) and _holds_times_of_day(column):
        return time.fromisoformat(value.zfill(5 if value.count(":") == 1 else 8))
    if reason := _mismatch(column, value):
        raise TypeError(reason)
    return value


def all_matched(column: pd.Series, values: Any) -> Any:
    """`matched` for the list after ``in``, which may spell a value in several ways."""
    if not isinstance(values, list | tuple | set | frozenset):
        return values
    if _holds_times_of_day(column) or all(_mismatch(column, own) for own in values):
        return [matched(column, value) for value in values]
    return values


def _holds_times_of_day(column: pd.Series) -> bool:
    return column.dtype == object and types.infer_dtype(column) == "time"


def _holds_only_text(column: pd.Series) -> bool:
    """Before pandas 3, text comes as objects, so the values decide and not the dtype."""
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return types.infer_dtype(column.cat.categories if is_categorical else column) == "string"


def _mismatch(column: pd.Series, value: Any) -> str | None:
    """Why a value is of the wrong kind. A column that holds both kinds passes."""
    dtype = column.dtype
    dtype = dtype.categories.dtype if isinstance(dtype, pd.CategoricalDtype) else dtype
    is_quoted = isinstance(value, str) and _QUOTED_NUMBER.fullmatch(value)
    if is_quoted and dtype.kind in "biuf" and column.notna().any():
        return f"the text {value!r} equals no number. Write it without quotes"
    is_number = isinstance(value, Real | np.bool_) and not pd.isna(value)
    if is_number and _holds_only_text(column) and len(labels := column.dropna()):
        return (
            f"{value} equals no text, and the column holds text such as {labels.iloc[0]!r}. Write "
            "the label, in quotes"
        )
    return None
