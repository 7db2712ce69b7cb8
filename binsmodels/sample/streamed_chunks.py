"""Chunks that are not all in this process's memory: in a file, on workers, or made on each pass."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from binsmodels.common.budget import Budget
from binsmodels.common.parallel import Combine, Result
from binsmodels.common.store import Store
from binsmodels.frames.parts import LazyTable, Parts, unpicklable
from binsmodels.sample.chunks import Changed, Chunk, Chunks, MemoryChunks


@dataclass(frozen=True, eq=False)
class StreamedChunks(Chunks[Chunk]):
    """A list of chunks for each part of a lazy table. A list may be empty."""

    parts: Parts[list[Chunk]]
    table: LazyTable
    budget: Budget
    is_streamed = True

    def each(self, function: Callable[[Chunk], Result], consume: Callable[[Result], Any]) -> None:
        self._applied(function).each(lambda values: list(map(consume, values)))

    def combined(self, function: Callable[[Chunk], Result], combine: Combine[Result]) -> Result:
        reduced = partial(_combined, combine)
        return self._applied(function).mapped(reduced).combined(reduced)[0]

    def transformed(self, function: Callable[[Chunk], Changed]) -> "StreamedChunks[Changed]":
        return StreamedChunks(self._applied(function), self.table, self.budget)

    def store_for_x(self) -> Store:
        return Store(self.budget.for_x)

    def _applied(self, function: Callable[[Chunk], Result]) -> Parts[list[Result]]:
        return self.parts.mapped(partial(_on_chunks, function))

    def __reduce__(self) -> Any:
        if not self.table.may_collect:
            raise unpicklable()
        return MemoryChunks, (self.map(lambda chunk: chunk),)


def _on_chunks(function: Callable[[Chunk], Result], chunks: list[Chunk]) -> list[Result]:
    return [function(chunk) for chunk in chunks if len(chunk)]


def _combined(combine: Combine[Result], *lists: list[Result]) -> list[Result]:
    values = [value for own in lists for value in own]
    return [reduce(combine, values)] if values else []
