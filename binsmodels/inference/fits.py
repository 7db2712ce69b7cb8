"""The fits behind one result: the one that it reports, and those that later requests need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Generic

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.cache import Cache
from binsmodels.covariance.few_clusters import (
    MAX_CHECKED_ESTIMATES,
    rests_on_two_clusters,
    two_clusters_warning,
)
from binsmodels.covariance.of_fits import FitCovariances
from binsmodels.design.basis import AnyBasis, Spline, SplineBasis, constant_basis
from binsmodels.design.partition import (
    Partition,
    bin_contents,
    distinct_partition,
    from_inner_knots,
    merge_small_bins,
    merge_small_bins_beside,
    weights_between,
)
from binsmodels.errors import ConvergenceWarning, DataError, Notes
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.functions import FunctionFit, FunctionRegression, Functions
from binsmodels.estimators.regression import Regression, bin_names, with_fixed_controls
from binsmodels.formula.request import BinsRequest
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.policy import InferencePolicy
from binsmodels.sample.sample import Sample
from binsmodels.selection.binning import Binning, BinRule
from binsmodels.selection.window_bins import Range, rows_within


@dataclass(frozen=True, eq=False, kw_only=True)
class Fits(Generic[AnyBasis]):
    """The main fit of a result, what it was made from, and a cache for further fits."""

    main: Fit[AnyBasis]
    """The fit whose coefficients the result reports."""
    regression: Regression
    """The rows and controls of this result. With shared controls, those of one group."""
    estimator: Estimator
    policy: InferencePolicy
    covariances: FitCovariances
    notes: Notes
    cache: Cache

    @property
    def sample(self) -> Sample:
        """The rows of this result."""
        return self.regression.sample

    @property
    def whole_sample(self) -> Sample:
        """The rows that the fits are made on. With shared controls, those of all groups."""
        return self.covariances.sample

    @property
    def df_resid(self) -> int:
        return self.whole_sample.nobs - self.main.nparams

    @property
    def t_degrees(self) -> int:
        """The degrees of freedom of Student's t, if it is used."""
        return self.covariances.kind.t_degrees(self.df_resid, self.whole_sample.nclusters)

    @property
    def distribution(self) -> ReferenceDistribution:
        return ReferenceDistribution(self.t_degrees if self.covariances.use_t else None)

    @property
    def main_covariance(self) -> Floats:
        """The covariance of the main fit's basis coefficients and kept controls, by `cov_type`."""
        return self.main.own_block(self.covariances.sandwich(self.main.whole))

    def warn_of_two_clusters(
        self, estimates: str, fit: Fit, combinations: Floats, names: Sequence[str]
    ) -> float:
        """Warn of the combinations that one or two clusters identify, and give their share."""
        sample = self.whole_sample
        found = self.covariances.cache.get_or_compute(
            ("two clusters", fit.whole, combinations.tobytes()),
            lambda: rests_on_two_clusters(sample, fit.whole, combinations),
        )
        if found.any():
            self.notes.add(two_clusters_warning(estimates, np.array(names)[found], sample))
        return float(found.mean())

    def check_steps(self, fit: Fit) -> float:
        """`warn_of_two_clusters` for the dots of a discrete x."""
        if not (self.whole_sample.nclusters and self._is_of_values(fit)):
            return 0.0
        combinations = np.zeros((len(fit.bread.free), fit.basis.size))
        combinations[fit.own_columns] = np.eye(fit.basis.size)
        combinations[fit.bread.nbasis :] = self.whole_sample.control_means[fit.kept, None]
        names = bin_names(fit.basis, self.regression.axis)
        return self.warn_of_two_clusters("the dots of", fit, combinations, names)

    def _is_of_values(self, fit: Fit) -> bool:
        """Whether a fit's coefficients are the dots of a discrete x."""
        return False

    def drop_sums_by_level(self) -> None:
        """For ``remove_data``: the sums of a small absorbed level or cluster disclose its rows."""
        kept = [self.main, *self.cache.values(), *self.covariances.cache.values()]
        for value in chain(*(own if isinstance(own, list) else [own] for own in kept)):
            if isinstance(value, Fit) and value.bread.effects is not None:
                value.bread.effects.forget_levels()
        self.covariances.drop_sums_by_cluster()
        # These are large, and are made again from the fits' covariances.
        self.cache.pop(("processes",), None)
        self.cache.pop(("curve covariances",), None)


def note_fallbacks(fit: Fit, notes: Notes, axis: Axis | None = None, has_dots: bool = True) -> None:
    """Tell the user of merged bins, of bins at a limit, and of a failure to converge."""
    notes.add_all(fit.notes)
    # This note numbers the bins, which would mislead where they are not those of any dots.
    if fit.saturation is not None and has_dots:
        notes.add(fit.saturation.note(bin_names(fit.basis, axis)))
    note_failure(f"The fit of degree {fit.basis.degree}", fit.failure, notes)


