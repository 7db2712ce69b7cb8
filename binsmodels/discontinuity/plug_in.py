"""The plug-in rules for the bandwidth of a discontinuity: "cct", and rdrobust's ten by name."""

from functools import partial
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.common.cache import cached_property
from binsmodels.covariance.kinds import COVARIANCES
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.jumps import holds_polynomial
from binsmodels.discontinuity.local import LocalModel, Windows, quadratic, ratio_gradient
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import Kernel, inverses

# With this share of repeated x on a side, pilot windows hold at least so many distinct values.
_MASS_POINT_SHARE = 0.2
_FEWEST_MASS_POINTS = 10
# A width is stretched by this factor so that rounding cannot drop a row at its edge.
JUST_BEYOND = 1 + 1e-8


# A target is what a bandwidth is best for: the difference of the two sides' estimates ("rd"), their
# sum, or each by itself ("two"). A rule takes the least or the median of its targets' bandwidths.
_TARGETS = {
    "rd": ("rd",),
    "two": ("two",),
    "sum": ("sum",),
    "comb1": ("rd", "sum"),
    "comb2": ("rd", "sum", "two"),
}
PLUG_IN_RULES = ("cct", *(aim + ending for aim in ("mse", "cer") for ending in _TARGETS))


class _ErrorTerms(NamedTuple):
    """The parts of one coefficient's mean squared error, on the left and right of each group."""

    variance: Floats
    bias: Floats
    noise: Floats
    """The regulariser."""
    degree: int
    power: int

    def best_bandwidths(self, target: str) -> Floats:
        """The bandwidths of least mean squared error for a target.

        For the coefficient on power ν of a polynomial of degree p,

            h = [(2ν + 1)·V / (2(p + 1 − ν)·(B² + R))] ^ (1/(2p + 3)).

        Where the sides share a bandwidth, the variance V and the regulariser R are summed over
        them, and the bias B is their difference or their sum.
        """
        variance, bias, noise, degree, power = self
        if target != "two":
            signs = [-1 if target == "rd" else 1, 1]
            variance, bias, noise = (
                own.sum(axis=1, keepdims=True).repeat(2, axis=1)
                for own in (variance, bias * signs, noise)
            )
        with np.errstate(all="ignore"):
            ratio = (2 * power + 1) * variance / (2 * (degree + 1 - power) * (bias**2 + noise))
        # Without noise the variance is zero, or below it by rounding, and any bandwidth will do.
        return np.where(variance <= 0, np.inf, ratio) ** (1 / (2 * degree + 3))


