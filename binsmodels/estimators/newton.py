"""Newton's method on the block passes, safeguarded by damping and by halving its steps.

A step solves (X'HX)·d = X's, for the rows' curvatures H and scores s. It is halved until the loss
falls, and H is then moved toward a positive bound. See Nocedal and Wright, *Numerical
Optimization*, on line search with a modified Hessian.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.design.blocks import Block
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Problem
from binsmodels.linalg.normal_system import Gram, NormalSystem
from binsmodels.linalg.passes import RowTerms, moments
from binsmodels.losses import Slopes

BlockSlopes = Callable[[Block, Floats, float], Slopes]
"""The slopes of the loss on a block, given its index and a damping."""

_MOST_STEPS = 100
_MOST_HALVINGS = 40
# Below this size a step is trusted, since rounding can hide the fall in the objective.
_TRUSTED_STEP = 1e-5
# The curvature along a step, relative to the average at the start, below which the loss is flat.
_FLAT = 1e-12


@dataclass(frozen=True, eq=False)
class Iterate:
    """One point of Newton's method: its coefficients, objective, score and next step."""

    coefficients: Floats
    objective: float
    score: Floats
    system: NormalSystem
    step: Floats
    mean_curvature: float


@dataclass(frozen=True, eq=False)
class Newton:
    """Minimises a sum of losses over the coefficients of a problem's design."""

    problem: Problem
    slopes: BlockSlopes
    pinned: Bools | None = None
    """The basis functions that keep their starting coefficients."""

    def start(self, candidates: Iterable[Floats], damping: float = 0.0) -> Iterate:
        """The first of some coefficients at which the loss and its step are finite."""
        for coefficients in candidates:
            if (iterate := self.at(coefficients, damping)) is not None:
                return iterate
        raise DataError(
            "The loss is not finite, or has no curvature, at any starting point. Check that the "
            "outcome suits the family and link, and that no control predicts it exactly."
        )

    def minimise(
        self, current: Iterate, unit: float, tolerance: float, damping: float = 0.0
    ) -> tuple[Iterate, str | None]:
        """The minimum, found to a share of a `unit` of the index, or the reason for stopping."""
        flat = _FLAT * current.mean_curvature * self.problem.sample.total_weight
        for _ in range(_MOST_STEPS):
            size = self.problem.index_size(current.step)
            if size <= tolerance * unit:
                return current, None
            if size > 1e-4 * unit and current.step @ current.score < flat * size**2:
                return current, (
                    "a coefficient grows without limit, as happens when a control or a bin "
                    "predicts the outcome exactly"
                )
            advanced, damping = self._advance(current, size < _TRUSTED_STEP * unit, damping / 10)
            if advanced is None:
                return current, (
                    "no step improves the fit, as happens when fitted means reach the limit of "
                    "their range"
                )
            current = advanced
        return current, f"it was still moving after {_MOST_STEPS} steps"

    def _advance(
        self, current: Iterate, is_trusted: bool, damping: float
    ) -> tuple[Iterate | None, float]:
        """The first halving of the step that lowers the loss, and the damping to go on with."""
        for halvings in range(_MOST_HALVINGS):
            trial = self.at(current.coefficients + current.step / 2**halvings, damping)
            if trial is not None and (is_trusted or trial.objective <= current.objective):
                return trial, damping
            damping = 1.0
        return None, damping

    def at(self, coefficients: Floats, damping: float) -> Iterate | None:
        """The objective, score and step at some coefficients; None if the loss is not finite."""
        problem, slopes = self.problem, self.slopes
        predictor = problem.design.predictor(coefficients)

        def terms(block: Block) -> RowTerms:
            rows = block.rows
            value, score, curvature = slopes(block, predictor(block), damping)
            curvature = weighted(curvature, rows.weight)
            return RowTerms(
                curvature, [weighted(score, rows.weight)], [rows.total(value), curvature.sum()]
            )

        with np.errstate(all="ignore"):
            sums = moments(problem.sample, problem.design, terms)
        (objective, curvature), score = sums.totals, sums.targets[0]
        if not (np.isfinite(objective) and np.isfinite(curvature) and np.isfinite(score).all()):
            return None
        system = self.system(sums.gram)
        if system is None:
            return self.at(coefficients, 1.0) if damping < 1 else None
        mean_curvature = curvature / problem.sample.total_weight
        return Iterate(coefficients, objective, score, system, system.solve(score), mean_curvature)

    def system(self, gram: Gram) -> NormalSystem | None:
        """The factored matrix, or None if it is not positive definite."""
        gram = gram if self.pinned is None else gram.pinned(self.pinned)
        return NormalSystem.if_definite(gram, self.problem.system.kept)
