"""The matrix X'WX of the normal equations, held in blocks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from binsmodels.common.arrays import Bools, Floats, symmetrized
from binsmodels.common.threads import one_blas_thread
from binsmodels.linalg.banded import Banded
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
        if self.absorbed is None or self.effects is None:
            return replace(self)
        matrix = self.dense() - symmetrized(self.absorbed.cross.T @ self.effects.of_columns)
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
            with_effects = 2 * self.absorbed.cross @ coefficients[: sum(self.cross.shape)]
            total += effects @ (with_effects + self.absorbed.times(effects[:, None])[:, 0])
        return float(total)

    def pinned(self, columns: Bools) -> "Gram":
        """The matrix with 1 added to the diagonal for basis functions that have no weight."""
        return replace(self, basis=self.basis.plus_diagonal(columns.astype(float)))
