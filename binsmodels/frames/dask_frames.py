"""Recognise a Dask DataFrame, and look at its columns."""

from typing import Any

import pandas as pd

_EXAMPLE_ROWS = 100


def is_dask(data: Any) -> bool:
    """Whether the data are a Dask DataFrame or Series. It does not import Dask."""
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "map_partitions")


def no_rows(data: Any) -> pd.DataFrame:
    """An empty frame with the columns, dtypes and index of a Dask DataFrame."""
    index = pd.Index([], dtype=data.index.dtype, name=data.index.name)
    columns = [pd.Series([], index, dtype, name) for name, dtype in data.dtypes.items()]
    return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=index)


def first_rows(data: Any) -> pd.DataFrame:
    """A few real rows, from the first partition that has any."""
    for part in data.partitions:
        if len(rows := part.map_partitions(_head, meta=data).compute()):
            return rows
    return no_rows(data)


def _head(part: pd.DataFrame) -> pd.DataFrame:
    return part.iloc[:_EXAMPLE_ROWS]
