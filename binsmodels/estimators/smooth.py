"""Fit a smooth loss through a link: generalised linear models, and losses of the user's own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.design.basis import AnyBasis
from binsmodels.design.blocks import Block, Design
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import (
    Estimator,
    Fit,
    Problem,
    Residuals,
    incidental_parameter_notes,
)
from binsmodels.estimators.newton import Iterate, Newton
from binsmodels.estimators.saturation import (
    Saturation,
    has_limits,
    saturated_pieces,
    without_infinite_splines,
)
from binsmodels.estimators.thin_splines import with_thin_splines_fitted
from binsmodels.families import Family
from binsmodels.linalg.normal_system import NormalSystem
from binsmodels.linalg.passes import RowTerms, moments, sum_over_blocks
from binsmodels.links import Identity, Link
from binsmodels.losses import Loss, Slopes
from binsmodels.sample.sample import Sample

_TOLERANCE = 1e-9
# Over a longer step of the index, a log or a logit is too far from linear.
_SHORT_STEP = 2.0


@dataclass(frozen=True, eq=False)
class LinkedLoss:
    """A loss as a function of the index, with the rows of saturated bins left out."""

    loss: Loss
    link: Link
    signs: Ints | None = None

    def slopes(self, block: Block, index: Floats, damping: float = 0.0) -> Slopes:
        slopes = self.loss.slopes(block.rows.y, index, self.link, damping)
        if index.min() <= self.link.index_range[0]:
            slopes.value[:] = np.nan
        return Slopes(*(self.zero_at_limits(block, values) for values in slopes))

    def zero_at_limits(self, block: Block, values: Floats) -> Floats:
        """The values, with zero for the rows of bins whose coefficient is infinite."""
        return values if self.signs is None else np.where(block.spread(self.signs), 0.0, values)


@dataclass(frozen=True, eq=False)
class SmoothResiduals(Residuals):
    """The rows of a fit under a smooth loss."""

    linked: LinkedLoss
    pooling: float = 0.0
    """How far each row's information is moved toward `pooled_information`."""
    pooled_information: float = 0.0

    def mean(self, block: Block) -> Floats:
        linked = self.linked
        mean = linked.link.inverse(self.predictor(block))
        if linked.signs is None:
            return mean
        signs = block.spread(linked.signs)
        return np.where(signs == 0, mean, np.where(signs < 0, *linked.link.mean_range))

    def score(self, block: Block) -> Floats:
        linked, index = self.linked, self.predictor(block)
        with np.errstate(all="ignore"):
            if isinstance(linked.loss, Family) and linked.loss.is_canonical(linked.link):
                return linked.zero_at_limits(block, block.rows.y - linked.link.inverse(index))
            return linked.slopes(block, index).score

    def information(self, block: Block) -> Floats:
        linked = self.linked
        values = linked.loss.index_information(block.rows.y, self.predictor(block), linked.link)
        if self.pooling:
            values = values + self.pooling * (self.pooled_information - values)
        return linked.zero_at_limits(block, values)

    @property
    def has_noisy_information(self) -> bool:
        return not isinstance(self.linked.loss, Family)

    def score_shape(self, block: Block) -> Floats | None:
        linked = self.linked
        if isinstance(linked.loss, Family):
            return self.information(block)
        if linked.link == Identity():
            return None
        return linked.zero_at_limits(block, linked.link.derivative(self.predictor(block)) ** 2)

    def objective(self, block: Block) -> float:
        """The sum of losses; for a family, its deviance."""
        linked = self.linked
        values = linked.loss.value(block.rows.y, linked.link.inverse(self.predictor(block)))
        return block.rows.total(linked.zero_at_limits(block, values)) * (
            1 + isinstance(linked.loss, Family)
        )

    def dispersion(self, sample: Sample, design: Design, df_resid: int) -> float:
        loss = self.linked.loss
        if not isinstance(loss, Family):
            return super().dispersion(sample, design, df_resid)
        if not loss.has_dispersion:
            # Weights are scaled to a mean of one, so that their units do not matter.
            return sample.total_weight / sample.nobs
        return float(sum_over_blocks(sample, design, self._pearson)) / df_resid

    def _pearson(self, block: Block) -> float:
        linked = self.linked
        mean = linked.link.inverse(self.predictor(block))
        squares = (block.rows.y - mean) ** 2 * linked.loss.information(block.rows.y, mean)
        return block.rows.total(linked.zero_at_limits(block, squares))


