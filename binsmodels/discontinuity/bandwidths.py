"""The rules that select the bandwidth of a discontinuity: "cct", "ik" and "cv"."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.common.cache import cached_property
from binsmodels.covariance.kinds import COVARIANCES
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.jumps import holds_polynomial
from binsmodels.discontinuity.local import LocalModel, Windows, quadratic, ratio_gradient
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import EquivalentKernel, Kernel, inverses

# With this share of repeated x on a side, pilot windows hold at least so many distinct values.
_MASS_POINT_SHARE = 0.2
_FEWEST_MASS_POINTS = 10
# A width is stretched by this factor so that rounding cannot drop a row at its edge.
_JUST_BEYOND = 1 + 1e-8

# Cross-validation tries this many bandwidths, and predicts a row from at least three values of x.
_CANDIDATES = 30
_FEWEST_VALUES = 3
# Below this share of the range, differences of running sums would lose too many digits.
_NARROWEST = 0.005
_CELLS_AT_ONCE = 200_000


class PlugIn:
    """The three-step plug-in rule, which minimises the mean squared error of each group's jump.

    See Calonico, Cattaneo and Titiunik, *Robust Nonparametric Confidence Intervals for
    Regression-Discontinuity Designs*. For streamed data, `local` is replaced as wider windows are
    loaded, so that later steps need not read those rows again.
    """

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
        """The least bandwidth that holds a number of distinct values on both sides."""
        return self.local.data.nth_distinct(self.sides, ndistinct).max(axis=1) * _JUST_BEYOND

    def _bounded(self, bandwidths: Floats, degree: int) -> Floats:
        """Cap bandwidths at the range of x, and widen any that cannot hold the polynomial."""
        bandwidths = np.minimum(bandwidths, self.ranges.max(axis=1) / _JUST_BEYOND)
        # A value at the very edge has next to no weight, so it does not count.
        inner = bandwidths[:, None] * (1 if self.local.kernel.includes_edge else 1 - 1e-6)
        self.local = self.local.reaching(self.groups, bandwidths[:, None])
        counts = self.local.counts(self.sides, inner)
        is_enough = holds_polynomial(self.local, self.sides, counts, degree)
        return np.where(is_enough, bandwidths, np.maximum(bandwidths, self._holding(degree + 2)))

    @cached_property
    def _treatment_varies(self) -> np.ndarray:
        """Whether the treatment varies on both sides. If not, the rule is for the outcome alone."""

        def ends(chunk: Sides) -> Floats:
            return chunk.reduced(np.maximum, np.outer([1, -1], chunk.values[1]), -np.inf)

        spans = np.max(self.local.data.chunks.map(ends), axis=0).sum(axis=0)
        return (spans[self.sides] > 0).all(axis=1)

    def _step(self, pilot: Floats, degree: int, power: int, wider: Floats | None) -> Floats:
        """The bandwidth that minimises the mean squared error of the jump in one coefficient.

        For the coefficient on power ν of a polynomial of degree p,

            h = [(2ν + 1)·V / (2(p + 1 − ν)·(B² + R))] ^ (1/(2p + 3)).

        V is the pilot bandwidth times the coefficient's variance there, summed over the sides. B is
        the difference between the sides of the bias constant times the coefficient on power p + 1,
        which is estimated within the bandwidth `wider`. The regulariser R is three times the
        variance of B. If `wider` is None, B is estimated on all rows and R is zero.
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
        """Each side's covariance, bias constant and weights on the variables, at the pilot."""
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
        """The coefficient on the highest power over each whole side, from sums over chunks."""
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


class _PilotRows(NamedTuple):
    """Some rows of one side, with their distance in standard deviations."""

    distance: Floats
    y: Floats
    weight: Floats


