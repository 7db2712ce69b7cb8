"""Bandwidths that minimise the mean squared error of the jump."""

from functools import cache

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.covariance.kinds import COVARIANCES, Local
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.jumps import holds_polynomial
from binsmodels.discontinuity.local import LocalFit, LocalModel, Windows, quadratic, ratio_gradient
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import EquivalentKernel, Kernel
from binsmodels.sample.quantiles import weighted_quantiles

# With this share of repeated x on a side, pilot windows hold at least so many distinct values.
_MASS_POINT_SHARE = 0.2
_FEWEST_MASS_POINTS = 10
_JUST_BEYOND = 1 + 1e-8


class PlugIn:
    """The three-step rule of Calonico, Cattaneo and Titiunik, for each of some groups."""

    def __init__(self, local: LocalModel, groups: Ints) -> None:
        data = local.data
        self.local, self.groups, self.sides = local, groups, sides_of(groups)
        # The rule needs each side's own variance, which the local covariance does not give.
        self.kind = COVARIANCES["nn"] if isinstance(local.covariance, Local) else local.covariance
        self.ranges = data.distance[data.edges[self.sides + 1] - 1] * _JUST_BEYOND
        sizes = data.sizes[self.sides]
        ndistinct = data.ndistinct(self.sides, sizes)
        has_mass_points = (1 - ndistinct / sizes >= _MASS_POINT_SHARE).any(axis=1)
        self.floor = self._holding(_FEWEST_MASS_POINTS) * has_mass_points
        spread = np.array([_spread(data, group) for group in groups])
        pilot = local.kernel.pilot_constant * spread * ndistinct.sum(axis=1) ** -0.2
        self.pilot = self._bounded(np.maximum(pilot, self.floor), local.degree + 2)
        self.is_ratio = local.is_fuzzy and self._treatment_varies()

    def bandwidths(self) -> tuple[Floats, Floats]:
        """The bandwidth and the bias bandwidth."""
        degree = self.local.degree
        first = self._step(degree + 2, degree + 2, self.ranges, is_regularised=False)
        first = self._bounded(np.maximum(first, self.floor), degree + 2)
        bias = self._bounded(self._step(degree + 1, degree + 1, first[:, None]), degree + 1)
        return self._bounded(self._step(degree, self.local.deriv, bias[:, None]), degree), bias

    def _holding(self, ndistinct: int) -> Floats:
        return self.local.data.nth_distinct(self.sides, ndistinct).max(axis=1) * _JUST_BEYOND

    def _bounded(self, bandwidths: Floats, degree: int) -> Floats:
        """No wider than the data, and widened if it cannot hold a polynomial of a degree."""
        bandwidths = np.minimum(bandwidths, self.ranges.max(axis=1) / _JUST_BEYOND)
        # A value at the very edge has next to no weight, so it does not count.
        inner = bandwidths[:, None] * (1 if self.local.kernel.includes_edge else 1 - 1e-6)
        counts = self.local.counts(self.sides, inner)
        is_enough = holds_polynomial(self.local, self.sides, counts, degree)
        return np.where(is_enough, bandwidths, np.maximum(bandwidths, self._holding(degree + 2)))

    def _treatment_varies(self) -> np.ndarray:
        """With full compliance on a side, the ratio there is undefined and y alone decides."""
        data = self.local.data
        changes = np.concatenate(([0], (np.diff(data.values[1]) != 0).cumsum()))
        return np.min(
            changes[data.edges[self.sides + 1] - 1] > changes[data.edges[self.sides]], axis=1
        )

    def _step(self, degree: int, power: int, wider: Floats, is_regularised: bool = True) -> Floats:
        """The best bandwidth for one coefficient, given a wider one to estimate its bias on."""
        pilots = np.column_stack((self.pilot, self.pilot))
        local = net_of_effects(self.local, self.groups, pilots, degree, is_by_side=True)
        variance, constant, gradient = self._at_pilot(local, degree, power)
        top, top_variance = self._top_coefficient(local, degree + 1, wider, is_regularised)
        # Coefficients are on distance, so on the left those of odd powers change sign.
        bias = (constant * np.vecdot(gradient, top)) @ [-((-1) ** power), 1]
        noise = 3 * (constant**2 * quadratic(gradient, top_variance)).sum(axis=1)
        spread = (2 * power + 1) * self.pilot * quadratic(gradient, variance).sum(axis=1)
        with np.errstate(all="ignore"):
            ratio = spread / (2 * (degree + 1 - power) * (bias**2 + noise))
        # Without noise the variance is zero, or below it by rounding, and any bandwidth will do.
        return np.where(spread <= 0, np.inf, ratio) ** (1 / (2 * degree + 3))

    def _at_pilot(
        self, local: LocalModel, degree: int, power: int
    ) -> tuple[Floats, Floats, Floats]:
        """Each side's covariance, bias constant, and combination of the variables."""
        widths = self.pilot.repeat(2)

        def fit_windows(windows: Windows) -> list[Floats]:
            fit = LocalFit(windows, local.kernel, widths[windows.positions], degree)
            operator = fit.operator(power)
            return [
                fit.covariance(operator, self.kind),
                fit.next_power(operator),
                fit.residual_products(),
                fit.coefficients[:, power],
            ]

        variance, constant, products, coefficients = local.on_windows(
            self.sides, self.pilot[:, None], fit_windows
        )
        combinations = local.adjustment(products)
        gradient = combinations[..., 0]
        if local.is_fuzzy:
            levels = coefficients + (power == 0) * local.data.means
            net = np.einsum("gsq,gsqe->egs", levels, combinations) * [(-1) ** power, 1]
            is_usable = self.is_ratio & (np.abs(net[1]) > 2e4 * local.data.resolution[1]).all(
                axis=1
            )
            gradient = np.where(
                is_usable[:, None, None], ratio_gradient(combinations, *net), gradient
            )
        return variance, constant, gradient

    def _top_coefficient(
        self, local: LocalModel, degree: int, widths: Floats, with_variance: bool
    ) -> list[Floats]:
        flat = np.broadcast_to(widths, self.sides.shape).ravel()

        def fit_windows(windows: Windows) -> list[Floats]:
            width, nvariables = flat[windows.positions], len(local.data.values)
            fit = LocalFit(windows, local.kernel, width, degree)
            top = fit.coefficients[:, degree] / width[:, None] ** degree
            if not with_variance:
                return [top, np.zeros((len(top), nvariables, nvariables))]
            return [top, fit.covariance(fit.operator(degree) / width[:, None] ** degree, self.kind)]

        return local.on_windows(self.sides, widths, fit_windows)


