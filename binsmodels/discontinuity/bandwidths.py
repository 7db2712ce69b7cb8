"""The bandwidths of Calonico, Cattaneo and Titiunik, which minimise the jump's squared error."""

from functools import cached_property, partial

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.covariance.kinds import COVARIANCES
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.jumps import holds_polynomial
from binsmodels.discontinuity.local import LocalModel, Windows, quadratic, ratio_gradient
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import Kernel, inverses

# With this share of repeated x on a side, pilot windows hold at least so many distinct values.
_MASS_POINT_SHARE = 0.2
_FEWEST_MASS_POINTS = 10
_JUST_BEYOND = 1 + 1e-8


class PlugIn:
    """The three-step rule of Calonico, Cattaneo and Titiunik, for each of some groups."""

    def __init__(self, local: LocalModel, groups: Ints) -> None:
        self.local, self.groups, self.sides = local, groups, sides_of(groups)
        self.ranges = local.data.ranges[self.sides] * _JUST_BEYOND
        # The rule needs each side's own variance, which a pooled covariance does not give.
        self.kind = COVARIANCES["nn"] if local.covariance.pools_sides else local.covariance

    def bandwidths(self) -> tuple[Floats, Floats]:
        """The bandwidth and the bias bandwidth. Each step gives the next its bias bandwidth."""
        degree, floor = self.local.degree, self._mass_point_floor()
        pilot = self._bounded(np.maximum(self._rule_of_thumb(), floor), degree + 2)
        first = self._step(pilot, degree + 2, degree + 2, None)
        first = self._bounded(np.maximum(first, floor), degree + 2)
        bias = self._bounded(self._step(pilot, degree + 1, degree + 1, first[:, None]), degree + 1)
        main = self._bounded(self._step(pilot, degree, self.local.deriv, bias[:, None]), degree)
        return main, bias

    def _rule_of_thumb(self) -> Floats:
        """The normal-reference bandwidth C·s·n^(−1/5), for n distinct values of x with spread s."""
        data, constant = self.local.data, self.local.kernel.pilot_constant
        ndistinct = data.distinct_sizes[self.sides].sum(axis=1)
        return constant * _spreads(data, self.groups) * ndistinct**-0.2

    def _mass_point_floor(self) -> Floats:
        """The least pilot bandwidth of each group. It is zero unless many values of x repeat."""
        data = self.local.data
        repeated = 1 - data.distinct_sizes[self.sides] / data.sizes[self.sides]
        return self._holding(_FEWEST_MASS_POINTS) * (repeated >= _MASS_POINT_SHARE).any(axis=1)

    def _holding(self, ndistinct: int) -> Floats:
        return self.local.data.nth_distinct(self.sides, ndistinct).max(axis=1) * _JUST_BEYOND

    def _bounded(self, bandwidths: Floats, degree: int) -> Floats:
        """No wider than the data, and widened if it cannot hold a polynomial of a degree."""
        bandwidths = np.minimum(bandwidths, self.ranges.max(axis=1) / _JUST_BEYOND)
        # A value at the very edge has next to no weight, so it does not count.
        inner = bandwidths[:, None] * (1 if self.local.kernel.includes_edge else 1 - 1e-6)
        self.local = self.local.reaching(self.groups, bandwidths[:, None])
        counts = self.local.counts(self.sides, inner)
        is_enough = holds_polynomial(self.local, self.sides, counts, degree)
        return np.where(is_enough, bandwidths, np.maximum(bandwidths, self._holding(degree + 2)))

    @cached_property
    def _treatment_varies(self) -> np.ndarray:
        """With full compliance on a side, the ratio there is undefined and y alone decides."""

        def ends(chunk: Sides) -> Floats:
            return chunk.reduced(np.maximum, np.outer([1, -1], chunk.values[1]), -np.inf)

        spans = np.max(self.local.data.chunks.map(ends), axis=0).sum(axis=0)
        return (spans[self.sides] > 0).all(axis=1)

    def _step(self, pilot: Floats, degree: int, power: int, wider: Floats | None) -> Floats:
        """The best bandwidth for one coefficient, given a wider one to estimate its bias on.

        Without that, the bias is estimated on all rows, and its own noise is not counted.
        """
        pilots = np.column_stack((pilot, pilot))
        self.local = self.local.reaching(
            self.groups, pilots if wider is None else np.fmax(pilots, wider)
        )
        local = net_of_effects(self.local, self.groups, pilots, degree, is_by_side=True)
        variance, constant, gradient = self._at_pilot(local, pilot, degree, power)
        if wider is None:
            top, top_variance = self._global_coefficient(local, degree + 1), np.zeros_like(variance)
        else:
            top, top_variance = self._top_coefficient(local, degree + 1, wider)
        # Coefficients are on distance, so on the left those of odd powers change sign.
        bias = (constant * np.vecdot(gradient, top)) @ [-((-1) ** power), 1]
        noise = 3 * (constant**2 * quadratic(gradient, top_variance)).sum(axis=1)
        spread = (2 * power + 1) * pilot * quadratic(gradient, variance).sum(axis=1)
        with np.errstate(all="ignore"):
            ratio = spread / (2 * (degree + 1 - power) * (bias**2 + noise))
        # Without noise the variance is zero, or below it by rounding, and any bandwidth will do.
        return np.where(spread <= 0, np.inf, ratio) ** (1 / (2 * degree + 3))

    def _at_pilot(
        self, local: LocalModel, pilot: Floats, degree: int, power: int
    ) -> tuple[Floats, Floats, Floats]:
        """Each side's covariance, bias constant, and combination of the variables."""
        widths = pilot.repeat(2)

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
            self.sides, pilot[:, None], fit_windows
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
        flat = np.broadcast_to(widths, self.sides.shape).ravel()

        def fit_windows(windows: Windows) -> list[Floats]:
            width = flat[windows.positions]
            fit, unit = windows.fit(local.kernel, width, degree), width[:, None] ** degree
            return [
                fit.coefficients[:, degree] / unit,
                fit.covariance(fit.operator(degree) / unit, self.kind),
            ]

        return local.on_windows(self.sides, widths, fit_windows)

    def _global_coefficient(self, local: LocalModel, degree: int) -> Floats:
        """The same coefficient on the whole of each side, which takes only sums over its rows."""
        widths = np.ones(2 * local.data.ngroups)
        widths[self.sides] = self.ranges
        sums = local.data.chunks.sum(partial(_power_sums, local.kernel, widths, degree))
        powers, products = (np.moveaxis(own, -1, 0)[self.sides.ravel()] for own in sums)
        with np.errstate(all="ignore"):
            inverse = inverses(powers[:, np.add.outer(*[np.arange(degree + 1)] * 2)])
        top = np.einsum("sa,saq->sq", inverse[:, degree], products)
        return top.reshape(*self.sides.shape, -1) / self.ranges[..., None] ** degree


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
