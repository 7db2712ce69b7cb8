"""The constants of the integrated mean squared error, against closed forms."""

from math import ceil, factorial

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Legendre, Polynomial
from scipy import stats
from scipy.interpolate import BPoly

import binsmodels as bm
from binsmodels.selection.imse import (
    bernoulli_polynomial,
    elevation,
    legendre_norm,
    variance_trace,
)

POINTS = np.linspace(0, 1, 9)
BERNOULLI = [[1], [-1 / 2, 1], [1 / 6, -1, 1], [0, 1 / 2, -3 / 2, 1], [-1 / 30, 0, 1, -2, 1]]


def bernstein(coefficients):
    return BPoly(np.asarray(coefficients)[:, None], [0, 1])(POINTS)


def integral(polynomial):
    primitive = polynomial.integ()
    return primitive(1) - primitive(0)


def legendre(degree):
    return Legendre.basis(degree, domain=[0, 1]).convert(kind=Polynomial)


def noisy(curve, n=20_000, noise=0.5):
    """Errors of one size that cancel in every four rows, so that a pilot fit has no noise."""
    x = np.linspace(0, 1, n)
    return pd.DataFrame({"x": x, "y": curve(x) + noise * np.resize([1, -1, -1, 1], n)})


@pytest.mark.parametrize("degree", range(5))
def test_bernoulli_polynomials(degree):
    expected = Polynomial(BERNOULLI[degree])(POINTS)
    assert bernstein(bernoulli_polynomial(degree)) == pytest.approx(expected)


@pytest.mark.parametrize(("degree", "higher"), [(0, 1), (1, 1), (1, 4), (3, 4), (2, 6)])
def test_elevation_keeps_the_polynomial(degree, higher):
    coefficients = np.random.default_rng(degree).normal(size=degree + 1)
    elevated = elevation(degree, higher) @ coefficients
    assert len(elevated) == higher + 1
    assert bernstein(elevated) == pytest.approx(bernstein(coefficients))


@pytest.mark.parametrize("degree", range(1, 6))
def test_the_bias_constant_is_the_norm_of_a_legendre_polynomial(degree):
    monic = legendre(degree) / legendre(degree).coef[-1]
    expected = integral((monic / factorial(degree)) ** 2)
    assert legendre_norm(degree) == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("degree", "deriv"), [(p, v) for p in range(4) for v in range(p + 1)])
def test_the_variance_constant_sums_over_an_orthonormal_basis(degree, deriv):
    terms = [(2 * k + 1) * integral(legendre(k).deriv(deriv) ** 2) for k in range(degree + 1)]
    assert variance_trace(degree, deriv) == pytest.approx(sum(terms))


@pytest.mark.parametrize(
    ("degree", "deriv", "bias", "variance"),
    [(0, 0, 1 / 12, 1), (1, 0, 1 / 720, 2), (1, 1, 1 / 12, 12)],
)
def test_the_plug_in_finds_the_constants_of_a_known_curve(degree, deriv, bias, variance):
    """The derivative of order degree + 1 is 40, x is uniform, and the noise has variance 1/4."""
    data = noisy(lambda x: 40 * x ** (degree + 1) / factorial(degree + 1))
    result = bm.ols("y ~ bins(x, 3)", data).fit()
    chosen = result.select_bins(degree=degree, smoothness=0, deriv=deriv)
    bias, variance = 40**2 * bias, variance / 4
    assert chosen.bias_constant == pytest.approx(bias, rel=0.01)
    assert chosen.variance_constant == pytest.approx(variance, rel=0.03)
    numbers = np.arange(1, 1000)
    errors = bias / numbers ** (2.0 * (degree + 1 - deriv))
    errors += variance * numbers ** (1 + 2 * deriv) / len(data)
    assert chosen.nbins == pytest.approx(numbers[errors.argmin()], abs=1)


def test_the_rule_of_thumb_on_a_known_line():
    data = noisy(lambda x: 3 * x)
    chosen = bm.ols("y ~ bins(x, 'rot')", data).fit().selection
    # A uniform x lies within 1.96 deviations, so the floor of the normal density is not reached.
    density = stats.norm.pdf(data["x"], 0.5, 12**-0.5)
    bias = 3**2 / 12 * np.mean(density**-2.0)
    assert chosen.bias_constant == pytest.approx(bias, rel=0.01)
    assert chosen.variance_constant == pytest.approx(0.25, rel=0.01)
    assert chosen.nbins == pytest.approx(np.cbrt(2 * bias * len(data) / 0.25), abs=1.5)


@pytest.mark.parametrize("degree", [0, 1])
def test_the_rule_of_thumb_on_a_flat_curve_takes_equal_constants(degree):
    chosen = bm.ols("y ~ bins(x, 'rot', degree=degree)", noisy(np.zeros_like, 3000)).fit().selection
    assert chosen.nbins == ceil((2 * (degree + 1) * 3000) ** (1 / (2 * degree + 3)))


def test_each_bin_is_left_four_rows_however_steep_the_curve():
    assert bm.ols("y ~ bins(x, 'rot')", noisy(lambda x: x, 200, 1e-4)).fit().nbins == 50


def test_through_a_link_a_quarter_of_a_pilot_that_is_all_noise_counts_as_bias():
    data = noisy(np.zeros_like, 2000).assign(y=np.tile([0, 1, 1, 0], 500))
    model = bm.logit("y ~ bins(x)", data)
    calibrated, asymptotic = (
        model.fit(inference=i).selection for i in ("calibrated", "asymptotic")
    )
    assert calibrated.bias_constant / asymptotic.bias_constant == pytest.approx(0.25)
