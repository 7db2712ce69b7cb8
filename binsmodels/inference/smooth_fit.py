"""The one fit behind the default intervals of a curve: a fine cubic spline, lightly smoothed.

Its bins follow the data alone, so no interval depends on the bins or the degree of the dots.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from binsmodels.common.limits import MAX_JOINT_COEFFICIENTS
from binsmodels.common.parallel import one_blas_thread
from binsmodels.common.tuning import (
    FEWEST_SELECTED_BINS,
    FINE_BINS_PER_ROOT_OF_ROWS,
    FINE_BINS_PER_SELECTED,
    MOST_DOUBLINGS,
    MOST_USUAL_DF_SHARE,
    ROUGH_SHARE,
    SEPARATED_INDEX_ERROR,
    USUAL_DF_SHARE,
)
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import weights_between
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.regression import Regression
from binsmodels.estimators.saturation import has_limits
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fits import CurveFits, note_fallbacks
from binsmodels.inference.smoothing import Bends, Smoother
from binsmodels.sample.sample import Sample
from binsmodels.selection.binning import BinningModel
from binsmodels.selection.fine_bins import fine_bins

# A coefficient whose variance the others inflate by more than this has lost its digits.
_MOST_INFLATION = 1e9
# Smoothing takes the cube of the number of bins in time.
_MOST_BINS = 2_000


@dataclass(frozen=True, eq=False)
class SmoothFit:
    """A fit on fine bins, and the smoother of its curve. Its controls are not smoothed."""

    fit: Fit[SplineBasis]
    bends: Bends
    smoother: Smoother

    @property
    def is_rough(self) -> bool:
        """Whether the curve uses so many of its coefficients that the bins may be too few."""
        return self.smoother.df > ROUGH_SHARE * self.bends.most_df


@dataclass(frozen=True)
class FineSpline:
    """What is asked of the fine fit, apart from its smoothness."""

    degree: int = 3
    min_count: int = 0


def smooth_fit(fits: CurveFits, spline: FineSpline, df: float | None = None) -> SmoothFit | None:
    """The smooth fit of a result, or None if its rows support no spline of that degree."""
    of_groups = fits.shared_cache.get_or_compute(("smooth", spline), lambda: _by_data(fits, spline))
    if of_groups is None:
        if df is not None:
            raise DataError(
                "df= needs a cubic spline, which cannot be fitted to these rows and controls. "
                "Leave df out."
            )
        fits.shared_notes.remark(
            "A smooth cubic curve cannot be fitted to these data, so the intervals come from a "
            "spline on the bins of the dots, as under bias_correction=1."
        )
        return None
    smooth = of_groups[fits.position]
    if df is not None:
        by_data = smooth
        smooth = fits.cache.get_or_compute(
            ("df", spline, df), lambda: _by_hand(fits, spline, by_data, df)
        )
    note_fallbacks(smooth.fit, fits.notes, has_dots=False)
    return smooth


def _by_data(fits: CurveFits, spline: FineSpline) -> list[SmoothFit] | None:
    """The smooth fit of each group that shares the controls, or of the only curve."""
    numbers = [
        round(FINE_BINS_PER_SELECTED * max(_selected_number(fits, own), FEWEST_SELECTED_BINS))
        for own in fits.members
    ]
    if (first := _finest_possible(fits, spline, numbers)) is None:
        return None
    dfs = [_usual_df(fit.basis, number) for fit, number in zip(first, numbers, strict=True)]
    found = _smoothed(fits, first, dfs)
    for _ in range(MOST_DOUBLINGS):
        if not any(own.is_rough for own in found):
            break
        numbers = [n * (2 if own.is_rough else 1) for n, own in zip(numbers, found, strict=True)]
        if (finer := _fine_fits(fits, spline, numbers)) is None:
            break
        found = _smoothed(fits, finer, dfs)
    is_separated = has_limits(fits.estimator.loss_link) and any(
        _largest_central_error(fits, own.sample, smooth) > SEPARATED_INDEX_ERROR
        for own, smooth in zip(fits.members, found, strict=True)
    )
    return None if is_separated else found


@one_blas_thread()
def _largest_central_error(fits: CurveFits, sample: Sample, smooth: SmoothFit) -> float:
    """The largest standard error of the smoothed index over the central rows, off mass points."""
    fit, smoother = smooth.fit, smooth.smoother
    x = sample.margin.values_at_mass(np.linspace(0.05, 0.95, 19) * sample.nobs)
    design = fit.basis.design(x[~np.isin(x, fit.basis.partition.masses)])
    floor = fits.covariances.floor_of_basis(fit.whole)
    floor = smoother.matrix @ floor[fit.own_columns, fit.own_columns] @ smoother.matrix.T
    return sqrt(design.quadratic_form(floor + smoother.bias).max(initial=0))


def _selected_number(fits: CurveFits, regression: Regression) -> int:
    """The number of bins that the default rule selects for dots, whatever the user asked for."""
    own, masses = fits.request, fits.request.masses
    is_default = own.nbins is None and own.degree == 0 and own.spacing == "quantile"
    selection = fits.binning.selection if is_default and regression is fits.regression else None
    if selection is None:
        model = BinningModel(regression, fits.estimator, fits.covariances.kind)
        request = BinsRequest(masses=masses, isolates_masses=bool(masses))
        with suppress(DataError):
            selection = fits.policy.choose_bins(model, request, 0).selection
    return 0 if selection is None else selection.nbins


def _usual_df(basis: SplineBasis, nbins: int) -> float:
    """A share of the coefficients that so many bins would give, or that the split bins do."""
    size = basis.size - len(basis.partition.masses)
    return min(USUAL_DF_SHARE * max(size, nbins + basis.degree), MOST_USUAL_DF_SHARE * size)


def _finest_possible(
    fits: CurveFits, spline: FineSpline, numbers: Sequence[int]
) -> list[Fit[SplineBasis]] | None:
    """The fits on so many bins, or on half as many until they can be made."""
    while (found := _fine_fits(fits, spline, numbers)) is None and max(numbers) > 1:
        numbers = [max(number // 2, 1) for number in numbers]
    return found


def _fine_fits(
    fits: CurveFits, spline: FineSpline, numbers: Sequence[int]
) -> list[Fit[SplineBasis]] | None:
    """Each group's fit on about so many bins. None if it is too large or fails."""
    if any(own.sample.ndistinct <= spline.degree for own in fits.members):
        return None
    bases = [
        _fine_basis(fits, own.sample, spline, number)
        for own, number in zip(fits.members, numbers, strict=True)
    ]
    if sum(basis.size for basis in bases) > MAX_JOINT_COEFFICIENTS:
        return None
    key = ("fine", spline.degree, *(basis.partition for basis in bases))
    return fits.shared_cache.get_or_compute(key, lambda: solved_if_possible(fits, bases))


