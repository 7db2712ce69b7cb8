"""Eliminate absorbed effects from normal equations, without building their dummies.

The largest factor's block is diagonal, so it goes exactly. What is left for the other factors is
solved as a dense system if it is small, and by conjugate gradients if not.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from binsmodels.common.arrays import (
    Bools,
    Floats,
    Matrix,
    reciprocal,
    side_by_side,
    symmetrized,
)
from binsmodels.common.parallel import one_blas_thread, sum_over_slices
from binsmodels.errors import DataError
from binsmodels.sample.absorption import Absorption, LevelMatrix, reduced

_TOLERANCE = 1e-11
_MOST_ITERATIONS = 400


@dataclass(frozen=True, eq=False)
class AbsorbedSums:
    """The part of X'WX that involves the dummies D of the absorbed factors."""

    with_largest: Sequence[Matrix]
    """D'WX for the largest factor, a row for each level. It is kept in parts, side by side."""
    with_others: Floats
    """D'WX for the other factors."""
    levels: LevelMatrix
    structure: Absorption

    def cross(self, effects: Floats) -> Floats:
        """X'WD times a vector or a matrix."""
        first, others = np.split(effects, [len(self.levels.diagonals[0])])
        products = [(first.T @ part).T for part in self.with_largest]
        return np.concatenate(products) + self.with_others.T @ others

    def quadratic_form(self, effects: Floats) -> Floats:
        """E'(D'WD)E, for a matrix E of effects."""
        diagonal, table, rest = self.levels.blocks
        first, others = np.split(effects, [len(diagonal)])
        within = sum_over_slices(
            lambda own: first[own].T @ (diagonal[own, None] * first[own]), *first.shape
        )
        return symmetrized(within + others.T @ (2 * (table.T @ first) + rest @ others))


