"""Snooping critical values against the published tables and against exact results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import binsmodels as bm
from binsmodels import snooping
from tests.helpers import simulate

TABLES = pd.read_csv(Path(__file__).parent / "reference" / "snooping.csv")


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "degree"), TABLES.groupby(["kernel", "degree"]).groups)
def test_published_tables(kernel, degree):
    rows = TABLES.query("kernel == @kernel and degree == @degree").sort_values("ratio")
    for row in rows.itertuples():
        value = snooping.critical_value(
            row.ratio, kernel=kernel, degree=degree, alpha=row.alpha, sides=row.sides
        )
        assert value == pytest.approx(
            row.critical_value, abs=0.05 if kernel == "uniform" or row.alpha == 0.01 else 0.03
        )


def test_published_single_figures():
    assert snooping.critical_value(20, degree=2) == pytest.approx(2.56, abs=0.03)
    assert snooping.coverage(2) == pytest.approx(0.916, abs=0.005)
    assert snooping.coverage(4) == pytest.approx(0.885, abs=0.005)


def test_far_in_the_tail_it_is_rices_formula():
    # For the triangular kernel, the process has a derivative of variance 3/4.
    level = snooping.critical_value(10, degree=0, alpha=1e-8)
    expected = 2 * stats.norm.sf(level) + np.log(10) * np.sqrt(0.75) / np.pi * np.exp(
        -(level**2) / 2
    )
    assert expected == pytest.approx(1e-8, rel=0.06)


@pytest.mark.parametrize("kernel", ["triangular", "uniform"])
def test_it_starts_at_the_normal_quantile_and_increases(kernel):
    values = [
        snooping.critical_value(r, kernel=kernel) for r in np.exp(np.linspace(0, 3.5, 150) ** 2)
    ]
    assert values[0] == stats.norm.ppf(0.975)
    assert (np.diff(values) > 0).all()


def test_the_functions_invert_each_other():
    value = snooping.critical_value(7)
    assert snooping.breakdown_ratio(-2 * value, 2) == pytest.approx(7)
    assert snooping.coverage(7, alpha=2 * stats.norm.sf(value)) == pytest.approx(0.95)
    assert snooping.conf_int(1, 2, 7) == pytest.approx((1 - 2 * value, 1 + 2 * value))
    assert (snooping.breakdown_ratio(1, 1), snooping.breakdown_ratio(9, 1)) == (1, np.inf)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda u: 1 - np.abs(u), "triangular"),
        (lambda u: 3.0 * (abs(u) <= 0.5), "uniform"),
        (lambda u: max(4 - u * u, 0), "epanechnikov"),
    ],
)
def test_a_kernel_as_a_function(function, name):
    assert snooping.critical_value(5, kernel=function) == pytest.approx(
        snooping.critical_value(5, kernel=name), abs=0.005
    )


@pytest.mark.slow
def test_a_line_in_the_interior_is_a_local_mean():
    assert snooping.critical_value(5, boundary=False) == pytest.approx(
        snooping.critical_value(5, degree=0), abs=0.005
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: snooping.critical_value(0.5), "at least 1"),
        (lambda: snooping.critical_value(2, kernel="normal"), "'triangular'"),
        (lambda: snooping.critical_value(2, sides=3), "sides"),
        (lambda: snooping.conf_int(1, 0, 2), "se must"),
        (lambda: bm.trimmed_ate("y ~ copies", simulate(), propensity="w").fit(), "0 or 1"),
        (lambda: bm.trimmed_ate("y ~ v + w", simulate(), propensity="w"), "one variable"),
        (
            lambda: bm.trimmed_ate("y ~ I(v > 5)", simulate(), propensity="w").fit(trim=(0, 0.5)),
            "below 0.5",
        ),
        (
            lambda: bm.late("y ~ I(v > 5)", simulate(), instrument="x").fit(bandwidths=(0.1, 2)),
            "half",
        ),
        (lambda: bm.ols("y ~ bins(copies)", simulate()).fit().sensitivity(), "discrete"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_the_papers_value_for_half_and_twice_the_bandwidth():
    assert snooping.critical_value([0.5, 1, 2], degree=0) == pytest.approx(2.23, abs=0.01)
    assert snooping.critical_value((0.5, 2)) == pytest.approx(snooping.critical_value(4))


@pytest.mark.slow
@pytest.mark.parametrize("sides", [1, 2])
@pytest.mark.parametrize("deriv", [0, 1])
def test_a_list_against_the_estimators_own_weights(deriv, sides):
    x, widths = (np.arange(4_000) + 0.5) / 4_000, np.array([0.1, 0.3, 0.4, 1])
    roots = np.sqrt((1 - x / widths[:, None]).clip(0))
    weights = np.array(
        [np.linalg.pinv(np.vander(x, 3, True) * r[:, None])[deriv] * r for r in roots]
    )
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    value = np.full(4, snooping.critical_value(widths, degree=2, deriv=deriv, sides=sides))
    normal = stats.multivariate_normal(cov=weights @ weights.T, seed=0)
    assert normal.cdf(value, lower_limit=-value if sides == 2 else None) == pytest.approx(
        0.95, abs=5e-4
    )


@pytest.mark.slow
def test_a_dense_list_is_nearly_its_range():
    dense = snooping.critical_value(np.geomspace(1, 4, 40), degree=2, deriv=1)
    assert dense == pytest.approx(snooping.critical_value(4, degree=2, deriv=1), abs=0.015)
