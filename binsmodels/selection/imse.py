"""The number of bins that minimises the integrated mean squared error.

The method is that of Cattaneo, Crump, Farrell and Feng, *On Binscatter*, section SA-4.
Constants are reported for x rescaled to [0, 1].
"""

from dataclasses import dataclass
from functools import cache
from math import ceil, comb, factorial, perm

import numpy as np
from scipy import linalg, special

from binsmodels.common.arrays import Floats, weighted
from binsmodels.common.cache import cached_property
from binsmodels.common.tuning import LEAST_SIGNAL_SHARE
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.one_fit import (
    covariance_clustered_on_x,
    curve_covariance,
    fit_covariance,
)
from binsmodels.design.basis import SplineBasis
from binsmodels.design.blocks import Block
from binsmodels.design.partition import Partition, spaced_partition
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Estimator, Fit, LeastSquares, Problem
from binsmodels.estimators.interior_point import typical_size
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import Spacing
from binsmodels.linalg.banded import BandedFactor
from binsmodels.linalg.passes import RowTerms, projections, spline_gram, sum_over_blocks
from binsmodels.sample.sample import Sample

# The plug-in needs this many distinct x beyond its pilot's columns.
_SPARE_OBSERVATIONS = 31
# It needs far fewer clusters, since it uses only an average variance. The rule of thumb counts a
# cluster as one observation, and so gives too few bins for a band to cover.
_FEWEST_CLUSTERS = 10
_DENSITY_FLOOR_DEVIATIONS = 1.96
# Below this share of y'Wy, the difference y'Wy − b'X'Wy has lost too many digits.
_LEAST_UNEXPLAINED = 1e-3


@dataclass(frozen=True)
class Selection:
    """How the number of bins was chosen.

    Attributes
    ----------
    method : str
        The rule that gave the number: ``"dpi"``, ``"dpi-loss"``, ``"dpi-response"`` or ``"rot"``.
    nbins_rot, nbins_dpi : int
        The rule of thumb's number, and the plug-in's (None where it was not computed).
    bias_constant, variance_constant : float
        B and V of that rule, in IMSE(J) = B / J^(2(degree + 1 - deriv)) + V J^(1 + 2 deriv) / N.
    """

    method: str
    nbins_rot: int
    nbins_dpi: int | None
    bias_constant: float
    variance_constant: float

    @property
    def nbins(self) -> int:
        """The number chosen, before any bins merge."""
        return self.nbins_rot if self.nbins_dpi is None else self.nbins_dpi


