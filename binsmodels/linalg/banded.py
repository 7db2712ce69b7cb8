"""Symmetric banded matrices, such as the Gram matrix of B-splines."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.parallel import one_blas_thread

# Many right-hand sides are solved for so many rows at a time.
_BLOCK = 48


@dataclass(frozen=True, eq=False)
class Banded:
    """Row k of `bands` holds the k-th diagonal below the main one, as LAPACK wants it."""

    bands: Floats

    @classmethod
    def from_blocks(cls, blocks: Floats, columns: Ints, size: int) -> "Banded":
        """The sum of small symmetric matrices, each over its own columns."""
        depth = columns[:, :, None] - columns[:, None, :]
        is_lower, nbands = depth >= 0, int(depth.max()) + 1
        cells = (depth * size + columns[:, None, :])[is_lower]
        return cls(
            np.bincount(cells, blocks[is_lower], nbands * size).astype(float).reshape(nbands, size)
        )

    @classmethod
    def from_dense(cls, matrix: Floats) -> "Banded":
        bands = np.zeros_like(matrix)
        for depth in range(len(matrix)):
            bands[depth, : len(matrix) - depth] = matrix.diagonal(-depth)
        return cls(bands)

    @property
    def size(self) -> int:
        return self.bands.shape[1]

    def diagonal(self) -> Floats:
        return self.bands[0]

    def sum(self) -> float:
        return float(2 * self.bands.sum() - self.bands[0].sum())

    def dense(self) -> Floats:
        matrix = np.zeros((self.size, self.size))
        for depth, band in enumerate(self.bands):
            np.fill_diagonal(matrix[depth:], band[: self.size - depth])
            np.fill_diagonal(matrix[:, depth:], band[: self.size - depth])
        return matrix

    def plus_diagonal(self, values: Floats) -> "Banded":
        return Banded(np.vstack((self.bands[0] + values, self.bands[1:])))

    def __matmul__(self, vector: Floats) -> Floats:
        return blas.dsbmv(len(self.bands) - 1, 1.0, self.bands, vector, lower=1)


class BandedFactor:
    """The Cholesky factorisation. Raises `numpy.linalg.LinAlgError` if there is none."""

    def __init__(self, matrix: Banded) -> None:
        self.factor, failure = lapack.dpbtrf(matrix.bands, lower=1)
        if failure:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def solve(self, right: Floats) -> Floats:
        if right.ndim == 2 and min(right.shape) > 2 * _BLOCK:
            return self._solve_by_blocks(right)
        return lapack.dpbtrs(self.factor, right, lower=1)[0] if right.size else right

    @one_blas_thread()
    def _solve_by_blocks(self, right: Floats) -> Floats:
        """Substitute forward and back in all columns at once. LAPACK takes them one by one."""
        size, reach = len(right), len(self.factor) - 1
        lower, step = Banded(self.factor).dense(), max(_BLOCK, reach)
        # BLAS solves in place for a block of rows, as the columns of the transpose.
        solution, starts = np.array(right, dtype=float, order="C"), range(0, size, step)
        in_place = {"side": 1, "lower": 1, "overwrite_b": 1}
        for start in starts:
            own, before = slice(start, start + step), slice(max(start - reach, 0), start)
            solution[own] -= lower[own, before] @ solution[before]
            blas.dtrsm(1.0, lower[own, own], solution[own].T, trans_a=1, **in_place)
        for start in reversed(starts):
            own, after = slice(start, start + step), slice(start + step, start + step + reach)
            solution[own] -= lower[after, own].T @ solution[after]
            blas.dtrsm(1.0, lower[own, own], solution[own].T, **in_place)
        return solution
