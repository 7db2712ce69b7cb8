"""The design matrix, seen one cache-sized block of rows at a time and never built whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints, Matrix
from binsmodels.common.cache import cached_property
from binsmodels.design.basis import Basis
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.formula.controls import Layout
from binsmodels.loops import inner
from binsmodels.sample.rows import Rows

# Large enough that threads spend their time in NumPy, not waiting for the interpreter lock, and
# small enough that a block's temporaries stay in the last-level cache.
BLOCK_ROWS = 65_536
_BLOCK_CELLS = 4_000_000

_NO_SLOPES = np.empty(0)


@dataclass(frozen=True, eq=False)
class Design:
    """The columns of a regression: the basis, then the controls."""

    basis: Basis
    layout: Layout

    @property
    def size(self) -> int:
        return self.basis.size + self.layout.size

    def blocks(self, rows: Rows) -> Iterator["Block"]:
        """Cut sorted rows into blocks."""
        size = min(BLOCK_ROWS, _BLOCK_CELLS // (1 + self.layout.ndense))
        return map(self.block, rows.split(size))

    def block(self, rows: Rows) -> "Block":
        """Sorted rows as one block."""
        order, sizes = self.basis.arrange(rows)
        pieces = np.flatnonzero(sizes)
        return Block(self, rows if order is None else rows[order], pieces, sizes[pieces], order)

    def picked(self, rows: Rows, is_wanted: Callable[["Block"], Bools]) -> Rows:
        """Those of some sorted rows that a function of their blocks picks, still in order."""
        flags = [block.in_sorted_order(is_wanted(block)) for block in self.blocks(rows)]
        return rows[np.concatenate(flags)]

    def rows(self, splines: SparseRows, dense: Floats, factors: Sequence[Ints]) -> "DesignRows":
        """Rows of the design, from those of the basis and the controls that go with them."""
        start = self.basis.size
        pairs = zip(factors, self.layout.all_factor_slices, strict=True)
        dummies = [start + levels.start + codes for codes, levels in pairs]
        values = np.column_stack((splines.values, np.ones((len(splines.values), len(dummies)))))
        sparse = SparseRows(
            values, np.column_stack((splines.columns, *dummies)), start + self.layout.full_size
        )
        return DesignRows(sparse, dense, slice(start, start + self.layout.ndense))

    def predictor(self, coefficients: Floats, has_offset: bool = True) -> "Predictor":
        """Arrange a coefficient vector for evaluation on blocks."""
        controls = coefficients[self.basis.size :]
        return Predictor(
            pieces=self.basis.pieces(coefficients),
            dense=controls[: self.layout.ndense],
            factors=[controls[levels] for levels in self.layout.all_factor_slices],
            has_offset=has_offset,
        )


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows, with the bins that they fall in and the number that fall in each."""

    design: Design
    rows: Rows
    pieces: Ints
    sizes: Ints
    order: Ints | None = None
    """Where the rows stood in order of x, if they had to be regrouped."""
    indices: dict["Predictor", Floats] = field(default_factory=dict)

    def in_sorted_order(self, values: np.ndarray) -> np.ndarray:
        """Put values that follow this block's rows back in order of x."""
        return values if self.order is None else values[self.order.argsort()]

    @cached_property
    def edges(self) -> Ints:
        """Where each bin's rows start, and where the last bin's end."""
        return np.concatenate(([0], self.sizes.cumsum()))

    def piece_sums(self, *columns: Floats | None) -> Floats:
        """The sum of each column in every bin of the basis. None stands for ones."""
        sums = np.zeros((len(columns), self.design.basis.npieces))
        for row, values in zip(sums, columns, strict=True):
            row[self.pieces] = (
                self.sizes if values is None else np.add.reduceat(values, self.edges[:-1])
            )
        return sums

    def spread(self, by_piece: np.ndarray) -> np.ndarray:
        """Give each row the entry of its bin. A block of one bin gets one, which broadcasts."""
        values = by_piece[self.pieces]
        return values if len(values) == 1 else values.repeat(self.sizes, axis=0)

    @cached_property
    def position(self) -> Floats:
        """Where each row lies in its bin, from 0 to 1."""
        return self.bernstein(1)[1]

    def bernstein(self, degree: int) -> Floats:
        """The Bernstein polynomials of some degree at each row's position in its bin."""
        left, width = self.design.basis.spans[:, self.pieces]
        return inner.bernstein_by_piece(self.edges, self.rows.x, left, width, degree)

    @cached_property
    def local(self) -> Floats:
        """The Bernstein polynomials at each row's position in its bin."""
        return self.design.basis.local(self)

    @cached_property
    def splines(self) -> Floats:
        """The basis functions that are not zero at each row, in the order of `Basis.columns`."""
        basis = self.design.basis
        if basis.degree <= 1:
            return self.local
        return np.array([self.spline(pieces) for pieces in basis.extraction.transpose(2, 0, 1)])

    def spline(self, pieces: Floats, slopes: Floats = _NO_SLOPES) -> Floats:
        """The value at each row of a spline given by Bernstein coefficients of any degree.

        With `slopes`, that combination of the dense controls is added.
        """
        order = pieces.shape[1]
        local = self.local if order == self.design.basis.order else self.bernstein(order - 1)
        dense = self.rows.dense[: len(slopes)]
        return inner.combine(self.edges, local, pieces[self.pieces], dense, slopes)

    def local_gram(self, weight: Floats | None, degree: int | None = None) -> Floats:
        """The Gram matrix of the Bernstein polynomials in every bin, by default the basis's own."""
        local = self.local if degree is None else self.bernstein(degree)
        gram = np.zeros((self.design.basis.npieces, len(local), len(local)))
        if len(local) == 1:
            gram[:, 0, 0] = self.piece_sums(weight)[0]
        else:
            gram[self.pieces] = inner.products(self.edges, local, local[:0], (), weight).by_piece
        return gram

    def explicit(self) -> "DesignRows":
        """The block's rows of the design, entry by entry."""
        return self.design.rows(
            self.design.basis.at_rows(self.rows), self.rows.dense, self.rows.factors
        )


