"""Two-way tables of sums."""

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix, weighted
from binsmodels.loops.inner import add_at, add_by_level

# A dense table is faster to fill, and is used up to this many cells for each row of data.
_DENSE_CELLS_PER_ROW = 12


class CrossTable:
    """A two-way table of sums, which is sparse when most of its cells must stay empty."""

    def __init__(self, shape: tuple[int, int], nrows: int) -> None:
        self.shape = shape
        is_dense = shape[0] * shape[1] <= _DENSE_CELLS_PER_ROW * nrows + 100_000
        self.cells = np.zeros(shape) if is_dense else None
        self.diagonal = np.zeros(0 if is_dense else min(shape))
        self.entries: list[tuple[Floats, Ints, Ints]] = []

    def add(
        self, first: Ints, second: Ints, values: Floats | None, weight: Floats | None = None
    ) -> None:
        """Add each value times its weight to its cell. None stands for ones."""
        if self.cells is not None:
            add_at(self.cells, first, second, values, weight)
        elif np.array_equal(first, second):
            # Clusters are often the very levels that are absorbed.
            add_at(self.diagonal, None, second, values, weight)
        else:
            terms = weighted(np.ones(len(second)) if values is None else values, weight)
            self.entries.append((terms, np.broadcast_to(first, second.shape), second))

    def add_rows(
        self, first: Ints, edges: Ints, places: Ints, columns: Floats, weight: Floats | None
    ) -> None:
        """Add several values of each row of data to a row of the table, as `add_by_level` does."""
        if self.cells is not None:
            add_by_level(self.cells, first, edges, places, columns, weight)
            return
        for own, values in zip(places.T, columns, strict=True):
            self.add(first, own.repeat(np.diff(edges)), values, weight)

    def matrix(self) -> Matrix:
        """The table, as a dense or a sparse array."""
        if self.cells is not None:
            return self.cells
        places = np.flatnonzero(self.diagonal)
        entries = [*self.entries, (self.diagonal[places], places, places)]
        values, first, second = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (first, second)), shape=self.shape)
