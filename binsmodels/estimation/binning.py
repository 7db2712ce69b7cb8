"""Turn a request for bins into a partition."""

from dataclasses import dataclass, replace

from binsmodels.checks import MAX_BINS
from binsmodels.design.partition import (
    Partition,
    distinct_partition,
    from_inner_knots,
    merge_sparse_bins,
    spaced_partition,
)
from binsmodels.design.request import BinsRequest
from binsmodels.design.sample import Sample
from binsmodels.errors import DataError
from binsmodels.estimation.covariance import CovarianceSpec
from binsmodels.estimation.fit import Estimator, LeastSquares
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.selection import Selection, Selector


@dataclass(frozen=True)
class Binning:
    """A partition, how it was chosen, and notes on any fallback."""

    partition: Partition
    selection: Selection | None = None
    notes: tuple[str, ...] = ()


def is_discrete(sample: Sample) -> bool:
    """Whether x has so few values, or so many rows at each, that each value should be a bin."""
    values = sample.ndistinct
    # A tiny sample has few values too, but with a row for each there would be no residuals.
    return values <= 100 and sample.nobs >= (2 if values <= 23 else 20) * values


def default_selector(estimator: Estimator, sample: Sample) -> str:
    """The plug-in by least squares where that estimates the same curve, as it does for a mean."""
    is_least_squares_apt = estimator.is_mean and not sample.layout.has_offset
    return "dpi" if is_least_squares_apt else "dpi-loss"


def choose_bins(
    regression: Regression,
    estimator: Estimator,
    spec: CovarianceSpec,
    request: BinsRequest,
    deriv: int = 0,
) -> Binning:
    """The bins for a request; where their number is selected, the best for this derivative."""
    sample, nbins = regression.sample, request.nbins
    if request.knots is not None or isinstance(nbins, int) or nbins == "distinct":
        return given_bins(regression, request)
    if nbins is None and (
        is_discrete(sample) if request.is_discrete is None else request.is_discrete
    ):
        return _distinct_values(regression, request)
    method = nbins or default_selector(estimator, sample)
    # Least squares would let outliers choose the bins of a quantile, even by rule of thumb.
    uses_own_loss = method == "dpi-loss" or (method == "rot" and not estimator.is_mean)
    pilot = estimator if uses_own_loss else LeastSquares()
    selector = Selector(
        regression, spec, request.spacing, request.degree, request.smoothness, deriv, pilot
    )
    selection, notes = selector.select(method)
    binning = given_bins(regression, replace(request, nbins=selection.nbins))
    return Binning(binning.partition, selection, (*notes, *binning.notes))


def given_bins(regression: Regression, request: BinsRequest) -> Binning:
    """The bins for a request that leaves nothing to select."""
    if request.knots is not None:
        return _given_knots(regression, request)
    if not isinstance(request.nbins, int):
        return _distinct_values(regression, request)
    partition = spaced_partition(regression.sample, request.nbins, request.spacing)
    if partition.nbins == request.nbins:
        return Binning(partition)
    # A knot halfway from a mass point to the next value leaves an empty bin behind.
    partition = merge_sparse_bins(regression.sample, partition, 1)
    note = (
        f"Knots of {regression.x_name} coincide, so {request.nbins} bins were merged into "
        f"{partition.nbins}."
    )
    return Binning(partition, notes=(note,))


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
