"""Chunks that live on Dask's workers, or on disk under its local scheduler."""

import pickle
import sys
import tempfile
from asyncio import CancelledError
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed, delayed

from binsmodels.common import progress
from binsmodels.errors import DataError
from binsmodels.sample.chunks import Chunks, Result, add
from binsmodels.sample.rows import Rows

MOST_GATHERED_ROWS = 20_000_000


class DaskChunks(Chunks):
    """The chunks are lazy values. Only what a function makes of them comes back."""

    is_remote = True

    def __init__(self, parts: Sequence[Any], sizes: Sequence[int], folder: Any = None) -> None:
        """Parts without rows are left out. The files in `folder` last while a chunk needs them."""
        self.parts = [part for part, size in zip(parts, sizes, strict=True) if size]
        self._nrows, self._folder = sum(sizes), folder

    @classmethod
    def stored(cls, parts: Sequence[Delayed]) -> "DaskChunks":
        """Compute the chunks once, and keep them where later passes can find them."""
        if _has_client():
            kept = dask.persist(*parts)
            return cls(kept, compute(applied(len, kept)))
        folder = tempfile.TemporaryDirectory(
            prefix="binsmodels-", dir=dask.config.get("temporary-directory", None)
        )
        paths = [Path(folder.name, f"{number}.pickle") for number in range(len(parts))]
        sizes = compute([delayed(_save)(*pair) for pair in zip(parts, paths, strict=True)])
        return cls([delayed(_load)(path) for path in paths], sizes, folder)

    def __len__(self) -> int:
        return len(self.parts)

    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        return compute(applied(function, self.parts))

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        return total(applied(function, self.parts), add)

    def transformed(self, function: Callable[[Rows], Rows]) -> "DaskChunks":
        parts = applied(function, self.parts)
        return DaskChunks(parts, compute(applied(len, parts)), self._folder)

    def gathered(self, function: Callable[[Rows], Rows]) -> Rows:
        nrows = self._nrows
        if nrows > MOST_GATHERED_ROWS:
            # The picked rows are counted first, since too many would exhaust this process.
            nrows = self.sum(lambda rows: len(function(rows)))
        if nrows > MOST_GATHERED_ROWS:
            raise DataError(
                f"An exact quantile fit would bring {nrows:,} rows to this process, over the "
                f"limit of {MOST_GATHERED_ROWS:,}. Use fewer bins and controls, or the Huber loss."
            )
        return super().gathered(function)

    def __getstate__(self) -> Any:
        raise TypeError(
            "Results on Dask data refer to its workers. Call remove_data() before pickling them."
        )


def applied(function: Callable[[Any], Any], values: Sequence[Any]) -> list[Delayed]:
    """Apply a function lazily to each lazy value. It is sent to the workers only once."""
    shared, errors = delayed(function, traverse=False), np.geterr()
    return [delayed(_call)(shared, value, errors) for value in values]


def compute(values: Sequence[Delayed]) -> list[Any]:
    progress.tick()
    try:
        return list(dask.compute(*values))
    except (Exception, CancelledError) as error:
        if not _needs_closed_client(values):
            raise
        raise DataError(
            "The rows were kept on the workers of a Dask client that has been closed. Ask for "
            "everything before closing it, or load the data and fit again."
        ) from error


def _needs_closed_client(values: Sequence[Delayed]) -> bool:
    if (distributed := sys.modules.get("distributed")) is None:
        return False
    futures = distributed.futures_of([dict(value.__dask_graph__()) for value in values])
    return any(future.client is None or future.client.status != "running" for future in futures)


def total(values: list[Delayed], combine: Callable[[Any, Any], Any]) -> Any:
    """Combine lazy values in pairs on the workers, so that only the last comes back."""
    while len(values) > 1:
        pairs = [delayed(combine)(*values[k : k + 2]) for k in range(0, len(values) - 1, 2)]
        values = pairs + values[2 * len(pairs) :]
    return compute(values)[0]


def _call(function: Callable[[Any], Any], value: Any, errors: Any) -> Any:
    with np.errstate(**errors):
        return function(value)


def _has_client() -> bool:
    if "distributed" not in sys.modules:
        return False
    try:
        sys.modules["distributed"].default_client()
    except ValueError:
        return False
    return True


def _save(rows: Rows, path: Path) -> int:
    with path.open("wb") as file:
        pickle.dump(rows, file, protocol=5)
    return len(rows)


def _load(path: Path) -> Rows:
    with path.open("rb") as file:
        return pickle.load(file)