def signed_x(data: Sides, group: int) -> Floats:
    """A group's x less the cutoff, in the order of its rows."""
    start, middle, stop = data.edges[2 * group : 2 * group + 3]
    return np.concatenate((-data.distance[start:middle], data.distance[middle:stop]))


def _spread(data: Sides, group: int) -> float:
    x = signed_x(data, group)
    low, high = weighted_quantiles(x, None, [0.25, 0.75])
    deviation = float(x.std(ddof=1))
    return min(deviation, (high - low) / 1.349 or deviation)


def imbens_kalyanaraman(local: LocalModel, group: int) -> float:
    """The rule of *Optimal Bandwidth Choice for the Regression Discontinuity Estimator*.

    It is for a local linear fit of the outcome alone. NaN where a pilot window is too small.
    """
    data, rows = local.data, slice(*local.data.edges[[2 * group, 2 * group + 2]])
    x, y = signed_x(data, group), data.values[0, rows]
    weight = np.ones(len(x)) if data.weight is None else data.weight[rows]
    unit, is_right = x.std(ddof=1), np.arange(len(x)) >= data.sizes[2 * group]
    x, sides, pilot = x / unit, (~is_right, is_right), 1.84 * len(x) ** -0.2
    near = [side & (np.abs(x) <= pilot) for side in sides]
    if min(rows.sum() for rows in near) < 2:
        return np.nan
    density = sum(rows.sum() for rows in near) / (2 * len(x) * pilot)
    variances = np.array([np.cov(y[rows], aweights=weight[rows]) for rows in near])
    third = 6 * _last_coefficient([np.ones(len(x)), is_right, x, x**2, x**3], y, weight)
    with np.errstate(all="ignore"):
        widths = 3.56 * (variances / (density * third**2) / [side.sum() for side in sides]) ** (
            1 / 7
        )
    near = [side & (np.abs(x) <= width) for side, width in zip(sides, widths, strict=True)]
    if min(len(np.unique(x[rows])) for rows in near) < 3:
        return np.nan
    second = [
        2 * _last_coefficient([x[rows] ** k for k in range(3)], y[rows], weight[rows])
        for rows in near
    ]
    noise = (2160 * variances / ([rows.sum() for rows in near] * widths**4)).sum()
    ratio = variances.sum() / (density * ((second[1] - second[0]) ** 2 + noise) * len(x))
    return float(unit * _kernel_constant(local.kernel) * ratio**0.2)


def _last_coefficient(columns: list[np.ndarray], y: Floats, weight: Floats) -> float:
    root = np.sqrt(weight)
    return float(np.linalg.lstsq((np.array(columns) * root).T, y * root)[0][-1])


@cache
def _kernel_constant(kernel: Kernel) -> float:
    equivalent = EquivalentKernel(kernel, 1, True)
    return (equivalent.squared_norm / equivalent.moment(2) ** 2) ** 0.2