class Effects:
    """Fits the absorbed effects, held to a mean of zero so that the basis keeps the constant.

    Raises `numpy.linalg.LinAlgError` where a level has no positive weight.
    """

    @one_blas_thread()
    def __init__(self, sums: AbsorbedSums) -> None:
        self.structure = structure = sums.structure
        if not (np.concatenate(sums.levels.diagonals)[structure.shares > 0] > 0).all():
            raise np.linalg.LinAlgError("An absorbed level has no weight.")
        self.diagonal, self.table, self.rest = sums.levels.blocks
        self.inverse = reciprocal(self.diagonal)[:, None]
        if structure.free is not None and len(structure.free):
            matrix = sums.levels.schur[np.ix_(structure.free, structure.free)]
            self.factor = linalg.cho_factor(matrix, check_finite=False)
        on_shares = self._unconstrained(structure.shares[:, None])[:, 0]
        self.shift_size = structure.shares @ on_shares
        self.shift = on_shares / self.shift_size
        self.of_columns, self.explained = self._explain_columns(sums)
        """The effects E that best explain each column of X, and X'WDE."""

    def forget_levels(self) -> None:
        """Drop the sums by level, which for a small level are as good as its rows."""
        self.__dict__ = {"structure": self.structure}

    @one_blas_thread()
    def solve(self, right: Floats) -> Floats:
        """The effects for a vector D'v, or for each column of a matrix of them."""
        effects = self._unconstrained(right.reshape(len(right), -1))
        effects -= np.outer(self.shift, self.structure.shares @ effects)
        return effects.reshape(right.shape)

    def left_over(self, columns: Floats, sums: AbsorbedSums) -> Floats:
        """(X − DE)'V(X − DE), for the effects E that explain X, given the plain X'VX and D'VX."""
        effects = self.of_columns
        return columns + sums.quadratic_form(effects) - 2 * symmetrized(sums.cross(effects))

    def _explain_columns(self, sums: AbsorbedSums) -> tuple[Floats, Floats]:
        """`solve` for D'WX, and the product of the two, a few levels at a time.

        In the blocks of `LevelMatrix.blocks`, let D'WX = [P; Q] and R = Q − B'A⁻¹P. The other
        factors' effects are G = S⁻¹R, the largest one's are A⁻¹(P − BG), and the product is
        P'A⁻¹P + R'G. Its first term is symmetric, which halves the work.
        """
        size, parts, root = len(self.diagonal), sums.with_largest, np.sqrt(self.inverse)
        loadings = _with_column(self.table * self.inverse, self.shift[:size])
        of_largest = side_by_side(loadings.T @ part for part in parts)
        remainder = sums.with_others - of_largest[:-1]
        others = self._of_others(remainder, sums.with_others)
        # The mean of each column's effects is then taken out of them, along `shift`.
        means = self.shift_size * (of_largest[-1] + self.shift[size:] @ sums.with_others)
        effects, taken_out = np.empty((len(self.shift), len(means))), np.vstack((others, means))
        effects[size:] = others - np.outer(self.shift[size:], means)

        def fill(own: slice) -> Floats:
            """Write the effects of some levels, and give their share of P'A⁻¹P."""
            first = side_by_side((part[own] for part in parts), out=effects[:size][own])
            first *= root[own]
            product = first.T @ first
            first *= root[own]
            first -= loadings[own] @ taken_out
            return product

        explained = sum_over_slices(fill, size, len(means)) + remainder.T @ others
        return effects, symmetrized(explained - np.outer(means, means) / self.shift_size)

    def _unconstrained(self, right: Floats) -> Floats:
        first, others = np.split(right, [len(self.diagonal)])
        others = self._of_others(others - self.table.T @ (self.inverse * first), others)
        return np.vstack((self.inverse * (first - self.table @ others), others))

    def _of_others(self, remainder: Floats, unreduced: Floats) -> Floats:
        """The other factors' effects, given their sums without and with the largest's share."""
        if (free := self.structure.free) is None:
            return self._iterate(remainder, unreduced)
        effects = np.zeros(remainder.shape)
        if len(free):
            effects[free] = linalg.cho_solve(self.factor, remainder[free], check_finite=False)
        return effects

    def _iterate(self, right: Floats, unreduced: Floats) -> Floats:
        """Solve for the other factors' effects by preconditioned conjugate gradients.

        The diagonal is enough as a preconditioner where the factors are well mixed. Where they are
        only thinly linked, a sparse factorisation takes its place.
        """
        whole = self.rest.diagonal()
        diagonal = whole - (self.table * self.table).T @ self.inverse[:, 0]
        scaling = reciprocal(np.where(diagonal > 1e-10 * whole, diagonal, whole))[:, None]

        def size(values: Floats) -> Floats:
            return reciprocal(whole) @ values**2

        goal = _TOLERANCE**2 * np.maximum(size(right), size(unreduced))

        def is_open(residual: Floats) -> Bools:
            return size(residual) > goal

        def times(values: Floats) -> Floats:
            return self.rest @ values - self.table.T @ (self.inverse * (self.table @ values))

        found = _conjugate_gradients(times, lambda values: scaling * values, right, is_open)
        if found is None:
            ridge = sparse.diags_array(1e-9 * whole + (whole == 0))
            matrix = sparse.csc_array(reduced(self.diagonal, self.table, self.rest) + ridge)
            factor = sparse.linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
            found = _conjugate_gradients(times, factor.solve, right, is_open)
        if found is None:
            raise DataError(
                "The absorbed factors are too weakly connected for their effects to be found. "
                "Too few rows link their levels, as when few workers move between firms. Keep "
                "only the largest set of linked levels, or absorb fewer factors."
            )
        return found


def _with_column(matrix: Matrix, column: Floats) -> Matrix:
    if sparse.issparse(matrix):
        return sparse.hstack((matrix, sparse.csr_array(column[:, None])), format="csr")
    return np.column_stack((matrix, column))


def _conjugate_gradients(
    times: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    right: Floats,
    find_open: Callable[[Floats], Bools],
) -> Floats | None:
    """Solve Ax = b for every column of b at once, until no column's residual is too large.

    See Saad, *Iterative Methods for Sparse Linear Systems*, on preconditioned conjugate gradients.
    """
    solution, residual = np.zeros_like(right), right.copy()
    direction, previous = np.zeros_like(right), np.ones(right.shape[1])
    for _ in range(_MOST_ITERATIONS):
        smoothed = precondition(residual)
        product = np.einsum("lk,lk->k", residual, smoothed)
        is_open = find_open(residual)
        if not is_open.any():
            return solution
        direction = smoothed + direction * (is_open * product * reciprocal(previous))
        image = times(direction)
        step = is_open * product * reciprocal(np.einsum("lk,lk->k", direction, image))
        solution += step * direction
        residual -= step * image
        previous = product
    return None