def note_binning(binning: Binning, notes: Notes) -> None:
    notes.add_all(binning.notes)
    for remark in binning.remarks:
        notes.remark(remark)


def note_failure(subject: str, failure: str | None, notes: Notes) -> None:
    if failure is not None:
        notes.add(
            f"{subject} did not converge: {failure}. Use fewer bins, or remove controls that "
            "predict the outcome exactly.",
            ConvergenceWarning,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveFits(Fits[SplineBasis]):
    """The fits of splines in one variable, on whichever bins are asked for."""

    request: BinsRequest
    binning: Binning
    """The bins as they were chosen. The main fit may have merged some."""
    bin_rule: BinRule
    position: int = 0
    """The place of this curve among `members`."""

    @property
    def partition(self) -> Partition:
        """The bins of the main fit."""
        return self.main.basis.partition

    @property
    def spline(self) -> Spline:
        return Spline(self.main.basis.degree, self.main.basis.smoothness)

    @property
    def discrete(self) -> bool:
        return self.binning.partition.discrete

    def _is_of_values(self, fit: Fit) -> bool:
        return self.discrete and fit.basis.size <= MAX_CHECKED_ESTIMATES

    @property
    def each_value(self) -> Partition:
        """A bin for each value of a discrete x, however rare."""
        return self.cache.get_or_compute(("values",), lambda: distinct_partition(self.sample))

    @property
    def members(self) -> Sequence[Regression]:
        """The regression of each curve that is fitted together with this one."""
        return [self.regression]

    @property
    def shared_cache(self) -> Cache:
        """The cache that those curves share."""
        return self.covariances.cache

    @property
    def shared_notes(self) -> Notes:
        """Where to say what is true of them all."""
        return self.notes

    def fit_members(self, bases: Sequence[SplineBasis]) -> list[Fit[SplineBasis]]:
        """The fit of each of those curves on a basis that its values of x identify."""
        estimator = self.estimator.with_local_density()
        return [self.regression.fit_supported(estimator, bases[0], self.main)]

    def with_values_apart(self) -> "CurveFits":
        """The fits with a bin for each value of x, however rare."""

        def make() -> CurveFits:
            request = replace(
                self.request, is_discrete=True, masses=(), heavy_ends=(), isolates_masses=False
            )
            apart = replace(
                self._on_each_value(), request=request, binning=Binning(self.each_value)
            )
            self.cache["fit on each value",] = apart.main  # For `drop_sums_by_level`.
            note_fallbacks(apart.main, self.notes, self.regression.axis)
            return apart

        if self.discrete and not self._has_merged_values:
            return self
        return self.cache.get_or_compute(("values apart",), make)

    @property
    def _has_merged_values(self) -> bool:
        return self.binning.partition.has_merged_values

    def _on_each_value(self) -> "CurveFits":
        return replace(self, main=self._cached_fit(self.each_value, self.spline))

    def as_continuous(self, spline: Spline) -> "CurveFits":
        """The fits of a discrete x for a user who asks for a slope or a spline.

        Steps keep a bin for each value, and a higher degree gets the bins that are selected for it.
        """

        def make() -> CurveFits:
            request = replace(self.request, nbins=None, is_discrete=False, **vars(spline))
            if spline.degree:
                binning = self.bin_rule(request, 0)
            else:
                lows, highs = self.partition.edges
                binning = Binning(from_inner_knots(self.sample, (highs[:-1] + lows[1:]) / 2))
            bins = self.regression.merged(binning.partition, spline.degree + 1)
            return replace(self, request=request, binning=binning, main=self.fit(bins, spline))

        self.notes.remark(
            f"For slopes, splines and df=, {self.regression.x_name} is treated as continuous, "
            f"though it has only {self.sample.ndistinct:,} values."
        )
        return self.cache.get_or_compute(("continuous", spline), make)

    def binning_for(self, spline: Spline, deriv: int, nbins: int | str | None = None) -> Binning:
        """Bins chosen anew for a derivative of a spline, by the model's rule or another."""
        nbins = nbins or self.request.nbins
        request = replace(self.request, nbins=nbins, knots=None, is_discrete=False, **vars(spline))
        binning = self.cache.get_or_compute(
            ("bins", spline, deriv, nbins), lambda: self.bin_rule(request, deriv)
        )
        note_binning(binning, self.notes)
        return binning

    def fit(self, partition: Partition, spline: Spline) -> Fit[SplineBasis]:
        """The fit of a spline on some bins."""
        if spline == self.spline and partition in (self.binning.partition, self.partition):
            return self.main
        fit = self._cached_fit(partition, spline)
        has_dots = not partition.discrete or partition == self.partition
        note_fallbacks(fit, self.notes, self.regression.axis, has_dots)
        return fit

    def refit(
        self, partition: Partition, spline: Spline, min_count: int | None
    ) -> Fit[SplineBasis]:
        """The fit of a higher degree that corrects the bias of the dots on some bins.

        Calibrated inference may split the bins first: see `refine_bins`.
        """
        return self.cache.get_or_compute(
            ("refit", partition, spline, min_count),
            lambda: self._refit(partition, spline, min_count or 0),
        )

    def _refit(self, partition: Partition, spline: Spline, min_count: int) -> Fit[SplineBasis]:
        # Under min_count, no piece may disclose fewer rows than a dot does.
        request = replace(self.request, masses=partition.masses) if min_count else self.request
        finer = self.policy.refit_bins(
            self.sample, self.estimator, request, partition, spline.degree, min_count
        )
        fit = self._fit_on_refit_bins(finer, spline)
        if fit.failure is not None and finer != partition:
            # A control can predict the few rows of a split bin exactly.
            fit = self._cached_fit(partition, spline)
        note_fallbacks(fit, self.notes, has_dots=False)
        return fit

    def _cached_fit(self, partition: Partition, spline: Spline) -> Fit[SplineBasis]:
        return self.cache.get_or_compute(
            ("fit", partition, spline), lambda: self._solve(spline.on(partition))
        )

    def _solve(self, basis: SplineBasis) -> Fit[SplineBasis]:
        return self.regression.fit(self.estimator, basis, start=self.main)

    def _fit_on_refit_bins(self, partition: Partition, spline: Spline) -> Fit[SplineBasis]:
        """A group of a joint fit overrides this, to refine the bins of the other groups too."""
        return self._cached_fit(partition, spline)

    def function_fit(self, functions: Functions) -> FunctionFit:
        """The fit of a constant and some functions of x in place of the spline."""

        def solve() -> FunctionFit:
            regression = self.function_regression(functions)
            return regression.curve(regression.fit(self.estimator))

        fit = self.cache.get_or_compute(("functions", functions), solve)
        note_failure("The parametric fit", fit.failure, self.notes)
        return fit

    def within(self, limits: Range) -> Sample:
        """The rows whose x is within some limits."""
        return self.cache.get_or_compute(("rows", limits), lambda: rows_within(self.sample, limits))

    def null_fit(self, functions: Functions, refit: Fit, limits: Range) -> FunctionFit:
        """The fit with which a test compares the curve of a refit, within some limits of x.

        Where the null is about only some of the rows, the controls stay where the refit has them.
        """
        if (rows := self.within(limits)) is self.sample and len(self.members) == 1:
            return self.function_fit(functions)

        def solve() -> FunctionFit:
            fixed = with_fixed_controls(rows, self.estimator, refit)
            wider = FunctionRegression.of(fixed, functions, constant_basis(rows), own_rows=rows)
            return replace(
                wider.curve(wider.fit(self.estimator)), control_coefficients=refit.all_controls
            )

        fit = self.cache.get_or_compute(("null", functions, refit.whole, limits), solve)
        note_failure("The parametric fit", fit.failure, self.notes)
        return fit

    def function_regression(self, functions: Functions) -> FunctionRegression:
        """The regression with a constant and some functions of x in place of the spline."""
        basis = constant_basis(self.sample)
        return FunctionRegression.of(self.regression, functions, basis, own_rows=self.sample)

    def with_min_count(
        self, partition: Partition, min_count: int, reference: float | None
    ) -> Partition:
        """The bins, merged until each holds so many observations. A reference value stays alone."""
        if self.sample.nobs < min_count:
            raise DataError(
                f"There are {self.sample.nobs:,} observations, fewer than min_count={min_count:,}."
            )
        sizes = self.contents(partition)[0]
        if reference is None or not partition.discrete:
            return merge_small_bins(partition, sizes, min_count)
        (kept,) = partition.locate(np.array([reference]))
        if (merged := merge_small_bins_beside(partition, sizes, min_count, kept)) is None:
            raise DataError(
                "The reference value is never merged with its neighbours, so it, the values "
                f"below it and those above it each need min_count={min_count:,} observations. "
                "Choose another reference."
            )
        return merged

    def weights(self, partition: Partition) -> Floats:
        """The sum of the weights in each bin."""
        return self.cache.get_or_compute(
            ("weights", partition), lambda: weights_between(self.sample, partition.knots)
        )

    def contents(self, partition: Partition) -> tuple[Ints, Floats]:
        """The size and the mean x of each bin."""
        return self.cache.get_or_compute(
            ("contents", partition), lambda: bin_contents(self.sample, partition)
        )
