"""Sums of the design's columns within the levels of a factor or a cluster variable."""

import numpy as np
from scipy import sparse

from binsmodels.arrays import Floats, Ints, Matrix, weighted
from binsmodels.design.blocks import Block, Design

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
        values, first, second = map(np.concatenate, zip(*self.entries, strict=True))
        return sparse.csr_array((values, (first, second)), shape=self.shape)


class LevelSums:
    """Accumulates X' diag(weight) D over blocks, where D holds the dummies of some codes.

    Only the first `nfactors` factors of X are included.
    """

    def __init__(self, design: Design, nlevels: int, nrows: int, nfactors: int) -> None:
        basis, layout = design.basis, design.layout
        self.basis = basis
        self.local = CrossTable((basis.npieces * basis.order, nlevels), nrows)
        self.dense = np.zeros((layout.ndense, nlevels))
        self.factors = [CrossTable((size, nlevels), nrows) for size in layout.nlevels[:nfactors]]

    def add(self, block: Block, codes: Ints, weight: Floats | None) -> None:
        first = block.spread(np.arange(self.basis.npieces) * self.basis.order)
        for offset, values in enumerate(weighted(block.local, weight)):
            self.local.add(first + offset, codes, values)
        for sums, values in zip(self.dense, block.rows.dense, strict=True):
            np.add.at(sums, codes, weighted(values, weight))
        for table, others in zip(self.factors, block.rows.factors, strict=False):
            table.add(others, codes, np.ones(len(codes)) if weight is None else weight)

    def parts(self) -> tuple[Matrix, ...]:
        """The sums for the basis, the dense controls and each factor; a column for each level."""
        basis = self.basis.to_bernstein.T @ self.local.matrix()
        return (basis, self.dense, *(table.matrix() for table in self.factors))
