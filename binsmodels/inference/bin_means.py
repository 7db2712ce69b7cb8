"""The adjusted means of a curve in many narrow bins, which the tests over many windows compare.

Each bin of a continuous x has a line of its own, which is read at the bin's mean x. Without
controls, least squares so gives the bin's plain mean, which has whatever shape the curve has,
however rough. The slopes keep the controls from taking up the curve's rise within a bin, and make
a line's values exact under a link or for a quantile too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.tuning import LEAST_DRIFT, MOST_DESIGN_EFFECT, MOST_WINDOW_BINS
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.basis import Spline, SplineBasis
from binsmodels.errors import DataError, Notes
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.quantile import QuantileEstimator
from binsmodels.inference.bin_averages import response_over_bins
from binsmodels.inference.curve import Curve
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.fits import CurveFits
from binsmodels.inference.smooth_fit import solved_if_possible
from binsmodels.selection.window_bins import (
    Range,
    bins_within,
    design_effect,
    shared_knots,
    window_bins,
)

_BROKEN_LINE = Spline(1, 0)


class UnsupportedBinsError(DataError):
    """The rows support no line in each of many narrow bins."""


@dataclass(frozen=True, eq=False)
class BinMeans:
    """Estimates in consecutive bins, less any values that a null gives them."""

    x: Floats
    edges: Floats
    """The lower and the upper end of each bin, in two rows."""
    counts: Floats
    values: Floats
    covariances: CovariancePair
    distribution: ReferenceDistribution
    breaks: tuple[float, ...] = ()
    """The values of x at which the null lets the curve start afresh."""

    @classmethod
    def of(
        cls, curves: Sequence[Curve], estimates: Estimates, edges: Floats, counts: Floats
    ) -> "BinMeans":
        """The means from the estimates of one curve, or of the difference of two."""
        gradient, pair = estimates.gradient.to_csr(), estimates.covariances
        if all(map(_needs_no_floor, curves)):
            pair = CovariancePair(pair.sandwich)

        def of_values(matrix: Floats) -> Floats:
            matrix = gradient @ (gradient @ matrix).T
            return matrix + np.diag((estimates.least_se**2 - matrix.diagonal()).clip(0))

        with np.errstate(invalid="ignore"):
            covariances = pair.map(of_values)
        return cls(
            estimates.x, edges, counts, estimates.center, covariances, estimates.distribution
        )

    @property
    def is_finite(self) -> bool:
        """False if an outcome is always at its limit in some bin, and the scale is the link's."""
        return bool(np.isfinite(self.values).all() and np.isfinite(self.covariances.stable).all())

    def less(self, values: Floats | float) -> "BinMeans":
        with np.errstate(invalid="ignore"):
            return replace(self, values=self.values - values)

    def times(self, sign: float) -> "BinMeans":
        return replace(self, values=sign * self.values)

    @property
    def stretches(self) -> Ints:
        """For each bin, the number of breaks before it."""
        return np.sort(self.breaks).searchsorted(self.x)

    def polynomials(self, count: int) -> Floats:
        """Columns for the first so many powers of x, in each stretch between breaks."""
        powers = (self.x - self.x.mean())[:, None] ** np.arange(count)
        stretches = self.stretches
        return np.hstack([powers * (stretches == k)[:, None] for k in np.unique(stretches)])

    def pooled(self, columns: Floats) -> tuple["BinMeans", Floats]:
        """The means with neighbours averaged if they are too many, and some columns likewise."""
        if len(self.x) <= MOST_WINDOW_BINS:
            return self, columns
        shares = (self.counts.cumsum() - self.counts / 2) / self.counts.sum()
        _, firsts, pools = np.unique(np.floor(shares * MOST_WINDOW_BINS), True, True)
        counts = np.bincount(pools, self.counts).astype(float)
        averages = (pools == np.arange(len(counts))[:, None]) * self.counts / counts[:, None]
        means = replace(
            self,
            x=averages @ self.x,
            edges=np.array([self.edges[0, firsts], self.edges[1, np.r_[firsts[1:] - 1, -1]]]),
            counts=counts,
            values=averages @ self.values,
            covariances=self.covariances.map(lambda matrix: averages @ matrix @ averages.T),
        )
        return means, averages @ columns


def _needs_no_floor(curve: Curve) -> bool:
    """Whether the curve is a quantile of independent rows, with enough of them in every bin.

    Its scores have a known variance, so the floor only raises the bins whose density came out high
    by chance. That protects one dot, but in a window the chance errors cancel.
    """
    fits = curve.fits
    if fits.discrete or not isinstance(fits.estimator, QuantileEstimator):
        return False
    effect = fits.cache.get_or_compute(("design effect",), lambda: design_effect(fits.sample))
    return fits.covariances.kind.uses_row_meat and effect <= MOST_DESIGN_EFFECT


