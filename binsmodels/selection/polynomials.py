"""Facts about polynomials on [0, 1] that the choice of the number of bins needs."""

from functools import cache
from math import comb, factorial, perm

import numpy as np
from scipy import linalg, special

from binsmodels.common.arrays import Floats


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
    """The squared norm on [0, 1] of the monic Legendre polynomial over the degree's factorial."""
    return 1 / ((2 * degree + 1) * (comb(2 * degree, degree) * factorial(degree)) ** 2)


@cache
def variance_trace(degree: int, deriv: int) -> float:
    """The integrated variance of a polynomial fit's derivative, for unit noise on [0, 1]."""
    factors = np.array([perm(power, deriv) for power in range(deriv, degree + 1)])
    slopes = np.zeros((degree + 1, degree + 1))
    slopes[deriv:, deriv:] = np.outer(factors, factors) * linalg.hilbert(len(factors))
    return float(np.trace(linalg.invhilbert(degree + 1) @ slopes))
