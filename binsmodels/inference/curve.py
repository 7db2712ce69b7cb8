"""A curve in one variable: which bins and splines its estimates and its inference use."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.cache import cached_property
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.basis import Spline, SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.estimators.estimator import Fit
from binsmodels.formula.encoding import Encoding
from binsmodels.inference.fits import CurveFits
from binsmodels.inference.held_controls import (
    fine_fit_if_bins_bias_controls,
    variance_from_held_controls,
    with_controls_of,
)
from binsmodels.inference.regression_function import CurveOptions, FitAtControls, RegressionFunction
from binsmodels.inference.response import MAX_RESPONSE_DERIV
from binsmodels.inference.smooth_fit import FineSpline, SmoothFit, smooth_fit
from binsmodels.inference.smoothing import Smoother
from binsmodels.links import Identity


@dataclass(frozen=True, eq=False)
class Curve(RegressionFunction[SplineBasis]):
    """The regression function of one binned variable, or one of its derivatives."""

    fits: CurveFits
    spline: Spline
    """That of `fit`."""
    controls_from: Fit | None = None
    """The fine fit, if the dots hold the controls with its coefficients and not their own."""

    @classmethod
    def of(
        cls,
        fits: CurveFits,
        options: CurveOptions,
        point: Floats,
        encoding: Encoding,
        **held: Any,
    ) -> "Curve":
        """The curve that some options ask of a result, with the fit of its dots."""
        options = _with_default_correction(fits, options)
        is_smooth = options.bias_correction is None
        has_given_bins = fits.binning.selection is None and not fits.discrete
        if (
            is_smooth
            and options.needs_continuous_x
            and fits.discrete
            and fits.request.may_be_continuous
        ):
            fits = fits.as_continuous(replace(options, deriv=0).spline(fits.spline))
        spline, partition = _checked_spline(fits, options, fits.spline), fits.partition
        if not has_given_bins:
            spline, partition = _for_derivative(fits, options, spline)
        source = fine_fit_if_bins_bias_controls(fits, encoding) if is_smooth else None
        fit = _fit_on(fits, partition, spline, options, source)
        return cls(fits, options, fit, point, encoding.y_shift, spline, source, **held)

    @property
    def partition(self) -> Partition:
        return self.fit.basis.partition

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest x of the curve's rows."""
        return self.fits.sample.x_range

    @cached_property
    def smooth(self) -> SmoothFit | None:
        """The fit behind the default intervals. None where they come from a refit on the bins."""
        if self.options.bias_correction is not None or self.fits.discrete:
            return None
        return smooth_fit(self.fits, _fine_spline(self.options), self.options.df)

    @property
    def smoother(self) -> Smoother | None:
        return None if self.smooth is None else self.smooth.smoother

    @property
    def inference_spline(self) -> Spline:
        """The spline of the refit on the bins."""
        degrees = self.options.bias_correction
        return self.spline.raised(0 if self.fits.discrete else 1 if degrees is None else degrees)

    @property
    def inference_fit(self) -> Fit[SplineBasis]:
        if self.smooth is not None:
            return self.smooth.fit
        if self.inference_spline == self.spline:
            return self.fit
        return self.fits.refit(self.partition, self.inference_spline, self.options.min_count)

    @property
    def covariances_at_point(self) -> CovariancePair:
        pair = super().covariances_at_point
        if self.controls_from is None or self.inference_fit is not self.fit:
            return pair
        extra = variance_from_held_controls(self.fits, self.fit, self.controls_from, self.point)
        return pair.map(lambda matrix: matrix + np.pad(extra, (0, len(matrix) - len(extra))))

    @property
    def _identity(self) -> tuple:
        return *super()._identity, self.controls_from

    @property
    def _is_slope_of_smooth_fit(self) -> bool:
        """Whether the dots' fit lacks the derivative, so that the smooth fit estimates it."""
        return self.options.deriv > self.spline.degree

    def _values(self, x: Floats) -> Floats:
        if not self._is_slope_of_smooth_fit:
            return super()._values(x)
        link = self._link_of_fit(self.inference_fit)
        return self.inference_curve.evaluate(self.evaluated_at(x), self.options.deriv, link)[0]

    def without_correction(self) -> "Curve":
        """The same estimates, with intervals that are centred on them."""
        if self._is_slope_of_smooth_fit:
            return self
        return replace(self, options=replace(self.options, bias_correction=0, df=None))

    def with_refit_on_bins(self) -> "Curve":
        """The curve whose inference depends on its bins, for what compares or varies those."""
        if self.options.bias_correction is not None or self.fits.discrete:
            return self
        options, partition = replace(self.options, bias_correction=1, df=None), self.partition
        spline = options.spline(self.spline)
        if self._is_slope_of_smooth_fit:
            partition = self.fits.binning_for(spline, options.deriv).partition
        fit = _fit_on(self.fits, partition, spline, options, None)
        return replace(self, options=options, fit=fit, spline=spline, controls_from=None)

    @property
    def masses(self) -> tuple[float, ...]:
        """The mass points at which the curve of `inference_fit` is free to jump."""
        request = self.fits.request
        may_have_any = request.masses or request.heavy_ends
        return self.inference_fit.basis.partition.masses if may_have_any else ()

    def is_defined(self, x: Floats) -> Bools:
        """Which points are not in the gap beside a mass point, nor for a derivative on one."""
        if not self.masses:
            return np.ones(len(x), dtype=bool)
        is_held = self.inference_fit.basis.partition.holds(x)
        return is_held & ~np.isin(x, self.masses) if self.options.deriv else is_held

    def evaluated_at(self, x: Floats) -> Floats:
        """At a mass point a derivative is taken from one side: the right, if there is one."""
        if not (self.options.deriv and self.masses):
            return x
        partition = self.inference_fit.basis.partition
        lows, highs = partition.edges[:, ~partition.is_mass]
        following = lows.searchsorted(x)
        beside = np.where(following < len(lows), lows.take(following, mode="clip"), highs[-1])
        return np.where(np.isin(x, self.masses), beside, x)

    def _least_se(self, refit: FitAtControls) -> Floats | None:
        """An allowance for the bias of a bin that holds several values of a discrete x.

        Their mean outcome is the curve at their mean x only if the curve is straight. So the error
        is at least half of what the curve rises over their mean deviation, at its slope toward a
        neighbouring dot.
        """
        partition, fits = self.inference_fit.basis.partition, self.fits
        if not partition.has_merged_values:
            return None
        (sizes, means), (counts, values) = map(fits.contents, (partition, fits.each_value))
        bins = partition.locate(values)
        deviations = np.bincount(bins, counts * np.abs(values - means[bins])) / sizes
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num(np.abs(np.diff(refit.coefficients) / np.diff(means)), posinf=0)
        return np.maximum(np.r_[0, slopes], np.r_[slopes, 0]) * deviations / 2

    def on(self, partition: Partition) -> "Curve":
        """The same curve on other bins."""
        if partition == self.partition:
            return self
        return replace(
            self,
            fit=_fit_on(self.fits, partition, self.spline, self.options, self.controls_from),
        )

    def on_link_scale(self) -> "Curve":
        return replace(self, options=replace(self.options, scale="link"))

    def with_degree(self, degree: int) -> "Curve":
        """The same curve from the smoothest spline of another degree on this curve's bins."""
        wanted = replace(self.options, degree=degree, smoothness=None)
        spline = _checked_spline(self.fits, wanted, self.spline)
        return replace(
            self,
            spline=spline,
            fit=_fit_on(self.fits, self.partition, spline, CurveOptions(), self.controls_from),
        )


