"""Open the path of a Parquet file, or of a folder of them."""

import os
from pathlib import Path
from typing import Any

from binsmodels.errors import DataError

_NO_PATTERNS = " Name the folder, or pass the pattern to polars.scan_parquet."


def parquet_dataset(path: str | os.PathLike) -> Any:
    """A pyarrow Dataset. Folders with names such as ``year=2020`` give a column too."""
    location = Path(path).expanduser().absolute()
    if not os.path.exists(location):
        raise DataError(
            "data must be a frame, or the path of a Parquet file or folder on this machine, but "
            f"there is nothing at {str(path)!r}.{_NO_PATTERNS * ('*' in location.name)}"
        )
    try:
        import pyarrow.dataset
    except ImportError as error:
        raise ImportError("Reading a Parquet path needs pyarrow: pip install pyarrow") from error
    # For a single file, pyarrow would take keys from the names of all the folders above it.
    options = {"format": "parquet", "partitioning": "hive" if location.is_dir() else None}
    try:
        found = pyarrow.dataset.dataset(location, **options)
        # By itself, pyarrow takes the first file's columns and types for those of all.
        schemas = [found.schema, *(file.physical_schema for file in found.get_fragments())]
    except pyarrow.ArrowException as error:
        raise DataError(
            f"{str(path)!r} cannot be read as one table in Parquet: {error} For another format, "
            "pass a frame or a lazy query, such as pd.read_csv(path) or polars.scan_csv(path)."
        ) from error
    if not found.files:
        raise DataError(f"The folder {str(path)!r} holds no Parquet file.")
    try:
        schema = _common_schema(schemas)
    except pyarrow.ArrowException as error:
        raise DataError(
            f"The files in {str(path)!r} give one column different types. {error}. If the model "
            "does not use that column, pass pyarrow.dataset.dataset(path) instead."
        ) from error
    return found if schema == found.schema else pyarrow.dataset.dataset(location, schema, **options)


def _common_schema(schemas: list[Any]) -> Any:
    """Types that hold every file's values. Categories that are plain in some file become plain."""
    import pyarrow as pa

    kinds = {(field.name, field.type) for schema in schemas for field in schema}
    plain = {
        name for name, kind in kinds if not (pa.types.is_dictionary(kind) or kind == pa.null())
    }

    def decoded(field: Any) -> Any:
        is_mixed = pa.types.is_dictionary(field.type) and field.name in plain
        return field.with_type(field.type.value_type) if is_mixed else field

    schemas = [pa.schema(map(decoded, schema), schema.metadata) for schema in schemas]
    return pa.unify_schemas(schemas, promote_options="permissive")
