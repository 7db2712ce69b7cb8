"""The covariances of the fits on one sample. Each is computed when it is first needed, and kept."""

from dataclasses import dataclass, replace

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import Cache
from binsmodels.covariance.calibration import Calibration, CovariancePair, sandwich_to_floor_ratio
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.one_fit import (
    clip_negative_eigenvalues,
    curve_covariance,
    fit_covariance,
    row_meat_and_sums,
)
from binsmodels.covariance.pooling import score_moments
from binsmodels.covariance.several_fits import Influence, JointScores
from binsmodels.errors import Notes
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class FitCovariances:
    """The covariances that ``cov_type`` gives for any fit on a sample.

    A fit that is passed here is a `Fit.whole`: with shared controls, that of all groups together.
    """

    sample: Sample
    estimator: Estimator
    kind: Covariance
    use_t: bool
    notes: Notes
    cache: Cache
    """The groups of a joint fit share it."""

    def sandwich(self, fit: Fit) -> Floats:
        """The covariance of a fit's basis coefficients and kept controls, as `cov_type` says."""
        return self.cache.get_or_compute(
            ("sandwich", fit), lambda: fit_covariance(self.kind, self.sample, fit)
        )

    def sandwich_and_floor(self, fit: Fit) -> CovariancePair:
        """The two covariances of calibrated inference."""
        return self.cache.get_or_compute(("pair", fit), lambda: self._sandwich_and_floor(fit))

    def _sandwich_and_floor(self, fit: Fit) -> CovariancePair:
        sample, calibration = self.sample, self.calibration(fit)
        if calibration.sandwich_scores is fit.residuals:
            sandwich = self.sandwich(fit)
        else:
            jackknifed = replace(fit, residuals=calibration.sandwich_scores)
            sandwich = fit_covariance(self.kind, sample, jackknifed)
        floor = calibration.floor(fit, self.floor_of_basis(fit))
        if sample.layout.has_periods:
            floor *= sandwich_to_floor_ratio(floor, sandwich, sample.control_means[fit.kept])
        return CovariancePair(sandwich, floor)

    def floor_of_basis(self, fit: Fit) -> Floats:
        """The floor for the basis coefficients, if the controls and absorbed effects were known."""
        return self.cache.get_or_compute(
            ("floor of basis", fit), lambda: self.calibration(fit).floor_of_basis(fit)
        )

    def calibration(self, fit: Fit) -> Calibration:
        """The model of a fit's errors that is behind its floor."""
        return self.cache.get_or_compute(
            ("calibration", fit),
            lambda: Calibration.of(self.sample, fit, self._score_moments(fit), self.kind),
        )

    def _score_moments(self, fit: Fit) -> tuple:
        """The sums behind a calibration. An HC sandwich shares their pass, and is cached."""
        sample, kind = self.sample, self.kind
        of_block = score_moments(sample, fit, self.estimator.events(sample))
        if not kind.uses_row_meat or ("sandwich", fit) in self.cache:
            return sum_over_blocks(sample, fit.design, of_block)
        meat, sums = row_meat_and_sums(sample, fit, kind.inflation, of_block)
        self.cache.setdefault(("sandwich", fit), fit_covariance(kind, sample, fit, meat))
        return sums

    def at_point(self, pair: CovariancePair, fit: Fit, point: Floats) -> CovariancePair:
        """From the pair of `fit.whole`, that of the curve's coefficients with the controls held."""
        pair = pair.map(lambda matrix: curve_covariance(fit.own_block(matrix), point[fit.kept]))
        return replace(pair, sandwich=self.repaired(pair.sandwich))

    def of_combinations(self, pair: CovariancePair, fit: Fit, selector: Floats) -> CovariancePair:
        """From a fit's pair, that of combinations of its coefficients and absorbed effects."""
        sample = self.sample
        influence, of_levels = Influence(sample, fit, selector), selector[fit.design.size :]
        pair = pair.map(lambda matrix: influence.on_free.T @ matrix @ influence.on_free)
        if fit.bread.effects is None or not of_levels.any():
            return replace(pair, sandwich=self.repaired(pair.sandwich))
        # The levels' own means add this, at the variance of a typical row.
        squares, information = fit.residuals.average_terms(sample, fit.design)
        of_means = of_levels.T @ fit.bread.effects.solve(of_levels) * squares / information
        of_means *= sample.total_weight / sample.nobs
        if not self.kind.covers_absorbed_effects:
            return pair.map(lambda matrix: matrix + of_means)
        sandwich = self.repaired(self.kind.estimate(JointScores([influence])))
        return CovariancePair(sandwich, None if pair.floor is None else pair.floor + of_means)

    def repaired(self, matrix: Floats) -> Floats:
        """A covariance without the negative eigenvalues that multi-way clustering can give."""
        clipped = clip_negative_eigenvalues(matrix) if self.sample.layout.is_multiway else None
        if clipped is None:
            return matrix
        self.notes.add("The multi-way covariance had negative eigenvalues, which were set to zero.")
        return clipped

    def drop_sums_by_cluster(self) -> None:
        """For ``remove_data``: the sums of a small cluster or bin disclose its rows."""
        self.cache.update(
            {k: v.without_sums() for k, v in self.cache.items() if isinstance(v, Calibration)}
        )
