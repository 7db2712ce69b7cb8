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
from binsmodels.sample.quantiles import median

_NORMAL_MEDIAN_DEVIATION = 0.6744897501960817
_SHARES = [0.5, 0.6, 0.75, 0.9, 1.0]
_MOST_ROUNDS = 200
_TOLERANCE = 1e-8
# A scale this far below the upper quantiles of the residuals is closing in on tied outcomes.
_COLLAPSE = 1e-4
# Relative to the size of the fit: a scale that is all rounding, and one whose last digits are.
_EXACT = 1e-11
_NEARLY_EXACT = 1e-5
_TIES = (
    "Half of the residuals or more are zero, so their median cannot give a scale. The scale is "
    "taken from the larger residuals instead."
)


class RobustEstimator(SmoothEstimator):
    """Minimises Σ w·ρ((y − mean)/σ), where σ is the median absolute residual over 0.6745.

    It alternates between the coefficients and σ until both settle. See Huber and Ronchetti, *Robust
    Statistics*.
    """

    loss: RobustLoss
    fewest_rows = 12

    def __init__(self, loss: RobustLoss, link: Link) -> None:
        super().__init__(loss, link)
        self.is_equivariant = link == Identity()

    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        coefficients, fixed = (
            self._first_coefficients(problem, start),
            _scale_of_ties(problem, start),
        )
        # A loss that is not convex has many minima, and the one near Huber's is wanted.
        if not isinstance(self.loss, Huber):
            huber = self._fit_with_scale(problem, Huber(), coefficients, fixed)
            coefficients, fixed = huber.coefficients, _scale_of_ties(problem, huber)
        return self._fit_with_scale(problem, self.loss, coefficients, fixed)

    def _first_coefficients(self, problem: Problem, start: Fit | None) -> Floats:
        if not self.is_equivariant:
            newton, linked = self.newton(
                problem, replace(Huber(), scale=np.finfo(float).max ** 0.25)
            )
            return newton.start(self.starts(problem, newton, linked, start), 1.0).coefficients
        # The outcome is centred on its median, which outliers cannot move.
        return problem.constant(0.0) if start is None else start.carried_to(problem.design)

    def _fit_with_scale(
        self, problem: Problem, loss: RobustLoss, coefficients: Floats, fixed: float | None
    ) -> Fit:
        """Alternate between coefficients and scale, or keep to a `fixed` scale."""
        if loss.absolute:
            scale, has_ties = 1.0, False
        else:
            scale, has_ties = self._scale(problem, coefficients) if fixed is None else (fixed, True)
        change = 1.0
        for _ in range(_MOST_ROUNDS):
            newton, linked = self.newton(problem, replace(loss, scale=scale))
            size = problem.index_size(coefficients)
            spread = min(loss.threshold, size or np.inf) if loss.absolute else scale
            unit = max(spread, _NEARLY_EXACT * size) if self.is_equivariant else size + 1
            # While the scale is still moving, there is no use in solving exactly.
            tolerance, damping = max(change / 100, _TOLERANCE / 10), min(change, 1.0)
            # Huber's loss has only one minimum, so the next round can try out a short last step.
            leaps = isinstance(loss, Huber) and change >= _TOLERANCE
            first = newton.start([coefficients], damping)
            last, failure = newton.minimise(first, unit, tolerance * (10 if leaps else 1), damping)
            coefficients = last.coefficients + (last.step if leaps and not failure else 0)
            if change < _TOLERANCE:
                break
            is_fixed = has_ties or loss.absolute
            updated, has_ties = (
                (scale, has_ties) if is_fixed else self._scale(problem, coefficients)
            )
            scale, change = updated, abs(updated - scale) / max(scale, _NEARLY_EXACT * size)
        else:
            failure = failure or "the scale of the residuals did not settle"
        fit = self.finished(newton, linked, last, failure)
        return replace(
            fit, scale=None if loss.absolute else scale, notes=(*fit.notes, *[_TIES] * has_ties)
        )

    def _scale(self, problem: Problem, coefficients: Floats) -> tuple[float, bool]:
        """The scale of the residuals, and whether ties kept their median from giving it."""
        predictor, link = problem.design.predictor(coefficients), self.link

        def size(block: Block) -> Floats:
            return np.abs(block.rows.y - link.inverse(predictor(block)))

        sizes = block_quantiles(problem.sample, problem.design, size, _SHARES)[0]
        rounding = _EXACT * problem.index_size(coefficients) * self.is_equivariant
        # Where nine rows in ten are fitted exactly, the rest are outliers and give no scale.
        return (rounding, False) if sizes[3] < rounding else _from_quantiles(sizes)


def _scale_of_ties(problem: Problem, start: Fit | None) -> float | None:
    """The scale where half of the outcomes or more are equal, and None where they are not.

    The median residual would then measure only how far the fit is from that value, and each refit
    would find another scale and so estimate another curve.
    """
    if start is not None:
        return start.scale if _TIES in start.notes else None
    middle = median(problem.sample, lambda rows: rows.y)
    if problem.sample.mean(lambda rows: 1.0 * (rows.y == middle)) < 0.5:
        return None
    distances = block_quantiles(
        problem.sample, problem.design, lambda block: np.abs(block.rows.y - middle), _SHARES
    )
    return _from_quantiles(distances[0])[0]


def _from_quantiles(sizes: Floats) -> tuple[float, bool]:
    """The scale from the first quantile that is not about zero, and whether any before it was."""
    reference = next((value for value in sizes[3:] if value > 0), 1.0)
    usable = sizes[sizes > _COLLAPSE * reference]
    scale = usable[0] / _NORMAL_MEDIAN_DEVIATION if len(usable) else 1.0
    return float(scale), len(usable) < len(sizes)
