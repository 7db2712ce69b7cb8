"""Tests of the form and of the shape of one curve, with their nulls in words."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_whole
from binsmodels.common.hints import Null
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.inference.curve import Curve
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.hypothesis import RELATIONS, HypothesisTest, curve_test, located
from binsmodels.inference.simulation import Process, Simulator
from binsmodels.inference.wald import Contrast
from binsmodels.results import describe
from binsmodels.results.domain import curve_grid, numeric_limits
from binsmodels.results.nulls import bound_values, is_line, null_functions, null_values
from binsmodels.sample.data import FitData

# For each shape: the derivative that it is about, and the sign of the evidence against it.
SHAPES = {
    "increasing": (1, -1),
    "decreasing": (1, 1),
    "convex": (2, -1),
    "concave": (2, 1),
    "above": (0, -1),
    "below": (0, 1),
    "equal": (0, 0),
}


def specification_test(
    curve: Curve,
    data: FitData,
    x: Floats,
    null: Null,
    norm: float | None,
    alpha: float,
    simulator: Simulator,
) -> HypothesisTest:
    """Test at some points that a curve equals a parametric fit, or a known function."""
    encoding = data.encoding
    values, form = null_values(data, curve, null, x)
    if norm is None and curve.smoother is not None and not callable(null):
        curve = replace(
            curve, is_line=is_line(null_functions(data, curve.fits.sample, null)[0], curve.support)
        )
    scale = "response" if callable(null) else "link"
    subject = describe.y_label(encoding, curve.fits.estimator.link, 0, scale)
    words = f"{subject} is {form} in {encoding.axis.label}"
    test = curve_test(
        curve.process(x, simulator), curve.fits.policy, values, 0, norm or np.inf, alpha, words
    )
    return located(test, curve.partition.nbins, encoding.axis)


def shape_test(
    curve: Curve,
    data: FitData,
    grid: Any,
    xlim: Any,
    shape: str,
    bound: Any,
    norm: float,
    alpha: float,
    simulator: Simulator,
) -> HypothesisTest:
    """Test a shape on a grid. `curve` is the derivative that the shape is about."""
    (order, sign), encoding, axis = SHAPES[shape], data.encoding, data.encoding.axis
    x = curve_grid(curve, grid, axis, xlim)
    counts_jumps = order == 1 and bool(curve.masses) and not callable(bound) and bound == 0
    if order and curve.fits.discrete:
        process = Process(_differences(curve, x, order), simulator)
    elif counts_jumps:
        process = Process(_slopes_and_jumps(curve, x, numeric_limits(xlim, axis)), simulator)
    else:
        process = curve.process(x, simulator)
    values: Floats | float
    if not isinstance(bound, str):
        values, name = bound_values(axis, bound, process.estimates.x)
    elif order and curve.fits.discrete:
        raise ValueError(f'{axis.label} is discrete, so a fitted bound needs "above" or "below".')
    else:
        values, form = null_values(data, curve, bound, x)
        name = f"the fit that is {form}"
    label = partial(
        describe.y_label, encoding, curve.fits.estimator.link, scale=curve.options.scale
    )
    if order and name == "0":
        words = f"{label(0)} is {shape} in {axis.label}"
    else:
        subject = label(order or curve.options.deriv)
        words = f"{subject} is {RELATIONS[sign]} {name} at every {axis.label}"
    if curve.options.deriv and curve.masses and not counts_jumps:
        words += ", apart from its mass points"
    test = curve_test(process, curve.fits.policy, values, sign, norm, alpha, words)
    return located(test, curve.partition.nbins, axis)


def _differences(curve: Curve, x: Floats, order: int) -> Estimates:
    """A discrete x has no derivative, so differences between neighbouring values stand in."""
    estimates = curve.estimates(np.unique(x))
    if len(estimates.x) <= order:
        raise ValueError(
            f"This shape needs {order + 1} values of x or more; there are {len(estimates.x)}."
        )
    for _ in range(order):
        estimates = estimates.differenced()
    return estimates


def _slopes_and_jumps(curve: Curve, x: Floats, limits: tuple[float, float]) -> Estimates:
    """The slopes of the index, and its steps into and out of each mass point within limits.

    Their signs are those of the outcome's own, so they are all that monotonicity is about.
    """
    slopes, fit = curve.on_link_scale().estimates(x), curve.inference_fit
    partition, coefficients = fit.basis.partition, curve.inference_curve.coefficients
    knots = np.flatnonzero(partition.is_jump)
    before, after = partition.edges[1, knots], partition.edges[0, knots + 1]

    left, right = (fit.basis.design(ends) for ends in (before, after))
    with np.errstate(invalid="ignore"):
        rises = right @ coefficients - left @ coefficients
    at = np.where(partition.is_mass[knots], before, after)
    is_used = np.isfinite(rises) & (at >= limits[0]) & (at <= limits[1])
    padded = slopes.gradient - slopes.gradient.scaled(np.zeros(len(x)))
    gradient = SparseRows.stacked([padded, (right - left)[is_used]])
    direction = np.sign(curve.link.derivative(np.ones(1))[0])
    values = direction * np.r_[slopes.center, rises[is_used]]
    return Estimates(
        np.r_[x, at[is_used]], values, values, gradient, slopes.covariances, slopes.distribution
    )


def tests_table(tests: Mapping[str, HypothesisTest]) -> pd.DataFrame:
    """A row for each test, under the name of its null."""
    columns = ["statistic", "pvalue", "critical_value", "nbins", "x"]
    rows = [[getattr(test, column) for column in columns] for test in tests.values()]
    return pd.DataFrame(rows, pd.Index(list(tests), name="null"), columns)


def bin_contrast(curve: Curve, a: int, b: int) -> Contrast:
    """The dot of one bin less that of another. Bins count from 1."""
    bins = [check_whole("A bin", number, 1, curve.partition.nbins) - 1 for number in (a, b)]
    if a == b:
        raise ValueError(f"Compare two different bins; got {a} twice.")
    estimates = curve.estimates(curve.fits.contents(curve.partition)[1][bins])
    difference = estimates.rows(slice(0, 1)).minus(estimates.rows(slice(1, 2)))
    effect, se = float(difference.center[0]), float(difference.se[0])
    return Contrast(effect, se, estimates.distribution, [f"bin {a} - bin {b}"])
