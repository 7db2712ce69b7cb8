"""Recognise the tables that are read in parts, without importing their libraries."""

import sys
from typing import Any

from binsmodels.frames.batches import ArrowDataset, DuckDBRelation, PolarsQuery
from binsmodels.frames.parts import LazyTable


def is_dask(data: Any) -> bool:
    """Whether the data are a Dask DataFrame or Series."""
    return hasattr(type(data), "__dask_graph__") and hasattr(type(data), "map_partitions")


def lazy_table(data: Any) -> LazyTable | None:
    """The data as a table in parts, or None if they are in memory."""
    if isinstance(data, LazyTable):
        return data
    if is_dask(data):
        # Dask is optional and slow to import.
        from binsmodels.frames.dask_parts import DaskTable

        return DaskTable(data)
    if _is_instance(data, "polars", "LazyFrame") and hasattr(data, "collect_batches"):
        return PolarsQuery(data)
    if _is_instance(data, "duckdb", "DuckDBPyRelation"):
        return DuckDBRelation(data)
    return ArrowDataset(data) if _is_instance(data, "pyarrow.dataset", "Dataset") else None


def _is_instance(data: Any, module: str, name: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), name, ()))
