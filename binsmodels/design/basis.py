"""B-splines, held as Bernstein polynomials on each bin.

Inside a bin, the B-splines that do not vanish are fixed non-negative combinations of the
Bernstein polynomials of a row's position in the bin. Passes over the data therefore sum
Bernstein polynomials, which are the same in every bin, and the combinations are applied to the
sums. No term is negative, so nothing cancels however unevenly x is spread.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from math import perm
from typing import Protocol, Self, TypeVar

import numpy as np
from scipy import ndimage, sparse

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.design.partition import Partition, merge_small_bins
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.loops.inner import bernstein
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


def moving_sums(values: Floats, radius: int, axis: int = -1) -> Floats:
    """Sums over a window along an axis. Differences of running totals would lose small terms."""
    window = np.ones(2 * min(radius, values.shape[axis]) + 1)
    return ndimage.correlate1d(values, window, axis, mode="constant")


class BinnedRows(Protocol):
    """Rows that are grouped by the pieces of a basis. `Block` documents each member."""

    @property
    def rows(self) -> Rows: ...

    @property
    def position(self) -> Floats: ...

    def spread(self, by_piece: np.ndarray) -> np.ndarray: ...

    def bernstein(self, degree: int) -> Floats: ...


class Basis(ABC):
    """A set of functions that sum to one and are polynomials within each piece.

    A piece is a bin of a curve, a bin of one group's curve, or a cell of a heat map.
    """

    degree: int

    @property
    @abstractmethod
    def npieces(self) -> int: ...

    @property
    @abstractmethod
    def order(self) -> int:
        """The number of functions that are non-zero in one piece."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @cached_property
    @abstractmethod
    def columns(self) -> Ints:
        """For each piece, the functions that are non-zero in it."""

    @cached_property
    @abstractmethod
    def extraction(self) -> Floats:
        """Entry [j, a, b] is the weight of Bernstein polynomial a in function b of piece j."""

    @cached_property
    @abstractmethod
    def spans(self) -> Floats:
        """The left edge and the width of each piece, in two rows. A width of 0 is given as 1."""

    @abstractmethod
    def locate(self, rows: Rows) -> Ints:
        """The piece of each row."""

    @abstractmethod
    def at_rows(self, rows: Rows) -> SparseRows:
        """The functions at some rows."""

    @abstractmethod
    def approximation(self, other: "Basis", coefficients: Floats) -> Floats:
        """Coefficients that roughly reproduce a spline on another basis, within its range."""

    @abstractmethod
    def joined(self, pieces: Ints) -> Self:
        """The basis with some pieces merged into the next one, or the last into the previous."""

    @abstractmethod
    def breaks(self, coefficients: Floats) -> Floats:
        """The jump of each derivative of a spline at the right edge of each piece."""

    def arrange(self, rows: Rows) -> tuple[Ints | None, Ints]:
        """The order that groups rows by piece (None if they are grouped), and the pieces' sizes."""
        pieces = self.locate(rows)
        # NumPy sorts short integers by counting.
        order = pieces.astype(np.min_scalar_type(self.npieces)).argsort(kind="stable")
        return order, np.bincount(pieces, minlength=self.npieces)

    @property
    def is_constant(self) -> Bools:
        """The pieces on which every spline is a constant with a coefficient of its own."""
        return np.full(self.npieces, self.order == 1)

    @abstractmethod
    def window_sums(self, values: Floats, radius: int) -> Floats:
        """For each piece, the sum of a value over it and the pieces within a radius of it.

        The last axis of `values` runs over the pieces.
        """

    def local(self, block: BinnedRows) -> Floats:
        """The Bernstein polynomials at each row of a block."""
        return block.bernstein(self.degree)

    def without_columns(self, is_dropped: Bools) -> Self:
        """A coarser basis, in which the pieces under some functions are merged with neighbours."""
        return self.joined(np.flatnonzero(is_dropped[self.columns].any(axis=1)))

    @property
    def to_bernstein(self) -> sparse.csr_array:
        """The map from coefficients to the Bernstein coefficients of every piece."""
        columns = self.columns.repeat(self.order, axis=0)
        return SparseRows(self.extraction.reshape(columns.shape), columns, self.size).to_csr()

    def spline_sums(self, local: Floats) -> Floats:
        """Convert sums of each piece's Bernstein polynomials into sums of the basis functions."""
        if self.order == 1:
            return local[:, 0]
        sums, by_piece = (
            np.zeros((self.size, local.shape[2])),
            self.extraction.transpose(0, 2, 1) @ local,
        )
        np.add.at(sums, self.columns, by_piece)
        return sums

    def pieces(self, coefficients: Floats) -> Floats:
        """The Bernstein coefficients of a spline in each piece."""
        return np.einsum("jab,jb->ja", self.extraction, coefficients[self.columns])