class PlugIn:
    """The three-step plug-in rules, which minimise a mean squared error in each group.

    See Calonico, Cattaneo and Titiunik, *Robust Nonparametric Confidence Intervals for
    Regression-Discontinuity Designs*. For streamed data, `local` is replaced as wider windows are
    loaded, so that later steps need not read those rows again.
    """

    def __init__(self, local: LocalModel, groups: Ints) -> None:
        self.local, self.groups, self.sides = local, groups, sides_of(groups)
        self.ranges = local.data.ranges[self.sides] * JUST_BEYOND
        # The rule needs each side's own variance, which a pooled covariance does not give.
        self.kind = COVARIANCES["nn"] if local.covariance.pools_sides else local.covariance

    def bandwidths(self, rule: str) -> tuple[Floats, Floats]:
        """The bandwidth and the bias bandwidth on each side, under one of `PLUG_IN_RULES`."""
        targets = _TARGETS["rd" if rule == "cct" else rule[3:]]
        ordered = np.sort([self._three_steps(target) for target in targets], axis=0)
        # This is the least of two, and the median of three. It is unknown if any of them is.
        main, bias = np.where(np.isnan(ordered[-1]), np.nan, ordered[(len(targets) - 1) // 2])
        if rule.startswith("cer"):
            main = self._bounded(main * self._coverage_factors(), self.local.degree, targets[-1])
        return main, bias

    def _three_steps(self, target: str) -> tuple[Floats, Floats]:
        """The bandwidth and the bias bandwidth. Each step gives the next its bias bandwidth."""
        degree = self.local.degree
        first = np.maximum(
            self._first_terms.best_bandwidths(target), self._mass_point_floor(target)
        )
        first = self._bounded(first, degree + 2, target)
        bias = self._terms(degree + 1, degree + 1, first).best_bandwidths(target)
        bias = self._bounded(bias, degree + 1, target)
        main = self._terms(degree, self.local.deriv, bias).best_bandwidths(target)
        return self._bounded(main, degree, target), bias

    @cached_property
    def _pilots(self) -> Floats:
        """The bandwidth at which every step estimates its variance. The two sides share it."""
        widths = np.maximum(self._rule_of_thumb()[:, None], self._mass_point_floor("rd"))
        return self._bounded(widths, self.local.degree + 2, "rd")

    @cached_property
    def _first_terms(self) -> _ErrorTerms:
        """The terms of the first step, which take a pass over all rows and serve every target."""
        return self._terms(self.local.degree + 2, self.local.degree + 2, None)

    def _coverage_factors(self) -> Floats:
        """n^(−p/((p + 3)(2p + 3))), which shrinks a bandwidth to that of least coverage error.

        With clusters, n counts those on the left and those on the right. See Calonico, Cattaneo
        and Farrell, *Optimal Bandwidth Choice for Robust Bias-Corrected Inference in Regression
        Discontinuity Designs*.
        """
        data, degree = self.local.data, self.local.degree
        sizes = _cluster_counts(data) if self.local.is_clustered else data.sizes
        exponent = -degree / ((degree + 3) * (2 * degree + 3))
        return sizes[self.sides].sum(axis=1, keepdims=True) ** exponent

    def _rule_of_thumb(self) -> Floats:
        """The normal-reference bandwidth C·s·n^(−1/5), for n distinct values of x with spread s."""
        data, constant = self.local.data, self.local.kernel.pilot_constant
        ndistinct = data.distinct_sizes[self.sides].sum(axis=1)
        return constant * _spreads(data, self.groups) * ndistinct**-0.2

    def _mass_point_floor(self, target: str) -> Floats:
        """The least pilot bandwidths of each group: zero unless many values of x repeat."""
        data = self.local.data
        repeated = 1 - data.distinct_sizes[self.sides] / data.sizes[self.sides]
        has_mass_points = (repeated >= _MASS_POINT_SHARE).any(axis=1, keepdims=True)
        return self._holding(_FEWEST_MASS_POINTS, target) * has_mass_points

    def _holding(self, ndistinct: int, target: str) -> Floats:
        """The least bandwidths that hold a number of distinct values."""
        return _shared(self.local.data.nth_distinct(self.sides, ndistinct), target) * JUST_BEYOND

    def _bounded(self, bandwidths: Floats, degree: int, target: str) -> Floats:
        """Cap bandwidths at the range of x, and widen any that cannot hold the polynomial."""
        bandwidths = np.minimum(bandwidths, _shared(self.ranges, target) / JUST_BEYOND)
        # A value at the very edge has next to no weight, so it does not count.
        inner = bandwidths * (1 if self.local.kernel.includes_edge else 1 - 1e-6)
        self.local = self.local.reaching(self.groups, bandwidths)
        counts = self.local.counts(self.sides, inner)
        is_short = _shared(~holds_polynomial(self.local, self.sides, counts, degree), target)
        widened = np.maximum(bandwidths, self._holding(degree + 2, target))
        return np.where(is_short, widened, bandwidths)

    @cached_property
    def _treatment_varies(self) -> np.ndarray:
        """Whether the treatment varies on both sides. If not, the rule is for the outcome alone."""

        def ends(chunk: Sides) -> Floats:
            return chunk.reduced(np.maximum, np.outer([1, -1], chunk.values[1]), -np.inf)

        spans = np.max(self.local.data.chunks.map(ends), axis=0).sum(axis=0)
        return (spans[self.sides] > 0).all(axis=1)

    def _terms(self, degree: int, power: int, wider: Floats | None) -> _ErrorTerms:
        """The terms of the mean squared error of the coefficient on one power.

        The variance is the pilot bandwidth times the coefficient's variance there. The bias is its
        constant times the coefficient on the next power after `degree`, which is estimated within
        the bandwidths `wider`. The regulariser is three times the variance of the bias. If `wider`
        is None, the bias is estimated on all rows and is not regularised.
        """
        pilots = self._pilots
        self.local = self.local.reaching(
            self.groups, pilots if wider is None else np.fmax(pilots, wider)
        )
        local = net_of_effects(self.local, self.groups, pilots, degree, is_by_side=True)
        variance, constant, gradient = self._at_pilot(local, degree, power)
        if wider is None:
            top, top_variance = self._global_coefficient(local, degree + 1), np.zeros_like(variance)
        else:
            top, top_variance = self._top_coefficient(local, degree + 1, wider)
        # Coefficients are on distance, so on the left those of odd powers change sign.
        bias = constant * np.vecdot(gradient, top) * [(-1) ** power, 1]
        noise = 3 * constant**2 * quadratic(gradient, top_variance)
        return _ErrorTerms(pilots * quadratic(gradient, variance), bias, noise, degree, power)

    def _at_pilot(
        self, local: LocalModel, degree: int, power: int
    ) -> tuple[Floats, Floats, Floats]:
        """Each side's covariance, bias constant and weights on the variables, at the pilot."""
        widths = self._pilots.ravel()

        def fit_windows(windows: Windows) -> list[Floats]:
            fit = windows.fit(local.kernel, widths[windows.positions], degree)
            operator = fit.operator(power)
            return [
                fit.covariance(operator, self.kind),
                fit.bias_constant(operator),
                fit.residual_products(),
                fit.coefficients[:, power],
            ]

        variance, constant, products, coefficients = local.on_windows(
            self.sides, self._pilots, fit_windows
        )
        combinations = local.adjustment(products)
        gradient = combinations[..., 0]
        if local.is_fuzzy:
            levels = coefficients + (power == 0) * local.data.means
            net = np.einsum("gsq,gsqe->egs", levels, combinations) * [(-1) ** power, 1]
            is_nonzero = np.abs(net[1]) > 2e4 * local.data.resolution[1]
            is_usable = self._treatment_varies & is_nonzero.all(axis=1)
            gradient = np.where(
                is_usable[:, None, None], ratio_gradient(combinations, *net), gradient
            )
        return variance, constant, gradient

    def _top_coefficient(self, local: LocalModel, degree: int, widths: Floats) -> list[Floats]:
        """Each side's coefficient on the highest power, and its covariance."""
        flat = widths.ravel()

        def fit_windows(windows: Windows) -> list[Floats]:
            width = flat[windows.positions]
            fit, unit = windows.fit(local.kernel, width, degree), width[:, None] ** degree
            return [
                fit.coefficients[:, degree] / unit,
                fit.covariance(fit.operator(degree) / unit, self.kind),
            ]

        return local.on_windows(self.sides, widths, fit_windows)

    def _global_coefficient(self, local: LocalModel, degree: int) -> Floats:
        """The coefficient on the highest power over each whole side, from sums over chunks."""
        widths = np.ones(2 * local.data.ngroups)
        widths[self.sides] = self.ranges
        sums = local.data.chunks.sum(partial(_power_sums, local.kernel, widths, degree))
        powers, products = (np.moveaxis(own, -1, 0)[self.sides.ravel()] for own in sums)
        with np.errstate(all="ignore"):
            inverse = inverses(powers[:, np.add.outer(*[np.arange(degree + 1)] * 2)])
        top = np.einsum("sa,saq->sq", inverse[:, degree], products)
        return top.reshape(*self.sides.shape, -1) / self.ranges[..., None] ** degree


def _shared(by_side: np.ndarray, target: str) -> np.ndarray:
    """Each side's own value if it has its own bandwidth, and otherwise the larger of the two."""
    return by_side if target == "two" else np.maximum(by_side, by_side[:, ::-1])


def _cluster_counts(data: Sides) -> Ints:
    """The number of clusters on each whole side."""
    nsides = 2 * data.ngroups

    def pairs(chunk: Sides) -> Ints:
        assert chunk.cluster is not None
        return np.unique(chunk.cluster.astype(np.int64) * nsides + chunk.by_row(np.arange(nsides)))

    return np.bincount(data.chunks.combined(pairs, np.union1d) % nsides, minlength=nsides)


def _power_sums(kernel: Kernel, widths: Floats, degree: int, chunk: Sides) -> tuple[Floats, Floats]:
    """On each side, the weighted sums of the powers of distance, alone and times each variable."""
    u = np.minimum(chunk.distance / chunk.by_row(widths), 1)
    term, powers, products = weighted(kernel(u), chunk.weight), [], []
    for power in range(2 * degree + 1):
        powers.append(chunk.reduced(np.add, term))
        if power <= degree:
            products.append(chunk.reduced(np.add, chunk.values * term))
        term *= u
    return np.array(powers), np.array(products)


def _spreads(data: Sides, groups: Ints) -> Floats:
    """The standard deviation of x in each group, or what its quartiles imply if that is less."""
    sizes = data.group_sizes[groups]
    ranks = np.column_stack(
        [-(-sizes // 4) - 1, sizes // 4, -(-3 * sizes // 4) - 1, 3 * sizes // 4]
    )
    x = data.ranked(groups, ranks)
    between = (x[:, 2:] - x[:, :2]).mean(axis=1)
    deviations = data.deviations(groups)
    return np.where(between > 0, np.minimum(deviations, between / 1.349), deviations)