def _fine_basis(fits: CurveFits, sample: Sample, spline: FineSpline, nbins: int) -> SplineBasis:
    estimator, degree, min_count = fits.estimator, spline.degree, spline.min_count
    nbins = min(nbins, sample.nobs // (max(estimator.fewest_rows, min_count) + 1), _MOST_BINS)
    if sample.layout.full_size:
        nbins = min(nbins, round(FINE_BINS_PER_ROOT_OF_ROWS * sqrt(sample.nobs)))
    masses = tuple({*fits.request.masses, *fits.request.heavy_ends})
    bins = fine_bins(sample, estimator, masses, nbins, degree, min_count)
    if min_count and weights_between(sample, bins.knots, counts_rows=True).min() < min_count:
        # No piece may disclose fewer rows than a dot does, not even a mass point.
        bins = fine_bins(sample, estimator, (), nbins, degree, min_count)
    return SplineBasis(bins, degree, degree)


def solved_if_possible(
    fits: CurveFits, bases: Sequence[SplineBasis]
) -> list[Fit[SplineBasis]] | None:
    """The fits on some bases, if they converge, leave residuals and are well conditioned."""
    try:
        found = fits.fit_members(bases)
    except DataError:
        return None
    whole = found[0].whole
    if whole.failure is not None or whole.all_parameters >= fits.whole_sample.nobs:
        return None
    bread = whole.bread
    # Values of x that differ only by rounding can leave a spline identified in name alone.
    inflation = bread.inverse().diagonal()[: bread.nbasis] * bread.raw_basis.diagonal()
    return found if inflation.max() < _MOST_INFLATION else None


def _smoothed(
    fits: CurveFits, fine: Sequence[Fit[SplineBasis]], dfs: Sequence[float]
) -> list[SmoothFit]:
    with one_blas_thread():
        each = [_bends(fits, fit) for fit in fine]
        return [
            SmoothFit(fit, bends, bends.by_data(df))
            for fit, bends, df in zip(fine, each, dfs, strict=True)
        ]


def _bends(fits: CurveFits, fit: Fit[SplineBasis]) -> Bends:
    """The bends of a curve, under the floor with the controls at the mean of its own rows.

    Any other point adds the same error to every coefficient. That is taken out here, so that the
    smoother does not depend on where the controls or the absorbed effects are held.
    """
    own, source = (fit.own_columns,) * 2, fits.covariances
    floor = source.sandwich_and_floor(fit.whole).stable[own]
    weights = fit.bread.raw_basis.dense()[own].sum(axis=0)
    of_controls = floor - source.floor_of_basis(fit.whole)[own]
    floor = floor - np.average(of_controls, axis=0, weights=weights)
    return Bends(fit.basis, fit.coefficients[fit.own_columns], floor)


def _by_hand(fits: CurveFits, spline: FineSpline, by_data: SmoothFit, df: float) -> SmoothFit:
    """The smooth fit with given degrees of freedom, on finer bins if those are many."""
    fit, bends = by_data.fit, by_data.bends
    if df > ROUGH_SHARE * bends.most_df:
        finer = _finest_possible(fits, spline, [ceil(df / ROUGH_SHARE)] * len(fits.members))
        if finer is not None and finer[fits.position].basis.size > fit.basis.size:
            fit = finer[fits.position]
            bends = _bends(fits, fit)
    if not bends.least_df <= df <= bends.most_df:
        raise DataError(
            f"These data support a curve with {bends.least_df} to {bends.most_df} degrees of "
            f"freedom; got df={df:g}. Give a number in that range, or leave df out."
        )
    if df < (least := bends.least_likely_df()) - 0.05:
        fits.notes.add(
            f"The data reject a curve as smooth as df={df:g}, so its intervals and band will miss "
            f"the true curve. Use df={ceil(least)} or more, or leave df out."
        )
    return SmoothFit(fit, bends, bends.by_hand(df))
