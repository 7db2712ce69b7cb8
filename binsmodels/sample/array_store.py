"""Storage for arrays, in memory up to a limit and then in an anonymous temporary file."""

import mmap
import os
import tempfile
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.process_lock import ProcessLock

MEMORY_BYTES = 200_000_000


class _File:
    """A temporary file that is closed with its last array, and removed if the process dies."""

    def __init__(self) -> None:
        # A buffer has a lock and unwritten bytes, both of which a forked child would inherit.
        self.handle = tempfile.TemporaryFile(buffering=0, prefix="binsmodels-")  # noqa: SIM115
        self.size, self.process = 0, os.getpid()
        weakref.finalize(self, self.handle.close)

    def append(self, values: Floats) -> "FileArray":
        self.handle.seek(self.size)
        unwritten = np.ascontiguousarray(values, dtype=float).view(np.uint8).data
        while unwritten:
            unwritten = unwritten[self.handle.write(unwritten) :]
        self.size += 8 * len(values)
        return FileArray(self, self.size - 8 * len(values), len(values))


@dataclass(frozen=True, eq=False)
class FileArray:
    """An array of doubles in a temporary file. Slicing reads it, and pickling reads all of it."""

    file: _File
    start: int
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, part: slice) -> Floats:
        first, stop, _ = part.indices(self.size)
        if stop <= first:
            return np.empty(0)
        # Unlike a read, a map does not move the position that threads and forked processes share.
        offset, skipped = divmod(self.start + 8 * first, mmap.ALLOCATIONGRANULARITY)
        with mmap.mmap(
            self.file.handle.fileno(),
            skipped + 8 * (stop - first),
            access=mmap.ACCESS_READ,
            offset=offset * mmap.ALLOCATIONGRANULARITY,
        ) as mapped:
            return np.frombuffer(mapped, offset=skipped).copy()

    def __reduce__(self) -> Any:
        return np.asarray, (self[:],)


class ArrayStore:
    """Keeps arrays in memory up to `MEMORY_BYTES`, if it has a limit, and the rest in a file."""

    def __init__(self, has_limit: bool = True) -> None:
        self._room, self._lock = MEMORY_BYTES if has_limit else np.inf, ProcessLock()
        self._file: _File | None = None

    def put(self, values: Floats) -> Floats | FileArray:
        """Store an array. Slice the result to get its values, wherever they are held."""
        with self._lock.held():
            if values.nbytes <= self._room:
                self._room -= values.nbytes
                return values
            try:
                if self._file is None or self._file.process != os.getpid():
                    self._file = _File()
                return self._file.append(values)
            except OSError as error:
                raise OSError(
                    f"The values of x do not fit in {tempfile.gettempdir()}: {error}. Exact knots "
                    "need 16 bytes a row there, and more with weights. Set TMPDIR to a larger "
                    "folder."
                ) from error

    def __reduce__(self) -> Any:
        return ArrayStore, ()
