"""The layers of the plot of one curve, from the arguments of ``plot``."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_alpha, check_flag
from binsmodels.common.hints import Null
from binsmodels.design.partition import Partition, weights_between
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.band import uniform_band
from binsmodels.inference.curve import Curve
from binsmodels.inference.regression_function import CurveArguments
from binsmodels.inference.response import response
from binsmodels.inference.simulation import DEFAULT_DRAWS, Simulator
from binsmodels.report.figure_options import (
    Layers,
    check_intervals,
    check_keywords,
    dot_sizes,
    in_axis_numbers,
    thinning,
)
from binsmodels.results.arguments import PlotArguments
from binsmodels.results.domain import curve_grid
from binsmodels.results.dot_tables import dots_frame, has_intervals, residualized_frame
from binsmodels.results.nulls import POLYNOMIALS, drawn_values
from binsmodels.sample.data import FitData
from binsmodels.sample.rows import Rows

_LINE_POINTS = 400
_NUMBERS = Axis("x")
# Stata's names for the lines that it draws.
_STATA_LINES = {"lfit": "linear", "qfit": "quadratic"}

_OFFERED_ROWS = 200_000


def curve_arguments(options: PlotArguments) -> dict[str, Any]:
    """Those among the arguments of a plot that say which curve it shows."""
    check_keywords(options, PlotArguments)
    return {k: v for k, v in options.items() if k in CurveArguments.__annotations__}


def curve_layers(
    curve: Curve, data: FitData, options: PlotArguments, annotation: Callable[[Null], str]
) -> Layers:
    """Compute each layer that is asked for. `annotation` describes a parametric fit."""
    alpha, dots = check_alpha(options.get("alpha", 0.05)), dots_frame(curve, _NUMBERS, None)
    line, null = _lines(options)
    has_band = check_flag("band", options.get("band", True)) and has_intervals(curve)

    return Layers(
        anchors=dots,
        support=curve.support,
        alpha=alpha,
        has_dots=check_flag("dots", options.get("dots", True)),
        sizes=dot_sizes(
            options.get("size"),
            dots["nobs"].to_numpy(float),
            lambda: curve.fits.weights(curve.partition)[dots["bin"] - 1],
        ),
        intervals=_intervals(curve, check_intervals(options.get("ci", False)), alpha),
        band=_band(curve, data.encoding.axis, options, alpha) if has_band else None,
        line=None
        if line is False
        else line_frame(curve if line is True else curve.with_degree(line)),
        parametric=None if null is None else _parametric(curve, data, null),
        parametric_name=_parametric_name(null),
        annotation=annotation(null) if null is not None and options.get("annotate") else None,
        residualized=_residualized(curve, data.encoding, options.get("residualized", False)),
        rows=_rows(curve, thinning(options.get("scatter", False))),
        nrows=curve.fits.sample.nrows,
        histogram=histogram_of([curve])
        if check_flag("density", options.get("density", False))
        else None,
        has_zero=curve.options.reference is not None,
        discrete=curve.fits.discrete,
        masses=curve.masses if has_band else curve.partition.masses,
    )


def _lines(options: PlotArguments) -> tuple[Any, Null | None]:
    """The spline and the parametric fit to draw. A line that is given by name is the second."""
    line, null = options.get("line", False), options.get("parametric")
    if isinstance(line, str):
        if null is not None:
            raise ValueError(
                f"line={line!r} and parametric={null!r} each ask for a parametric fit, and a plot "
                "draws one. Leave out either."
            )
        return False, _STATA_LINES.get(line, line)
    if null is True or (check_flag("annotate", options.get("annotate", False)) and null is None):
        null = "linear"
    return line, None if null is False else null


def _intervals(curve: Curve, ci: bool | str, alpha: float) -> pd.DataFrame | None:
    if ci == "mean":
        curve = curve.without_correction()
    return dots_frame(curve, _NUMBERS, alpha) if ci else None


def _band(curve: Curve, axis: Axis, options: PlotArguments, alpha: float) -> pd.DataFrame:
    simulator = Simulator(options.get("draws", DEFAULT_DRAWS), options.get("seed", 0))
    process = curve.process(curve_grid(curve, options.get("grid", 20), axis), simulator)
    return uniform_band(process, alpha, [_NUMBERS]).frame


def _parametric(curve: Curve, data: FitData, null: Null) -> pd.DataFrame:
    """A parametric fit with the curve's controls, `at`, derivative and scale."""
    low, high = curve.support
    # Points that follow the bins keep the line smooth where x has a long tail, and on a log scale.
    x = np.union1d(np.linspace(low, high, _LINE_POINTS), curve.partition.grid(5).clip(low, high))
    return _frame(x, drawn_values(data, curve, null, x))