def imbens_kalyanaraman(local: LocalModel, groups: Ints) -> Floats:
    """Each group's bandwidth for a local linear fit of the outcome. NaN if a pilot is too small.

        h = C·[(σ₋² + σ₊²) / (n·f·((m₊″ − m₋″)² + r₋ + r₊))] ^ (1/5)

    On each side σ² is the variance of y and m″ its second derivative, f is the density of x at the
    cutoff, and C depends on the kernel. The regulariser is r = 2160·σ²/(n₂·h₂⁴), for the n₂ rows
    within the bandwidth h₂ on which m″ is estimated. See Imbens and Kalyanaraman, *Optimal
    Bandwidth Choice for the Regression Discontinuity Estimator*.
    """
    data, sides = local.data, sides_of(groups)
    units, nobs = data.deviations(groups), data.group_sizes[groups]
    pilots = 1.84 * nobs**-0.2
    near = _pilot_rows(data, sides, units, np.column_stack((pilots, pilots)))
    variances = np.array([[_variance(own) for own in pair] for pair in near])
    density = _counts(near).sum(axis=1) / (2 * nobs * pilots)
    third = _third_derivatives(data, groups, units)
    with np.errstate(all="ignore"):
        widths = 3.56 * (variances / (density * third**2)[:, None] / data.sizes[sides]) ** (1 / 7)
        near = _pilot_rows(data, sides, units, widths)
        second = np.array([[_second_derivative(own) for own in pair] for pair in near])
        noise = (2160 * variances / (_counts(near) * widths**4)).sum(axis=1)
        ratio = variances.sum(axis=1) / (density * (np.diff(second)[:, 0] ** 2 + noise) * nobs)
    return units * _kernel_constant(local.kernel) * ratio**0.2


def _pilot_rows(data: Sides, sides: Ints, units: Floats, widths: Floats) -> list[list[_PilotRows]]:
    data = data.reaching(sides, widths * units[:, None] * _JUST_BEYOND)

    def near(side: int, unit: float, width: float) -> _PilotRows:
        start, stop = data.edges[side : side + 2]
        distance = data.distance[start:stop] / unit
        rows = start + np.flatnonzero(distance <= width)
        weight = np.ones(len(rows)) if data.weight is None else data.weight[rows]
        return _PilotRows(distance[: len(rows)], data.values[0, rows], weight)

    return [
        [near(pair[k], unit, own[k]) for k in (0, 1)]
        for pair, unit, own in zip(sides, units, widths, strict=True)
    ]


def _counts(near: list[list[_PilotRows]]) -> Ints:
    return np.array([[len(own.y) for own in pair] for pair in near])


def _variance(near: _PilotRows) -> float:
    return np.nan if len(near.y) < 2 else float(np.cov(near.y, aweights=near.weight))


def _second_derivative(near: _PilotRows) -> float:
    if len(np.unique(near.distance)) < 3:
        return np.nan
    columns = np.vander(near.distance, 3, increasing=True)
    return 2 * _last_coefficient(np.c_[columns, near.y] * np.sqrt(near.weight)[:, None])


def _third_derivatives(data: Sides, groups: Ints, units: Floats) -> Floats:
    """Each group's third derivative, from a cubic with a jump through all of its rows."""
    triangles = data.chunks.combined(partial(_cubic_qr_factors, groups, units), _stacked)
    return 6 * np.array([_last_coefficient(own) for own in triangles])


def _cubic_qr_factors(groups: Ints, units: Floats, chunk: Sides) -> Floats:
    """For each group, the R of a QR decomposition of the cubic's design and the outcome."""
    triangles = np.zeros((len(groups), 6, 6))
    for triangle, group, unit in zip(triangles, groups, units, strict=True):
        rows, x = chunk.signed(group)
        x, is_right = x / unit, chunk.is_right(chunk.x[rows])
        columns = np.array([np.ones(len(x)), is_right, x, x**2, x**3, chunk.values[0, rows]])
        roots = None if chunk.weight is None else np.sqrt(chunk.weight[rows])
        triangle[: len(x)] = np.linalg.qr(weighted(columns, roots).T, mode="r")
    return triangles


def _stacked(left: Floats, right: Floats) -> Floats:
    """The R factors of two chunks together."""
    return np.asarray(np.linalg.qr(np.concatenate((left, right), axis=1), mode="r"))


