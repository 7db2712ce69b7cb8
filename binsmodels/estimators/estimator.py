"""The `Estimator` interface, its `Problem` and `Fit`, and least squares as the simplest case."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, cast

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.common.tuning import ROWS_PER_DOT
from binsmodels.design.basis import AnyBasis
from binsmodels.design.blocks import Block, Design, Predictor
from binsmodels.errors import DataError
from binsmodels.estimators.saturation import Saturation
from binsmodels.formula.centring import centre
from binsmodels.linalg.normal_system import Gram, NormalSystem
from binsmodels.linalg.passes import Moments, RowTerms, moments, sum_over_blocks
from binsmodels.links import Identity, Link
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events

_FEWEST_ROWS_PER_LEVEL = 20
# The normal equations lose about four of the sixteen digits.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Residuals:
    """The fitted value, residual, score and information of each row, before weights.

    This class has those of least squares, and each other estimator has a subclass.
    """

    predictor: Predictor

    def mean(self, block: Block) -> Floats:
        """The fitted outcome."""
        return self.predictor(block)

    def residual(self, block: Block) -> Floats:
        return block.rows.y - self.mean(block)

    def score(self, block: Block) -> Floats:
        """Minus the derivative of each row's loss in its index."""
        return self.residual(block)

    def score_size(self, block: Block) -> Floats:
        """What is squared in the meat: the score, or its standard deviation where that is known."""
        return self.score(block)

    def information(self, block: Block) -> Floats | None:
        """Each row's weight in the bread. None stands for ones."""
        return None

    @property
    def has_noisy_information(self) -> bool:
        """Whether `information` is estimated from the residuals, as a density is."""
        return False

    def score_shape(self, block: Block) -> Floats | None:
        """What the model takes the variance of each row's score to be proportional to.

        None stands for ones.
        """
        return None

    def objective(self, block: Block) -> float:
        """The block's weighted sum of losses."""
        return block.rows.total(self.residual(block) ** 2)

    def dispersion(self, sample: Sample, design: Design, df_resid: int) -> float:
        """The multiple of the inverse bread that is the covariance under a correct model."""
        squares, information = self.average_terms(sample, design)
        return squares / information * sample.total_weight / df_resid

    def information_gram(self, sample: Sample, design: Design) -> Gram:
        """The bread of the covariance."""

        def terms(block: Block) -> RowTerms:
            information, weight = self.information(block), block.rows.weight
            return RowTerms(weight if information is None else weighted(information, weight))

        return moments(sample, design, terms).gram

    def average_terms(self, sample: Sample, design: Design) -> tuple[float, float]:
        """The weighted means of the squared score and of the information."""

        def totals(block: Block) -> tuple[float, float]:
            total = block.rows.total
            return total(self.score_size(block) ** 2), total(self.information(block))

        squares, information = sum_over_blocks(sample, design, totals)
        return squares / sample.total_weight, information / sample.total_weight


