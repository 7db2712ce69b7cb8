"""Array types, and helpers that treat dense and sparse matrices alike."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any
"""A NumPy array or a SciPy sparse array."""

_CELLS_AT_ONCE = 65_536
_FEWEST_ROWS_AT_ONCE = 512


def densify(matrix: Matrix) -> Floats:
    """Return the matrix as a NumPy array."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def transposed(matrix: Matrix) -> Matrix:
    """The transpose, in a form whose rows are quick to slice."""
    return matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T


def side_by_side(parts: Iterable[Matrix], out: Floats | None = None) -> Floats:
    """Join the columns of dense or sparse matrices in one dense array."""
    return np.concatenate([densify(part) for part in parts], axis=1, out=out)


def weighted(values: Floats, weight: Floats | None) -> Floats:
    """Multiply by the weights along the last axis. None stands for unit weights."""
    return values if weight is None else values * weight


def symmetrized(matrix: Floats) -> Floats:
    """Remove the asymmetry that rounding leaves in a product."""
    return (matrix + matrix.T) / 2


def reciprocal(values: Floats) -> Floats:
    """One over each value, and zero in place of one over zero."""
    return np.divide(1, values, out=np.zeros(values.shape), where=values != 0)


def row_slices(nrows: int, ncolumns: int) -> Iterator[slice]:
    """Slices of the rows of a tall matrix, each so small that its temporaries stay in cache."""
    step = max(_CELLS_AT_ONCE // max(ncolumns, 1), _FEWEST_ROWS_AT_ONCE)
    return (slice(start, start + step) for start in range(0, max(nrows, 1), step))


def total_bytes(columns: Iterable[Any]) -> int:
    """The size of some arrays, which may come in tuples or be None."""
    return sum(
        total_bytes(own) if isinstance(own, tuple) else getattr(own, "nbytes", 0) for own in columns
    )
