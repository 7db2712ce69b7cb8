"""The normal equations X'WX b = X'v, whose matrix is banded with a dense border."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from binsmodels.common.arrays import Bools, Floats, Ints, symmetrized
from binsmodels.common.cache import cached_property
from binsmodels.common.parallel import blas_threads_for, one_blas_thread
from binsmodels.linalg.banded import Banded, BandedFactor
from binsmodels.linalg.effects import AbsorbedSums, Effects


@dataclass(frozen=True)
class Gram:
    """A banded block for the basis, bordered by dense blocks for the controls."""

    basis: Banded
    cross: Floats
    controls: Floats
    absorbed: AbsorbedSums | None = None

    def dense(self) -> Floats:
        return np.block([[self.basis.dense(), self.cross], [self.cross.T, self.controls]])

    @cached_property
    def effects(self) -> Effects | None:
        return None if self.absorbed is None else Effects(self.absorbed)

    @cached_property
    @one_blas_thread()
    def profiled(self) -> "Gram":
        """The matrix of the basis and the controls once the absorbed effects are taken out."""
        if self.effects is None:
            return replace(self)
        matrix = self.dense() - self.effects.explained
        size = len(self.cross)
        return Gram(
            Banded.from_dense(matrix[:size, :size]), matrix[:size, size:], matrix[size:, size:]
        )

    def quadratic_form(self, coefficients: Floats) -> float:
        """The weighted sum of squares of the index that some coefficients give."""
        spline, controls, effects = np.split(coefficients, np.cumsum(self.cross.shape))
        with_spline = self.basis @ spline + 2 * self.cross @ controls
        total = spline @ with_spline + controls @ self.controls @ controls
        if self.absorbed is not None:
            total += 2 * self.absorbed.cross(effects) @ coefficients[: sum(self.cross.shape)]
            total += self.absorbed.quadratic_form(effects[:, None]).item()
        return float(total)

    def pinned(self, columns: Bools) -> "Gram":
        """The matrix with 1 added to the diagonal for basis functions that have no weight."""
        return replace(self, basis=self.basis.plus_diagonal(columns.astype(float)))


class NormalSystem:
    """X'WX = [[B, C], [C', D]] for the basis and the kept controls, factored for solving.

    The banded block B is eliminated first, which leaves the Schur complement D − C'B⁻¹C for the
    controls. Raises `numpy.linalg.LinAlgError` where the matrix is not positive definite.
    """

    def __init__(self, gram: Gram, kept: Ints) -> None:
        self.effects, self.control_sizes = gram.effects, gram.controls.diagonal()[kept]
        self.raw_basis = gram.basis
        """The block of the basis before any absorbed effects are taken out."""
        self.gram = gram = gram.profiled
        self.kept = kept
        self.nbasis = gram.basis.size
        self.free = np.concatenate((np.arange(self.nbasis), self.nbasis + kept))
        self.basis = BandedFactor(gram.basis)
        self.cross = gram.cross[:, kept]
        self.controls_on_basis = self.basis.solve(self.cross)
        self.schur = gram.controls[np.ix_(kept, kept)] - self.cross.T @ self.controls_on_basis

    @classmethod
    def if_definite(cls, gram: Gram, kept: Ints) -> "NormalSystem | None":
        """The system, or None if its matrix is not finite and positive definite."""
        try:
            system = cls(gram, kept)
            factors = [system.basis.factor, system._schur_factor]
        except np.linalg.LinAlgError:
            return None
        return system if all(np.isfinite(factor).all() for factor in factors) else None

    @cached_property
    def _schur_factor(self) -> Floats:
        return np.linalg.cholesky(self.schur).astype(float, copy=False)

    def solve_free(self, right: Floats) -> Floats:
        """Solve for right-hand sides that have a row for each free coefficient."""
        basis = self.basis.solve(right[: self.nbasis])
        if len(self.kept) == 0:
            return basis
        remainder = right[self.nbasis :] - self.cross.T @ basis
        controls = lapack.dpotrs(self._schur_factor.T, remainder)[0]
        return np.concatenate((basis - self.controls_on_basis @ controls, controls))

    def solve(self, right: Floats) -> Floats:
        """The coefficients of all columns of the design, with zero for those not kept."""
        coefficients = np.zeros_like(right)
        if self.effects is None:
            coefficients[self.free] = self.solve_free(right[self.free])
            return coefficients
        size, explained = self.nbasis + len(self.gram.controls), self.effects.of_columns
        remainder = right[:size] - explained.T @ right[size:]
        coefficients[self.free] = self.solve_free(remainder[self.free])
        coefficients[size:] = self.effects.solve(right[size:]) - explained @ coefficients[:size]
        return coefficients

    def meat(self, gram: Gram) -> Floats:
        """A Gram matrix with other weights, with the absorbed effects taken out of its columns."""
        if self.effects is None or gram.absorbed is None:
            return gram.dense()
        return self.effects.left_over(gram.dense(), gram.absorbed)

    def inverse(self) -> Floats:
        with blas_threads_for(len(self.free)):
            return symmetrized(self.solve_free(np.eye(len(self.free))))

    def inverse_from_controls(self) -> Floats:
        """The part of `inverse` that is due to estimating the controls: all but B⁻¹."""
        loadings = np.vstack((-self.controls_on_basis, np.eye(len(self.kept))))
        return loadings @ np.linalg.solve(self.schur, loadings.T)

    def sandwich(self, meat: Floats) -> Floats:
        """The inverse, times a matrix over all columns of the design, times the inverse."""
        with blas_threads_for(len(self.free)):
            half = self.solve_free(meat[np.ix_(self.free, self.free)])
            return symmetrized(self.solve_free(half.T))
