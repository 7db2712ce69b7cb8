"""Kernels, local polynomials, and their equivalent kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_choice
from binsmodels.covariance.windows import row_products

_NODES = 200


@dataclass(frozen=True)
class Kernel:
    """The weight ``1 - u**power`` at a distance u of up to one bandwidth; flat if power is 0."""

    name: str
    power: int
    pilot_constant: float
    """The constant in the normal-reference bandwidth for a density."""

    @property
    def includes_edge(self) -> bool:
        return self.power == 0

    def __call__(self, u: Floats) -> Floats:
        size = np.abs(u)
        if self.power == 0:
            return (size <= 1).astype(float)
        size **= self.power
        return np.maximum(np.subtract(1, size, out=size), 0, out=size)


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("triangular", 1, 2.576),
        Kernel("uniform", 0, 1.843),
        Kernel("epanechnikov", 2, 2.34),
    )
}


def named_kernel(name: Any) -> Kernel:
    return KERNELS[check_choice("kernel", name, KERNELS)]


@dataclass(eq=False)
class LocalPolynomials:
    """Weighted least squares of some variables on powers of u, in several windows at once.

    With R the matrix of rows (1, u, ..., uᵖ) and W the diagonal matrix of weights, the coefficients
    of a variable y are (R'WR)⁻¹R'Wy. The first axis of every array runs over the windows, and the
    last over their rows. Each quantity is computed when first needed.
    """

    u: Floats
    """Each row's x, measured from some origin in bandwidths."""
    weight: Floats
    """The kernel times any sampling weight."""
    values: Floats
    """The variables, along the middle axis."""
    degree: int

    @property
    def nparams(self) -> int:
        return self.degree + 1

    @cached_property
    def powers(self) -> Floats:
        powers = np.empty((len(self.u), self.nparams, self.u.shape[1]))
        powers[:, 0] = 1.0
        for power in range(1, self.nparams):
            np.multiply(powers[:, power - 1], self.u, out=powers[:, power])
        return powers

    @cached_property
    def _weighted(self) -> Floats:
        return self.powers * self.weight[:, None]

    @cached_property
    def _inverse(self) -> Floats:
        return inverses(row_products(self._weighted, self.powers))

    @cached_property
    def coefficients(self) -> Floats:
        return self._inverse @ row_products(self._weighted, self.values)

    def operator(self, power: int) -> Floats:
        """The weights wᵢ that give one coefficient as Σ wᵢyᵢ: a row of (R'WR)⁻¹R'W."""
        return (self._inverse[:, power, None] @ self._weighted)[:, 0]

    def bias_constant(self, operator: Floats) -> Floats:
        """Σ wᵢuᵢᵖ⁺¹: the bias of Σ wᵢyᵢ for each unit of the first omitted coefficient."""
        return np.einsum("sm,sm,sm->s", operator, self.powers[:, -1], self.u)

    @cached_property
    def residuals(self) -> Floats:
        return self.values - self.coefficients.swapaxes(1, 2) @ self.powers

    def residual_products(self) -> Floats:
        """The weighted cross-products of the variables' residuals."""
        return row_products(self.residuals * self.weight[:, None], self.residuals)

    @property
    def leverage(self) -> Floats:
        """The diagonal of R(R'WR)⁻¹R'W."""
        return ((self._inverse @ self._weighted) * self.powers).sum(axis=1)


def inverses(matrices: Floats) -> Floats:
    """The inverses, with NaN for any matrix that is singular."""
    scale = np.sqrt(np.einsum("saa->sa", matrices))
    scale = scale[:, :, None] * scale[:, None, :]
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices / scale))
    values[values[:, 0] < 1e-14] = np.nan
    return (vectors / values[:, None]) @ vectors.swapaxes(1, 2) / scale


@dataclass(frozen=True)
class EquivalentKernel:
    """The weights that one coefficient of a local polynomial puts on the rows, in large samples.

    For the coefficient on power ν they are e_ν'(∫ r r' k)⁻¹ r(u) k(u), for the kernel k and r(u) =
    (1, u, ..., uᵖ). At a boundary the integral is over positive u only.
    """

    kernel: Callable[[Floats], Any]
    degree: int
    boundary: bool
    deriv: int = 0

    def _kernel(self, u: Floats) -> Floats:
        try:
            values = np.broadcast_to(np.asarray(self.kernel(u), dtype=float), u.shape)
        except (TypeError, ValueError):
            values = np.vectorize(self.kernel, otypes=[float])(u)
        if not np.isfinite(values).all():
            raise ValueError("kernel must give a finite weight at every distance.")
        return values

    @cached_property
    def _reach(self) -> float:
        """The end of the kernel's support. It is 1 if the kernel never falls to zero."""
        u = np.linspace(0, 16, 16_001)
        values = self._kernel(u[:1_001])
        if not values.max() > 0:
            raise ValueError("kernel must be positive somewhere between 0 and 1.")
        with np.errstate(all="ignore"):
            is_positive = self._kernel(u) > 1e-9 * values.max() if values[-1] > 0 else values > 0
        last = np.flatnonzero(is_positive)[-1]
        if last == len(u) - 1:
            return 1.0

        def sign(distance: float) -> float:
            return 1.0 if self._kernel(np.array([distance]))[0] > 1e-9 * values.max() else -1.0

        low, high = u[last : last + 2]
        if sign(low) == sign(high):
            return float(low)
        # The root finder may stop just past a jump, and the end must lie inside the support.
        end = optimize.bisect(sign, low, high, xtol=1e-15)
        return float(end if sign(end) > 0 else max(low, end * (1 - 4e-15)))

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Points and weights for integrals over the support, rescaled to end at 1."""
        points, weights = _gauss_legendre()
        if self.boundary:
            return points, weights
        return np.r_[-points, points], np.r_[weights, weights]

    @cached_property
    def _polynomial(self) -> Floats:
        points, weights = self.quadrature
        powers = points[:, None] ** np.arange(self.degree + 1)
        gram = powers.T * weights * self._kernel(points * self._reach) @ powers
        return np.linalg.inv(gram)[self.deriv]

    def __call__(self, u: Floats) -> Floats:
        return np.polynomial.polynomial.polyval(u, self._polynomial) * self._kernel(u * self._reach)

    def moment(self, power: int) -> float:
        points, weights = self.quadrature
        return float(weights @ (points**power * self(points)))

    @cached_property
    def squared_norm(self) -> float:
        points, weights = self.quadrature
        return float(weights @ self(points) ** 2)

    def correlation(self, lags: Floats) -> Floats:
        """The correlation of the estimates at two bandwidths whose logs differ by each lag.

        At lag t it is e^(−t/2) ∫k(u)k(ue^(−t))du / ∫k², for this equivalent kernel k. See Armstrong
        and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
        """
        points, weights = self.quadrature
        products = self(np.outer(np.exp(-lags), points)) @ (weights * self(points))
        return np.exp(-lags / 2) * products / self.squared_norm

    @property
    def roughness(self) -> float:
        """Minus the slope of the correlation at lag zero. It is zero unless the kernel jumps."""
        ends = np.array([1.0] if self.boundary else [-1.0, 1.0])
        return float((self(ends) ** 2).sum() / (2 * self.squared_norm))


@cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    points, weights = np.polynomial.legendre.leggauss(_NODES)
    return (points + 1) / 2, weights / 2
