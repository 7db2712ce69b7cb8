"""Sums of the design's columns within the levels of a factor or a cluster variable."""

import numpy as np

from binsmodels.common.arrays import Floats, Ints, Matrix
from binsmodels.design.blocks import Block, Design
from binsmodels.loops.inner import add_at
from binsmodels.sample.cross_table import CrossTable


class LevelSums:
    """Accumulates X' diag(weight) D over blocks, where D holds the dummies of some codes.

    Only the first `nfactors` factors of X are included.
    """

    def __init__(self, design: Design, nlevels: int, nrows: int, nfactors: int) -> None:
        basis, layout = design.basis, design.layout
        self.columns = basis.columns.T
        self.splines = CrossTable((basis.size, nlevels), nrows)
        self.dense = np.zeros((layout.ndense, nlevels))
        self.factors = [CrossTable((size, nlevels), nrows) for size in layout.nlevels[:nfactors]]

    def add(self, block: Block, codes: Ints, weight: Floats | None) -> None:
        for columns, values in zip(self.columns, block.splines, strict=True):
            self.splines.add(block.spread(columns), codes, values, weight)
        for sums, values in zip(self.dense, block.rows.dense, strict=True):
            add_at(sums, None, codes, values, weight)
        for table, others in zip(self.factors, block.rows.factors, strict=False):
            table.add(others, codes, weight)

    def parts(self) -> tuple[Matrix, ...]:
        """The sums for the basis, the dense controls and each factor; a column for each level."""
        return (self.splines.matrix(), self.dense, *(table.matrix() for table in self.factors))
