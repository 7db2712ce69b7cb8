"""The one way to compute on rows: apply a function to each chunk, and combine its values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Sized
from typing import Any, Generic, TypeVar

from binsmodels.common import progress
from binsmodels.common.parallel import (
    Combine,
    Result,
    add,
    thread_each,
    thread_reduce,
)
from binsmodels.common.store import Store

Chunk = TypeVar("Chunk", bound=Sized)
Changed = TypeVar("Changed", bound=Sized)


class Chunks(ABC, Generic[Chunk]):
    """Rows in chunks. Any row may be in any chunk, and in another one on the next pass.

    A function never sees an empty chunk. It may be sent to another process, so it must not capture
    the chunks or a sample.
    """

    is_streamed = False
    """Whether the rows are beyond this process's memory, so that no pass may gather them all."""

    @abstractmethod
    def each(self, function: Callable[[Chunk], Result], consume: Callable[[Result], Any]) -> None:
        """Hand the function's value on each chunk to `consume`, in this thread."""

    @abstractmethod
    def transformed(self, function: Callable[[Chunk], Changed]) -> "Chunks[Changed]":
        """New chunks, each the function's value on one of these."""

    @abstractmethod
    def combined(self, function: Callable[[Chunk], Result], combine: Combine[Result]) -> Result:
        """Apply a function to each chunk, and reduce the results. There must be some rows."""

    def store_for_x(self) -> Store:
        """A new place for the sorted values of x."""
        return Store()

    def sum(self, function: Callable[[Chunk], Result]) -> Result:
        """The sum of the function's values over the chunks."""
        return self.combined(function, add)

    def map(self, function: Callable[[Chunk], Result]) -> list[Result]:
        """The function's value on each chunk."""
        results: list[Result] = []
        self.each(function, results.append)
        return results


class MemoryChunks(Chunks[Chunk]):
    """Chunks in this process. Large ones are worked on by several threads."""

    def __init__(self, parts: Sequence[Chunk]) -> None:
        self.parts = [part for part in parts if len(part)]
        self._nrows = sum(map(len, parts))

    def each(self, function: Callable[[Chunk], Result], consume: Callable[[Result], Any]) -> None:
        progress.tick()
        thread_each(function, self.parts, consume, self._nrows, len(self.parts))

    def combined(self, function: Callable[[Chunk], Result], combine: Combine[Result]) -> Result:
        progress.tick()
        return thread_reduce(function, self.parts, combine, self._nrows)

    def transformed(self, function: Callable[[Chunk], Changed]) -> "MemoryChunks[Changed]":
        return MemoryChunks(self.map(function))