class SmoothEstimator(Estimator):
    """Any twice-differentiable loss with any link."""

    is_equivariant = False

    def __init__(self, loss: Loss, link: Link) -> None:
        self.loss, self.link = loss, link
        self.outcome_range = loss.outcome_range
        self.is_mean = isinstance(loss, Family)
        self.label = loss.name if link == Identity() else f"{loss.name}, {link.name}"

    def check(self, sample: Sample) -> list[str]:
        return incidental_parameter_notes(sample) if self.link.mean_range == (0, 1) else []

    def finite_basis(self, sample: Sample, basis: AnyBasis) -> AnyBasis:
        # A step can be infinite on its own bin alone, so step functions keep their bins.
        return without_infinite_splines(sample, basis, self.link) if basis.order > 1 else basis

    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        newton, linked = self.newton(problem, self.loss)
        first = newton.start(self.starts(problem, newton, linked, start))
        unit = problem.index_size(first.coefficients) + has_limits(self.link)
        # Under a canonical link the loss is convex, so its minimum does not depend on the path.
        if self.loss.is_canonical(self.link):
            first = with_thin_splines_fitted(newton, first)
        fit = self.finished(newton, linked, *newton.minimise(first, unit, _TOLERANCE))
        return replace(fit, tolerance=3 * _TOLERANCE * unit)

    def newton(self, problem: Problem, loss: Loss) -> tuple[Newton, LinkedLoss]:
        """The solver for a loss, holding still the bins whose coefficients are infinite."""
        basis = problem.design.basis
        signs = None
        if basis.is_constant.any():
            signs = saturated_pieces(problem.sample, basis, self.link) * basis.is_constant
        if signs is None or not signs.any():
            linked = LinkedLoss(loss, self.link)
            return Newton(problem, linked.slopes), linked
        linked = LinkedLoss(loss, self.link, signs)
        is_pinned = np.isin(np.arange(basis.size), basis.columns[signs != 0])
        return Newton(problem, linked.slopes, is_pinned), linked

    def starts(
        self, problem: Problem, newton: Newton, linked: LinkedLoss, start: Fit | None
    ) -> Iterator[Floats]:
        """Starting coefficients, from the most promising to the safest."""
        if start is not None and start.failure is None and start.saturation is None:
            yield start.carried_to(problem.design)
        sample = problem.sample
        mean = sample.statistics.y_mean
        with np.errstate(all="ignore"):
            level = float(self.link(np.array([mean]))[0])
        if not np.isfinite(level):
            raise DataError(
                f"The outcome's mean, {mean:g}, is not inside the range of the {self.link.name} "
                "link. Check that the outcome varies, or use another link."
            )
        is_plain = newton.pinned is None and not sample.layout.has_offset
        if is_plain and linked.loss.is_canonical(self.link):
            yield from _linear_start(problem, self.link, mean, level)
        if (reweighted := _reweighted_start(problem, newton, linked, mean)) is not None:
            yield reweighted
        yield problem.constant(
            level - sample.mean(lambda rows: rows.x * 0 if rows.offset is None else rows.offset)
        )

    def finished(
        self, newton: Newton, linked: LinkedLoss, last: Iterate, failure: str | None
    ) -> Fit:
        """The fit at the solver's last iterate, with the expected information as its bread."""
        sample, design = newton.problem.sample, newton.problem.design
        residuals = SmoothResiduals(design.predictor(last.coefficients), linked)
        fit: Fit = Fit(design, last.coefficients, last.system, residuals, failure)
        if failure is not None and has_limits(self.link):
            fit = replace(fit, drift=last.step)
        if not linked.loss.is_canonical(self.link):
            fit = _with_information(newton, fit, residuals)
        if linked.signs is None:
            return fit
        saturation = Saturation.of(sample, design, residuals.predictor, self.link, linked.signs)
        return replace(fit, saturation=saturation)


def _linear_start(problem: Problem, link: Link, mean: float, level: float) -> Iterator[Floats]:
    """Newton's first step from a constant, if it is short. It is a multiple of least squares."""
    fitted = problem.system.solve(problem.moments.targets[0]) - problem.constant(mean)
    step = fitted / link.derivative(np.array([level]))
    largest = np.abs(step[: problem.design.basis.size]).max()
    if max(largest, problem.index_size(step)) < _SHORT_STEP:
        yield problem.constant(level) + step


def _reweighted_start(
    problem: Problem, newton: Newton, linked: LinkedLoss, overall_mean: float
) -> Floats | None:
    """One step of reweighted least squares from means halfway between y and its overall mean."""
    loss, link = linked.loss, linked.link

    def terms(block: Block) -> RowTerms:
        rows = block.rows
        mean = (rows.y + overall_mean) / 2
        index = link(mean)
        slope = link.derivative(index)
        weight = linked.zero_at_limits(block, loss.safe_curvature(rows.y, mean) * slope**2)
        working = index + (rows.y - mean) / slope - (0 if rows.offset is None else rows.offset)
        weight = weighted(weight, rows.weight)
        return RowTerms(weight, [weight * working])

    with np.errstate(all="ignore"):
        sums = moments(problem.sample, problem.design, terms)
    system = newton.system(sums.gram) if np.isfinite(sums.targets).all() else None
    return None if system is None else system.solve(sums.targets[0])


def _with_information(newton: Newton, fit: Fit, residuals: SmoothResiduals) -> Fit:
    """The fit with its bread. Information that is not definite is pooled over the bins."""
    bread = _bread(newton, residuals)
    if bread is not None:
        return replace(fit, bread=bread)
    _, average = residuals.average_terms(newton.problem.sample, fit.design)
    # Small absorbed levels often have no curvature of their own, and a trace is enough for them.
    for pooling in (1e-3, 0.5, 1.0) if fit.design.layout.absorbed else (0.5, 1.0):
        pooled = replace(residuals, pooling=pooling, pooled_information=average)
        if (bread := _bread(newton, pooled)) is not None:
            note = (
                "The loss has no curvature at the fit in some bins or levels, so their standard "
                "errors use the average curvature and are only approximate. Use fewer bins or "
                "levels."
            )
            return replace(fit, bread=bread, residuals=pooled, notes=(note,) * (pooling >= 0.5))
    return replace(fit, failure=fit.failure or "the loss has no curvature at the fit")


def _bread(newton: Newton, residuals: SmoothResiduals) -> NormalSystem | None:
    problem = newton.problem
    with np.errstate(all="ignore"):
        return newton.system(residuals.information_gram(problem.sample, problem.design))
