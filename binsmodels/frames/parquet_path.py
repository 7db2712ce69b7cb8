"""Open the path of a Parquet file, or of a folder of them."""

import os
from pathlib import Path
from typing import Any

from binsmodels.errors import DataError


def parquet_dataset(path: str | os.PathLike) -> Any:
    """A pyarrow Dataset. Folders with names such as ``year=2020`` give a column too."""
    location = Path(path).expanduser().absolute()
    if not os.path.exists(location):
        raise DataError(
            "data must be a frame, or the path of a Parquet file or folder on this machine, but "
            f"there is nothing at {str(path)!r}."
        )
    try:
        import pyarrow.dataset
    except ImportError as error:
        raise ImportError("Reading a Parquet path needs pyarrow: pip install pyarrow") from error
    options = {"format": "parquet", "partitioning": "hive"}
    try:
        found = pyarrow.dataset.dataset(location, **options)
        # By itself, pyarrow takes the first file's columns and types for those of all.
        schemas = [found.schema, *(file.physical_schema for file in found.get_fragments())]
        schema = pyarrow.unify_schemas(schemas, promote_options="permissive")
    except pyarrow.ArrowException as error:
        raise DataError(
            f"{str(path)!r} cannot be read as one table in Parquet: {error} For another format, "
            "pass a frame or a lazy query, such as pd.read_csv(path) or polars.scan_csv(path)."
        ) from error
    if not found.files:
        raise DataError(f"The folder {str(path)!r} holds no Parquet file.")
    return found if schema == found.schema else pyarrow.dataset.dataset(location, schema, **options)