@dataclass(frozen=True)
class Selector:
    """Chooses the number of bins for one derivative of one kind of spline."""

    regression: Regression
    covariance: Covariance
    spacing: Spacing
    degree: int
    smoothness: int
    deriv: int
    estimator: Estimator
    """What makes the pilot fits."""
    most_bins: int
    removes_noise: bool
    """Whether the pilot's own noise is taken out of the squared bias that it estimates."""
    is_for_response: bool
    """Whether errors count by their effect on the response, and not on the index."""

    @property
    def sample(self) -> Sample:
        return self.regression.sample

    @property
    def bias_order(self) -> int:
        """The bias shrinks with this power of the bins' width."""
        return self.degree + 1 - self.deriv

    @property
    def effective_size(self) -> int:
        return min(self.sample.ndistinct, self.sample.nclusters or self.sample.nobs)

    @property
    def span(self) -> float:
        low, high = self.sample.x_range
        return high - low

    def select(self, method: str) -> tuple[Selection, list[str]]:
        """The selection by a method, and notes on any fallback."""
        bias, variance = self._rule_of_thumb_constants()
        nbins = max(self._optimum(bias, variance), self._optimum(1.0, 1.0))
        selection = Selection("rot", nbins, None, bias, variance)
        if method == "rot":
            return selection, []
        try:
            bias, variance = self._plug_in_constants(nbins)
        except DataError as reason:
            return selection, [f"The rule of thumb chose the number of bins. {reason}"]
        return Selection(method, nbins, self._optimum(bias, variance), bias, variance), []

    def _optimum(self, bias: float, variance: float) -> int:
        """J = ⌈(2mBN/((1 + 2v)V))^(1/(2p + 3))⌉, for degree p, derivative v and m = p + 1 − v."""
        if variance <= 0:
            return 1
        ratio = 2 * self.bias_order * bias * self.effective_size / ((1 + 2 * self.deriv) * variance)
        nbins = ceil(ratio ** (1 / (2 * self.degree + 3)))
        # An outlier in x can inflate the bias so far that no rows would be left for a variance.
        most = self.sample.nobs // (2 * (self.degree + 2))
        return max(1, min(nbins, self.most_bins, self.sample.ndistinct, most))

    def _rule_of_thumb_constants(self) -> tuple[float, float]:
        """B and V from a global polynomial and a normal density f for x.

        With quantile bins, B is the mean of (μ^(p+1))²/f^(2m) times `legendre_norm`, and V that of
        σ²·f^(2v) times `variance_trace`. See Cattaneo, Crump, Farrell and Feng, *On Binscatter*,
        section SA-4.1.
        """
        try:
            problem = self._global_polynomial()
            fit = self.estimator.solve(problem)
        except (DataError, np.linalg.LinAlgError):
            return 0.0, 0.0
        sample, design, span = self.sample, fit.design, self.span
        slope = fit.basis.pieces(fit.coefficients, self.degree + 1) * span ** (self.degree + 1)
        density, is_even = _NormalReference.of(sample), self.spacing == "even"
        bias_power = 0 if is_even else -2 * self.bias_order
        variance_power = -1 if is_even else 2 * self.deriv

        def totals(block: Block) -> tuple[float, float]:
            rows = block.rows
            bias = rows.total(block.spline(slope) ** 2 * density(block.position, bias_power))
            powers = density(block.position, variance_power) if variance_power else None
            return bias, rows.total(powers)

        bias, density_total = sum_over_blocks(sample.margin, design, totals)
        if variance_power and isinstance(self.estimator, LeastSquares):
            variance = _modelled_variance(sample, fit, density, variance_power)
        else:
            variance = density_total * self._row_variance(problem, fit)
        bias *= legendre_norm(self.bias_order) / sample.total_weight
        variance *= variance_trace(self.degree, self.deriv) / sample.total_weight
        return float(bias), self._above_rounding(variance)

    def _global_polynomial(self) -> Problem:
        basis = SplineBasis(Partition(np.array(self.sample.x_range)), self.degree + 2, 0)
        if self.effective_size <= basis.size:
            raise DataError("There are too few observations for a polynomial.")
        # A control that is a power of x is legitimate on low-degree bins, but not here.
        return self.regression.problem_without_collinear(basis)

    def _row_variance(self, problem: Problem, fit: Fit) -> float:
        """`Fit.row_variance`. Least squares needs no pass for it, unless it is nearly exact."""
        if isinstance(self.estimator, LeastSquares):
            (squares,), (products,) = problem.moments.totals, problem.moments.targets
            if (left := squares - fit.coefficients @ products) > _LEAST_UNEXPLAINED * squares:
                return float(left) / self.sample.total_weight
        return fit.row_variance(self.sample)

    def _above_rounding(self, variance: float) -> float:
        """Zero for a variance that is only the rounding error of an exact fit."""
        return float(variance) if variance > 1e-22 * self._outcome_size**2 else 0.0

    @cached_property
    def _outcome_size(self) -> float:
        """A typical size of the index, which for a robust fit must ignore outliers."""
        if isinstance(self.estimator, LeastSquares):
            return self.sample.statistics.y_size
        if not self.estimator.is_equivariant:
            return 0.0
        return min(self.sample.map(lambda rows: typical_size(rows.y)))

    def _plug_in_constants(self, pilot_bins: int) -> tuple[float, float]:
        """B and V from fits on the rule of thumb's bins."""
        partition = spaced_partition(self.sample, pilot_bins, self.spacing)
        degree, smoothness = self.degree, self.smoothness
        pilot_basis = SplineBasis(partition, degree + 1, smoothness + 1)
        if self.sample.ndistinct <= pilot_basis.size + _SPARE_OBSERVATIONS:
            raise DataError(f"{self.sample.ndistinct} distinct x are too few for the plug-in rule.")
        if self.effective_size < _FEWEST_CLUSTERS:
            raise DataError(f"{self.effective_size} clusters are too few for the plug-in rule.")
        pilot = self.regression.fit(self.estimator, pilot_basis)
        basis = SplineBasis(pilot.basis.partition, degree, smoothness)
        fit = self.regression.fit(self.estimator, basis, pilot)
        if failure := pilot.failure or fit.failure:
            raise DataError(f"The preliminary fit of the plug-in rule did not converge: {failure}.")
        squared_bias, gram = self._squared_bias(pilot, fit)
        if self.removes_noise:
            squared_bias *= self._signal_share(pilot)
        variance = self._above_rounding(self._mean_variance(fit, gram))
        if variance == 0:
            raise DataError("The outcome has no residual variance, which the plug-in rule needs.")
        nbins = fit.basis.npieces
        return (
            squared_bias * nbins ** (2 * self.bias_order),
            variance * self.effective_size / nbins ** (1 + 2 * self.deriv),
        )

    def _signal_share(self, pilot: Fit[SplineBasis]) -> float:
        """The share of the pilot's mean squared derivative that is not its sampling variance."""
        basis, order = pilot.basis, self.degree + 1
        widths = basis.partition.widths
        middles, sizes = basis.partition.knots[:-1] + widths / 2, widths**self.bias_order
        if self.is_for_response:
            index = basis.design(middles) @ pilot.coefficients[: basis.size]
            sizes = sizes * self._link_slope(pilot, index)
        slopes = basis.design(middles, order).scaled(sizes).to_csr()
        noise = self._mean_variance(pilot, (slopes.T @ slopes).toarray())
        total = np.square(slopes @ pilot.coefficients[: basis.size]).sum()
        return max(1 - noise / total, LEAST_SIGNAL_SHARE) if total > 0 else 1.0

    def _squared_bias(self, pilot: Fit[SplineBasis], fit: Fit[SplineBasis]) -> tuple[float, Floats]:
        """The mean squared bias, and the mean Gram matrix of the basis's derivative.

        Let D be the pilot's derivative of order p + 1, h a bin's width and u a row's position in
        it, and L(k) = D·hᵏ·Bernoulli_k(u)/k!. The bias is L(m) less derivative v of the projection
        of L(p + 1) on the basis. See Cattaneo, Crump, Farrell and Feng, *On Binscatter*, section
        SA-4.2.
        """
        sample, basis, deriv = self.sample, fit.basis, self.deriv
        widths = basis.partition.widths
        middles = basis.partition.knots[:-1] + widths / 2
        pilot_basis = pilot.basis
        slope = (
            pilot_basis.design(middles, self.degree + 1) @ pilot.coefficients[: pilot_basis.size]
        )

        def leading_error(power: int) -> Floats:
            return np.outer(slope * widths**power, bernoulli_polynomial(power)) / factorial(power)

        # Everything left is a polynomial in each bin, so sums of Bernstein products suffice.
        degree = self.degree + 1
        products = sum_over_blocks(
            sample.margin, fit.design, lambda b: b.local_gram(b.rows.weight, degree)
        )

        counted = self._on_response_scale(fit) if self.is_for_response else products

        def inner(left: int, right: int, sums: Floats = products) -> Floats:
            return elevation(left, degree).T @ sums @ elevation(right, degree)

        local = np.einsum(
            "jab,jb->ja", inner(self.degree, self.degree + 1), leading_error(basis.order)
        )
        gram = spline_gram(
            basis.extraction, inner(self.degree, self.degree), basis.columns, basis.size
        )
        projection = BandedFactor(gram).solve(basis.spline_sums(local[:, :, None])[:, 0])
        order = self.bias_order
        bias = (
            leading_error(order) - basis.pieces(projection, deriv) @ elevation(order - 1, order).T
        )
        unit = self.span ** (2 * deriv) / sample.total_weight
        slopes = spline_gram(
            basis.differentiated(deriv),
            inner(order - 1, order - 1, counted),
            basis.columns,
            basis.size,
        )
        return float(
            np.einsum("ja,jab,jb->", bias, inner(order, order, counted), bias)
        ) * unit, slopes.dense() * unit

    def _on_response_scale(self, fit: Fit[SplineBasis]) -> Floats:
        """The Bernstein products, with each row weighted by the link's squared slope at its x."""
        pieces = fit.basis.pieces(fit.coefficients)

        def products(block: Block) -> Floats:
            slopes = self._link_slope(fit, block.spline(pieces))
            return block.local_gram(weighted(slopes**2, block.rows.weight), self.degree + 1)

        return sum_over_blocks(self.sample.margin, fit.design, products)

    def _link_slope(self, fit: Fit[SplineBasis], spline: Floats) -> Floats:
        held = fit.control_coefficients @ self.sample.control_means
        return self.estimator.link.derivative(spline + held)

    def _mean_variance(self, fit: Fit[SplineBasis], gram: Floats) -> float:
        """trace(gram·V): the curve's variance averaged over the rows, at the controls' mean."""
        sample, nclusters = self.sample, self.sample.nclusters
        if nclusters is None or nclusters > sample.ndistinct:
            matrix = covariance_clustered_on_x(sample, fit)
        else:
            matrix = fit_covariance(self.covariance, sample, fit)
        return float((gram * curve_covariance(matrix, sample.control_means[fit.kept])).sum())


