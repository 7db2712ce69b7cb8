"""Fit a robust loss together with the scale of its residuals."""

from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.design.bin_quantiles import block_quantiles
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Fit, Problem
from binsmodels.estimators.smooth import SmoothEstimator
from binsmodels.links import Identity, Link
from binsmodels.losses import Huber, RobustLoss

_NORMAL_MEDIAN_DEVIATION = 0.6744897501960817
_MOST_ROUNDS = 200
_TOLERANCE = 1e-8
# A scale this far below the upper quantiles of the residuals is closing in on tied outcomes.
_COLLAPSE = 1e-4
_TIES = (
    "Half of the residuals or more are zero, so their median cannot give a scale. The scale is "
    "taken from the larger residuals instead."
)


class RobustEstimator(SmoothEstimator):
    """Alternates between the coefficients and the median absolute residual until both settle."""

    loss: RobustLoss
    fewest_rows = 12

    def __init__(self, loss: RobustLoss, link: Link) -> None:
        super().__init__(loss, link)
        self.is_equivariant = link == Identity()

    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        coefficients = self._first_coefficients(problem, start)
        # A loss that is not convex has many minima, and the one near Huber's is wanted.
        if not isinstance(self.loss, Huber):
            coefficients = self._settled(problem, Huber(), coefficients).coefficients
        return self._settled(problem, self.loss, coefficients)

    def _first_coefficients(self, problem: Problem, start: Fit | None) -> Floats:
        if not self.is_equivariant:
            newton, linked = self.newton(
                problem, replace(Huber(), scale=np.finfo(float).max ** 0.25)
            )
            return newton.start(self.starts(problem, newton, linked, start), 1.0).coefficients
        # The outcome is centred on its median, which outliers cannot move.
        return problem.constant(0.0) if start is None else start.carried_to(problem.design)

    def _settled(self, problem: Problem, loss: RobustLoss, coefficients: Floats) -> Fit:
        scale, has_ties = self._scale(problem, coefficients)
        change = 1.0
        for _ in range(_MOST_ROUNDS):
            newton, linked = self.newton(problem, replace(loss, scale=scale))
            unit = scale if self.is_equivariant else problem.index_size(coefficients) + 1
            # While the scale is still moving, there is no use in solving exactly.
            tolerance, damping = max(change / 100, _TOLERANCE / 10), min(change, 1.0)
            first = newton.start([coefficients], damping)
            last, failure = newton.minimise(first, unit, tolerance, damping)
            coefficients = last.coefficients
            if change < _TOLERANCE:
                break
            updated, has_ties = (scale, True) if has_ties else self._scale(problem, coefficients)
            scale, change = updated, abs(updated / scale - 1)
        else:
            failure = failure or "the scale of the residuals did not settle"
        fit = self.finished(newton, linked, last, failure)
        return replace(fit, scale=scale, notes=(*fit.notes, *[_TIES] * has_ties))

    def _scale(self, problem: Problem, coefficients: Floats) -> tuple[float, bool]:
        """The scale of the residuals, and whether ties kept their median from giving it."""
        predictor, link = problem.design.predictor(coefficients), self.link

        def size(block: Block) -> Floats:
            return np.abs(block.rows.y - link.inverse(predictor(block)))

        sizes = block_quantiles(problem.sample, problem.design, size, [0.5, 0.6, 0.75, 0.9, 1.0])[0]
        reference = next((value for value in sizes[3:] if value > 0), 1.0)
        usable = sizes[sizes > _COLLAPSE * reference]
        scale = usable[0] / _NORMAL_MEDIAN_DEVIATION if len(usable) else 1.0
        return float(scale), len(usable) < len(sizes)
