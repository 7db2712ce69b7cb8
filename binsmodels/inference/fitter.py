"""Make the fits behind one result when they are first needed, and keep them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar

from binsmodels.common import progress
from binsmodels.common.arrays import Floats, Ints
from binsmodels.covariance.floor import Calibration, Covariances, excess_over
from binsmodels.covariance.kinds import CR3, HAC, Covariance
from binsmodels.covariance.one_fit import (
    Rider,
    clip_negative_eigenvalues,
    curve_covariance,
    fit_covariance,
)
from binsmodels.covariance.pooling import score_moments
from binsmodels.covariance.several_fits import Influence, JointScores
from binsmodels.design.basis import AnyBasis, SplineBasis, constant_basis
from binsmodels.design.partition import (
    Partition,
    bin_contents,
    distinct_partition,
    merge_small_bins,
    weights_between,
)
from binsmodels.errors import ConvergenceWarning, DataError, Notes
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.functions import FunctionFit, FunctionRegression, Functions
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.estimand import Spline
from binsmodels.sample.sample import Sample
from binsmodels.selection.binning import Binning, BinRule
from binsmodels.selection.refinement import refined

Value = TypeVar("Value")


@dataclass(eq=False)
class Fitter(Generic[AnyBasis]):
    """One regression, estimator and covariance, with every fit and covariance made of them so far.

    A subclass chooses the bins and makes the `main` fit as soon as it is created.
    """

    regression: Regression
    estimator: Estimator
    notes: Notes
    covariance: Covariance
    use_t: bool
    show_progress: bool | None
    is_calibrated: bool
    main: Fit[AnyBasis] = field(init=False)
    """The fit whose coefficients the result reports."""
    _kept: dict[tuple, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.cautions = self.estimator.check(self.whole.sample)

    @property
    def sample(self) -> Sample:
        """The rows of this result."""
        return self.regression.sample

    @property
    def whole(self) -> Regression:
        """The regression that the fits come from. With shared controls it has other groups too."""
        return self.regression

    @property
    def df_resid(self) -> int:
        return self.whole.sample.nobs - self.main.nparams

    @property
    def t_degrees(self) -> int:
        """The degrees of freedom of Student's t, if it is used."""
        nclusters = self.whole.sample.nclusters
        return self.df_resid if nclusters is None or type(self.covariance) is HAC else nclusters - 1

    @property
    def reference(self) -> ReferenceDistribution:
        return ReferenceDistribution(self.t_degrees if self.use_t else None)

    def once(self, key: tuple, compute: Callable[[], Value]) -> Value:
        """The value of `compute()`, which runs only the first time that a key is asked for."""
        return self._once_in(self._kept, key, compute)

    def forget_levels(self) -> None:
        """Drop the sums by absorbed level and by cluster: a small one's disclose its rows."""
        for value in (self.main, *self._kept.values()):
            if isinstance(value, Fit) and value.bread.effects is not None:
                value.bread.effects.forget_levels()
        # Draws are large, and are made again from the covariances.
        self._kept.pop(("processes",), None)
        kept = self._kept_for_whole
        kept |= {k: v.without_sums() for k, v in kept.items() if isinstance(v, Calibration)}

    def note_failure(self, subject: str, failure: str | None) -> None:
        if failure is not None:
            self.notes.add(
                f"{subject} did not converge: {failure}. Use fewer bins, or remove controls that "
                "predict the outcome exactly.",
                ConvergenceWarning,
            )

    def _note(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.notes.add(message)

    def _noted(self, fit: Fit[AnyBasis], has_dots: bool = True) -> Fit[AnyBasis]:
        """A new fit, once the user has been told of any fallback in it."""
        self._note(fit.notes)
        # This note numbers the bins, which would mislead where they are not those of any dots.
        if fit.saturation is not None and has_dots:
            self.notes.add(fit.saturation.note())
        self.note_failure(f"The fit of degree {fit.basis.degree}", fit.failure)
        return fit

    @property
    def _kept_for_whole(self) -> dict[tuple, Any]:
        return self._kept

    def _once_for_whole(self, key: tuple, compute: Callable[[], Value]) -> Value:
        """`once`, for what all the groups of a joint fit share."""
        return self._once_in(self._kept_for_whole, key, compute)

    def _once_in(self, kept: dict[tuple, Any], key: tuple, compute: Callable[[], Value]) -> Value:
        if key not in kept:
            with progress.showing(self.show_progress):
                # Where two threads compute it at once, both must go on with the same object.
                kept.setdefault(key, compute())
        return kept[key]

    def covariance_of(self, fit: Fit) -> Floats:
        """The covariance of a fit's basis coefficients and kept controls, as `cov_type` says."""
        return fit.own_block(self._whole_covariance(fit.whole))

    def _whole_covariance(self, whole: Fit, rider: Rider | None = None) -> Floats:
        compute = partial(fit_covariance, self.covariance, self.whole.sample, whole, rider)
        return self._once_for_whole(("covariance", whole), compute)

    def calibration_of(self, whole: Fit) -> Calibration:
        return self._once_for_whole(("calibration", whole), partial(self._new_calibration, whole))

    def _new_calibration(self, whole: Fit) -> Calibration:
        sample = self.whole.sample
        moments = score_moments(sample, whole, self.estimator.events(sample))
        # With clusters, the plain sandwich may give way to the jackknife's, and be made in vain.
        if sample.nclusters is None:
            self._whole_covariance(whole, moments)
        return Calibration.of(sample, whole, moments, self.covariance)

    def whole_covariances(self, whole: Fit) -> Covariances:
        """The covariances behind the intervals of every curve in a fit."""
        if not self.is_calibrated:
            return Covariances(self._whole_covariance(whole))
        return self._once_for_whole(("covariances", whole), lambda: self._calibrated(whole))

    def _calibrated(self, whole: Fit) -> Covariances:
        sample, calibration = self.whole.sample, self.calibration_of(whole)
        if calibration.sandwich_scores is whole.residuals:
            sandwich = self._whole_covariance(whole)
        else:
            jackknifed = replace(whole, residuals=calibration.sandwich_scores)
            sandwich = fit_covariance(self.covariance, sample, jackknifed)
        floor = calibration.floor(whole)
        if sample.layout.has_periods:
            floor *= excess_over(floor, sandwich, sample.control_means[whole.kept])
        return Covariances(sandwich, floor)

    def curve_covariances(self, fit: Fit, point: Floats) -> Covariances:
        """The covariances of the basis coefficients, with the controls held at a point."""
        both = self.whole_covariances(fit.whole).map(
            lambda matrix: curve_covariance(fit.own_block(matrix), point[fit.kept])
        )
        return replace(both, sandwich=self.repaired(both.sandwich))

    def combination_covariances(
        self, fit: Fit, selector: Floats, is_plain: bool = False
    ) -> Covariances:
        """The covariances of combinations of a fit's coefficients, absorbed effects included.

        With `is_plain` there is no calibration, as for the coefficients themselves.
        """
        sample, whole = self.whole.sample, fit.whole
        influence, of_levels = Influence(sample, whole, selector), selector[whole.design.size :]
        both = (
            Covariances(self._whole_covariance(whole))
            if is_plain
            else self.whole_covariances(whole)
        )
        both = both.map(lambda m: influence.on_free.T @ m @ influence.on_free)
        if whole.bread.effects is None or not of_levels.any():
            return replace(both, sandwich=self.repaired(both.sandwich))
        # The levels' own means add this, at the variance of a typical row.
        squares, information = whole.residuals.average_terms(sample, whole.design)
        of_means = of_levels.T @ whole.bread.effects.solve(of_levels) * squares / information
        of_means *= sample.total_weight / sample.nobs
        if isinstance(self.covariance, CR3):
            return both.map(lambda matrix: matrix + of_means)
        sandwich = self.repaired(self.covariance.estimate(JointScores([influence])))
        return Covariances(sandwich, None if both.floor is None else both.floor + of_means)

    def repaired(self, matrix: Floats) -> Floats:
        """A covariance without the negative eigenvalues that multi-way clustering can give."""
        clipped = clip_negative_eigenvalues(matrix) if self.sample.layout.is_multiway else None
        if clipped is None:
            return matrix
        self.notes.add("The multi-way covariance had negative eigenvalues, which were set to zero.")
        return clipped


@dataclass(eq=False)
class CurveFitter(Fitter[SplineBasis]):
    """Fits splines in one variable, on whichever bins are asked for."""

    request: BinsRequest
    rule: BinRule

    def __post_init__(self) -> None:
        super().__post_init__()
        request = self.request
        self.binning = self.rule(request, 0)
        self.discrete = self.binning.partition.discrete
        self.spline = Spline(0, 0) if self.discrete else Spline(request.degree, request.smoothness)
        self.main = self._noted(self._new_fit(self.spline.on(self.binning.partition), None))
        for partition in (self.binning.partition, self.partition):
            self._kept["fit", partition, self.spline] = self.main
        # Notes on the bins come last, so that a model that cannot be fitted gives only its error.
        self._note(self.binning.notes)

    @property
    def partition(self) -> Partition:
        """The bins of the main fit, after any merging."""
        return self.main.basis.partition

    @property
    def each_value(self) -> Partition:
        """A bin for each value of a discrete x, however rare."""
        return self.once(("values",), lambda: distinct_partition(self.sample))

    def binning_for(self, spline: Spline, deriv: int, nbins: int | str | None = None) -> Binning:
        """Bins chosen anew for a derivative of a spline, by the model's rule or another."""
        nbins = nbins or self.request.nbins
        request = replace(self.request, nbins=nbins, knots=None, is_discrete=False, **vars(spline))
        binning = self.once(("bins", spline, deriv, nbins), lambda: self.rule(request, deriv))
        self._note(binning.notes)
        return binning

    def fit(self, partition: Partition, spline: Spline) -> Fit[SplineBasis]:
        """The fit of a spline on some bins."""
        has_dots = not partition.discrete or partition == self.partition
        return self.once(
            ("fit", partition, spline),
            lambda: self._noted(self._new_fit(spline.on(partition), self.main), has_dots),
        )

    def _new_fit(self, basis: SplineBasis, start: Fit | None) -> Fit[SplineBasis]:
        return self.regression.fit(self.estimator, basis, start)

    def refit(
        self, partition: Partition, spline: Spline, min_count: int | None
    ) -> Fit[SplineBasis]:
        """The fit of a higher degree on which inference about some bins is centred."""
        if not self.is_calibrated:
            return self.fit(partition, spline)
        key = ("refit", partition, spline, min_count)
        return self.once(
            key, lambda: self._noted(self._refit(partition, spline, min_count or 0), has_dots=False)
        )

    def _refit(self, partition: Partition, spline: Spline, min_count: int) -> Fit[SplineBasis]:
        # Under min_count, no piece may disclose fewer rows than a dot does.
        request = replace(self.request, masses=partition.masses) if min_count else self.request
        finer = refined(self.sample, self.estimator, request, partition, spline.degree, min_count)
        fit = self._new_refit(spline.on(finer))
        if fit.failure is None or finer == partition:
            return fit
        # A control can predict the few rows of a split bin exactly.
        return self._new_fit(spline.on(partition), self.main)

    def _new_refit(self, basis: SplineBasis) -> Fit[SplineBasis]:
        return self._new_fit(basis, self.main)

    def function_fit(self, functions: Functions) -> FunctionFit:
        """The fit of a constant and some functions of x in place of the spline."""
        fit = self.once(("functions", functions), lambda: self._new_function_fit(functions))
        self.note_failure("The parametric fit", fit.failure)
        return fit

    def _new_function_fit(self, functions: Functions) -> FunctionFit:
        regression = self.with_functions(functions)
        return regression.curve(regression.fit(self.estimator))

    def with_functions(self, functions: Functions) -> FunctionRegression:
        """The regression with a constant and some functions of x in place of the spline."""
        basis = constant_basis(self.sample)
        return FunctionRegression.of(self.regression, functions, basis, own_rows=self.sample)

    def with_min_count(self, partition: Partition, min_count: int) -> Partition:
        """The bins, merged until each holds so many observations."""
        if self.sample.nobs < min_count:
            raise DataError(
                f"There are {self.sample.nobs:,} observations, fewer than min_count={min_count:,}."
            )
        return merge_small_bins(partition, self.contents(partition)[0], min_count)

    def weights(self, partition: Partition) -> Floats:
        """The sum of the weights in each bin."""
        return self.once(
            ("weights", partition), lambda: weights_between(self.sample, partition.knots)
        )

    def contents(self, partition: Partition) -> tuple[Ints, Floats]:
        """The size and the mean x of each bin."""
        return self.once(("contents", partition), lambda: bin_contents(self.sample, partition))
