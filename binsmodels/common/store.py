"""Keep values in memory up to a limit, and beyond it in a mapped temporary file."""

import errno
import io
import mmap
import os
import pickle
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.process_lock import ProcessLock

# Each array starts on a cache line.
_ALIGNMENT = 64
# Each map holds a file descriptor, and some systems allow a process only 256 of those.
_MOST_MAPS = 32


class NoRoomError(OSError):
    """The temporary folder cannot take what does not fit in memory."""


class _File:
    """An unnamed file that is closed with its last value, and removed if the process dies."""

    def __init__(self) -> None:
        # A buffer has a lock and unwritten bytes, both of which a forked child would inherit.
        self.handle = tempfile.TemporaryFile(buffering=0, prefix="binsmodels-")  # noqa: SIM115
        self.size, self.process = 0, os.getpid()
        self._maps = weakref.WeakSet[mmap.mmap]()
        weakref.finalize(self, self.handle.close)

    def append(self, array: np.ndarray) -> int:
        """Write an array in C order, and return the position of its first byte."""
        start = self.handle.seek(self.size + -self.size % _ALIGNMENT)
        for row in array if array.ndim == 2 and not array.flags.c_contiguous else [array]:
            unwritten = row.ravel().view(np.uint8).data
            while unwritten:
                unwritten = unwritten[self.handle.write(unwritten) :]
        self.size = start + array.nbytes
        return start

    def mapped(self, start: int, stop: int, will_read_all: bool = True) -> np.ndarray:
        """Some bytes, read-only. They leave this process's memory with the last view of them."""
        # Unlike a read, a map does not move the position that threads and forked processes share.
        skipped = start % mmap.ALLOCATIONGRANULARITY
        options: dict[str, Any] = {"access": mmap.ACCESS_READ}
        if will_read_all and hasattr(mmap, "MAP_POPULATE"):
            # Linux can enter all of a map's pages at once, far quicker than by a fault for each.
            options = {"flags": mmap.MAP_SHARED | mmap.MAP_POPULATE, "prot": mmap.PROT_READ}
        pages = mmap.mmap(
            self.handle.fileno(), skipped + stop - start, offset=start - skipped, **options
        )
        values = np.frombuffer(pages, np.uint8, offset=skipped)
        if will_read_all and len(self._maps) >= _MOST_MAPS:
            # The caller is gathering views of many parts, and so wants them in memory anyway.
            values = values.copy()
            values.flags.writeable = False
        else:
            self._maps.add(pages)
        return values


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
        # Each map holds a file descriptor, and a merge takes a slice from thousands of arrays.
        return self.file.mapped(self.start + 8 * first, self.start + 8 * stop).view(float).copy()

    def view(self) -> Floats:
        """The array, of which only what is looked at is read. It holds a file descriptor."""
        return self.file.mapped(self.start, self.start + 8 * self.size, False).view(float)

    def __reduce__(self) -> Any:
        return np.asarray, (self[:],)


@dataclass(frozen=True, eq=False)
class InMemory:
    """A value that a store had room for."""

    value: Any

    def load(self) -> Any:
        return self.value


@dataclass(frozen=True, eq=False)
class InFile:
    """A value in a temporary file, whose arrays are mapped and not copied when it is loaded."""

    file: _File
    arrays: list[tuple[int, int, np.dtype, tuple[int, ...]]]
    """The start, stop, type and shape of each. The last is the pickle of all the rest."""

    def load(self) -> Any:
        first = self.arrays[0][0]
        pages = self.file.mapped(first, self.arrays[-1][1])
        *arrays, rest = (
            pages[start - first : stop - first].view(dtype).reshape(shape)
            for start, stop, dtype, shape in self.arrays
        )
        return _Assembler(rest, arrays).load()

    def __reduce__(self) -> Any:
        return InMemory, (self.load(),)


class _ArrayFinder(pickle.Pickler):
    """Pickles a value without its arrays of numbers, and lists those."""

    def __init__(self, value: Any) -> None:
        super().__init__(rest := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        self._found: dict[int, tuple[int, np.ndarray]] = {}
        self.dump(value)
        self.arrays = [array for _, array in self._found.values()]
        self.arrays.append(np.frombuffer(rest.getvalue(), np.uint8))

    def persistent_id(self, item: Any) -> int | None:
        if type(item) is not np.ndarray or item.dtype.kind not in "biufmM" or item.size == 0:
            return None
        return self._found.setdefault(id(item), (len(self._found), item))[0]


class _Assembler(pickle.Unpickler):
    """Puts the arrays that `_ArrayFinder` took out back in their places."""

    def __init__(self, rest: np.ndarray, arrays: list[np.ndarray]) -> None:
        super().__init__(io.BytesIO(rest.data))
        self._arrays = arrays

    def persistent_load(self, number: int) -> np.ndarray:
        return self._arrays[number]


class Store:
    """Keeps so many bytes in memory, and the rest in a file of its own."""

    def __init__(self, memory: float = np.inf) -> None:
        self._room, self._lock, self._reserved = memory, ProcessLock(), 0
        # Only the values hold the file, so its room on the disk is free as soon as they are gone.
        self._file: weakref.ref[_File] | None = None

    def keep(self, value: Any, reserve: int = 0) -> InMemory | InFile:
        """Store any value. From now on, `reserve` more bytes of the disk are left free."""
        arrays = _ArrayFinder(value).arrays
        with self._lock.held():
            self._reserved += reserve
            if self._takes(sum(array.nbytes for array in arrays)):
                return InMemory(value)
            file, starts = self._written(arrays)
        pairs = zip(starts, arrays, strict=True)
        return InFile(file, [(at, at + own.nbytes, own.dtype, own.shape) for at, own in pairs])

    def put(self, values: Floats) -> Floats | FileArray:
        """Store sorted values of x, or their counts. Slice the result to get them back."""
        with self._lock.held():
            if self._takes(values.nbytes):
                return values
            try:
                file, (start,) = self._written([values.astype(float, copy=False)])
            except NoRoomError as error:
                raise NoRoomError(
                    f"The values of x do not fit in {tempfile.gettempdir()}: {error}. Exact knots "
                    "need 16 bytes a row there, and more with weights. Set TMPDIR to a larger "
                    "folder, or raise fit(memory=)."
                ) from error
        return FileArray(file, start, len(values))

    def _takes(self, nbytes: int) -> bool:
        """Whether so many bytes may stay in memory. If so, they are counted."""
        if has_room := nbytes <= self._room:
            self._room -= nbytes
        return has_room

    def _written(self, arrays: Sequence[np.ndarray]) -> tuple[_File, list[int]]:
        try:
            needed = self._reserved + sum(array.nbytes for array in arrays)
            if shutil.disk_usage(tempfile.gettempdir()).free < needed:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            file = self._file() if self._file else None
            if file is None or file.process != os.getpid():
                self._file = weakref.ref(file := _File())
            return file, [file.append(array) for array in arrays]
        except OSError as error:
            raise NoRoomError(error.strerror or str(error)) from None

    def __reduce__(self) -> Any:
        return Store, ()
