"""Recognise a Dask DataFrame, and look at its columns without computing it."""

from typing import Any

import pandas as pd


def is_dask(data: Any) -> bool:
    """Whether the data are a Dask DataFrame or Series. It does not import Dask."""
    return hasattr(data, "__dask_graph__") and hasattr(data, "_meta")


def example_rows(data: Any) -> pd.DataFrame:
    """Made-up rows that have the columns and dtypes of a Dask DataFrame."""
    return data._meta_nonempty


def category_orders(data: Any) -> dict[str, pd.Index]:
    """The categories of each categorical column of a Dask DataFrame, in their order."""
    return {
        name: dtype.categories
        for name, dtype in data.dtypes.items()
        if isinstance(dtype, pd.CategoricalDtype)
    }
