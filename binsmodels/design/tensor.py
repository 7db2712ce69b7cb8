"""Cells in two variables, and the products of splines on them. The second is `Rows.second`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from binsmodels.arrays import Bools, Floats, Ints
from binsmodels.design.basis import Basis, SparseRows, SplineBasis, bernstein
from binsmodels.design.blocks import Block
from binsmodels.design.partition import Partition
from binsmodels.design.rows import Rows
from binsmodels.design.sample import Sample

_FEW_KNOTS = 40


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of two partitions that hold rows. A point is a row of two values."""

    axes: tuple[Partition, Partition]
    numbers: Ints
    """Each one's number among all cells, counted along the second variable first."""
    sizes: Ints
    means: Floats
    """The weighted mean point of each."""
    discrete = False

    @classmethod
    def of(cls, sample: Sample, axes: tuple[Partition, Partition]) -> "Cells":
        total = axes[0].nbins * axes[1].nbins
        origin = np.array([axis.knots[0] for axis in axes])

        def totals(rows: Rows) -> Floats:
            numbers, weight = _cell_numbers(axes, rows), 1.0 if rows.weight is None else rows.weight
            columns = (rows.frequency, rows.weight, *((points(rows) - origin).T * weight))
            return np.array(
                [np.bincount(numbers, column, total) for column in columns], dtype=float
            )

        sums = sample.sum(totals)
        numbers = np.flatnonzero(sums[0])
        means = (sums[2:, numbers] / sums[1, numbers]).T + origin
        cells = cls(axes, numbers, sums[0, numbers].round().astype(np.intp), means)
        # Rounding must not move a mean out of its cell.
        return replace(
            cells, means=means.clip(np.nextafter(cells.edges[0], cells.edges[1]), cells.edges[1])
        )

    @property
    def nbins(self) -> int:
        return len(self.numbers)

    @property
    def shape(self) -> tuple[int, int]:
        return self.axes[0].nbins, self.axes[1].nbins

    @cached_property
    def bins(self) -> tuple[Ints, ...]:
        """Each cell's bin in either variable."""
        return np.unravel_index(self.numbers, self.shape)

    @cached_property
    def edges(self) -> Floats:
        """The lower corner of each cell, and the upper. A discrete variable has no width."""
        pairs = list(zip(self.axes, self.bins, strict=True))
        lower = [axis.knots[bins + axis.discrete] for axis, bins in pairs]
        return np.array([lower, [axis.knots[bins + 1] for axis, bins in pairs]]).swapaxes(1, 2)

    @cached_property
    def positions(self) -> Ints:
        """For each of all cells, its place among those that hold rows, or -1."""
        positions = np.full(self.shape[0] * self.shape[1], -1)
        positions[self.numbers] = np.arange(self.nbins)
        return positions

    def locate(self, points: Floats) -> Ints:
        first, second = (
            axis.locate(values) for axis, values in zip(self.axes, points.T, strict=True)
        )
        return self.positions[first * self.shape[1] + second]

    def grid(self, size: int) -> Floats:
        """So many by so many evenly spaced points strictly inside each cell."""
        steps = np.arange(1, size + 1) / (size + 1)
        shares, (lower, upper) = (
            np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 1, 2),
            self.edges,
        )
        return np.unique((lower + shares * (upper - lower)).reshape(-1, 2), axis=0)


def points(rows: Rows) -> Floats:
    assert rows.second is not None
    return np.array([rows.x, rows.second]).T


def _cell_numbers(axes: tuple[Partition, Partition], rows: Rows) -> Ints:
    assert rows.second is not None
    first, second = axes
    numbers = (np.arange(first.nbins) * second.nbins).repeat(np.diff(first.boundaries(rows.x)))
    if second.nbins > _FEW_KNOTS:
        return numbers + second.locate(rows.second)
    # On unsorted values, a comparison with each of a few knots beats a binary search.
    bins = np.zeros(len(rows), dtype=np.uint8)
    for knot in second.knots[1:-1]:
        bins += (rows.second > knot).view(np.uint8)
    return numbers + bins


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

    def _products(self, first: Floats, second: Floats) -> Floats:
        one, two = (
            bernstein(position, p)
            for position, p in zip((first, second), self.degrees, strict=True)
        )
        return (one[:, None] * two).reshape(self.order, -1)

    def local(self, block: Block) -> Floats:
        if self.order == 1:
            return super().local(block)
        assert block.rows.second is not None
        left, width = self._spans[1]
        return self._products(
            block.position, (block.rows.second - block.spread(left)) / block.spread(width)
        )

    def locate(self, rows: Rows) -> Ints:
        return self.partition.positions.take(_cell_numbers(self.partition.axes, rows))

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
        """The basis in which each of some columns takes the coefficient of the nearest other."""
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
