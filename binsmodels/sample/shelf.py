"""A place for arrays: memory while it has room, and then a temporary file that has no name."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats

MEMORY_BYTES = 200_000_000


class Shelf:
    """The file goes with the last array in it, and the system removes it if the process dies."""

    def __init__(self, has_limit: bool = True) -> None:
        self._room, self._lock = MEMORY_BYTES if has_limit else np.inf, threading.Lock()

    def put(self, values: Floats) -> "Floats | Shelved":
        """Keep an array. Either kind of result gives its values when it is sliced."""
        with self._lock:
            if values.nbytes <= self._room:
                self._room -= values.nbytes
                return values
            try:
                start = self._file.seek(0, 2)
                self._file.write(np.ascontiguousarray(values, dtype=float).data)
                self._file.flush()
            except OSError as error:
                raise OSError(
                    f"The values of x do not fit in {tempfile.gettempdir()}: {error}. Exact knots "
                    "need up to 16 bytes a row there, and more with weights. Set TMPDIR to a "
                    "larger folder."
                ) from error
        return Shelved(self, start, len(values))

    def read(self, start: int, size: int) -> Floats:
        values = np.empty(size)
        with self._lock:
            self._file.seek(start)
            self._file.readinto(values.data)
        return values

    @cached_property
    def _file(self) -> Any:
        file = tempfile.TemporaryFile(prefix="binsmodels-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def __reduce__(self) -> Any:
        return Shelf, ()


@dataclass(frozen=True, eq=False)
class Shelved:
    """An array in a shelf's file."""

    shelf: Shelf
    start: int
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> Floats:
        first, stop, _ = part.indices(self.size)
        return self.shelf.read(self.start + 8 * first, stop - first)

    def __reduce__(self) -> Any:
        return np.asarray, (self[:],)
