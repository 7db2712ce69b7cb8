"""Operations on a covariance matrix, whichever kind it is of."""

import numpy as np

from binsmodels.common.arrays import Floats


def clip_negative_eigenvalues(matrix: Floats) -> Floats | None:
    """The nearest positive semi-definite matrix, or None if the matrix is one already."""
    if matrix.size == 0:
        return None
    # The test is on correlations, so that a variable in small units cannot hide from it.
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    if np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > -1e-9:
        return None
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(0)) @ vectors.T


def curve_covariance(matrix: Floats, point: Floats) -> Floats:
    """The covariance of the curve's coefficients with the kept controls held at a point.

    The basis sums to one, so holding the controls adds the same number to each coefficient.
    """
    nbasis = len(matrix) - len(point)
    shared = matrix[:, nbasis:] @ point
    return (
        matrix[:nbasis, :nbasis] + shared[:nbasis, None] + shared[:nbasis] + shared[nbasis:] @ point
    )
