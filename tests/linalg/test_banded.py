"""Banded solves against dense ones."""

import numpy as np
import pytest

from binsmodels.linalg.banded import Banded, BandedFactor


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(("size", "nbands"), [(20, 4), (97, 1), (145, 4), (150, 60), (100, 100)])
def test_many_right_hand_sides_are_solved_and_left_unchanged(size, nbands, order):
    rng = np.random.default_rng(0)
    matrix = Banded(rng.uniform(-1, 1, (nbands, size))).plus_diagonal(np.full(size, 2.0 * nbands))
    right = np.array(rng.normal(size=(size, 110)), order=order)
    before = right.copy()
    solution = BandedFactor(matrix).solve(right)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix.dense(), before), atol=1e-13)
    np.testing.assert_array_equal(right, before)
