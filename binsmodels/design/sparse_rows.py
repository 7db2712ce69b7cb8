"""Matrices with the same few entries in each row, such as a spline basis at some points."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Floats, Ints


@dataclass(frozen=True)
class SparseRows:
    """A matrix with the same few entries in each row."""

    values: Floats
    columns: Ints
    ncolumns: int

    def __matmul__(self, coefficients: Floats) -> Floats:
        return np.einsum("nb,nb->n", self.values, coefficients[self.columns])

    def scaled(self, factors: Floats) -> "SparseRows":
        """Multiply each row by its factor."""
        return SparseRows(self.values * factors[:, None], self.columns, self.ncolumns)

    def compact(self, rows: slice) -> tuple[Ints, Floats]:
        """The columns that some rows use, and those rows as a dense matrix over them."""
        values = self.values[rows]
        used, positions = np.unique(self.columns[rows], return_inverse=True)
        matrix = np.zeros((len(values), len(used)))
        np.add.at(
            matrix, (np.arange(len(values))[:, None], positions.reshape(values.shape)), values
        )
        return used, matrix

    def placed(self, first: int, ncolumns: int) -> "SparseRows":
        """The matrix as a block of a wider one, in which its columns start at `first`."""
        return SparseRows(self.values, self.columns + first, ncolumns)

    def quadratic_form(self, matrix: Floats) -> Floats:
        """The diagonal of ``self @ matrix @ self.T``."""
        entries = matrix[self.columns[:, :, None], self.columns[:, None, :]]
        return np.einsum("na,nab,nb->n", self.values, entries, self.values)

    def to_csr(self) -> sparse.csr_array:
        starts = np.arange(len(self.values) + 1) * self.values.shape[1]
        shape = (len(self.values), self.ncolumns)
        return sparse.csr_array((self.values.ravel(), self.columns.ravel(), starts), shape=shape)
