"""The two values of ``inference=``. Every default in which they differ is a member of both classes.

`policy_named` is called once, where the user's argument arrives. All other code asks the object.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice
from binsmodels.common.limits import MAX_BINS
from binsmodels.common.tuning import VALUES_TO_TREAT_AS_CONTINUOUS
from binsmodels.covariance.calibration import CovariancePair, doubts
from binsmodels.covariance.kinds import COVARIANCES
from binsmodels.covariance.of_fits import FitCovariances
from binsmodels.design.cells import Cells
from binsmodels.design.partition import Partition
from binsmodels.estimators.estimator import Estimator, Fit, Residuals
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.derivative_limits import DerivativeLimits
from binsmodels.inference.distribution import small_sample_degrees
from binsmodels.inference.estimates import Estimates
from binsmodels.inference.response import IndexLimits
from binsmodels.links import Identity
from binsmodels.sample.sample import Sample
from binsmodels.sample.statistics import Events
from binsmodels.selection.binning import Binning, BinningModel, choose_bins
from binsmodels.selection.cell_counts import merge_thin_cells
from binsmodels.selection.default_bins import (
    find_heavy_ends,
    find_mass_points,
    has_few_values,
    is_set_per_cluster,
    may_be_event_time,
    merge_rare_values,
    merge_weak_bins,
    most_bins_for_events,
    most_default_bins,
    numbers_around,
)
from binsmodels.selection.refinement import refine_bins


class AsymptoticInference:
    """The methods of the papers, whose guarantees hold in large samples.

    These are Cattaneo, Crump, Farrell and Feng, *On Binscatter* and *Nonlinear Binscatter Methods*.
    Its numbers are promised to stay as they are. This class documents each member.
    """

    name = "asymptotic"

    bias_correction: int | None = 1
    """The default of that argument. None is the smooth fit of `smooth_fit.py`."""
    merges_from_fuller_end = False
    """Whether bins with too few values of x merge so that a mirrored x gives mirrored bins."""
    jackknifes_mean_of_controls = False
    """Whether under ``at="population"`` a cluster's score is the change from leaving it out."""
    uses_t_at_cutoff = False
    """The default of ``use_t`` for a discontinuity."""
    narrows_mean_of_groups = False
    """Whether selected bandwidths shrink for the mean of many discontinuities."""
    kernel_regression_covariance = COVARIANCES["HC0"]

    def is_discrete(self, sample: Sample) -> bool:
        """Whether each value of x gets a bin, if the user left the bins open."""
        return has_few_values(sample)

    def is_discrete_at_reference(self, sample: Sample) -> bool:
        """Whether an x that is otherwise binned as continuous is discrete under ``reference=``."""
        return False

    def may_treat_as_continuous(self, sample: Sample) -> bool:
        """Whether a discrete x has a slope or a spline for a user who asks for one."""
        return False

    def mass_points(self, sample: Sample) -> tuple[float, ...]:
        """The values of a continuous x at which the curve is free to jump."""
        return ()

    def heavy_ends(self, sample: Sample) -> tuple[float, ...]:
        """The ends of a continuous x at which the smooth fit alone is free to jump."""
        return ()

    def most_cells(self, events: Events) -> int:
        """The most cells of a heat map that a rule may select."""
        return MAX_BINS

    def choose_bins(self, model: BinningModel, request: BinsRequest, deriv: int) -> Binning:
        """The bins of the dots."""
        return choose_bins(
            model,
            request,
            deriv,
            lambda sample: MAX_BINS,
            removes_noise=False,
            warns_of_fallback=True,
        )

    def merge_thin_cells(
        self, sample: Sample, cells: Cells, requests: Sequence[BinsRequest]
    ) -> Cells:
        """The cells of a heat map's dots, given those that were selected."""
        return cells

    def refit_bins(
        self,
        sample: Sample,
        estimator: Estimator,
        request: BinsRequest,
        bins: Partition,
        degree: int,
        fewest_rows: int,
    ) -> Partition:
        """The bins of the refit that corrects the bias of some dots."""
        return bins

    def numbers_of_bins_to_try(self, select: Callable[[], Partition]) -> Sequence[int]:
        """The default of ``sensitivity(nbins=)``. `select` gives the bins that a rule chooses."""
        return range(5, 41)

    def covariances(self, source: FitCovariances, fit: Fit) -> CovariancePair:
        """The covariances of a fit's coefficients from which intervals are made."""
        return CovariancePair(source.sandwich(fit))

    def with_local_density(self, estimator: Estimator) -> Estimator:
        """For a parametric fit, whose quantile's density may follow the spread along x."""
        return estimator

    def scores(self, source: FitCovariances, fit: Fit) -> Residuals:
        """The scores in the sandwich of two curves that share clusters."""
        return fit.residuals

    def doubts(self, source: FitCovariances, fit: Fit, df: float | None) -> list[str]:
        """Warnings about data on which a fit's intervals cannot be trusted."""
        return []

    def derivative_limits(
        self, over_ellipsoid: Callable[[], DerivativeLimits]
    ) -> DerivativeLimits | None:
        """The limits of a derivative of the mean through a link. None is the delta method."""
        return None

    def t_statistics(self, estimates: Estimates, null: Floats | float) -> list[Floats]:
        """The t-statistics of a test on a curve, then any others that must reject the null too.

        Where a fitted probability or rate dips, its delta-method error collapses. The same
        hypothesis on the scale of the link does not suffer from that.
        """
        t, limits = estimates.t_statistics(null), estimates.index_limits
        return [t, limits.statistics(null, t)] if isinstance(limits, IndexLimits) else [t]

    def local_degrees(self, effective: Any) -> Any:
        """The degrees of freedom of t for a local polynomial, given Satterthwaite's."""
        return np.inf

    def holds_at_listed_values_only(self, nvalues: int) -> bool:
        """Whether a band over some bandwidths need not hold between them."""
        return False


