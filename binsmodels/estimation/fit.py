"""What every estimator takes and returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from binsmodels.arrays import Floats, Ints, weighted
from binsmodels.design.blocks import Block, Design, Predictor
from binsmodels.design.sample import Sample
from binsmodels.estimation.gram import Moments, RowTerms, block_totals
from binsmodels.estimation.system import NormalSystem


class Residuals(Protocol):
    """A fit's view of each row, before weights: all that a covariance needs."""

    def score(self, block: Block) -> Floats:
        """Minus the derivative of each row's loss in its index."""

    def information(self, block: Block) -> Floats | None:
        """Each row's weight in the bread. None stands for ones."""

    def objective(self, block: Block) -> float:
        """The block's weighted sum of losses."""

    def dispersion(self, sample: Sample, design: Design, df_resid: int) -> float:
        """The multiple of the inverse bread that is the covariance under a correct model."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients for all columns of a design, on centred data. It holds no row of the data."""

    design: Design
    coefficients: Floats
    bread: NormalSystem
    residuals: Residuals
    converged: bool = True
    notes: tuple[str, ...] = ()

    @property
    def kept(self) -> Ints:
        """The control columns that have a coefficient, in the formula's order."""
        return self.bread.kept

    @property
    def nparams(self) -> int:
        return len(self.bread.free)

    def on_all_columns(self, matrix: Floats) -> Floats:
        """A matrix over the free coefficients, padded with zeros for the other columns."""
        padded = np.zeros((self.design.size, self.design.size))
        padded[np.ix_(self.bread.free, self.bread.free)] = matrix
        return padded


@dataclass(frozen=True, eq=False)
class Problem:
    """A design of full rank, with its least-squares moments."""

    sample: Sample
    design: Design
    moments: Moments
    system: NormalSystem


class Estimator(Protocol):
    """A loss and the solver that minimises it."""

    def solve(self, problem: Problem) -> Fit:
        """Minimise the loss."""


@dataclass(frozen=True, eq=False)
class LinearResiduals:
    """The residuals of a least-squares fit."""

    predictor: Predictor

    def score(self, block: Block) -> Floats:
        return block.rows.y - self.predictor(block)

    def information(self, block: Block) -> None:
        return None

    def objective(self, block: Block) -> float:
        return block.rows.total(self.score(block) ** 2)

    def dispersion(self, sample: Sample, design: Design, df_resid: int) -> float:
        return float(block_totals(sample, design, self.objective)) / df_resid


def least_squares_terms(block: Block) -> RowTerms:
    """The terms of the normal equations."""
    rows = block.rows
    return RowTerms(rows.weight, [weighted(rows.y, rows.weight)])


class LeastSquares:
    """Weighted least squares, which the moments of the problem already solve."""

    def solve(self, problem: Problem) -> Fit:
        coefficients = problem.system.solve(problem.moments.targets[0])
        residuals = LinearResiduals(problem.design.predictor(coefficients))
        return Fit(problem.design, coefficients, problem.system, residuals)
