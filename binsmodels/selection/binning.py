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
from binsmodels.sample.sample import Sample
from binsmodels.selection.default_bins import (
    merged_bins,
    off_masses,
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
    """Warnings that a result may be wrong."""
    remarks: tuple[str, ...] = ()
    """Routine fallbacks, which only the summary mentions."""


@dataclass(frozen=True)
class BinningModel:
    """What a rule needs in order to weigh bias against variance."""

    regression: Regression
    estimator: Estimator
    covariance: Covariance

    @property
    def sample(self) -> Sample:
        return self.regression.sample


BinRule = Callable[[BinsRequest, int], Binning]
"""Gives the bins for a request and a derivative."""


def default_selector(estimator: Estimator, sample: Sample) -> str:
    """The plug-in by least squares where that estimates the same curve, as it does for a mean."""
    is_least_squares_apt = estimator.is_mean and not sample.layout.has_offset
    return "dpi" if is_least_squares_apt else "dpi-loss"


def with_degree_selected(request: BinsRequest, rules: Sequence[BinRule]) -> BinsRequest:
    """Resolve ``degree="auto"``: the degree whose best number of bins is nearest the given one.

    Several groups, each with its rule, share the degree, which goes by the mean of their numbers.
    """
    if not request.selects_degree:
        return request
    given = request.nbins if request.knots is None else len(request.knots) + 1
    assert isinstance(given, int)
    distances = []
    for degree in _DEGREES:
        open_ = replace(request, nbins=None, knots=None, degree=degree, smoothness=degree)
        found = [rule(open_, 0).selection for rule in rules]
        distances.append(abs(np.mean([own.nbins for own in found if own]) - given))
    degree = _DEGREES[int(np.argmin(distances))]
    return replace(request, degree=degree, smoothness=degree)


def choose_bins(
    model: BinningModel,
    request: BinsRequest,
    deriv: int,
    most_bins: Callable[[Sample], int],
    removes_noise: bool,
    warns_of_fallback: bool,
) -> Binning:
    """The bins for a request. Where their number is selected, it is the best for a derivative.

    The last three arguments come from the inference policy. `Selector` documents two of them, and
    the third is whether the rule of thumb warns when it stands in for the plug-in.
    """
    regression, estimator = model.regression, model.estimator
    if not request.is_open:
        binning = given_bins(regression, request)
        return _of_categories(model.sample, binning) if request.is_ordinal else binning
    if request.is_discrete:
        return _distinct_values(regression, request)
    method = str(request.nbins or default_selector(estimator, model.sample))
    continuous = _continuous_part(regression, request)
    inner, outlier_notes = _without_wild_x(continuous)
    model.covariance.check(inner.sample)
    selector = Selector(
        inner,
        model.covariance,
        request.spacing,
        request.degree,
        request.smoothness,
        deriv,
        estimator=_pilot_estimator(method, estimator),
        most_bins=most_bins(continuous.sample),
        removes_noise=removes_noise,
        is_for_response=method == "dpi-response",
    )
    selection, fallback = selector.select(method)
    binning = _numbered_bins(regression, continuous, request, selection.nbins)
    notes, remarks = (fallback, []) if warns_of_fallback else ([], fallback)
    return Binning(
        binning.partition, selection, (*outlier_notes, *notes), (*remarks, *binning.remarks)
    )


def _pilot_estimator(method: str, estimator: Estimator) -> Estimator:
    # Least squares would let outliers choose the bins of a quantile, even by rule of thumb.
    is_least_squares = method == "dpi" or (method == "rot" and estimator.is_mean)
    return LeastSquares() if is_least_squares else estimator.as_pilot()


def _of_categories(sample: Sample, binning: Binning) -> Binning:
    """The same bins as runs of values, so that nothing is estimated between two categories."""
    values = distinct_partition(sample)
    is_joined = np.diff(binning.partition.locate(values.knots[1:])) == 0
    return replace(binning, partition=merged_bins(values, is_joined) if is_joined.any() else values)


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
    partition, remarks = spaced_partition(continuous.sample, nbins, request.spacing), []
    if partition.nbins < nbins:
        # A knot halfway from a tied value to the next one leaves an empty bin behind.
        partition = continuous.merged(partition, 1)
        remarks.append(
            f"Knots of {regression.x_name} coincide, so {nbins} bins were merged into "
            f"{partition.nbins}."
        )
    if request.isolates_masses:
        partition = with_masses(regression.sample, partition, request.masses)
    return Binning(partition, remarks=tuple(remarks))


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


class CommonBins:
    """Knots from the pooled rows. A selected number of bins is the mean of the groups' numbers."""

    def __init__(
        self, pooled: Regression, samples: Sequence[Sample], rules: Sequence[BinRule]
    ) -> None:
        """Each group has a sample, and the rule that would choose its bins by itself."""
        self.pooled, self.samples, self.rules = pooled, samples, rules
        self._chosen: dict[tuple, list[Binning]] = {}

    def choose(self, position: int, request: BinsRequest, deriv: int) -> Binning:
        """The bins of the group at a position among the groups."""
        key = (request.nbins, request.knots is None, request.degree, request.smoothness, deriv)
        if key not in self._chosen:
            self._chosen[key] = self._for_all(request, deriv)
        return self._chosen[key][position]

    def _for_all(self, request: BinsRequest, deriv: int) -> list[Binning]:
        selections: list[Selection | None] = [None] * len(self.rules)
        if request.is_open or request.is_discrete or request.is_ordinal:
            own = [rule(request, deriv) for rule in self.rules]
            if any(binning.partition.discrete for binning in own):
                return own
            selections = [binning.selection for binning in own]
            numbers = [binning.partition.nbins - len(binning.partition.masses) for binning in own]
            request = replace(request, nbins=max(1, round(np.mean(numbers))))
        pooled = given_bins(self.pooled, request)
        return [
            replace(
                pooled, partition=pooled.partition.covering(*sample.x_range), selection=selection
            )
            for sample, selection in zip(self.samples, selections, strict=True)
        ]