def _parametric_name(null: Null | None) -> str:
    if callable(null):
        return "given function"
    names = {degree: name for name, degree in POLYNOMIALS.items()}
    name = names.get(null, f"degree {null}") if isinstance(null, int) else null
    return f"{name if name in POLYNOMIALS or isinstance(null, int) else 'parametric'} fit"


def _check_is_level(curve: Curve, what: str) -> None:
    wanted = curve.options
    if wanted.deriv or wanted.reference is not None or curve.link != curve.fits.estimator.link:
        raise ValueError(
            f"{what} are in the units of the outcome, so the curve must be too. Leave out deriv, "
            "scale and reference."
        )


def _residualized(curve: Curve, encoding: Encoding, nbins: bool | int) -> pd.DataFrame | None:
    """The residualized dots, and no more of them than `min_count` allows."""
    if nbins is False:
        return None
    _check_is_level(curve, "Residualized dots")
    most = curve.fits.sample.nobs // (curve.options.min_count or 1)
    frame = residualized_frame(curve.fits, encoding, min(20 if nbins is True else nbins, most))
    return in_axis_numbers(frame, encoding.axis)


def _rows(curve: Curve, most: int) -> pd.DataFrame | None:
    """Rows at even steps along the order of x, each as the curve plus its residual."""
    if most == 0:
        return None
    _check_is_level(curve, "The rows behind the dots")
    if curve.options.min_count is not None:
        raise ValueError("scatter shows single rows, and min_count hides them. Leave out either.")
    sample, design, residuals = curve.fits.sample, curve.fit.design, curve.fit.residuals
    # Chunks offer more rows than are needed, and the even steps are taken among all of those.
    share = min(max(_OFFERED_ROWS, 4 * most) / sample.nrows, 1.0)
    rows = sample.gathered(partial(_share_of_rows, share))
    steps = np.linspace(0, len(rows) - 1, min(most, len(rows)))
    block = design.block(rows[steps.round().astype(np.intp)])
    x, residual = block.rows.x, residuals.residual(block)
    if curve.fits.estimator.loss_link == curve.link:
        return _frame(x, curve.values(x) + residual)
    return _frame(x, response(curve.link, curve.link(curve.values(x)) + residual))


def _share_of_rows(share: float, rows: Rows) -> Rows:
    """Rows at even steps. Each chunk starts elsewhere, or they would all pick the same ranks."""
    start = np.random.default_rng(zlib.crc32(rows.y[:8].tobytes())).random()
    return (
        rows
        if share == 1
        else rows[np.arange(start / share, len(rows) - 1e-6, 1 / share).astype(np.intp)]
    )


def histogram_of(curves: Sequence[Curve]) -> Callable[[Floats], Floats]:
    """The histogram of the x of some curves together, without the bars that `min_count` hides."""

    def counts(edges: Floats) -> Floats:
        total = np.sum(
            [weights_between(c.fits.sample, edges, counts_rows=True) for c in curves], axis=0
        )
        return np.where(total >= (curves[0].options.min_count or 0), total, 0.0)

    return counts


def _frame(x: Floats, estimate: Floats) -> pd.DataFrame:
    return pd.DataFrame({"x": x, "estimate": estimate})


def line_frame(curve: Curve) -> pd.DataFrame:
    """The point fit on enough points to look smooth, with sharp steps at any jumps."""
    x = _line_points(curve.partition.within(*curve.support))
    return _frame(x, curve.values(x))


def _line_points(partition: Partition) -> Floats:
    if partition.discrete:
        return partition.knots[1:]
    just_right = np.nextafter(partition.knots[1:-1], np.inf)
    inside = partition.grid(max(20, _LINE_POINTS // partition.nbins))
    return np.unique(np.concatenate((inside, just_right, partition.knots)))
