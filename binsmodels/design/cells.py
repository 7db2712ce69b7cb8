"""The cells of a heat map. Its second variable is `Rows.second`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.common.limits import MAX_BINS
from binsmodels.design.partition import Partition
from binsmodels.errors import DataError
from binsmodels.formula.columns import Columns
from binsmodels.formula.controls import Layout
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample
from binsmodels.sample.sorting import sorted_rows

_FEW_KNOTS = 40


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a heat map that hold rows. Points are given as rows of (x1, x2)."""

    axes: tuple[Partition, Partition]
    numbers: Ints
    """Each cell's index in the full grid, in which the second variable varies fastest."""
    sizes: Ints
    means: Floats
    """The weighted mean point of each."""
    discrete = False

    @classmethod
    def of(cls, sample: Sample, axes: tuple[Partition, Partition]) -> "Cells":
        """Count the rows in each cell of two partitions, and keep the cells that have any."""
        total = axes[0].nbins * axes[1].nbins
        origin = np.array([axis.knots[0] for axis in axes])

        def totals(rows: Rows) -> Floats:
            numbers, weight = cell_numbers(axes, rows), 1.0 if rows.weight is None else rows.weight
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
        """The lower corner of each cell, and the upper. A single value has no width."""
        pairs = zip(self.axes, self.bins, strict=True)
        return np.stack([axis.edges[:, bins] for axis, bins in pairs], axis=-1)

    @cached_property
    def positions(self) -> Ints:
        """For each cell of the full grid, its index among the non-empty cells, or -1."""
        positions = np.full(self.shape[0] * self.shape[1], -1)
        positions[self.numbers] = np.arange(self.nbins)
        return positions

    def locate(self, points: Floats) -> Ints:
        first, second = (
            axis.locate(values) for axis, values in zip(self.axes, points.T, strict=True)
        )
        return self.positions[first * self.shape[1] + second]

    def grid(self, size: int) -> Floats:
        """A grid of `size` by `size` evenly spaced points strictly inside each cell."""
        steps = np.arange(1, size + 1) / (size + 1)
        shares = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 1, 2)
        lower, upper = self.edges
        # Values of a discrete variable that were merged share one point, their mean.
        is_merged = [axis.discrete for axis in self.axes] & (upper > lower)
        points = np.where(is_merged, self.means, lower + shares * (upper - lower))
        return np.unique(points.reshape(-1, 2), axis=0)

    def including(self, other: "Cells") -> "Cells":
        """These cells, with empty ones added wherever another set of cells has rows."""
        first, second = (axis.edges.mean(axis=0) for axis in self.axes)
        means = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)
        is_kept, sizes = other.locate(means) >= 0, np.zeros(len(means), dtype=np.intp)
        is_kept[self.numbers] = True
        sizes[self.numbers], means[self.numbers] = self.sizes, self.means
        return Cells(self.axes, np.flatnonzero(is_kept), sizes[is_kept], means[is_kept])


def second_margin(sample: Sample) -> Sample:
    """The sample with the second variable as x and no controls, for choosing its knots."""
    layout = Layout(clusters=sample.layout.clusters)
    return Sample(sample.chunks.transformed(_by_second), layout, parent=sample)


def _by_second(rows: Rows) -> Rows:
    assert rows.second is not None
    if rows.weight is None and not rows.clusters:
        x = np.sort(rows.second)
        return Rows(x, x, rows.dense[:0])
    return sorted_rows(
        Columns(rows.second, rows.y, (), (), rows.clusters, rows.weight, rows.frequency)
    )


def points(rows: Rows) -> Floats:
    assert rows.second is not None
    return np.array([rows.x, rows.second]).T


def cell_numbers(axes: tuple[Partition, Partition], rows: Rows) -> Ints:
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


def check_cells(first: Any, second: Any) -> None:
    if isinstance(first, int) and isinstance(second, int) and first * second > MAX_BINS:
        raise DataError(
            f"{first:,} by {second:,} bins make more cells than the limit of {MAX_BINS:,}. Use "
            "fewer."
        )
