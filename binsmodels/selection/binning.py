"""Choose the bins for a request: the user's own, one for each value, or a selected number.

`choose_bins` is the entry point. The rules that select a number are in `imse.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.limits import MAX_BINS
from binsmodels.covariance.kinds import Covariance
from binsmodels.design.partition import (
    Partition,
    distinct_partition,
    from_inner_knots,
    spaced_partition,
    with_masses,
)
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Estimator, LeastSquares
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.links import Identity
from binsmodels.sample.sample import Sample
from binsmodels.selection.default_bins import (
    find_masses,
    is_set_per_cluster,
    merged_bins,
    most_bins,
    off_masses,
    strengthened,
    without_rare_values,
)
from binsmodels.selection.imse import Selection, Selector

# An x is wild beyond this many times the range of the central 99%.
_WILD_RANGES = 50
_DEGREES = (0, 1, 2, 3)


@dataclass(frozen=True)
class Binning:
    """A partition, how it was chosen, and notes on any fallback."""

    partition: Partition
    selection: Selection | None = None
    notes: tuple[str, ...] = ()


BinRule = Callable[[BinsRequest, int], Binning]
"""Gives the bins for a request and a derivative."""


def is_discrete(sample: Sample) -> bool:
    """Whether x has so few values, or so many rows at each, that each value should be a bin."""
    values = sample.ndistinct
    # A tiny sample has few values too, but with a row for each there would be no residuals.
    return values <= 100 and sample.nobs >= (2 if values <= 23 else 20) * values


def default_selector(estimator: Estimator, sample: Sample) -> str:
    """The plug-in by least squares where that estimates the same curve, as it does for a mean."""
    is_least_squares_apt = estimator.is_mean and not sample.layout.has_offset
    return "dpi" if is_least_squares_apt else "dpi-loss"


def settled(request: BinsRequest, sample: Sample, is_calibrated: bool) -> BinsRequest:
    """The request with what is decided once, on all rows: whether x is discrete, and its masses."""
    discrete = request.nbins == "distinct"
    if request.nbins is None and request.knots is None:
        discrete = is_discrete(sample) and not (is_calibrated and is_set_per_cluster(sample))
    masses = find_masses(sample) if is_calibrated and not (discrete or request.is_ordinal) else ()
    return replace(
        request,
        is_discrete=discrete,
        is_calibrated=is_calibrated,
        masses=masses,
        isolates_masses=bool(masses) and request.is_open,
    )


def with_degree_selected(
    request: BinsRequest,
    regressions: Sequence[Regression],
    estimator: Estimator,
    covariance: Covariance,
) -> BinsRequest:
    """The request with the degree whose best number of bins is nearest the given one, if it asks.

    Several groups share the degree, which goes by the mean of their numbers.
    """
    if not request.selects_degree:
        return request
    given = request.nbins if request.knots is None else len(request.knots) + 1
    assert isinstance(given, int)
    distances = []
    for degree in _DEGREES:
        open_ = replace(request, nbins=None, knots=None, degree=degree, smoothness=degree)
        found = [
            _selected_bins(own, estimator, covariance, open_, 0).selection for own in regressions
        ]
        distances.append(abs(np.mean([own.nbins for own in found if own]) - given))
    degree = _DEGREES[int(np.argmin(distances))]
    return replace(request, degree=degree, smoothness=degree)


def choose_bins(
    regression: Regression,
    estimator: Estimator,
    covariance: Covariance,
    request: BinsRequest,
    deriv: int = 0,
) -> Binning:
    """The bins for a request. Where their number is selected, it is the best for a derivative."""
    if not request.is_open:
        binning = given_bins(regression, request)
        return _of_categories(regression.sample, binning) if request.is_ordinal else binning
    if request.is_discrete:
        binning = _distinct_values(regression, request)
    else:
        binning = _selected_bins(regression, estimator, covariance, request, deriv)
    if not request.is_calibrated:
        return binning
    merged = without_rare_values if request.is_discrete else strengthened
    sample = regression.sample
    return replace(binning, partition=merged(sample, binning.partition, estimator.events(sample)))


def _of_categories(sample: Sample, binning: Binning) -> Binning:
    """The same bins as runs of values, so that nothing is estimated between two categories."""
    values = distinct_partition(sample)
    is_joined = np.diff(binning.partition.locate(values.knots[1:])) == 0
    return replace(binning, partition=merged_bins(values, is_joined) if is_joined.any() else values)


def _selected_bins(
    regression: Regression,
    estimator: Estimator,
    covariance: Covariance,
    request: BinsRequest,
    deriv: int,
) -> Binning:
    method = request.nbins or default_selector(estimator, regression.sample)
    # Least squares would let outliers choose the bins of a quantile, even by rule of thumb.
    uses_own_loss = method in ("dpi-loss", "dpi-response") or (
        method == "rot" and not estimator.is_mean
    )
    pilot = estimator if uses_own_loss else LeastSquares()
    continuous = _continuous_part(regression, request)
    inner, outlier_notes = _without_wild_x(continuous)
    covariance.check(inner.sample)
    selector = Selector(
        inner, covariance, request.spacing, request.degree, request.smoothness, deriv, pilot
    )
    selector = replace(selector, is_for_response=method == "dpi-response")
    if request.is_calibrated:
        most = most_bins(estimator.events(continuous.sample))
        selector = replace(
            selector, most_bins=most, removes_noise=estimator.loss_link != Identity()
        )
    selection, notes = selector.select(str(method))
    binning = _numbered_bins(regression, continuous, request, selection.nbins)
    return Binning(binning.partition, selection, (*outlier_notes, *notes, *binning.notes))


def _continuous_part(regression: Regression, request: BinsRequest) -> Regression:
    """The regression on the rows that are binned among themselves, beside any mass points."""
    if not request.isolates_masses:
        return regression
    rest = off_masses(regression.sample, request.masses)
    if rest.is_empty or rest.ndistinct < 2:
        return regression
    return regression.on_rows(rest)


def _without_wild_x(regression: Regression) -> tuple[Regression, list[str]]:
    """The regression without extreme values of x, which would decide the number of bins alone."""
    sample = regression.sample
    tail = max(1, sample.nobs // 200)
    low, high = sample.margin.values_at_mass(np.array([tail + 1.0, sample.nobs - tail]))
    reach = _WILD_RANGES * (high - low)
    if reach <= 0 or (low - reach <= sample.x_range[0] and sample.x_range[1] <= high + reach):
        return regression, []
    inner = sample.transformed(
        lambda rows: rows.between(np.nextafter(low - reach, -np.inf), high + reach)
    )
    note = (
        f"{sample.nobs - inner.nobs:,} values of {regression.x_name} lie very far from the rest. "
        "They are in the fit, but not in the choice of the number of bins. Check them: the curve "
        "means little in their bins."
    )
    return regression.on_rows(inner), [note]


def given_bins(regression: Regression, request: BinsRequest) -> Binning:
    """The bins for a request that leaves nothing to select."""
    if request.knots is not None:
        return _given_knots(regression, request)
    if not isinstance(request.nbins, int):
        return _distinct_values(regression, request)
    return _numbered_bins(regression, _continuous_part(regression, request), request, request.nbins)


def _numbered_bins(
    regression: Regression, continuous: Regression, request: BinsRequest, nbins: int
) -> Binning:
    """So many bins of the continuous part of a regression's rows, and one for each mass point."""
    partition, notes = spaced_partition(continuous.sample, nbins, request.spacing), []
    if partition.nbins < nbins:
        # A knot halfway from a tied value to the next one leaves an empty bin behind.
        partition = continuous.merged(partition, 1)
        notes.append(
            f"Knots of {regression.x_name} coincide, so {nbins} bins were merged into "
            f"{partition.nbins}."
        )
    if request.isolates_masses:
        partition = with_masses(regression.sample, partition, request.masses)
    return Binning(partition, notes=tuple(notes))


def _given_knots(regression: Regression, request: BinsRequest) -> Binning:
    partition = from_inner_knots(regression.sample, request.knots)
    unused = len(request.knots) + 1 - partition.nbins
    if unused == 0:
        return Binning(partition)
    note = (
        f"{unused} of the knots repeat or lie outside the range of {regression.x_name}, so their "
        f"bins were merged, leaving {partition.nbins}."
    )
    return Binning(partition, notes=(note,))


def _distinct_values(regression: Regression, request: BinsRequest) -> Binning:
    values, name = regression.sample.ndistinct, regression.x_name
    if values > MAX_BINS:
        raise DataError(
            f'nbins="distinct" would give {name} {values:,} bins, over the limit of '
            f"{MAX_BINS:,}. Round it, or give a number of bins."
        )
    notes = []
    if request.degree > 0 or request.spacing != "quantile":
        notes.append(
            f"{name} is discrete, so each of its {values} values is a bin, and degree and spacing "
            "do not apply. Give nbins to treat it as continuous."
        )
    return Binning(distinct_partition(regression.sample), notes=tuple(notes))
