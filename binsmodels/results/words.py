"""What a curve shows and says, in words for a figure or a summary."""

from contextlib import suppress

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.labels import label_text
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.fits import Fits
from binsmodels.inference.regression_function import RegressionFunction
from binsmodels.inference.simulation import Simulator
from binsmodels.links import Identity, Logit
from binsmodels.report.formats import p_value, rounded
from binsmodels.results import describe
from binsmodels.results.curve_tests import CurveTests
from binsmodels.results.domain import curve_grid
from binsmodels.results.settings_of_tests import Settings
from binsmodels.sample.data import FitData

_FAMILIAR_QUANTILES = {0.5: "median", 0.25: "lower quartile", 0.75: "upper quartile"}


def y_words(encoding: Encoding, function: RegressionFunction, is_fan: bool = False) -> str:
    """The label of the vertical axis. In a fan, the curves are of several quantiles."""
    subject, deriv = _level_words(encoding, function, is_fan), function.options.deriv
    axis, reference = encoding.axis, function.options.reference
    subject += describe.per_exposure(encoding)
    if function.averaged_over is not None and function.has_link:
        subject = f"average {subject.removeprefix('mean of ')}"
    if deriv:
        subject = describe.derivative_words(subject, deriv, axis, axis.plot_label)
    if reference is not None:
        subject += f", relative to {axis.plot_label} = {_place(axis, reference)}"
    return subject


def _level_words(encoding: Encoding, function: RegressionFunction, is_fan: bool) -> str:
    y, fits = encoding.formula.y_words, function.fits
    estimator, link = fits.estimator, fits.estimator.link
    if isinstance(estimator, QuantileEstimator):
        level = _FAMILIAR_QUANTILES.get(estimator.level, f"{estimator.level:g} quantile")
        is_index = function.options.scale == "link" and link != Identity()
        return f"{f'{link.name} of ' * is_index}{'quantiles' if is_fan else level} of {y}"
    if levels := next(iter(encoding.codings.values()), None):
        y = f"{y} = {levels[1]}"
    if function.options.scale == "link" and link != Identity():
        return f"{'log odds' if link == Logit() else link.name} of {y}"
    if not estimator.is_mean:
        return f"robust mean of {y}"
    if levels or (estimator.outcome_range == (0, 1) and _is_binary(fits)):
        return f"probability of {y}"
    return y if isinstance(estimator, LeastSquares) else f"mean of {y}"


def _is_binary(fits: Fits) -> bool:
    return fits.cache.get_or_compute(
        ("binary",), lambda: fits.sample.mean(lambda r: r.y * (1 - r.y)) == 0
    )


def curve_lead(curve: Curve, data: FitData, alpha: float) -> str:
    """The curve at its ends and in the middle, and whether it could be flat or straight."""
    encoding, x = data.encoding, curve.fits.contents(curve.partition)[1]
    shown = x[np.unique([0, len(x) // 2, len(x) - 1])]
    places = [
        f"{rounded(value)} at {_place(encoding.axis, at)}"
        for value, at in zip(curve.values(shown), shown, strict=True)
    ]
    places[0] = places[0].replace(" at ", f" at {encoding.axis.plot_label} = ", 1)
    values = " and ".join(filter(None, [", ".join(places[:-1]), places[-1]]))
    verdicts = curve.fits.cache.get_or_compute(
        ("verdicts", curve.point.tobytes()), lambda: _pvalues(curve, data)
    )
    return " ".join(
        [
            f"{_subject(encoding, curve)} is {values}{_held(curve)}.",
            *(
                f"{null} is {'' if p <= alpha else 'not '}rejected ({p_value(p)})."
                for null, p in verdicts
            ),
        ]
    )


def surface_lead(surface: RegressionFunction, encoding: Encoding, means: Floats) -> str:
    """The lowest and the highest cell of a heat map."""
    values = surface.values(means)

    def cell(number: np.intp) -> str:
        pairs = zip(encoding.axes, means[number], strict=True)
        where = " and ".join(f"{axis.plot_label} = {_place(axis, at)}" for axis, at in pairs)
        return f"{rounded(values[number])} at {where}"

    return (
        f"{_subject(encoding, surface)} runs from {cell(values.argmin())}, to "
        f"{cell(values.argmax())}{_held(surface)}."
    )


def _subject(encoding: Encoding, function: RegressionFunction) -> str:
    words = y_words(encoding, function)
    return f"The mean of {words}" if words == encoding.formula.y_words else f"The {words}"


def _held(function: RegressionFunction) -> str:
    return ", with the controls at their mean" if function.fit.design.layout.full_size else ""


def _place(axis: Axis, x: float) -> str:
    if axis.is_numeric:
        return f"{x:.0f}" if x == round(x) else rounded(x)
    value = axis.to_place(x)
    return label_text(value.round("s") if axis.origin is not None else value)


def _pvalues(curve: Curve, data: FitData) -> list[tuple[str, float]]:
    """The p-values of the default tests of a constant and of a line, where the data allow them."""
    link = curve.fits.estimator.link
    line = "A straight line" if link == Identity() else f"A straight line in the {link.name}"
    found, axis = [], data.encoding.axis
    tests = CurveTests(lambda _: curve, {}, data, Settings(axis, Simulator()))
    with suppress(DataError):
        x = curve_grid(curve, 20, axis)
        for degree, name in enumerate(("A flat curve", line)[: len(x) - 1]):
            found.append((name, tests.of_form(degree).pvalue))
    return found