@dataclass(frozen=True)
class _NormalReference:
    """The normal density with the mean and deviation of x on [0, 1], floored in its tails."""

    mean: float
    deviation: float

    @classmethod
    def of(cls, sample: Sample) -> "_NormalReference":
        low, high = sample.x_range
        mean, variance = sample.margin.moments(low)
        variance *= sample.nobs / (sample.nobs - 1)
        return cls(mean / (high - low), np.sqrt(variance) / (high - low))

    def __call__(self, position: Floats, power: int) -> Floats:
        """The density raised to a power."""
        exponent = position - self.mean
        exponent *= exponent
        np.minimum(exponent, (_DENSITY_FLOOR_DEVIATIONS * self.deviation) ** 2, out=exponent)
        exponent *= -power / (2 * self.deviation**2)
        exponent -= power * np.log(self.deviation * np.sqrt(2 * np.pi))
        return np.exp(exponent, out=exponent)


def _modelled_variance(
    sample: Sample, fit: Fit[SplineBasis], density: _NormalReference, power: int
) -> float:
    """The sum over the rows of the variance of y given x, times a power of the density of x.

    That variance is a regression's fit of y squared, less the square of the fitted mean. If the sum
    is not positive, the squared residuals stand in.
    """

    def terms(block: Block) -> RowTerms:
        rows, mean = block.rows, fit.residuals.mean(block)
        factor = weighted(density(block.position, power), rows.weight)
        totals = [(rows.y - mean) ** 2 @ factor, mean**2 @ factor]
        return RowTerms(None, [weighted(rows.y**2, rows.weight), factor], totals)

    (squares, factor), (residual, fitted) = projections(sample, fit.design, terms)
    modelled = fit.bread.solve(squares) @ factor - fitted
    return modelled if modelled > 0 else residual


