"""From a specification and its data to the results of one curve or one heat map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from binsmodels.design.cells import second_margin
from binsmodels.errors import DataError, Notes, collinear_note, listed
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.regression import Regression
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fitter import CurveFitter, Fitter
from binsmodels.inference.surface import SurfaceFitter
from binsmodels.models.specification import Specification
from binsmodels.results.bins import BinsResults
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.heatmap import HeatMapResults
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import Sample, refuse_constant_x
from binsmodels.sample.source import Source
from binsmodels.selection.binning import choose_bins, settled, with_degree_selected


def load_data(source: Source, specification: Specification, notes: Notes) -> FitData:
    """The sorted sample of the rows that can be fitted."""
    estimator, covariance = specification.estimator, specification.covariance
    # Under HC2 and HC3, a large factor keeps its coefficients unless the user absorbs it.
    may_absorb = covariance.links_rows or not covariance.corrects_for_leverage
    data = source.read(estimator, specification.clusters, may_absorb, notes).fit_data()
    refuse_constant_x(data.sample, data.encoding.axis)
    return replace(data, sample=specification.informative_rows(data.sample, data.encoding, notes))


def fit_all_rows(
    model: BinnedModel,
    specification: Specification,
    data: FitData,
    estimator: Estimator,
    notes: Notes,
) -> BinsResults | HeatMapResults:
    """The curve or the heat map of all rows under one estimator."""
    if not specification.is_heat_map:
        return fit_curve(model, specification, data, estimator, notes)
    return fit_heat_map(
        model, specification, data, estimator, notes, data.sample, data.encoding.requests, {}
    )


def fit_curve(
    model: BinnedModel,
    specification: Specification,
    data: FitData,
    estimator: Estimator,
    notes: Notes,
) -> BinsResults:
    """The curve of all rows under one estimator."""
    regression = regression_on(data.sample, data.encoding, specification)
    request = settled(data.encoding.requests[0], data.sample, specification.is_calibrated)
    fitter = CurveFitter(
        regression,
        estimator,
        notes,
        **specification.inference_options,
        request=with_degree_selected(request, [regression], estimator, specification.covariance),
        rule=partial(choose_bins, regression, estimator, specification.covariance),
    )
    report_controls(fitter, data.encoding, notes)
    return BinsResults(model, fitter, data, {})


def fit_heat_map(
    model: BinnedModel,
    specification: Specification,
    data: FitData,
    estimator: Estimator,
    notes: Notes,
    sample: Sample,
    requests: Sequence[BinsRequest],
    own_group: Mapping[str, Any],
) -> HeatMapResults:
    """The surface of ``bins(x1):bins(x2)`` on all rows, or on those of one group."""
    encoding, margin = data.encoding, second_margin(sample)
    for own, axis in zip((sample, margin), encoding.axes, strict=True):
        refuse_constant_x(own, axis)
    fitter = SurfaceFitter(
        regression_on(sample, encoding, specification),
        estimator,
        notes,
        **specification.inference_options,
        margin=Regression(
            margin, np.arange(0), encoding.axes[1].label, specification.is_calibrated
        ),
        requests=[
            settled(r, own, specification.is_calibrated)
            for r, own in zip(requests, (sample, margin), strict=True)
        ],
    )
    report_controls(fitter, encoding, notes)
    return HeatMapResults(model, fitter, data, own_group)


def regression_on(sample: Sample, encoding: Encoding, specification: Specification) -> Regression:
    """The regression on all rows or on a group's, provided that they allow the covariance."""
    specification.covariance.check(sample)
    candidates, x_name = encoding.columns.candidates, encoding.axis.label
    return Regression.on(sample, candidates, x_name, specification.is_calibrated)


def report_controls(fitter: Fitter, encoding: Encoding, notes: Notes) -> None:
    """Warn of the estimator's cautions, and of controls that were dropped or that depend on x."""
    kept, names = fitter.main.kept, encoding.columns.names
    if encoding.centring.loses(kept):
        raise DataError(
            "Some controls are nearly collinear with each other, and exactly so with a factor. "
            "Remove those that the factor explains, or centre them before taking powers."
        )
    for caution in fitter.cautions:
        notes.add(caution)
    if dropped := [names[column] for column in fitter.whole.candidates if column not in kept]:
        notes.add(collinear_note(dropped, "earlier controls"))
    if terms := encoding.terms_of_x():
        notes.add(
            f"{listed(terms)} depends on {encoding.axis.label}, but is held fixed as any "
            "control is, so the curve, its slope and its tests leave that part of the effect "
            "out. For a curve at each value of another variable, use by= or a heat map."
        )
