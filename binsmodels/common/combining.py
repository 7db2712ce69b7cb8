"""Combine the results of the parts of a pass."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Result = TypeVar("Result")
Combine = Callable[[Result, Result], Result]


def add(left: Any, right: Any) -> Any:
    """Add two results of a pass: numbers, arrays, or tuples of them. Lists are joined."""
    if isinstance(left, tuple):
        return tuple(add(a, b) for a, b in zip(left, right, strict=True))
    return left + right


class PairwiseTotal(Generic[Result]):
    """Combines results as they arrive, in order, along a balanced tree.

    It holds few results at once, and each goes through few combinations, which keeps sums accurate.
    """

    def __init__(self, combine: Combine[Result]) -> None:
        self._combine, self._count = combine, 0
        self._pending: list[Result] = []

    def add(self, result: Result) -> None:
        self._count = count = self._count + 1
        while count % 2 == 0:
            result, count = self._combine(self._pending.pop(), result), count // 2
        self._pending.append(result)

    @property
    def is_empty(self) -> bool:
        return not self._pending

    def value(self) -> Result:
        """The combination of all results. There must be at least one."""
        total = self._pending.pop()
        while self._pending:
            total = self._combine(self._pending.pop(), total)
        return total
