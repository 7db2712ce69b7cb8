"""Each mistake gets an error that names its cause."""

import numpy as np
import pytest

import binsmodels as bm
from tests.helpers import clustered, simulate

DATA = simulate().assign(income=1.0, text="1,234.5", huge=lambda d: d["w"].mask(d["w"] > 3, np.inf))


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        ("y ~ x + w", bm.FormulaError, r"one bins\(\) term"),
        ("y ~ bins(x) + bins(w)", bm.FormulaError, "has 2"),
        ("bins(x)", bm.FormulaError, "y ~ bins"),
        ("y + w ~ bins(x)", bm.FormulaError, "one outcome"),
        ("y ~ bins(x", bm.FormulaError, "cannot be read"),
        ("y ~ bins(incom)", bm.FormulaError, "no column 'incom'. Did you mean 'income'"),
        ("y ~ bins(x) + np.log(`Income`)", bm.FormulaError, "Did you mean 'income'"),
        ("y ~ bins(x) + id", bm.FormulaError, "no column 'id'"),
        ("y ~ bins(x) + np.log(g)", bm.FormulaError, r"np.log\(g\) could not be evaluated"),
        ("y ~ bins(x) + I(bins(w))", bm.FormulaError, "term of its own"),
        ("y ~ bins(x, n=3)", bm.FormulaError, "unknown or repeated argument, 'n'"),
        ("y ~ bins(income)", bm.DataError, "income is constant"),
        ("y ~ bins(x) + huge", bm.DataError, "huge is infinite"),
        (
            "y ~ bins(x) + text",
            bm.DataError,
            "text holds numbers stored as text, such as '1,234.5'",
        ),
        ("g ~ bins(x)", bm.DataError, "outcome g must hold numbers"),
        ("y ~ bins(x, 5001)", ValueError, "nbins .* 1 to 5,000; got 5001"),
        ("y ~ bins(x, 2.5)", ValueError, "nbins"),
        ("y ~ bins(x, 'best')", ValueError, "'dpi'"),
        ("y ~ bins(x, degree=6)", ValueError, "degree .* 0 to 5"),
        ("y ~ bins(x, degree=1, smoothness=2)", ValueError, "smoothness"),
        ("y ~ bins(x, 3, knots=[0.5])", ValueError, "knots fix the bins"),
        ("y ~ bins(x, knots=[np.nan])", ValueError, "finite"),
        ("y ~ bins(x) + C(w):C(firm)", bm.DataError, "limit of 5,000"),
    ],
)
def test_formulas(formula, error, message):
    with pytest.raises(error, match=message):
        bm.ols(formula, DATA).fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "w"}, r"weights \(w\) must not be negative"),
        ({"weights": "wieght"}, "Did you mean 'weight'"),
        ({"weights": np.ones(3)}, "3 values, but the data have 600 rows"),
        ({"freq_weights": "weight"}, "whole numbers"),
        ({"subset": DATA["x"] > 5}, "No rows are left"),
        ({"subset": "firm"}, "True or False"),
    ],
)
def test_model_arguments(options, message):
    with pytest.raises(bm.DataError, match=message):
        bm.ols("y ~ bins(x)", DATA, **options).fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (clustered("income"), "only one cluster"),
        (clustered(np.arange(5)), "has 5 values"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_kwds": {"groups": "firm"}}, "only cov_type='cluster'"),
        ({"cov_type": "HC9"}, "cov_type must be"),
    ],
)
def test_fit_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        bm.ols("y ~ bins(x)", DATA).fit(**options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.predict(DATA.assign(g="up")), "did not see: 'up'"),
        (lambda r: r.predict(DATA.assign(x=7.0)), "x = 7 is outside the fitted range"),
        (lambda r: r.predict(DATA[["x", "g"]]), "no column 'w'"),
        (lambda r: r.predict(DATA.assign(w="high")), "held numbers in the fit"),
        (lambda r: r.curve(grid=[-1.0]), "outside the fitted range"),
        (lambda r: r.curve(grid=10**6), "grid"),
        (lambda r: r.conf_band(draws=10**6 + 1), "draws"),
        (lambda r: r.conf_band(draws=5), "too few"),
        (lambda r: r.dots(alpha=95), "alpha"),
        (lambda r: r.dots(at={"W": 1}), "Did you mean 'w'"),
        (lambda r: r.dots(at={"g": "up"}), "did not see"),
        (lambda r: r.dots(at="mode"), "'median'"),
        (lambda r: r.dots(deriv=-1), "deriv"),
    ],
)
def test_results_arguments(call, message):
    result = bm.ols("y ~ bins(x, 5) + w + C(g)", DATA).fit()
    with pytest.raises(ValueError, match=message):
        call(result)


def test_a_misspelt_curve_argument_is_not_ignored():
    with pytest.raises(TypeError, match="'derivative'"):
        bm.ols("y ~ bins(x, 5)", DATA).fit().dots(derivative=1)
