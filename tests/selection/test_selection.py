"""The selectors against a dense implementation of their formulas."""

from math import ceil, comb, factorial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.polynomial import Polynomial
from scipy import special, stats

import binsmodels as bm
from tests.helpers import at_point, clustered, simulate, splines


def dense_plug_in(data, knots, degree, smoothness, deriv):
    x, w = data["x"].to_numpy(), data[["w"]].to_numpy()

    def fit(p, s):
        design = np.column_stack([splines(x, knots, p, s), w])
        return sm.OLS(data["y"], design).fit(**clustered(np.unique(x, return_inverse=True)[1]))

    top = splines(x, knots, degree + 1, smoothness + 1, degree + 1)
    top = top @ fit(degree + 1, smoothness + 1).params[:-1]
    bins = np.searchsorted(knots[1:-1], x)
    width = np.diff(knots)[bins]

    def error(k):
        terms = [comb(k, j) * special.bernoulli(k)[k - j] for j in range(k + 1)]
        return top * width**k * Polynomial(terms)((x - knots[bins]) / width) / factorial(k)

    basis, slopes = (splines(x, knots, degree, smoothness, v) for v in (0, deriv))
    order = degree + 1 - deriv
    bias = error(order) - slopes @ np.linalg.lstsq(basis, error(degree + 1))[0]
    rows = at_point(slopes, w.mean(axis=0) * (deriv == 0))
    variance = np.sum(rows @ fit(degree, smoothness).cov_params().to_numpy() * rows, axis=1)
    ratio = 2 * order * np.mean(bias**2) / ((1 + 2 * deriv) * variance.mean())
    return (len(knots) - 1) * ratio ** (1 / (2 * degree + 3))


@pytest.mark.slow
@pytest.mark.parametrize("digits", [3, 12])
@pytest.mark.parametrize(
    ("degree", "smoothness", "deriv"), [(0, 0, 0), (1, 0, 0), (1, 1, 1), (2, 1, 1), (3, 3, 2)]
)
def test_plug_in(degree, smoothness, deriv, digits):
    data = simulate(3000).assign(x=lambda d: d["x"].round(digits))
    result = bm.ols("y ~ bins(x, 3) + w", data).fit()
    chosen = result.select_bins(degree=degree, smoothness=smoothness, deriv=deriv)
    knots = bm.ols(f"y ~ bins(x, {chosen.nbins_rot})", data).fit().knots
    expected = dense_plug_in(data, knots, degree, smoothness, deriv)
    ratio = 2 * (degree + 1 - deriv) * chosen.bias_constant * data["x"].nunique()
    ratio /= (1 + 2 * deriv) * chosen.variance_constant
    assert ratio ** (1 / (2 * degree + 3)) == pytest.approx(expected, rel=1e-6)
    assert chosen.nbins_dpi == ceil(expected)


@pytest.mark.parametrize("spacing", ["quantile", "even"])
def test_rule_of_thumb(spacing):
    data = simulate(3000)
    z = (data["x"] - data["x"].min()) / np.ptp(data["x"])
    y, design = data["y"] - data["y"].mean(), np.column_stack([z**0, z, z**2, data["w"]])
    mean, square = sm.OLS(y, design).fit(), sm.OLS(y**2, design).fit()
    variance = square.fittedvalues - mean.fittedvalues**2
    slope = mean.params.iloc[1] + 2 * mean.params.iloc[2] * z
    density = stats.norm.pdf(((z - z.mean()) / z.std()).clip(-1.96, 1.96)) / z.std()
    bias, variance = (
        (slope**2, variance / density) if spacing == "even" else ((slope / density) ** 2, variance)
    )
    chosen = bm.ols("y ~ bins(x, 'rot', spacing=spacing) + w", data).fit().selection
    assert chosen.bias_constant == pytest.approx(bias.mean() / 12)
    assert chosen.variance_constant == pytest.approx(variance.mean())
    assert (chosen.method, chosen.nbins_dpi) == ("rot", None)


@pytest.mark.parametrize(("n", "options"), [(30, {}), (600, clustered("g"))])
def test_the_rule_of_thumb_stands_in_when_there_is_too_little(n, options):
    with pytest.warns(bm.BinsWarning, match="rule of thumb"):
        result = bm.ols("y ~ bins(x)", simulate(n)).fit(**options, inference="asymptotic")
    assert result.selection.method == "rot"
    assert result.nbins == result.selection.nbins_rot
    # The default band does not rest on the bins of the dots, so there it is only a note.
    default = bm.ols("y ~ bins(x)", simulate(n)).fit(**options)
    assert default.selection.method == "rot"
    assert "rule of thumb" in default.notes[0]


def test_bins_are_selected_anew_for_a_derivative_only_if_they_were_selected():
    data = simulate(3000)
    selected, given = (bm.ols(f"y ~ bins(x, {nbins})", data).fit() for nbins in (None, 17))
    on_bins = selected.dots(deriv=1, bias_correction=1)
    assert len(on_bins) == selected.select_bins(deriv=1).nbins < selected.nbins
    assert len(selected.dots(deriv=1)) == selected.nbins
    assert len(selected.dots(degree=3)) == selected.nbins
    assert len(given.dots(deriv=1)) == 17