@dataclass(frozen=True, eq=False)
class Fit(Generic[AnyBasis]):
    """Coefficients for all columns of a design, on centred data. It holds no row of the data."""

    design: Design
    coefficients: Floats
    bread: NormalSystem
    residuals: Residuals
    failure: str | None = None
    """Why the solver stopped short of the optimum, if it did."""
    notes: tuple[str, ...] = ()
    saturation: Saturation | None = None
    scale: float | None = None
    """The residual scale of a robust loss."""
    drift: Floats | None = None
    """The last step of coefficients that were growing without limit."""
    least_se: Floats | None = None
    """For each piece, a floor under the standard error of the index there."""
    tolerance: float = 0.0
    """How far from its optimum an iterative solver may have left the index."""

    @property
    def whole(self) -> "Fit":
        """The fit of the whole design. Only a `GroupFit` is less than that."""
        return self

    @property
    def basis(self) -> AnyBasis:
        """The basis of this fit's own curve or surface."""
        return cast(AnyBasis, self.design.basis)

    @property
    def own_columns(self) -> slice:
        """The columns of the design that belong to `basis`."""
        return slice(0, self.design.basis.size)

    @property
    def own_pieces(self) -> slice:
        """The pieces of the design that belong to `basis`."""
        return slice(0, self.design.basis.npieces)

    def own_block(self, matrix: Floats) -> Floats:
        """The part of a covariance of the `whole` fit that is about `basis` and the controls."""
        return matrix

    def same_part_of(self, whole: "Fit") -> "Fit":
        """The part of another whole fit that this fit is of its own."""
        return whole

    @property
    def kept(self) -> Ints:
        """The control columns that have a coefficient, in the formula's order."""
        return self.bread.kept

    @property
    def nparams(self) -> int:
        """The number of coefficients, with the absorbed levels that cost a degree of freedom."""
        effects = self.bread.effects
        return len(self.bread.free) + (0 if effects is None else effects.structure.degrees)

    @property
    def all_parameters(self) -> int:
        """`nparams` with every identified absorbed level, even those nested in the clusters."""
        if self.bread.effects is None:
            return self.nparams
        structure = self.bread.effects.structure
        return len(self.bread.free) + sum(structure.nlevels) - structure.redundant - 1

    @property
    def spline_coefficients(self) -> Floats:
        """Those of the basis, infinite for a bin whose outcomes are all at a limit."""
        coefficients = self.coefficients[self.own_columns]
        if self.saturation is None:
            return coefficients
        return self.saturation.infinite(coefficients, self.basis.columns[:, 0])

    @property
    def control_coefficients(self) -> Floats:
        return self.coefficients[self.design.basis.size : self.design.size]

    @property
    def all_controls(self) -> Floats:
        """`control_coefficients`, and then the absorbed effects."""
        return self.coefficients[self.design.basis.size :]

    def on_all_columns(self, matrix: Floats) -> Floats:
        """A matrix over `basis` and the kept controls, padded with zeros for the other controls."""
        nbasis, size = self.basis.size, self.basis.size + self.design.layout.size
        padded, free = np.zeros((size, size)), np.r_[:nbasis, nbasis + self.kept]
        padded[np.ix_(free, free)] = matrix
        return padded

    def carried_to(self, design: Design) -> Floats:
        """Starting values on another basis: coefficients that give nearly the same fit."""
        size = self.design.basis.size
        spline = design.basis.approximation(self.design.basis, self.coefficients[:size])
        return np.concatenate((spline, self.coefficients[size:]))

    def resolution(self, y_shift: float) -> float:
        """The rounding error of the fitted index. No standard error may be smaller."""
        splines = self.spline_coefficients
        sizes = np.sqrt(self.bread.control_sizes.clip(0) / self.bread.raw_basis.sum())
        effects = np.abs(self.coefficients[self.design.size :]).max(initial=0)
        level = np.abs(splines[np.isfinite(splines)]).max(initial=0) + effects
        level += sizes @ np.abs(self.control_coefficients[self.kept])
        return float(_ROUNDING * level + self.tolerance + 32 * np.spacing(abs(y_shift)))

    def row_variance(self, sample: Sample) -> float:
        """E[score²]/E[information]²: n times the variance of a constant fitted to n rows."""
        squares, information = self.residuals.average_terms(sample, self.design)
        return squares / information**2


@dataclass(frozen=True, eq=False)
class Problem:
    """A design of full rank, with its least-squares moments."""

    sample: Sample
    design: Design
    moments: Moments
    system: NormalSystem

    def constant(self, level: float) -> Floats:
        """The coefficients of a constant index."""
        coefficients = np.zeros_like(self.moments.targets[0])
        coefficients[: self.design.basis.size] = level
        return coefficients

    def index_size(self, coefficients: Floats) -> float:
        """The root mean square of the index that some coefficients give."""
        squares = self.moments.gram.quadratic_form(coefficients)
        return float(np.sqrt(max(squares, 0) / self.sample.total_weight))


