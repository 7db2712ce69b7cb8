"""From a prepared sample to the results of one curve or one heat map."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.design.cells import second_margin
from binsmodels.design.request import BinsRequest
from binsmodels.design.sample import Sample
from binsmodels.errors import DataError, Notes, listed
from binsmodels.estimation.covariance import CovarianceSpec
from binsmodels.estimation.fit import Estimator
from binsmodels.estimation.fitter import Fitter
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.saturation import informative_rows
from binsmodels.estimation.surface import SurfaceFitter
from binsmodels.formula.knots import in_numbers
from binsmodels.formula.prepare import Prepared, refuse_constant_x
from binsmodels.inference.fits import Fits
from binsmodels.links import Link
from binsmodels.results.at import ControlPoints
from binsmodels.results.bins import BinsResults
from binsmodels.results.context import Context
from binsmodels.results.heatmap import HeatMapResults


@dataclass(frozen=True)
class Settings:
    """The choices of a call of ``fit`` that all of its curves share, checked."""

    link: Link
    cov_type: str
    use_t: bool
    progress: bool | None


class Assembly:
    """Makes the results of one call of ``fit``."""

    def __init__(self, model: Any, prepared: Prepared, settings: Settings, notes: Notes) -> None:
        self.model, self.settings, self.notes = model, settings, notes
        self.encoding, self.cluster_names = prepared.encoding, prepared.cluster_names
        self.request = in_numbers(self.encoding.formula.bins.request, self.encoding.axis)
        self.sample = informative_rows(prepared.sample, settings.link, notes)
        self.points = ControlPoints(self.sample, self.encoding, prepared.origin)

    def curve(self, estimator: Estimator, notes: Notes) -> BinsResults:
        """The result for all rows."""
        return self.result(self.fitter(self.sample, estimator), self.request, notes, {})

    def heat_map(self, estimator: Estimator) -> HeatMapResults:
        second, axis = self.encoding.formula.second, self.encoding.axes[1]
        assert second is not None
        margin = self.registered(second_margin(self.sample))
        refuse_constant_x(margin, axis)
        fitter = SurfaceFitter(
            self.fitter(self.sample, estimator),
            Regression(margin, np.arange(0), axis.label),
            (self.request, in_numbers(second.request, axis)),
        )
        return HeatMapResults(self.model, self._context(fitter, self.request, self.notes, {}))

    def registered(self, sample: Sample) -> Sample:
        """The sample, now among those whose rows ``remove_data`` drops."""
        self.points.samples.append(sample)
        return sample

    def fitter(self, sample: Sample, estimator: Estimator) -> Fitter:
        candidates, x_name = self.encoding.columns.candidates, self.encoding.axis.label
        regression = Regression.on(self.registered(sample), candidates, x_name)
        return Fitter(regression, estimator, CovarianceSpec.of(self.settings.cov_type, sample))

    def result(
        self, fitter: Fitter, request: BinsRequest, notes: Notes, own_group: Mapping[str, Any]
    ) -> BinsResults:
        return BinsResults(self.model, self._context(fitter, request, notes, own_group))

    def _context(
        self, fitter: Fitter, request: BinsRequest, notes: Notes, own_group: Mapping[str, Any]
    ) -> Context:
        names, whole = self.encoding.columns.names, fitter.whole
        cautions = fitter.estimator.check(whole.sample)
        fits = Fits(fitter, request, self.settings.use_t, notes, self.settings.progress)
        if dropped := [names[c] for c in whole.candidates if c not in fits.main.kept]:
            cautions.append(
                f"Dropped for being constant or collinear with earlier controls: {listed(dropped)}."
            )
        if terms := self.encoding.terms_of_x():
            cautions.append(
                f"{listed(terms)} depends on {self.encoding.axis.label}, but is held fixed as any "
                "control is, so the curve, its slope and its tests leave that part of the effect "
                "out. For a curve at each value of another variable, use by= or a heat map."
            )
        if self.encoding.centring.loses(fits.main.kept):
            raise DataError(
                "Some controls are nearly collinear with each other, and exactly so with a factor. "
                "Remove those that the factor explains, or centre them before taking powers."
            )
        for caution in cautions:
            # What is true of a joint fit is said once, not for each of its groups.
            (notes if whole is fitter.regression else self.notes).add(caution)
        return Context(fits, self.points, self.cluster_names, own_group)
