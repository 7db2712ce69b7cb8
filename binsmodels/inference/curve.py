"""A curve in one variable: which bins and splines its estimates and its inference use."""

from dataclasses import dataclass, replace

from binsmodels.common.arrays import Floats
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.estimators.estimator import Fit
from binsmodels.inference.estimand import Estimand, Spline
from binsmodels.inference.fitter import CurveFitter
from binsmodels.inference.regression_function import RegressionFunction
from binsmodels.inference.response import MAX_RESPONSE_DERIV
from binsmodels.links import Identity


@dataclass(frozen=True, eq=False)
class Curve(RegressionFunction[SplineBasis]):
    """The regression function of one binned variable, or one of its derivatives."""

    fitter: CurveFitter
    spline: Spline

    @classmethod
    def of(cls, fitter: CurveFitter, estimand: Estimand, point: Floats, y_shift: float) -> "Curve":
        """The curve on the model's bins, or for a derivative on the bins selected for it."""
        spline = _checked_spline(fitter, estimand, fitter.spline)
        partition = fitter.partition
        keeps_bins = estimand.degree is not None or estimand.smoothness is not None
        if estimand.deriv > 0 and fitter.binning.selection is not None and not keeps_bins:
            partition = fitter.binning_for(spline, estimand.deriv).partition
        fit = _fit_on(fitter, partition, spline, estimand.min_count)
        return cls(fitter, estimand, fit, point, y_shift, spline)

    @property
    def partition(self) -> Partition:
        return self.fit.basis.partition

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest x of the curve's rows."""
        return self.fitter.sample.x_range

    @property
    def inference_spline(self) -> Spline:
        return self.spline.raised(0 if self.fitter.discrete else self.estimand.bias_correction)

    @property
    def inference_fit(self) -> Fit[SplineBasis]:
        spline = self.inference_spline
        return self.fit if spline == self.spline else self.fitter.fit(self.partition, spline)

    def on(self, partition: Partition) -> "Curve":
        """The same estimand on other bins."""
        if partition == self.partition:
            return self
        return replace(
            self, fit=_fit_on(self.fitter, partition, self.spline, self.estimand.min_count)
        )

    def on_link_scale(self) -> "Curve":
        return replace(self, estimand=replace(self.estimand, scale="link"))

    def with_degree(self, degree: int) -> "Curve":
        """The same estimand from the smoothest spline of another degree on this curve's bins."""
        wanted = replace(self.estimand, degree=degree, smoothness=None)
        spline = _checked_spline(self.fitter, wanted, self.spline)
        return replace(self, spline=spline, fit=self.fitter.fit(self.partition, spline))


def _checked_spline(fitter: CurveFitter, estimand: Estimand, own: Spline) -> Spline:
    spline = estimand.spline(own)
    has_link = estimand.scale == "response" and fitter.estimator.link != Identity()
    if has_link and estimand.deriv > MAX_RESPONSE_DERIV:
        raise ValueError(
            f"deriv={estimand.deriv} is over the limit of {MAX_RESPONSE_DERIV} on the response "
            "scale. Use scale='link' for higher derivatives."
        )
    if fitter.discrete and spline.degree > 0:
        raise ValueError(
            f"{fitter.regression.x_name} is discrete, so it has no derivative and no spline. Give "
            "bins() a number of bins to treat it as continuous."
        )
    return spline


def _fit_on(
    fitter: CurveFitter, partition: Partition, spline: Spline, min_count: int | None
) -> Fit[SplineBasis]:
    if min_count is not None:
        partition = fitter.with_min_count(partition, min_count)
    return fitter.fit(partition, spline)
