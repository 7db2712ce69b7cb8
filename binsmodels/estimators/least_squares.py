"""Weighted least squares."""

from binsmodels.common.arrays import weighted
from binsmodels.design.blocks import Block
from binsmodels.estimators.estimator import Estimator, Fit, Problem, Residuals
from binsmodels.linalg.passes import RowTerms


def least_squares_terms(block: Block) -> RowTerms:
    """The terms of the normal equations."""
    rows = block.rows
    return RowTerms(rows.weight, [weighted(rows.y, rows.weight)])


class LeastSquares(Estimator):
    """Weighted least squares, which the moments of the problem already solve."""

    label = "Least squares"

    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        coefficients = problem.system.solve(problem.moments.targets[0])
        residuals = Residuals(problem.design.predictor(coefficients, has_offset=False))
        return Fit(problem.design, coefficients, problem.system, residuals)