class CalibratedInference:
    """Our own methods, which also hold their level on skewed, tied, weighted or clustered data.

    docs/methods.md states them, and `common/tuning.py` has their constants.
    """

    name = "calibrated"

    bias_correction: int | None = None
    merges_from_fuller_end = True
    jackknifes_mean_of_controls = True
    uses_t_at_cutoff = True
    narrows_mean_of_groups = True
    kernel_regression_covariance = COVARIANCES["HC2"]

    def is_discrete(self, sample: Sample) -> bool:
        return has_few_values(sample) and not is_set_per_cluster(sample)

    def is_discrete_at_reference(self, sample: Sample) -> bool:
        return may_be_event_time(sample)

    def may_treat_as_continuous(self, sample: Sample) -> bool:
        return sample.ndistinct >= VALUES_TO_TREAT_AS_CONTINUOUS

    def mass_points(self, sample: Sample) -> tuple[float, ...]:
        return find_mass_points(sample)

    def heavy_ends(self, sample: Sample) -> tuple[float, ...]:
        return find_heavy_ends(sample)

    def most_cells(self, events: Events) -> int:
        return most_bins_for_events(events)

    def choose_bins(self, model: BinningModel, request: BinsRequest, deriv: int) -> Binning:
        estimator, sample = model.estimator, model.sample
        # A rule that the user named gives its number, however few rows that leaves in a bin.
        rows = estimator.rows_per_dot if request.nbins is None else 1
        most_bins = partial(most_default_bins, estimator, rows)
        has_link = estimator.loss_link != Identity()
        binning = choose_bins(
            model, request, deriv, most_bins, removes_noise=has_link, warns_of_fallback=False
        )
        if not request.is_open:
            return binning
        merge = merge_rare_values if request.is_discrete else merge_weak_bins
        return replace(
            binning, partition=merge(sample, binning.partition, estimator.events(sample), rows)
        )

    def merge_thin_cells(
        self, sample: Sample, cells: Cells, requests: Sequence[BinsRequest]
    ) -> Cells:
        return merge_thin_cells(sample, cells, requests)

    def refit_bins(
        self,
        sample: Sample,
        estimator: Estimator,
        request: BinsRequest,
        bins: Partition,
        degree: int,
        fewest_rows: int,
    ) -> Partition:
        return refine_bins(sample, estimator, request, bins, degree, fewest_rows)

    def numbers_of_bins_to_try(self, select: Callable[[], Partition]) -> Sequence[int]:
        return numbers_around(select())

    def covariances(self, source: FitCovariances, fit: Fit) -> CovariancePair:
        return source.sandwich_and_floor(fit)

    def with_local_density(self, estimator: Estimator) -> Estimator:
        return estimator.with_local_density()

    def scores(self, source: FitCovariances, fit: Fit) -> Residuals:
        return source.calibration(fit).sandwich_scores

    def doubts(self, source: FitCovariances, fit: Fit, df: float | None) -> list[str]:
        calibration = source.calibration(fit.whole)
        found = source.estimator.doubts(calibration.variance.rows[fit.own_pieces].sum())
        found += doubts(calibration, fit.own_pieces, df)
        return [f"The intervals, bands and tests cannot be trusted: {doubt}" for doubt in found]

    def derivative_limits(
        self, over_ellipsoid: Callable[[], DerivativeLimits]
    ) -> DerivativeLimits | None:
        return over_ellipsoid()

    def t_statistics(self, estimates: Estimates, null: Floats | float) -> list[Floats]:
        # The band is made on the scale of the link, and the test must agree with it.
        t, limits = estimates.t_statistics(null), estimates.index_limits
        return [t if limits is None else limits.inverted(null, t)]

    def local_degrees(self, effective: Any) -> Any:
        return small_sample_degrees(effective)

    def holds_at_listed_values_only(self, nvalues: int) -> bool:
        # Two values are the ends of a range.
        return nvalues != 2


InferencePolicy: TypeAlias = AsymptoticInference | CalibratedInference

POLICIES: dict[str, InferencePolicy] = {
    "calibrated": CalibratedInference(),
    "asymptotic": AsymptoticInference(),
}


def policy_named(inference: Any) -> InferencePolicy:
    return POLICIES[check_choice("inference", inference, POLICIES)]
