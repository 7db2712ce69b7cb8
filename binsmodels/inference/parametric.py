"""Parametric curves, on the same derivative, scale and controls as a binned one."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.estimators.functions import FunctionFit
from binsmodels.inference.curve import Curve
from binsmodels.inference.response import through_link

_STENCIL = np.arange(-3.0, 4.0)


@dataclass(frozen=True)
class Polynomials:
    """Legendre's polynomials of degrees from 1 up, over a range of x."""

    degree: int
    low: float
    high: float

    def __call__(self, x: Floats) -> Floats:
        position = 2 * (x - self.low) / (self.high - self.low) - 1
        return np.polynomial.legendre.legvander(position, self.degree).T[1:].astype(float)

    def in_powers(self) -> Floats:
        """A column for each polynomial: its coefficients on 1, x, x**2 and so on."""
        matrix = np.zeros((self.degree + 1, self.degree))
        for degree in range(1, self.degree + 1):
            legendre = np.polynomial.Legendre.basis(degree, [self.low, self.high])
            matrix[: degree + 1, degree - 1] = legendre.convert(kind=np.polynomial.Polynomial).coef
        return matrix


def parametric_values(curve: Curve, fit: FunctionFit, x: Floats) -> Floats:
    """A parametric fit at some points, on the curve's scale, derivative and controls."""
    functions = fit.functions

    def varying(at: Floats) -> Floats:
        return fit.slopes @ functions(at)

    is_polynomial = isinstance(functions, Polynomials)
    index = [fit.index(x, curve.point) + curve.shift]
    for order in range(1, curve.options.deriv + 1):
        index.append(derivative(varying, x, order, curve.support, is_polynomial))
    if not curve.has_link:
        return index[-1]
    return through_link(curve.link_of(fit, fit.control_coefficients), index)[0]


def derivative(
    function: Callable[[Floats], Floats],
    x: Floats,
    order: int,
    support: tuple[float, float],
    is_polynomial: bool = False,
) -> Floats:
    """A derivative from seven nearby values, all of them within the support."""
    if order == 0:
        return function(x)
    low, high = support
    # Steps shrink toward the ends, where a logarithm or a root bends fastest.
    room = np.minimum(x - low, high - x) / 30
    step = room.clip(1e-6 ** (1 / order) * (high - low) / 10, 1e-2 * (high - low))
    if is_polynomial:
        step = np.full_like(x, (high - low) / 8)
    middle = x.clip(low + 3 * step, high - 3 * step)
    nodes = (middle[:, None] + step[:, None] * _STENCIL).clip(low, high)
    powers = ((nodes - x[:, None]) / step[:, None])[:, :, None] ** np.arange(len(_STENCIL))
    taylor = np.linalg.solve(powers, function(nodes.ravel()).reshape(*nodes.shape, 1))
    return taylor[:, order, 0] * factorial(order) / step**order
