"""Where the rows are kept, and the one way to compute on them: map a function over chunks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeVar

from binsmodels.common import progress
from binsmodels.common.threads import thread_count, thread_map
from binsmodels.sample.rows import Rows

Result = TypeVar("Result")


def add(left: Any, right: Any) -> Any:
    """Add two results of a pass: numbers, arrays, or tuples of them."""
    if isinstance(left, tuple):
        return tuple(add(a, b) for a, b in zip(left, right, strict=True))
    return left + right


class Chunks(ABC):
    """Rows sorted by x, in chunks that cover consecutive ranges of x.

    No chunk is empty, and equal values of x share a chunk. A function that is mapped over them may
    be sent to another process, so it must not capture the chunks or a sample.
    """

    is_remote = False
    """Whether the rows are outside this process, so that they must not be gathered."""

    @abstractmethod
    def __len__(self) -> int:
        """The number of chunks."""

    @abstractmethod
    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        """The function's value on each chunk, in order of x."""

    @abstractmethod
    def transformed(self, function: Callable[[Rows], Rows]) -> "Chunks":
        """What a function makes of each chunk. It must keep the order of x."""

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        """The sum of the function's values over the chunks."""
        return reduce(add, self.map(function))

    def gathered(self, function: Callable[[Rows], Rows]) -> Rows:
        """The rows that a function picks from each chunk, in one piece."""
        return Rows.joined(self.map(function))


class MemoryChunks(Chunks):
    """Chunks in this process. Large ones are worked on by several threads."""

    def __init__(self, parts: Sequence[Rows]) -> None:
        self.parts = parts

    @classmethod
    def of(cls, rows: Rows) -> "MemoryChunks":
        """Sorted rows, split into one chunk for each thread."""
        return cls(list(rows.split(-(-len(rows) // thread_count(len(rows))))))

    def __len__(self) -> int:
        return len(self.parts)

    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        progress.tick()
        return thread_map(function, self.parts, sum(map(len, self.parts)))

    def transformed(self, function: Callable[[Rows], Rows]) -> "MemoryChunks":
        return MemoryChunks([rows for rows in self.map(function) if len(rows)])
