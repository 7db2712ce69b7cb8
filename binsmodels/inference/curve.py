"""A curve in one variable: which bins and splines its estimates and its inference use."""

from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.design.basis import Spline, SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.estimators.estimator import Fit
from binsmodels.inference.control_rows import ControlRows
from binsmodels.inference.fits import CurveFits
from binsmodels.inference.regression_function import CurveOptions, FitAtControls, RegressionFunction
from binsmodels.inference.response import MAX_RESPONSE_DERIV
from binsmodels.links import Identity


@dataclass(frozen=True, eq=False)
class Curve(RegressionFunction[SplineBasis]):
    """The regression function of one binned variable, or one of its derivatives."""

    fits: CurveFits
    spline: Spline

    @classmethod
    def of(
        cls,
        fits: CurveFits,
        options: CurveOptions,
        point: Floats,
        y_shift: float,
        **held: ControlRows,
    ) -> "Curve":
        """The curve on the model's bins, or for a derivative on the bins selected for it."""
        spline = _checked_spline(fits, options, fits.spline)
        partition = fits.partition
        keeps_bins = options.degree is not None or options.smoothness is not None
        if options.deriv > 0 and fits.binning.selection is not None and not keeps_bins:
            partition = fits.binning_for(spline, options.deriv).partition
        fit = _fit_on(fits, partition, spline, options.min_count)
        return cls(fits, options, fit, point, y_shift, spline, **held)

    @property
    def partition(self) -> Partition:
        return self.fit.basis.partition

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest x of the curve's rows."""
        return self.fits.sample.x_range

    @property
    def inference_spline(self) -> Spline:
        return self.spline.raised(0 if self.fits.discrete else self.options.bias_correction)

    @property
    def inference_fit(self) -> Fit[SplineBasis]:
        if self.inference_spline == self.spline:
            return self.fit
        return self.fits.refit(self.partition, self.inference_spline, self.options.min_count)

    @property
    def masses(self) -> tuple[float, ...]:
        """The mass points at which the curve of `inference_fit` is free to jump."""
        return self.inference_fit.basis.partition.masses if self.fits.request.masses else ()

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
        return replace(self, fit=_fit_on(self.fits, partition, self.spline, self.options.min_count))

    def on_link_scale(self) -> "Curve":
        return replace(self, options=replace(self.options, scale="link"))

    def with_degree(self, degree: int) -> "Curve":
        """The same curve from the smoothest spline of another degree on this curve's bins."""
        wanted = replace(self.options, degree=degree, smoothness=None)
        spline = _checked_spline(self.fits, wanted, self.spline)
        return replace(self, spline=spline, fit=self.fits.fit(self.partition, spline))


def _checked_spline(fits: CurveFits, options: CurveOptions, own: Spline) -> Spline:
    spline = options.spline(own)
    has_link = options.scale == "response" and fits.estimator.link != Identity()
    if has_link and options.deriv > MAX_RESPONSE_DERIV:
        raise ValueError(
            f"deriv={options.deriv} is over the limit of {MAX_RESPONSE_DERIV} on the response "
            "scale. Use scale='link' for higher derivatives."
        )
    if fits.discrete and spline.degree > 0:
        raise ValueError(
            f"{fits.regression.x_name} is discrete, so it has no derivative and no spline. Give "
            "bins() a number of bins to treat it as continuous."
        )
    return spline


def _fit_on(
    fits: CurveFits, partition: Partition, spline: Spline, min_count: int | None
) -> Fit[SplineBasis]:
    if min_count is not None:
        partition = fits.with_min_count(partition, min_count)
    return fits.fit(partition, spline)
