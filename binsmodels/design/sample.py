"""The estimation sample, and the one way to compute on it: map a function over its chunks."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from binsmodels import progress
from binsmodels.arrays import Floats
from binsmodels.design.absorbed import Absorption
from binsmodels.design.rows import Layout, Rows, RowValues
from binsmodels.design.threads import thread_count, thread_map
from binsmodels.errors import removed_data_error

Result = TypeVar("Result")


def add(left: Any, right: Any) -> Any:
    """Add two results of a pass: numbers, arrays, or tuples of them."""
    if isinstance(left, tuple):
        return tuple(add(a, b) for a, b in zip(left, right, strict=True))
    return left + right


class Sample:
    """Rows sorted by x, held in chunks that cover consecutive ranges of x.

    No chunk is empty, and equal values of x share a chunk. Estimators see the rows only through
    `map` and `sum`, so they do not depend on where the chunks live.
    """

    is_remote = False
    _is_removed = False

    def __init__(self, chunks: Sequence[Rows], layout: Layout) -> None:
        self.chunks = chunks
        self.layout = layout

    @classmethod
    def from_rows(cls, rows: Rows, layout: Layout) -> "Sample":
        """Split sorted rows into one chunk for each thread."""
        return cls(list(rows.split(-(-len(rows) // thread_count(len(rows))))), layout)

    def map(self, function: Callable[[Rows], Result]) -> list[Result]:
        """The function's value on each chunk, in order of x."""
        self.check_rows()
        progress.tick()
        return thread_map(function, self.chunks, sum(map(len, self.chunks)))

    def remove_rows(self) -> None:
        """Drop the rows, and keep what was already computed from them."""
        self.chunks, self._is_removed = [], True

    def check_rows(self) -> None:
        if self._is_removed:
            raise removed_data_error("This")

    def sum(self, function: Callable[[Rows], Result]) -> Result:
        """The sum of the function's values over the chunks."""
        return reduce(add, self.map(function))

    def transformed(
        self, function: Callable[[Rows], Rows], layout: Layout | None = None
    ) -> "Sample":
        """The sample of what a function makes of each chunk. It must keep the order of x."""
        return Sample([rows for rows in self.map(function) if len(rows)], layout or self.layout)

    def gathered(self, function: Callable[[Rows], Rows]) -> Rows:
        """The rows that a function picks from each chunk, in one piece."""
        return Rows.joined(self.map(function))

    @cached_property
    def _extents(self) -> Floats:
        return np.array(
            self.map(lambda rows: (rows.x[0], rows.x[-1], len(rows), rows.count, rows.total()))
        )

    @property
    def x_range(self) -> tuple[float, float]:
        return float(self._extents[0, 0]), float(self._extents[-1, 1])

    @property
    def nrows(self) -> int:
        return int(self._extents[:, 2].sum())

    @property
    def nobs(self) -> int:
        """The number of rows, each counted as often as its frequency says."""
        return round(self._extents[:, 3].sum())

    @property
    def total_weight(self) -> float:
        return float(self._extents[:, 4].sum())

    def mass_before(self, use_weights: bool) -> dict[float, float]:
        """The count, or weight, of the rows before each chunk, keyed by the chunk's first x."""
        mass = self._extents[:, 4 if use_weights else 3]
        return dict(zip(self._extents[:, 0], np.r_[0, mass.cumsum()[:-1]], strict=True))

    @cached_property
    def ndistinct(self) -> int:
        """The number of distinct values of x."""
        return self.sum(lambda rows: 1 + int(np.count_nonzero(rows.x[1:] != rows.x[:-1])))

    def distinct_values(self) -> Floats:
        """The distinct values of x, in order."""
        return np.concatenate(self.map(lambda rows: rows.x[np.r_[True, rows.x[1:] != rows.x[:-1]]]))

    def mean(self, values: RowValues) -> float:
        """The weighted mean of a function of the rows."""
        return self.sum(lambda rows: rows.total(values(rows))) / self.total_weight

    @cached_property
    def absorption(self) -> Absorption | None:
        """The structure of the absorbed factors, if there are any."""
        return Absorption.of(self) if self.layout.absorbed else None

    @property
    def control_means(self) -> Floats:
        """`column_means` without the absorbed levels."""
        return self.column_means[: self.layout.size]

    @cached_property
    def column_means(self) -> Floats:
        """The weighted mean of each control column, as centred here; a share for each level."""
        nlevels = self.layout.nlevels

        def totals(rows: Rows) -> Floats:
            by_level = [
                np.bincount(codes, rows.weight, size)
                for codes, size in zip(rows.factors, nlevels, strict=True)
            ]
            return np.concatenate([[rows.total(column) for column in rows.dense], *by_level])

        return self.sum(totals) / self.total_weight
