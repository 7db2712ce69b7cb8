"""Put a null in terms of the means of narrow bins, for the tests over many windows.

Each test here returns None if the means cannot express its null. The supremum then tests that.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.errors import RemovedDataError, warn
from binsmodels.inference.bin_means import (
    BinMeans,
    UnsupportedBinsError,
    bin_means,
    bins_to_test,
    broken_lines,
    with_finite_index,
)
from binsmodels.inference.curve import Curve
from binsmodels.inference.difference import Pair
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.hypothesis import HypothesisTest, located
from binsmodels.inference.multiscale import form_test, sign_test
from binsmodels.results.nulls import Hypothesis
from binsmodels.results.settings_of_tests import Settings
from binsmodels.selection.window_bins import Range

# Only up to this derivative does its sign fix that of a contrast of bins' means.
_HIGHEST_ORDER = 2


def window_test(
    curve: Curve, null: Hypothesis, order: int, sign: int, settings: Settings, words: str
) -> HypothesisTest | None:
    """Test a null about one curve. `order` is the derivative that a shape is about, or else 0."""
    order = order or curve.options.deriv
    if null.is_fitted and not order:
        curve = replace(curve, options=replace(curve.options, reference=None))
    if not (_can_use_windows(curve, order, settings) and null.has_bin_means(curve, order, sign)):
        return None
    # A curve that jumps up at a mass point is still increasing, but has no slope or bend there.
    is_about_signs = order == 1 and null.number == 0 and curve.options.deriv == 0
    breaks = () if is_about_signs or not order else curve.fits.request.masses
    with _unless_unsupported():
        (lines,) = broken_lines([curve], settings.limits)
        if null.is_fitted and curve.fits.discrete and curve.fit.saturation is not None:
            lines = with_finite_index(lines)
        is_tested = bins_to_test(lines, settings.limits)
        is_tested = is_tested & ~(lines.partition.is_mass & bool(breaks))
        for scaled in _scales(lines, null, order) if is_tested.any() else ():
            known, free = null.in_bins(scaled, curve, order, is_tested)
            if (means := bin_means(scaled, is_tested).less(known)).is_finite:
                curve.note_doubts()
                means = replace(means.times(_direction(scaled, curve)), breaks=breaks)
                words += ", apart from its mass points" * bool(breaks)
                return _tested(means, free, order, sign, settings, words)
    return None


def _can_use_windows(curve: Curve, order: int, settings: Settings) -> bool:
    # A reference between the bins' means, or in a derivative, is no contrast of those means.
    has_plain_reference = curve.options.reference is None or (curve.fits.discrete and not order)
    return settings.uses_windows(curve) and order <= _HIGHEST_ORDER and has_plain_reference


@contextmanager
def _unless_unsupported() -> Iterator[None]:
    """Leave the block if narrow bins cannot be fitted."""
    try:
        yield
    except RemovedDataError:
        warn(
            "The default test needs the rows that remove_data() dropped, so this is the supremum "
            "test, which often has less power. Run the test before remove_data(), or give "
            "norm=np.inf to ask for this one."
        )
    except UnsupportedBinsError:
        pass


def _scales(curve: Curve, null: Hypothesis, order: int) -> list[Curve]:
    """The scales on which the null can be tested. Estimates are nearer to normal on the link's."""
    if null.is_fitted:
        return [curve.on_link_scale()]
    is_same_null = _has_index(curve) if order == 0 else order == 1 and null.number == 0
    return [curve.on_link_scale(), curve] if curve.has_link and is_same_null else [curve]


def _has_index(curve: Curve) -> bool:
    """Whether the link takes the curve's level to its index."""
    return curve.averaged_over is None and curve.options.reference is None


def _direction(scaled: Curve, asked: Curve) -> float:
    """−1 if a curve was taken to the scale of a decreasing link, and otherwise 1."""
    return (
        1.0 if scaled.link == asked.link else float(np.sign(asked.link.derivative(np.ones(1))[0]))
    )


def _tested(
    means: BinMeans, free: Floats, order: int, sign: int, settings: Settings, words: str
) -> HypothesisTest | None:
    """Test the sign of a derivative of the means, or that it is that of the `free` columns."""
    means, free = means.pooled(free)
    if sign:
        test = sign_test(means, order, sign, settings.alpha, settings.simulator, words)
    else:
        free = np.hstack((free, means.polynomials(order)))
        test = form_test(means, free, settings.alpha, settings.simulator, words)
    return None if test is None else located(test, settings.axis)


def difference_test(
    curves: Pair,
    difference: Callable[[Pair, Floats], Estimates],
    points: Floats,
    support: Range,
    sign: int,
    settings: Settings,
    words: str,
) -> HypothesisTest | None:
    """Test that two curves are equal, or in order. `points` serve if either x is discrete."""
    first, order = curves[0], curves[0].options.deriv
    if not all(_can_use_windows(curve, order, settings) for curve in curves):
        return None
    limits = max(support[0], settings.limits[0]), min(support[1], settings.limits[1])
    breaks = tuple({mass for curve in curves for mass in curve.fits.request.masses if order})
    with _unless_unsupported():
        one, other = broken_lines(curves, limits)
        x, edges, counts = _common_bins((one, other), points, limits, bool(order))
        scales = [(one, other)]
        if one.link == other.link and not order and _has_index(first):
            scales.insert(0, (one.on_link_scale(), other.on_link_scale()))
        for scaled in scales if len(x) else ():
            if (means := BinMeans.of(scaled, difference(scaled, x), edges, counts)).is_finite:
                for curve in curves:
                    curve.note_doubts()
                means = replace(means.times(_direction(scaled[0], first)), breaks=breaks)
                return _tested(means, np.empty((len(x), 0)), order, sign, settings, words)
    return None


def _common_bins(
    curves: Pair, points: Floats, limits: Range, skips_masses: bool
) -> tuple[Floats, Floats, Floats]:
    """A point in each bin that two curves share, the bins' edges, and what their rows are worth."""
    if any(curve.fits.discrete for curve in curves):
        x = np.unique(points[points != curves[0].options.reference])
        edges = np.array([x, x])
    else:
        x, edges = _matched_bins(curves, limits, skips_masses)
    sizes = [c.fits.contents(c.partition)[0][c.partition.locate(x)] for c in curves]
    return x, edges, 1 / (1 / sizes[0] + 1 / sizes[1])


def _matched_bins(curves: Pair, limits: Range, skips_masses: bool) -> tuple[Floats, Floats]:
    """The pairs of bins that each hold the other's mean x: the middle of those, and the edges."""
    one, other = (curve.partition for curve in curves)
    own_x, other_x = (curve.fits.contents(curve.partition)[1] for curve in curves)
    twins = other.locate(own_x)
    is_matched: Bools = one.locate(other_x[twins]) == np.arange(one.nbins)
    is_matched &= bins_to_test(curves[0], limits) & bins_to_test(curves[1], limits)[twins]
    is_matched &= (one.is_mass == other.is_mass[twins]) & ~(one.is_mass & skips_masses)
    x = (own_x + other_x[twins]) / 2
    return x[is_matched], one.edges[:, is_matched].clip(*limits)