@cache
def elevation(degree: int, higher: int) -> Floats:
    """The map from a polynomial's Bernstein coefficients to those of a higher degree."""
    new, old = np.ogrid[: higher + 1, : degree + 1]
    ways = special.comb(degree, old) * special.comb(higher - degree, new - old)
    return ways / special.comb(higher, new)


@cache
def bernoulli_polynomial(degree: int) -> Floats:
    """The Bernstein coefficients of a Bernoulli polynomial."""
    powers = special.bernoulli(degree)[::-1]
    return special.comb(*np.ogrid[: degree + 1, : degree + 1]) @ powers


def legendre_norm(degree: int) -> float:
    """1/((2m + 1)·(C(2m, m)·m!)²): the squared norm of the monic Legendre polynomial over m!."""
    return 1 / ((2 * degree + 1) * (comb(2 * degree, degree) * factorial(degree)) ** 2)


@cache
def variance_trace(degree: int, deriv: int) -> float:
    """The integrated variance of a polynomial fit's derivative, for unit noise on [0, 1]."""
    factors = np.array([perm(power, deriv) for power in range(deriv, degree + 1)])
    slopes = np.zeros((degree + 1, degree + 1))
    slopes[deriv:, deriv:] = np.outer(factors, factors) * linalg.hilbert(len(factors))
    return float(np.trace(linalg.invhilbert(degree + 1) @ slopes))