def broken_lines(curves: Sequence[Curve], limits: Range) -> list[Curve]:
    """The level of each curve, from a line in each of the same narrow bins within some limits.

    A discrete x keeps the bins of its values.
    """
    if any(curve.fits.discrete for curve in curves):
        return list(curves)
    least = curves[0].options.min_count or 0
    masses = tuple(sorted({mass for curve in curves for mass in curve.fits.request.masses}))
    first, others = curves[0].fits, tuple(curve.fits.main for curve in curves[1:])
    knots = first.cache.get_or_compute(
        ("window knots", others, limits, least),
        lambda: shared_knots(
            [(curve.fits.sample, curve.fits.estimator) for curve in curves], masses, limits, least
        ),
    )
    return [_on_lines(curve, masses, limits, knots) for curve in curves]


def _on_lines(curve: Curve, masses: tuple[float, ...], limits: Range, knots: Floats) -> Curve:
    fits, least = curve.fits, curve.options.min_count or 0
    of_groups = fits.shared_cache.get_or_compute(
        ("broken lines", masses, limits, knots.tobytes(), least),
        lambda: _fit_lines(fits, masses, limits, knots, least),
    )
    options = replace(curve.options, deriv=0, bias_correction=0, df=None, reference=None)
    # A note on these bins would mislead, since the user never sees them.
    return replace(
        curve,
        fits=replace(fits, notes=Notes(is_silent=True)),
        options=options,
        fit=of_groups[fits.position],
        spline=_BROKEN_LINE,
        controls_from=None,
    )


def _fit_lines(
    fits: CurveFits, masses: tuple[float, ...], limits: Range, knots: Floats, least: int
) -> list[Fit[SplineBasis]]:
    """The fit of each group that shares the controls, or of the only curve."""
    bins = [
        window_bins(own.sample, fits.estimator, masses, limits, knots, least)
        for own in fits.members
    ]
    if any(own.sample.ndistinct < 2 for own in fits.members):
        raise UnsupportedBinsError
    bases = [
        own.supported(_BROKEN_LINE.on(partition))[0]
        for own, partition in zip(fits.members, bins, strict=True)
    ]
    while (found := solved_if_possible(fits, bases)) is None:
        bases = _without_runaway_lines(fits, bases)
    return found


def _without_runaway_lines(fits: CurveFits, bases: list[SplineBasis]) -> list[SplineBasis]:
    """The bases with each bin merged whose line grows without limit.

    Where x is heaped, a bin may hold one common value and a few rows beside it with no event.
    """
    try:
        failed = fits.fit_members(bases)
    except DataError:
        raise UnsupportedBinsError from None
    if (drift := failed[0].whole.drift) is None:
        raise UnsupportedBinsError
    runs_away = np.abs(drift) > LEAST_DRIFT
    merged = [fit.basis.without_columns(runs_away[fit.own_columns]) for fit in failed]
    if sum(basis.size for basis in merged) >= sum(basis.size for basis in bases):
        raise UnsupportedBinsError
    return merged


def with_finite_index(curve: Curve) -> Curve:
    """The curve, with each value of x whose outcome is always at a limit joined to another."""
    curve = replace(curve, fits=replace(curve.fits, notes=Notes(is_silent=True)))
    while curve.partition.nbins > 1:
        is_infinite = np.isinf(curve.fit.spline_coefficients)
        merged = curve.on(curve.fit.basis.without_columns(is_infinite).partition)
        if merged.partition.nbins >= curve.partition.nbins:
            break
        curve = merged
    return curve


def bins_to_test(curve: Curve, limits: Range) -> Bools:
    """Which of a curve's bins lie within some limits, apart from that of its reference."""
    fits, partition = curve.fits, curve.partition
    is_within = fits.cache.get_or_compute(
        ("within", partition, limits), lambda: bins_within(fits.sample, partition, limits)
    )
    return is_within & (fits.contents(partition)[1] != curve.options.reference)


def bin_means(curve: Curve, is_tested: Bools) -> BinMeans:
    """A curve's mean over each of some of its bins."""
    counts, x = curve.fits.contents(curve.partition)
    is_bent = curve.has_link and not curve.fits.discrete
    estimates = response_over_bins(curve, is_tested) if is_bent else curve.estimates(x[is_tested])
    edges = curve.partition.edges[:, is_tested]
    return BinMeans.of([curve], estimates, edges, counts[is_tested].astype(float))
