"""A sample whose chunks live on Dask's workers, or on disk under its local scheduler."""

import pickle
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed, delayed

from binsmodels import progress
from binsmodels.design.rows import Layout, Rows
from binsmodels.design.sample import Result, Sample, add
from binsmodels.errors import DataError

MOST_GATHERED_ROWS = 20_000_000


class RemoteSample(Sample):
    """The chunks are lazy values. Only what a function makes of them comes back."""

    is_remote = True

    def __init__(self, chunks: Sequence[Any], layout: Layout, folder: Any = None) -> None:
        super().__init__(chunks, layout)
        # The files of the chunks are removed once no sample refers to their folder.
        self._folder = folder

    @classmethod
    def stored(cls, chunks: Sequence[Delayed], layout: Layout) -> "RemoteSample":
        """Compute the chunks once, and keep them where later passes can find them."""
        if _has_client():
            return cls(dask.persist(*chunks), layout)._without_empty_chunks()
        folder = tempfile.TemporaryDirectory(
            prefix="binsmodels-", dir=dask.config.get("temporary-directory", None)
        )
        paths = [Path(folder.name, f"{number}.pickle") for number in range(len(chunks))]
        sizes = compute(
            [delayed(_save)(chunk, path) for chunk, path in zip(chunks, paths, strict=True)]
        )
        return cls(
            [delayed(_load)(path) for path, size in zip(paths, sizes, strict=True) if size],
            layout,
            folder,
        )

    def _without_empty_chunks(self) -> "RemoteSample":
        chunks = [chunk for chunk, size in zip(self.chunks, self.map(len), strict=True) if size]
        return RemoteSample(chunks, self.layout, self._folder)

    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        self.check_rows()
        return compute(applied(function, self.chunks))

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        self.check_rows()
        return total(applied(function, self.chunks), add)

    def transformed(self, function: Callable[[Rows], Rows], layout: Layout | None = None) -> Sample:
        self.check_rows()
        chunks = applied(function, self.chunks)
        return RemoteSample(chunks, layout or self.layout, self._folder)._without_empty_chunks()

    def gathered(self, function: Callable[[Rows], Rows]) -> Rows:
        nrows = self.sum(lambda rows: len(function(rows)))
        if nrows > MOST_GATHERED_ROWS:
            raise DataError(
                f"An exact quantile fit would bring {nrows:,} rows to this process, over the "
                f"limit of {MOST_GATHERED_ROWS:,}. Use fewer bins and controls, or the Huber loss."
            )
        return super().gathered(function)

    def remove_rows(self) -> None:
        super().remove_rows()
        self._folder = None

    def __getstate__(self) -> Any:
        if self._is_removed:
            return vars(self)
        raise TypeError(
            "Results on Dask data refer to its workers. Call remove_data() before pickling them."
        )


def applied(function: Callable[[Any], Any], values: Sequence[Any]) -> list[Delayed]:
    """The function's lazy value on each lazy value. It is sent once, as a node of its own."""
    shared, errors = delayed(function, traverse=False), np.geterr()
    return [delayed(_call)(shared, value, errors) for value in values]


def compute(values: Sequence[Delayed]) -> list[Any]:
    progress.tick()
    return list(dask.compute(*values))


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
