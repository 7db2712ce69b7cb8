"""Chunks that are read again from the source on each pass, with a check that it is unchanged."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from operator import itemgetter
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, row_slices
from binsmodels.common.parallel import Combine, Result, add
from binsmodels.errors import UnreadableSourceError, changed_rows_error
from binsmodels.frames.parts import LazyTable, Parts, unpicklable
from binsmodels.sample.chunks import Changed, Chunk, Chunks, MemoryChunks

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """A checksum of the rows that ignores their order and their last digits.

    A query that aggregates on several threads returns the same rows only in that sense.
    """

    nrows: int = 0
    sums: Any = 0.0
    """A column for each variable: its sum of squares, and its products with 1, x and y."""

    @classmethod
    def of(cls, columns: Sequence[np.ndarray], origin: tuple[float, float]) -> "Fingerprint":
        """The fingerprint of some columns: first x and y, and last the row numbers.

        `origin` is near the middle of x and y, and is subtracted from them for accuracy.
        """
        sums = np.zeros((len(columns), 4))
        for rows in row_slices(len(columns[0]), 2):
            x, y, *others = (np.asarray(own[rows], dtype=float) for own in columns)
            with np.errstate(all="ignore"):
                ones, x, y = np.ones(len(x)), x - origin[0], y - origin[1]
                sums += [[own @ own, own @ ones, own @ x, own @ y] for own in (x, y, *others)]
        return cls(len(columns[0]), sums.T)

    def __add__(self, other: "Fingerprint") -> "Fingerprint":
        with np.errstate(all="ignore"):
            return Fingerprint(self.nrows + other.nrows, self.sums + other.sums)

    def differences(self, other: "Fingerprint") -> Bools:
        """Which columns differ between two passes that saw equally many rows.

        A sum u'v differs if it moved by more than `_ROUNDING` times ‖u‖·‖v‖, its Cauchy–Schwarz
        bound.
        """
        with np.errstate(all="ignore"):
            norms = np.sqrt(self.sums[0])
            sizes = np.vstack((norms**2, np.outer([np.sqrt(self.nrows), *norms[:2]], norms)))
            return (np.abs(self.sums - other.sums) > _ROUNDING * sizes).any(axis=0)


class ChangeDetector:
    """Compares each pass's fingerprint with the first one, and raises if the rows changed."""

    def __init__(self, nrows: int) -> None:
        self.nrows = nrows
        self._first: Fingerprint | None = None
        self.has_kept_order = True

    def check(self, seen: Fingerprint) -> None:
        """Raise if a pass saw other rows, and record whether it saw them in another order."""
        if seen.nrows != self.nrows:
            cause = ", as when a file is deleted from a folder" * (seen.nrows < self.nrows)
            raise changed_rows_error(f"they were {self.nrows:,} and are now {seen.nrows:,}{cause}")
        self._first = self._first or seen
        *values_differ, has_moved = self._first.differences(seen)
        if any(values_differ):
            raise changed_rows_error("their values differ")
        self.has_kept_order &= not has_moved

    def explain_failure(self, fingerprints: Parts[Fingerprint]) -> None:
        """After a pass has failed, read the source again, and raise if its rows have changed."""
        try:
            seen = fingerprints.combined(Fingerprint.__add__)
        except UnreadableSourceError:
            return
        except ValueError as error:
            if self._first is None:
                return
            raise changed_rows_error("they can no longer be read as before") from error
        self.check(seen)


Fingerprinted = tuple[Fingerprint, list]
"""A part's fingerprint, with its chunks or values computed from them. The list may be empty."""


@dataclass(frozen=True, eq=False)
class StreamedChunks(Chunks[Chunk]):
    """The chunks of each part of a lazy table."""

    parts: Parts[Fingerprinted]
    detector: ChangeDetector
    table: LazyTable
    is_streamed = True

    def each(self, function: Callable[[Chunk], Result], consume: Callable[[Result], Any]) -> None:
        seen = Fingerprint()

        def receive(part: Fingerprinted) -> None:
            nonlocal seen
            seen += part[0]
            for value in part[1]:
                consume(value)

        with self._reporting_changed_rows():
            self._applied(function).each(receive)
        self.detector.check(seen)

    def combined(self, function: Callable[[Chunk], Result], combine: Combine[Result]) -> Result:
        with self._reporting_changed_rows():
            parts = self._applied(function).mapped(partial(_combined, combine))
            seen, totals = parts.combined(partial(_combined, combine))
        self.detector.check(seen)
        return totals[0]

    def transformed(self, function: Callable[[Chunk], Changed]) -> "StreamedChunks[Changed]":
        return StreamedChunks(self._applied(function), self.detector, self.table)

    def _applied(self, function: Callable[[Chunk], Any]) -> Parts[Fingerprinted]:
        return self.parts.mapped(partial(_on_chunks, function))

    @contextmanager
    def _reporting_changed_rows(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, IndexError):
            self.detector.explain_failure(self.parts.mapped(itemgetter(0)))
            raise

    def __reduce__(self) -> Any:
        if not self.table.may_collect:
            raise unpicklable()
        self.table.collected()
        return MemoryChunks, (self.map(lambda chunk: chunk),)


def _on_chunks(function: Callable[[Chunk], Any], part: Fingerprinted) -> Fingerprinted:
    fingerprint, chunks = part
    return fingerprint, [function(chunk) for chunk in chunks if len(chunk)]


def _combined(combine: Combine[Result], *parts: Fingerprinted) -> Fingerprinted:
    fingerprint, values = reduce(add, parts)
    return fingerprint, [reduce(combine, values)] if values else []
