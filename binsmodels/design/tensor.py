"""Products of splines on the cells of a heat map."""

from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.design.basis import Basis, BinnedRows, SplineBasis, moving_sums
from binsmodels.design.cells import Cells, cell_numbers, points
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.loops.inner import bernstein
from binsmodels.sample.rows import Rows


@dataclass(frozen=True, eq=False)
class TensorBasis(Basis):
    """Steps, or continuous linear pieces, in each variable. A coefficient is a value at a node."""

    partition: Cells
    degrees: tuple[int, int]
    ties: Ints | None = None
    """For each node, the one whose coefficient it shares."""

    @property
    def degree(self) -> int:  # type: ignore[override]
        return max(self.degrees)

    @property
    def npieces(self) -> int:
        return self.partition.nbins

    @property
    def order(self) -> int:
        return (self.degrees[0] + 1) * (self.degrees[1] + 1)

    @property
    def size(self) -> int:
        return int(self.columns.max()) + 1

    @cached_property
    def _axes(self) -> list[SplineBasis]:
        return [
            SplineBasis(axis, p, p)
            for axis, p in zip(self.partition.axes, self.degrees, strict=True)
        ]

    @cached_property
    def nodes(self) -> Ints:
        """The nodes at the corners of each cell."""
        first, second = (
            axis.columns[bins] for axis, bins in zip(self._axes, self.partition.bins, strict=True)
        )
        return (first[:, :, None] * self._axes[1].size + second[:, None, :]).reshape(
            self.npieces, -1
        )

    @cached_property
    def columns(self) -> Ints:
        nodes = self.nodes if self.ties is None else self.ties[self.nodes]
        return np.unique(nodes, return_inverse=True)[1].reshape(nodes.shape)

    @cached_property
    def extraction(self) -> Floats:
        return np.broadcast_to(np.eye(self.order), (self.npieces, self.order, self.order))

    @cached_property
    def _spans(self) -> list[Floats]:
        return [
            axis.spans[:, bins] for axis, bins in zip(self._axes, self.partition.bins, strict=True)
        ]

    @cached_property
    def spans(self) -> Floats:
        return self._spans[0]

    def window_sums(self, values: Floats, radius: int) -> Floats:
        """A window is a square, and half as wide as a curve's so that it holds about as much."""
        cells = self.partition
        table = np.zeros((*values.shape[:-1], *cells.shape))
        first, second = cells.bins
        table[..., first, second] = values
        for axis in (-2, -1):
            table = moving_sums(table, -(-radius // 2), axis)
        return table[..., first, second]

    def _products(self, first: Floats, second: Floats) -> Floats:
        one, two = (
            bernstein(position, p)
            for position, p in zip((first, second), self.degrees, strict=True)
        )
        return (one[:, None] * two).reshape(self.order, -1)

    def local(self, block: BinnedRows) -> Floats:
        if self.order == 1:
            return super().local(block)
        assert block.rows.second is not None
        left, width = self._spans[1]
        return self._products(
            block.position, (block.rows.second - block.spread(left)) / block.spread(width)
        )

    def locate(self, rows: Rows) -> Ints:
        return self.partition.positions.take(cell_numbers(self.partition.axes, rows))

    def design(self, x: Floats, deriv: int = 0) -> SparseRows:
        """The functions at some points."""
        cells = self.partition.locate(x)
        positions = [
            (values - left[cells]) / width[cells]
            for values, (left, width) in zip(x.T, self._spans, strict=True)
        ]
        return SparseRows(self._products(*positions).T, self.columns[cells], self.size)

    def at_rows(self, rows: Rows) -> SparseRows:
        return self.design(points(rows))

    def approximation(self, other: Basis, coefficients: Floats) -> Floats:
        assert isinstance(other, TensorBasis)
        known = other.partition.locate(self.partition.means) >= 0
        values = np.where(
            known, other.design(self.partition.means) @ coefficients, coefficients.mean()
        )
        return np.bincount(self.columns.ravel(), values.repeat(self.order)) / np.bincount(
            self.columns.ravel()
        )

    def tied(self, is_weak: Bools) -> "TensorBasis":
        """The basis in which each weak column shares the coefficient of the nearest strong one."""
        weak, strong = (np.unique(self.nodes[flags[self.columns]]) for flags in (is_weak, ~is_weak))
        if len(weak) == 0 or len(strong) == 0:
            return self
        width = self._axes[1].size
        distances = np.square(weak[:, None] // width - strong // width) + np.square(
            weak[:, None] % width - strong % width
        )
        ties = np.arange(self._axes[0].size * width) if self.ties is None else self.ties.copy()
        ties[weak] = ties[strong[distances.argmin(axis=1)]]
        return replace(self, ties=ties)

    def without_columns(self, is_dropped: Bools) -> "TensorBasis":
        return self.tied(is_dropped)

    def joined(self, pieces: Ints) -> "TensorBasis":
        return self

    def breaks(self, coefficients: Floats) -> Floats:
        """Cells are never merged, so there is no break to remove."""
        return np.zeros((self.order, self.npieces))
