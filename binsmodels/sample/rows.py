"""Rows of numbers and codes: all that the estimators know of the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints, total_bytes


class RowArrays:
    """Selection and concatenation of rows, for a dataclass whose fields are columns.

    Each field is None, an array whose last axis runs over the rows, or a tuple of such arrays.
    """

    x: Floats

    def __len__(self) -> int:
        return len(self.x)

    def __sizeof__(self) -> int:
        """Dask goes by this to know how full a worker is."""
        return total_bytes(vars(self).values())

    def __getitem__(self, index: slice | Ints | Bools) -> Self:
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)

        def pick(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(pick, value))
            if value is None or isinstance(index, slice):
                return None if value is None else value[..., index]
            return value.take(index, axis=-1)

        return type(self)(*map(pick, vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of all parts, one after another."""

        def join(values: list[Any]) -> Any:
            if isinstance(values[0], tuple):
                return tuple(map(np.concatenate, zip(*values, strict=True)))
            return None if values[0] is None else np.concatenate(values, axis=-1)

        if len(parts) == 1:
            return parts[0]
        return cls(*(join([getattr(part, name) for part in parts]) for name in vars(parts[0])))


@dataclass(frozen=True)
class Rows(RowArrays):
    """Some rows of the data. The last axis of every array runs over them."""

    x: Floats
    y: Floats
    dense: Floats
    """The numeric controls, one in each row of the array."""
    position: Ints | None = None
    """Where each row stood before sorting."""
    factors: tuple[Ints, ...] = ()
    clusters: tuple[Ints, ...] = ()
    weight: Floats | None = None
    """Sampling weight times frequency."""
    frequency: Floats | None = None
    offset: Floats | None = None
    """A known part of the linear index. None if it was subtracted from the outcome instead."""
    group: Ints | None = None
    second: Floats | None = None
    """The other binned variable of a heat map."""
    own_offset: Floats | None = None
    """The offset without any exposure, wherever it went. An average over the rows keeps it."""

    @classmethod
    def merged(cls, parts: Sequence["Rows"]) -> "Rows":
        """The rows of some sorted parts, in order of x."""
        rows = cls.joined(parts)
        return rows if len(parts) == 1 else rows[rows.x.argsort(kind="stable")]

    def between(self, low: float, high: float) -> "Rows":
        """The rows with low < x <= high. They must be sorted."""
        return self[slice(*self.x.searchsorted([low, high], side="right"))]

    @property
    def count(self) -> float:
        """The number of observations that the rows stand for."""
        return len(self) if self.frequency is None else float(self.frequency.sum())

    def total(self, values: Floats | None = None) -> float:
        """The weighted sum of one value a row, or the sum of the weights."""
        if values is None:
            return len(self) if self.weight is None else float(self.weight.sum())
        return float(values.sum() if self.weight is None else np.dot(values, self.weight))

    def split(self, size: int) -> Iterator["Rows"]:
        """Consecutive runs of equal length, with at most `size` rows."""
        if len(self) <= size:
            return iter([self] * bool(len(self)))
        size = -(-len(self) // -(-len(self) // size))
        return (self[start : start + size] for start in range(0, len(self), size))


RowValues = Callable[[Rows], Floats]
