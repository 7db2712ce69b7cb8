"""The many marks of a missing value, turned into those that pandas recognises."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.io.stata import StataMissingValue


def unmasked(values: Any) -> Any:
    """A masked array as a plain one that has missing values. Anything else is left as it is."""
    if not isinstance(values, np.ma.MaskedArray):
        return values
    plain, kind = np.asarray(values.data), values.dtype.kind
    if not np.ma.is_masked(values):
        return plain
    # Identifiers may have more digits than a double holds.
    plain = plain.astype(plain.dtype if kind in "fmM" else object)
    plain[np.ma.getmaskarray(values)] = "NaT" if kind in "mM" else np.nan
    return plain


def with_plain_gaps(series: pd.Series) -> pd.Series:
    """The column in a form that shows its missing values, its precision and its categories."""
    dtype = series.dtype
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "ordered"):
        categorical = series.array.__arrow_array__().to_pandas()
        return categorical.set_axis(series.index).rename(series.name)
    if dtype.kind == "f" and not isinstance(dtype, np.dtype):
        # Nullable floats can hold NaN as a value that is not missing.
        plain = getattr(dtype, "numpy_dtype", None) or dtype.subtype
        return pd.Series(series.to_numpy(plain, na_value=np.nan), series.index, name=series.name)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype == object:
        marks = [level for level in dtype.categories if _is_mark(level)]
        return series.cat.remove_categories(marks) if marks else series
    if types.is_object_dtype(dtype) and types.infer_dtype(series).startswith("mixed"):
        return series.mask([_is_mark(value) for value in series])
    return series


def _is_mark(value: Any) -> bool:
    return value is np.ma.masked or isinstance(value, StataMissingValue)