@dataclass(frozen=True, eq=False)
class SplineBasis(Basis):
    """Piecewise polynomials of a degree, with `smoothness` continuity conditions at each knot."""

    partition: Partition
    degree: int
    smoothness: int

    @property
    def npieces(self) -> int:
        return self.partition.nbins

    @property
    def order(self) -> int:
        return self.degree + 1

    @property
    def size(self) -> int:
        return int(self.columns[-1, -1]) + 1

    @property
    def is_constant(self) -> Bools:
        return self.partition.is_mass | (self.order == 1)

    @cached_property
    def _repeats(self) -> Ints:
        """How often each knot is repeated: fully at the ends, and where the spline may jump."""
        is_free = np.concatenate(([True], self.partition.is_jump, [True]))
        return np.where(is_free, self.order, self.order - self.smoothness)

    @cached_property
    def _splines(self) -> Ints:
        """For each bin, the B-splines of `knot_vector` that are non-zero in it."""
        return (self._repeats.cumsum()[:-1] - self.order)[:, None] + np.arange(self.order)

    @cached_property
    def columns(self) -> Ints:
        """The B-splines, except that all those on a mass point share one column."""
        is_new = np.ones(self._splines[-1, -1] + 1, dtype=bool)
        is_new[self._splines[self.partition.is_mass, 1:]] = False
        return (is_new.cumsum() - 1)[self._splines]

    @cached_property
    def knot_vector(self) -> Floats:
        """The knots, each repeated as often as the B-splines need."""
        return self.partition.knots.repeat(self._repeats)

    @cached_property
    def extraction(self) -> Floats:
        """The Bernstein coefficients of the B-splines, by the recursion of Cox and de Boor.

        Coefficient `a` of a piece is the spline's blossom with `a` arguments at the right knot and
        the others at the left knot. See de Boor, *A Practical Guide to Splines*.
        """
        knots, last = self.knot_vector, self._splines[:, -1:]
        left, right = self.partition.knots[:-1, None], self.partition.knots[1:, None]
        values, is_mass = np.ones((self.npieces, self.order, 1)), self.partition.is_mass
        for step in range(1, self.order):
            point = np.where(np.arange(self.order) >= step, right, left)[:, :, None]
            low = knots[last + np.arange(1 - step, 1)][:, None, :]
            high = knots[last + np.arange(1, step + 1)][:, None, :]
            scaled = values / np.where(is_mass[:, None, None], 1.0, high - low)
            values = np.zeros((self.npieces, self.order, step + 1))
            values[:, :, :-1] += scaled * (high - point)
            values[:, :, 1:] += scaled * (point - low)
        values[is_mass] = 1 / self.order
        return values

    @cached_property
    def spans(self) -> Floats:
        knots, is_mass = self.partition.knots, self.partition.is_mass
        widths = np.where((self.partition.widths > 0) & ~is_mass, self.partition.widths, 1.0)
        return np.array([np.where(is_mass, knots[1:], knots[:-1]), widths])

    def window_sums(self, values: Floats, radius: int) -> Floats:
        # The rows at a mass point may be quite unlike their neighbours, so only they count it.
        at_masses = values * self.partition.is_mass
        return moving_sums(values - at_masses, radius) + at_masses

    def locate(self, rows: Rows) -> Ints:
        return self.partition.locate(rows.x)

    def arrange(self, rows: Rows) -> tuple[None, Ints]:
        return None, np.diff(self.partition.boundaries(rows.x))

    def at_rows(self, rows: Rows) -> SparseRows:
        return self.design(rows.x)

    def differentiated(self, deriv: int) -> Floats:
        """Like `extraction`, for derivative v of the B-splines.

        In a bin of width h, its Bernstein coefficients are p!/(p − v)!·h⁻ᵛ times their v-th
        differences.
        """
        if deriv == 0:
            return self.extraction
        factor = perm(self.degree, deriv) / self.spans[1] ** deriv
        return np.diff(self.extraction, n=deriv, axis=1) * factor[:, None, None]

    def pieces(self, coefficients: Floats, deriv: int = 0) -> Floats:
        """The Bernstein coefficients of a spline, or of its derivative, in each bin."""
        return np.einsum("jab,jb->ja", self.differentiated(deriv), coefficients[self.columns])

    def design(self, x: Floats, deriv: int = 0) -> SparseRows:
        """The B-splines, or their derivatives, at some points: a row for each point."""
        bins = self.partition.locate(x)
        if deriv > self.degree:
            return SparseRows(np.zeros((len(x), self.order)), self.columns[bins], self.size)
        position = x
        if self.degree > 0:
            left, width = self.spans[:, bins]
            position = (x - left) / width
        local = bernstein(position, self.degree - deriv)
        values = np.einsum("an,nab->nb", local, self.differentiated(deriv)[bins])
        return SparseRows(values, self.columns[bins], self.size)

    def approximation(self, other: Basis, coefficients: Floats) -> Floats:
        assert isinstance(other, SplineBasis)
        windows = np.lib.stride_tricks.sliding_window_view(self.knot_vector, self.order + 1)
        centres = np.empty(self.size)
        centres[self.columns] = windows.mean(axis=1)[self._splines]
        centres[self.columns[self.partition.is_mass, 0]] = self.partition.masses
        return other.design(centres) @ coefficients

    def joined(self, pieces: Ints) -> "SplineBasis":
        sizes = np.ones(self.npieces)
        sizes[pieces] = 0
        return replace(self, partition=merge_small_bins(self.partition, sizes, 1))

    def breaks(self, coefficients: Floats) -> Floats:
        widths = self.partition.widths * ~self.partition.is_mass
        unit = np.minimum(widths[:-1], widths[1:])
        pieces = [self.pieces(coefficients, deriv) for deriv in range(self.order)]
        jumps = [(p[1:, 0] - p[:-1, -1]) * unit**v for v, p in enumerate(pieces)]
        return np.pad(jumps, ((0, 0), (0, 1)))


def constant_basis(sample: Sample) -> SplineBasis:
    """The basis that is only a constant."""
    return SplineBasis(Partition(np.array(sample.x_range)), 0, 0)


AnyBasis = TypeVar("AnyBasis", bound=Basis)


@dataclass(frozen=True)
class Spline:
    """The degree and smoothness of a fit."""

    degree: int
    smoothness: int

    def raised(self, degrees: int) -> "Spline":
        return Spline(self.degree + degrees, self.smoothness + degrees)

    def on(self, partition: Partition) -> SplineBasis:
        return SplineBasis(partition, self.degree, self.smoothness)
