"""Regroup the partitions of the data into chunks that cover consecutive ranges of x."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.delayed import Delayed

from binsmodels.common.arrays import Floats
from binsmodels.formula.centring import Centring
from binsmodels.formula.columns import Columns
from binsmodels.sample.dask_chunks import applied
from binsmodels.sample.quantiles import weighted_quantiles
from binsmodels.sample.rows import Rows
from binsmodels.sample.sorting import sorted_rows

_CHUNK_BYTES = 48_000_000
_FEWEST_CHUNKS = 4
_LISTS = ("dense", "factors", "clusters")


def as_frame(columns: Columns) -> pd.DataFrame:
    """The columns in the form that Dask can shuffle."""
    flat: dict[str, Any] = {}
    for name, value in vars(columns).items():
        if name in _LISTS:
            flat |= {f"{name} {number}": column for number, column in enumerate(value)}
        elif value is not None:
            flat[name] = value
    return pd.DataFrame(flat, copy=False)


def _as_rows(centring: Centring, frame: pd.DataFrame) -> Rows:
    arrays = {name: column.to_numpy() for name, column in frame.reset_index().items()}
    parts: dict[str, Any] = {field.name: arrays.get(field.name) for field in fields(Columns)}
    for name in _LISTS:
        parts[name] = [column for key, column in arrays.items() if key.startswith(f"{name} ")]
    return sorted_rows(Columns(**parts), centring)


def sorted_chunks(
    frames: Sequence[Delayed], meta: pd.DataFrame, sketch: Floats, centring: Centring
) -> list[Delayed]:
    """Sorted, centred chunks of about equal size.

    `sketch` has some values of x and the number of rows that each stands for. It decides only
    where the chunks are cut, which changes no result.
    """
    values, counts = sketch
    nchunks = max(
        int(counts.sum() * meta.shape[1] * 8 / _CHUNK_BYTES) + 1, min(len(frames), _FEWEST_CHUNKS)
    )
    cuts = np.unique(weighted_quantiles(values, counts, np.linspace(0, 1, nchunks + 1))).tolist()
    data = dd.from_delayed(frames, meta, verify_meta=False)
    data = data.set_index("x", divisions=cuts) if len(cuts) > 2 else data.repartition(npartitions=1)
    return applied(partial(_as_rows, centring), data.to_delayed())