def _last_coefficient(rows: Floats) -> float:
    """Regress the last column on the others, and return the last coefficient."""
    return float(np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0][-1])


@cache
def _kernel_constant(kernel: Kernel) -> float:
    equivalent = EquivalentKernel(kernel, 1, True)
    return (equivalent.squared_norm / equivalent.moment(2) ** 2) ** 0.2


def cross_validated(local: LocalModel, groups: Ints) -> Floats:
    """Each group's cross-validated bandwidth. NaN where no row can be predicted.

    It minimises Σ wᵢ(yᵢ − ŷᵢ(h))² over the nearer half of each side, for sampling weights w. To
    imitate estimation at a boundary, ŷᵢ(h) comes from a local line through only the rows that are
    farther from the cutoff than row i. See Ludwig and Miller, *Does Head Start Improve Children's
    Life Chances?*
    """
    local = local.reaching(groups, np.array(np.inf))
    return np.array([_cross_validate_group(local, group) for group in groups])


def _cross_validate_group(local: LocalModel, group: int) -> float:
    """Search a geometric grid of bandwidths, and then a finer one around the best."""
    data = local.data
    reach = data.ranges[2 * group : 2 * group + 2].max()
    sides = [_OneSidedLines(local, side, reach) for side in (2 * group, 2 * group + 1)]
    if not all(len(side.targets) for side in sides):
        return np.nan
    low, high = min(max(_NARROWEST, *(side.narrowest for side in sides)) * (1 + 1e-8), 1.0), 1.0
    for _ in range(2):
        widths = np.geomspace(low, high, _CANDIDATES)
        best = int(np.argmin(sides[0].squared_errors(widths) + sides[1].squared_errors(widths)))
        low, high = widths[max(best - 1, 0)], widths[min(best + 1, _CANDIDATES - 1)]
    return float(reach * widths[best])


class _OneSidedLines:
    """Running sums of powers of the distance, from which any one-sided local line follows."""

    def __init__(self, local: LocalModel, side: int, reach: float) -> None:
        data, self.kernel = local.data, local.kernel
        rows = slice(*data.edges[side : side + 2])
        self.distance, self.y = data.distance[rows] / reach, data.values[0, rows]
        self.weight = np.ones(len(self.y)) if data.weight is None else data.weight[rows]
        values, rank = np.unique(self.distance, return_inverse=True)
        is_near = self.distance <= np.median(self.distance)
        self.targets = np.flatnonzero(is_near & (rank + _FEWEST_VALUES < len(values)))
        own = rank[self.targets]
        self.narrowest = float((values[own + _FEWEST_VALUES] - values[own]).max(initial=0))
        powers = np.vander(self.distance, 3 + self.kernel.power, increasing=True).T * self.weight
        self.sums = np.pad(
            np.stack((powers, powers * self.y), axis=1).cumsum(axis=2), ((0, 0), (0, 0), (1, 0))
        )

    def squared_errors(self, widths: Floats) -> Floats:
        parts = np.array_split(self.targets, -(-len(self.targets) * len(widths) // _CELLS_AT_ONCE))
        return np.sum(
            [
                (self.y[rows] - self._predicted(rows, widths[:, None])) ** 2 @ self.weight[rows]
                for rows in parts
            ],
            axis=0,
        )

    def _predicted(self, rows: np.ndarray, widths: Floats) -> Floats:
        own, power = self.distance[rows], self.kernel.power
        start = self.distance.searchsorted(own[None], side="right")
        stop = self.distance.searchsorted(own + widths, side="right")
        moments = self.sums[..., stop] - self.sums[..., start]
        # Repeated differences move the origin of the powers to the predicted row.
        for lowest in range(1, len(moments)):
            moments[lowest:] -= own * moments[lowest - 1 : -1]
        if power:
            moments = moments[:3] - moments[power:] / widths**power
        (mass, total), (first, cross), (second, _) = moments
        return (second * total - first * cross) / (second * mass - first**2)