def _checked_spline(fits: CurveFits, options: CurveOptions, own: Spline) -> Spline:
    spline = options.spline(own)
    has_link = options.scale == "response" and fits.estimator.link != Identity()
    if has_link and options.deriv > MAX_RESPONSE_DERIV:
        raise ValueError(
            f"deriv={options.deriv} is over the limit of {MAX_RESPONSE_DERIV} on the response "
            "scale. Use scale='link' for higher derivatives."
        )
    if fits.discrete and (spline.degree > 0 or options.df is not None):
        raise ValueError(
            f"{fits.regression.x_name} is discrete, so it has no derivative and no spline. Give "
            "bins() a number of bins to treat it as continuous."
        )
    return spline


def _with_default_correction(fits: CurveFits, options: CurveOptions) -> CurveOptions:
    if options.bias_correction is None:
        options = replace(options, bias_correction=fits.policy.bias_correction)
    if options.df is not None and options.bias_correction is not None:
        raise ValueError(
            "df= sets the degrees of freedom of the smooth curve that only the default intervals "
            'use. To use it, leave out bias_correction, and fit without inference="asymptotic".'
        )
    return options


def _for_derivative(
    fits: CurveFits, options: CurveOptions, spline: Spline
) -> tuple[Spline, Partition]:
    """The spline and the bins of the dots, where the user left the bins open.

    The smooth fit has every derivative, so beside it the dots keep their own fit. Without it, a
    derivative needs a spline of its degree, on bins that are selected for it.
    """
    if not options.deriv or options.degree is not None or options.smoothness is not None:
        return spline, fits.partition
    if options.bias_correction is None and smooth_fit(fits, _fine_spline(options), options.df):
        return fits.spline, fits.partition
    return spline, fits.binning_for(spline, options.deriv).partition


def _fine_spline(options: CurveOptions) -> FineSpline:
    """A cubic, or for a higher derivative one degree more than that."""
    return FineSpline(max(3, options.deriv + 1), options.min_count or 0)


def _fit_on(
    fits: CurveFits,
    partition: Partition,
    spline: Spline,
    options: CurveOptions,
    controls_from: Fit | None,
) -> Fit[SplineBasis]:
    if options.min_count is not None:
        partition = fits.with_min_count(partition, options.min_count, options.reference)
    fit = fits.fit(partition, spline)
    return fit if controls_from is None else with_controls_of(fits, fit, controls_from)
