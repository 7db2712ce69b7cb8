"""From a specification and its data to the results of one curve or one heat map."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from binsmodels.common.cache import Cache
from binsmodels.design.basis import SplineBasis
from binsmodels.design.cells import second_margin
from binsmodels.design.tensor import TensorBasis
from binsmodels.errors import DataError, Notes, collinear_note, listed
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.regression import Regression
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fits import CurveFits, note_binning, note_fallbacks
from binsmodels.inference.surface import SurfaceFits, fit_bilinear
from binsmodels.models.specification import Specification
from binsmodels.results.bins import BinsResults
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.heatmap import HeatMapResults
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import refuse_constant_x
from binsmodels.sample.source import Source
from binsmodels.selection.binning import Binning, BinRule, with_degree_selected
from binsmodels.selection.cell_counts import choose_cells


def load_data(source: Source, specification: Specification, notes: Notes) -> FitData:
    """The sorted sample of the rows that can be fitted."""
    estimator, covariance = specification.estimator, specification.covariance
    # Under HC2 and HC3, a large factor keeps its coefficients unless the user absorbs it.
    may_absorb = covariance.links_rows or not covariance.corrects_for_leverage
    data = source.read(
        estimator, specification.clusters, may_absorb, notes, specification.budget
    ).fit_data()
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
    encoding = data.encoding
    regression = specification.regression_on(data.sample, encoding)
    if specification.is_heat_map:
        surface = fit_heat_map(
            specification, regression, estimator, encoding.requests, encoding, notes
        )
        return HeatMapResults(model, surface, data, {})
    rule = specification.bin_rule(regression, estimator)
    request = with_degree_selected(
        specification.with_ties_found(encoding.requests[0], data.sample), [rule]
    )
    fits = fit_curve(specification, regression, estimator, request, rule, encoding, notes)
    return BinsResults(model, fits, data, {})


def fit_curve(
    specification: Specification,
    regression: Regression,
    estimator: Estimator,
    request: BinsRequest,
    bin_rule: BinRule,
    encoding: Encoding,
    notes: Notes,
) -> CurveFits:
    """Choose the bins of all rows or of one group, and fit the model's spline on them."""
    cautions = estimator.check(regression.sample)
    binning = bin_rule(request, 0)  # The best bins for the level, which is derivative 0.
    main = regression.fit(estimator, main_basis(request, binning))

    # Notes come last, so that a model that cannot be fitted gives only its error.
    note_fallbacks(main, notes, encoding.axis)
    note_binning(binning, notes)
    notes.add_all(cautions)
    check_controls(main, regression, encoding, notes)
    return CurveFits(
        main=main,
        regression=regression,
        estimator=estimator,
        policy=specification.policy,
        covariances=specification.covariances(regression.sample, estimator, notes),
        notes=notes,
        cache=Cache(specification.show_progress),
        request=request,
        binning=binning,
        bin_rule=bin_rule,
    )


def main_basis(request: BinsRequest, binning: Binning) -> SplineBasis:
    """The spline that the user asked for, or steps if x is discrete."""
    if binning.partition.discrete:
        return SplineBasis(binning.partition, 0, 0)
    return SplineBasis(binning.partition, request.degree, request.smoothness)


def fit_heat_map(
    specification: Specification,
    regression: Regression,
    estimator: Estimator,
    requests: Sequence[BinsRequest],
    encoding: Encoding,
    notes: Notes,
) -> SurfaceFits:
    """Choose the cells of ``bins(x1):bins(x2)`` for all rows or a group, and fit their steps."""
    policy, sample = specification.policy, regression.sample
    samples = sample, second_margin(sample)
    for own, axis in zip(samples, encoding.axes, strict=True):
        refuse_constant_x(own, axis)
    requests = [
        specification.with_ties_found(*pair) for pair in zip(requests, samples, strict=True)
    ]
    second = Regression(
        samples[1], np.arange(0), encoding.axes[1].label, policy.merges_from_fuller_end
    )
    cautions = estimator.check(sample)
    pilot = partial(fit_bilinear, regression, second, estimator)
    most = policy.most_cells(estimator.events(sample))
    cells, binnings = choose_cells((regression, second), requests, pilot, most)
    cells = policy.merge_thin_cells(sample, cells, requests)
    main = regression.fit_supported(estimator, TensorBasis(cells, (0, 0)), None)

    note_fallbacks(main, notes)
    for binning in binnings:
        note_binning(binning, notes)
    notes.add_all(cautions)
    check_controls(main, regression, encoding, notes)
    return SurfaceFits(
        main=main,
        regression=regression,
        estimator=estimator,
        policy=policy,
        covariances=specification.covariances(sample, estimator, notes),
        notes=notes,
        cache=Cache(specification.show_progress),
        second=second,
        requests=requests,
    )


def check_controls(fit: Fit, regression: Regression, encoding: Encoding, notes: Notes) -> None:
    """Warn of controls that were dropped or that depend on x."""
    kept, names = fit.kept, encoding.columns.names
    if encoding.centring.loses(kept):
        raise DataError(
            "Some controls are nearly collinear with each other, and exactly so with a factor. "
            "Remove those that the factor explains, or centre them before taking powers."
        )
    if dropped := [names[column] for column in regression.candidates if column not in kept]:
        notes.add(collinear_note(dropped, "earlier controls"))
    if terms := encoding.terms_of_x():
        notes.add(
            f"{listed(terms)} depends on {encoding.axis.label}, but is held fixed as any "
            "control is, so the curve, its slope and its tests leave that part of the effect "
            "out. For a curve at each value of another variable, use by= or a heat map."
        )
