"""Rows of numbers and codes: all that the estimators know of the data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from binsmodels.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Layout:
    """The control columns of a design: the dense ones, then one for each level of each factor."""

    ndense: int = 0
    nlevels: tuple[int, ...] = ()
    clusters: tuple[tuple[int, int], ...] = ()
    """For each of `Rows.clusters`, its number of codes and how many variables it intersects."""
    has_offset: bool = False
    absorbed: tuple[bool, ...] = ()
    """For each of the last factors, which are absorbed: whether clusters can excuse its levels."""

    @property
    def nreported(self) -> int:
        """The number of factors that are not absorbed."""
        return len(self.nlevels) - len(self.absorbed)

    @property
    def ncluster_variables(self) -> int:
        return sum(depth == 1 for _, depth in self.clusters)

    @property
    def size(self) -> int:
        """The number of control columns, without the absorbed levels."""
        return self.ndense + sum(self.nlevels[: self.nreported])

    @property
    def full_size(self) -> int:
        return self.ndense + sum(self.nlevels)

    @cached_property
    def all_factor_slices(self) -> list[slice]:
        """The columns of each factor."""
        stops = self.ndense + np.cumsum(self.nlevels, dtype=int)
        return [slice(stop - n, stop) for stop, n in zip(stops.tolist(), self.nlevels, strict=True)]

    @property
    def factor_slices(self) -> list[slice]:
        """The columns of each factor that is not absorbed."""
        return self.all_factor_slices[: self.nreported]


@dataclass(frozen=True)
class Rows:
    """Some rows of the data. The last axis of every array runs over them."""

    x: Floats
    y: Floats
    dense: Floats
    """The numeric controls, one in each row of the array."""
    position: Ints
    """Where each row stood before sorting."""
    factors: tuple[Ints, ...] = ()
    clusters: tuple[Ints, ...] = ()
    weight: Floats | None = None
    """Sampling weight times frequency."""
    frequency: Floats | None = None
    offset: Floats | None = None
    """A known part of the index. Where the outcome can be shifted instead, there is none."""
    group: Ints | None = None
    second: Floats | None = None
    """The other binned variable of a heat map."""

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: slice | Ints | Bools) -> "Rows":
        if isinstance(index, np.ndarray) and index.dtype == bool:
            index = np.flatnonzero(index)

        def pick(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(pick, value))
            if value is None or isinstance(index, slice):
                return None if value is None else value[..., index]
            return value.take(index, axis=-1)

        return Rows(**{field.name: pick(getattr(self, field.name)) for field in fields(self)})

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The rows of all parts, one after another."""

        def join(values: list[Any]) -> Any:
            if isinstance(values[0], tuple):
                return tuple(map(np.concatenate, zip(*values, strict=True)))
            return None if values[0] is None else np.concatenate(values, axis=-1)

        if len(parts) == 1:
            return parts[0]
        return cls(**{f.name: join([getattr(part, f.name) for part in parts]) for f in fields(cls)})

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
        """Consecutive runs of about `size` sorted rows, never cut between equal values of x."""
        start = 0
        while start < len(self):
            last = self.x[min(start + size, len(self)) - 1]
            stop = int(self.x.searchsorted(last, side="right"))
            yield self if stop - start == len(self) else self[start:stop]
            start = stop


RowValues = Callable[[Rows], Floats]
