"""The Frisch-Newton interior point method for quantile regression, on the banded design.

It is the predictor-corrector method of Portnoy and Koenker, *The Gaussian Hare and the Laplacian
Tortoise*. Each step is one weighted least-squares solve. Rows that are known to lie above or
below the fit enter only through a fixed vector.
"""

from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Floats, weighted
from binsmodels.common.parallel import one_blas_thread
from binsmodels.estimators.estimator import Problem
from binsmodels.linalg.normal_system import NormalSystem
from binsmodels.linalg.passes import block_gram, block_projection
from binsmodels.sample.rows import Rows

_MOST_STEPS = 200
_TO_BOUNDARY = 0.9995
# The duality gap, as a share of a typical residual for each row, that ends the search.
_GAP = 1e-11
# Rounding can end it earlier, and the answer stands if the gap is below this.
_ACCEPTABLE_GAP = 1e-8


def typical_size(residuals: Floats) -> float:
    """A positive measure of the residuals' size that neither ties nor outliers decide."""
    sizes = np.quantile(np.abs(residuals[:: 1 + len(residuals) // 2_000]), [0.5, 0.9, 0.99])
    return float((sizes * [1, 0.1, 0.01]).max() or np.abs(residuals).mean() or 1.0)


@dataclass
class _Point:
    """A residual is `above - below`. Its `rank` tends to 1 above the fit and to 0 below it."""

    coefficients: Floats
    above: Floats
    below: Floats
    rank: Floats
    rest: Floats
    """One minus the rank, kept apart so that it has digits near zero."""

    def moved(self, step: "_Point", primal: float, dual: float) -> "_Point":
        return _Point(
            self.coefficients + primal * step.coefficients,
            self.above + primal * step.above,
            self.below + primal * step.below,
            self.rank + dual * step.rank,
            self.rest + dual * step.rest,
        )

    def lengths(self, step: "_Point") -> tuple[float, float]:
        """How far the residuals, and the ranks, can follow a step and stay positive."""
        primal = min((step.above / self.above).min(), (step.below / self.below).min())
        dual = min((step.rank / self.rank).min(), (step.rest / self.rest).min())
        return _TO_BOUNDARY / max(-primal, _TO_BOUNDARY), _TO_BOUNDARY / max(-dual, _TO_BOUNDARY)


class InteriorPoint:
    """Minimises Σ w·ρ_τ(y − x'b) − outside'b over some rows, with ρ_τ(u) = u·(τ − 1[u < 0]).

    The dual has a rank a in [0, 1] for each row, with X'Wa = (1 − τ)·X'W1 − outside.
    """

    def __init__(
        self, problem: Problem, rows: Rows, quantile: float, outside: Floats | float = 0.0
    ) -> None:
        self.block = block = problem.design.block(rows)
        self.kept, self.absorption, self.quantile = (
            problem.system.kept,
            problem.sample.absorption,
            quantile,
        )
        self.weight = block.rows.weight
        self.target = self._project(np.full(len(block.rows), 1 - quantile)) - outside
        self.is_whole = np.isscalar(outside)

    @one_blas_thread()
    def solve(self, start: Floats) -> tuple[Floats, bool]:
        """The coefficients, and whether they are the optimum."""
        residuals = self.block.rows.y - self._predict(start)
        unit = typical_size(residuals)
        rank = np.full(len(residuals), 1 - self.quantile if self.is_whole else 0.5)
        point = _Point(start, residuals.clip(0) + unit, (-residuals).clip(0) + unit, rank, 1 - rank)
        infeasibility = 0.0 if self.is_whole else 1.0
        for _ in range(_MOST_STEPS):
            error = max(self._gap(point) / unit, infeasibility)
            step = self._step(point) if _GAP < error < 1e30 else None
            if step is None:
                break
            primal, dual = point.lengths(step)
            point, infeasibility = point.moved(step, primal, dual), infeasibility * (1 - dual)
        return point.coefficients, bool(error < _ACCEPTABLE_GAP)

    def _gap(self, point: _Point) -> float:
        rows = self.block.rows
        return rows.total(point.above * point.rest + point.below * point.rank) / rows.total()

    def _step(self, point: _Point) -> _Point | None:
        """Mehrotra's step: aim at the optimum, see how far that gets, and then correct the aim."""
        rates = point.above / point.rest, point.below / point.rank
        scaling = 1 / (rates[0] + rates[1])
        # The floor keeps the matrix definite where the optimum is not unique.
        floored = weighted(scaling + 1e-13 * scaling.mean(), self.weight)
        system = NormalSystem.if_definite(
            block_gram(self.block, floored, self.absorption), self.kept
        )
        if system is None:
            return None
        residuals = self.block.rows.y - self._predict(point.coefficients)

        def toward(above: Floats | float, below: Floats | float) -> _Point:
            aim = residuals - above + below
            change = system.solve(self._project(scaling * aim + point.rank) - self.target)
            rank = scaling * (aim - self._predict(change))
            return _Point(
                change,
                above - point.above + rates[0] * rank,
                below - point.below - rates[1] * rank,
                rank,
                -rank,
            )

        probe, gap = toward(0.0, 0.0), self._gap(point)
        barrier = (self._gap(point.moved(probe, *point.lengths(probe))) / gap) ** 3 * gap / 2
        return toward(
            (barrier - probe.above * probe.rest) / point.rest,
            (barrier - probe.below * probe.rank) / point.rank,
        )

    def _project(self, values: Floats) -> Floats:
        return block_projection(self.block, weighted(values, self.weight))

    def _predict(self, coefficients: Floats) -> Floats:
        return self.block.design.predictor(coefficients).index(self.block)