@dataclass(frozen=True)
class DesignRows:
    """Rows of a design: a sparse part for the basis and the factors, and a dense part."""

    sparse: SparseRows
    dense: Floats
    dense_columns: slice

    def __matmul__(self, coefficients: Floats) -> Floats:
        return self.sparse @ coefficients + coefficients[self.dense_columns] @ self.dense

    def times(self, matrix: Floats) -> Floats:
        """The product with a matrix."""
        return self.sparse.to_csr() @ matrix + self.dense.T @ matrix[self.dense_columns]

    def to_csr(self) -> Matrix:
        """The rows as one sparse matrix."""
        columns = np.broadcast_to(np.r_[self.dense_columns], self.dense.T.shape)
        values = np.hstack((self.sparse.values, self.dense.T))
        return SparseRows(
            values, np.hstack((self.sparse.columns, columns)), self.sparse.ncolumns
        ).to_csr()

    def quadratic_form(self, matrix: Floats) -> Floats:
        """The diagonal of ``self @ matrix @ self.T``."""
        of_dense = matrix[self.dense_columns]
        through_dense = of_dense[:, self.dense_columns] @ self.dense
        for columns, values in zip(self.sparse.columns.T, self.sparse.values.T, strict=True):
            through_dense += 2 * values * of_dense.take(columns, axis=1)
        return self.sparse.quadratic_form(matrix) + np.einsum("dn,dn->n", through_dense, self.dense)


@dataclass(frozen=True, eq=False)
class Predictor:
    """Coefficients that, called on a block, give its linear index."""

    pieces: Floats
    dense: Floats
    factors: list[Floats]
    has_offset: bool = True

    def __call__(self, block: Block) -> Floats:
        """The index is kept with the block, for the other sums of the same pass."""
        if self not in block.indices:
            block.indices[self] = self.index(block)
            block.indices[self].flags.writeable = False
        return block.indices[self]

    def index(self, block: Block) -> Floats:
        index = block.spline(self.pieces, self.dense)
        for effects, codes in zip(self.factors, block.rows.factors, strict=True):
            index += effects.take(codes)
        if self.has_offset and block.rows.offset is not None:
            index += block.rows.offset
        return index


def controls_index(layout: Layout, coefficients: Floats, rows: Rows) -> Floats:
    """What the controls and absorbed effects add to each row's index, under some coefficients."""
    index = coefficients[: layout.ndense] @ rows.dense
    for levels, codes in zip(layout.all_factor_slices, rows.factors, strict=True):
        index += coefficients[levels].take(codes)
    return index