class Estimator(ABC):
    """A loss, a link, and the solver that minimises them."""

    label: str
    link: Link = Identity()
    outcome_range: tuple[float, float] = (-np.inf, np.inf)
    is_equivariant = True
    """Whether adding a number to the outcome adds it to the fit, so that y may be centred."""
    is_mean = True
    """Whether the curve is a conditional mean, which least squares also estimates."""

    fewest_rows = 8
    """How many rows a piece of a spline needs for its estimate to be roughly normal."""
    rows_per_dot = ROWS_PER_DOT
    """How many rows a default bin holds at the least."""

    @property
    def loss_link(self) -> Link:
        """What takes the index to the scale of `Rows.y`."""
        return self.link

    def for_rows(self, y: Floats, name: str) -> Floats:
        """Check the outcome, and return it on the scale on which it is fitted."""
        self._check_outcome(y, name)
        return y

    def _check_outcome(self, y: Floats, name: str) -> None:
        """Refuse an outcome that leaves `outcome_range`."""
        low, high = self.outcome_range
        if np.isfinite([low, high]).any() and len(outside := y[(y < low) | (y > high)]):
            allowed = "positive" if 0 < low < 1e-300 else f"at least {low:g}"
            allowed = allowed if high == np.inf else f"from {low:g} to {high:g}"
            raise DataError(
                f"The outcome {name} must be {allowed} "
                f"for this model ({self.label}), but {len(outside):,} values are not, such as "
                f"{outside[0]:g}. Rescale it, or use another family."
            )

    def outcome_shift(self, y: Floats) -> float:
        """What to take from the outcome for accuracy: its centre, if the fit is equivariant."""
        if not self.is_equivariant:
            return 0.0
        return centre(y) if self.is_mean else float(np.median(y))

    def check(self, sample: Sample) -> list[str]:
        """Refuse a sample that this estimator cannot take, and return any cautions about it."""
        return []

    def doubts(self, nobs: float) -> list[str]:
        """Why so many observations are too few for a curve's intervals, if they are."""
        return []

    def events(self, sample: Sample) -> Events:
        """The limits of the outcome that make events count. Only a mean depends on them."""
        return sample.events if self.is_mean else Events()

    def finite_basis(self, sample: Sample, basis: AnyBasis) -> AnyBasis:
        """The basis, with bins merged where a coefficient would otherwise be infinite."""
        return basis

    def as_pilot(self) -> "Estimator":
        """The estimator for a fit that is not reported, which may be any of several optima."""
        return self

    def with_local_density(self) -> "Estimator":
        """The estimator whose bread follows the outcome's spread along x, as a quantile needs."""
        return self

    def score_correlation(self, other: "Estimator") -> float:
        """The correlation between this estimator's score and another's on the same row.

        It matters only where `Residuals.score_size` is an expected size, and not the score itself.
        """
        return 1.0

    @abstractmethod
    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        """Minimise the loss, starting if it helps from a fit on another basis."""


def incidental_parameter_notes(sample: Sample) -> list[str]:
    """A caution for nonlinear fits in which each absorbed effect rests on few rows."""
    rows = np.inf if sample.absorption is None else sample.nobs / max(sample.absorption.nlevels)
    if rows >= _FEWEST_ROWS_PER_LEVEL:
        return []
    return [
        f"An absorbed factor has only {rows:.1f} rows for each level. This model then has an "
        "incidental-parameter bias, which grows as the rows get fewer, and the bands do not "
        "allow for it. Least squares and Poisson fits have no such bias."
    ]


def least_squares_terms(block: Block) -> RowTerms:
    """The terms of the normal equations, and y'Wy."""
    rows = block.rows
    weighted_y = weighted(rows.y, rows.weight)
    return RowTerms(rows.weight, [weighted_y], [np.dot(weighted_y, rows.y)])


class LeastSquares(Estimator):
    """Weighted least squares: b = (X'WX)⁻¹X'Wy, from the moments that the problem already has."""

    label = "Least squares"

    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        coefficients = problem.system.solve(problem.moments.targets[0])
        residuals = Residuals(problem.design.predictor(coefficients, has_offset=False))
        return Fit(problem.design, coefficients, problem.system, residuals)
