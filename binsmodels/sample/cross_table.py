"""Two-way tables of sums."""

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints, Matrix

# A dense table is faster to fill, and is used while it has no more cells a row than this.
_DENSE_CELLS_PER_ROW = 12


class CrossTable:
    """A two-way table of sums, which is sparse when most of its cells must stay empty."""

    def __init__(self, shape: tuple[int, int], nrows: int) -> None:
        self.shape = shape
        is_dense = shape[0] * shape[1] <= _DENSE_CELLS_PER_ROW * nrows + 100_000
        self.cells = np.zeros(shape[0] * shape[1]) if is_dense else None
        self.entries: list[tuple[Floats, Ints, Ints]] = []

    def add(self, first: Ints, second: Ints, values: Floats) -> None:
        if self.cells is None:
            self.entries.append((values, np.broadcast_to(first, second.shape), second))
        else:
            np.add.at(self.cells, first * self.shape[1] + second, values)

    def matrix(self) -> Matrix:
        if self.cells is not None:
            return self.cells.reshape(self.shape)
        if not self.entries:
            return sparse.csr_array(self.shape)
        values, first, second = map(np.concatenate, zip(*self.entries, strict=True))
        return sparse.csr_array((values, (first, second)), shape=self.shape)
