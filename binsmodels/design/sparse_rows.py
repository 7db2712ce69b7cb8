"""Matrices with the same few entries in each row, such as a spline basis at some points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class SparseRows:
    """A matrix with the same few entries in each row."""

    values: Floats
    columns: Ints
    ncolumns: int

    def __matmul__(self, coefficients: Floats) -> Floats:
        return np.einsum("nb,nb->n", self.values, coefficients[self.columns])

    def __sub__(self, other: "SparseRows") -> "SparseRows":
        """The difference, with the entries of both matrices in each row."""
        values, columns = (self.values, -other.values), (self.columns, other.columns)
        return SparseRows(np.hstack(values), np.hstack(columns), self.ncolumns)

    def scaled(self, factors: Floats) -> "SparseRows":
        """Multiply each row by its factor."""
        return SparseRows(self.values * factors[:, None], self.columns, self.ncolumns)

    def __getitem__(self, rows: slice | Bools | Ints) -> "SparseRows":
        return SparseRows(self.values[rows], self.columns[rows], self.ncolumns)

    @classmethod
    def stacked(cls, parts: Sequence["SparseRows"]) -> "SparseRows":
        """The rows of some matrices in turn. They must have as many entries in a row."""
        values, columns = zip(*((part.values, part.columns) for part in parts), strict=True)
        return cls(np.vstack(values), np.vstack(columns), parts[0].ncolumns)

    def compact(self, rows: slice) -> tuple[Ints, Floats]:
        """The columns that some rows use, and those rows as a dense matrix over them."""
        values, columns = self.values[rows], self.columns[rows]
        used = np.bincount(columns.ravel()).nonzero()[0]
        cells = used.searchsorted(columns) + len(used) * np.arange(len(values))[:, None]
        matrix = np.bincount(cells.ravel(), values.ravel(), len(values) * len(used))
        return used, matrix.astype(float, copy=False).reshape(len(values), len(used))

    def beside(self, dense: Floats) -> "SparseRows":
        """The matrix with some dense columns on its right."""
        added = np.broadcast_to(self.ncolumns + np.arange(dense.shape[1]), dense.shape)
        values, columns = np.hstack((self.values, dense)), np.hstack((self.columns, added))
        return SparseRows(values, columns, self.ncolumns + dense.shape[1])

    def placed(self, first: int, ncolumns: int) -> "SparseRows":
        """The matrix as a block of a wider one, in which its columns start at `first`."""
        return SparseRows(self.values, self.columns + first, ncolumns)

    def quadratic_form(self, matrix: Floats) -> Floats:
        """The diagonal of ``self @ matrix @ self.T``."""
        return self.bilinear_form(matrix, self)

    def bilinear_form(self, matrix: Floats, other: "SparseRows") -> Floats:
        """The diagonal of ``self @ matrix @ other.T``."""
        entries = matrix[self.columns[:, :, None], other.columns[:, None, :]]
        return np.einsum("na,nab,nb->n", self.values, entries, other.values)

    def to_csr(self) -> sparse.csr_array:
        starts = np.arange(len(self.values) + 1) * self.values.shape[1]
        shape = (len(self.values), self.ncolumns)
        return sparse.csr_array((self.values.ravel(), self.columns.ravel(), starts), shape=shape)
