"""The scores of one fit, and the covariance of its coefficients."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from binsmodels.common.arrays import Floats, Matrix, densify, weighted
from binsmodels.common.limits import MAX_COEFFICIENTS
from binsmodels.covariance.jackknife import leave_out_changes
from binsmodels.covariance.kinds import HC1, Covariance
from binsmodels.covariance.lags import window_sums
from binsmodels.covariance.leverage import Leverage
from binsmodels.covariance.scores import Factor, Inflation, Scores, inflated
from binsmodels.design.blocks import Block, Design
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Fit
from binsmodels.linalg.level_sums import LevelSums
from binsmodels.linalg.passes import RowTerms, block_totals, moments
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# A coefficient that diverges, as under separation, gets a standard error of this many of its last
# Newton steps. The solver takes fewer, so the interval reaches back to where it started.
_DRIFT_STEPS = 100


def fit_covariance(covariance: Covariance, sample: Sample, fit: Fit) -> Floats:
    """The covariance of a fit's basis coefficients and kept controls."""
    return with_drift(covariance.estimate(FitScores(sample, fit)), fit)


def with_drift(matrix: Floats, fit: Fit) -> Floats:
    """A covariance, with a large variance added in any direction in which the fit diverges."""
    if fit.drift is None:
        return matrix
    # Scores vanish along a diverging direction, where the sandwich would claim certainty.
    drift = fit.drift[fit.bread.free]
    fastest = np.abs(drift).argmax()
    # Rounding can leave a large negative variance there, so enough is added to make it positive.
    size = max(_DRIFT_STEPS**2, -2 * matrix[fastest, fastest] / drift[fastest] ** 2)
    return matrix + size * np.outer(drift, drift)


class FitScores(Scores):
    """The scores of a fit on its sample. Each meat takes one pass."""

    def __init__(self, sample: Sample, fit: Fit) -> None:
        self.sample, self.fit = sample, fit
        self.nobs, self.df_resid = sample.nobs, _residual_degrees(sample, fit)
        self.cluster_depths = [depth for _, depth in sample.layout.clusters]

    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        fit, squares = self.fit, squared_scores(self.fit, inflation)

        return fit.bread.meat(moments(self.sample, fit.design, lambda b: RowTerms(squares(b))).gram)

    def cluster_meat(self, term: int) -> Floats:
        return _outer(self.fit, cluster_scores(self.sample, self.fit, term))

    def period_meat(self, lags: int) -> Floats:
        parts, (is_present,) = cluster_scores(self.sample, self.fit, 0), self.sample.has_clusters()
        return reduce(
            np.add, (_outer(self.fit, own) for own in window_sums(parts, is_present, lags))
        )

    def jackknife(self, term: int) -> Floats:
        changes = leave_out_changes(self.sample, self.fit, term)
        return changes.T @ changes

    def nclusters(self, term: int) -> int:
        return self.sample.cluster_counts[term]

    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        return meat * times / over

    def sandwich(self, meat: Floats) -> Floats:
        return self.fit.bread.sandwich(meat)

    def homoskedastic(self) -> Floats:
        fit = self.fit
        return (
            fit.residuals.dispersion(self.sample, fit.design, self.df_resid) * fit.bread.inverse()
        )


def covariance_clustered_on_x(sample: Sample, fit: Fit) -> Floats:
    """The covariance with each value of x a cluster, which is HC1 when x has no ties."""
    if sample.ndistinct == sample.nobs:
        return fit_covariance(HC1(), sample, fit)
    factor = (sample.nobs - 1) / _residual_degrees(sample, fit)
    factor *= sample.ndistinct / (sample.ndistinct - 1)

    def tie_meat(block: Block) -> Floats:
        x = block.rows.x
        ties = np.concatenate(([0], (x[1:] != x[:-1]).cumsum()))
        sums = _level_sums(fit.design, ties[-1] + 1, len(x))
        sums.add(block, ties, weighted_scores(fit, block))
        return _outer(fit, sums.parts())

    return fit.bread.sandwich(factor * block_totals(sample, fit.design, tie_meat))


def squared_scores(fit: Fit, inflation: Inflation | None = None) -> Callable[[Block], Floats]:
    """A function that gives what each row of a block, with all its copies, adds to the meat."""
    leverage = None if inflation is None else Leverage(fit)

    def squares(block: Block) -> Floats:
        values = weighted(fit.residuals.score_size(block), block.rows.weight) ** 2
        if block.rows.frequency is not None:
            values /= block.rows.frequency
        if inflation is not None and leverage is not None:
            values *= inflated(inflation, leverage(block))
        return values

    return squares


def weighted_scores(fit: Fit, block: Block) -> Floats:
    return weighted(fit.residuals.score(block), block.rows.weight)


def cluster_scores(sample: Sample, fit: Fit, term: int) -> tuple[Matrix, ...]:
    """The sum of the scores in each cluster of a term, in the parts of `LevelSums`."""
    ncodes, _ = sample.layout.clusters[term]

    def chunk_scores(rows: Rows) -> tuple[Matrix, ...]:
        sums = _level_sums(fit.design, ncodes, len(rows))
        for block in fit.design.blocks(rows):
            sums.add(block, block.rows.clusters[term], weighted_scores(fit, block))
        return sums.parts()

    return sample.sum(chunk_scores)


def _level_sums(design: Design, nlevels: int, nrows: int) -> LevelSums:
    return LevelSums(design, nlevels, nrows, len(design.layout.nlevels))


def _outer(fit: Fit, parts: Sequence[Matrix]) -> Floats:
    """The sum of the outer products of the clusters' scores, net of any absorbed effects."""
    if (effects := fit.bread.effects) is not None:
        layout = fit.design.layout
        scores = np.vstack([densify(part) for part in parts[: 2 + layout.nreported]])
        for part, levels in zip(
            parts[2 + layout.nreported :], layout.all_factor_slices[layout.nreported :], strict=True
        ):
            scores -= (
                part.T @ effects.of_columns[levels.start - layout.size : levels.stop - layout.size]
            ).T
        return scores @ scores.T
    blocks: list[list[Floats]] = []
    for i, left in enumerate(parts):
        mirrored = [blocks[j][i].T for j in range(i)]
        blocks.append(mirrored + [densify(left @ right.T) for right in parts[i:]])
    return np.block(blocks)


def _residual_degrees(sample: Sample, fit: Fit) -> int:
    if len(fit.bread.free) > MAX_COEFFICIENTS:
        raise ValueError(
            f"Inference on {len(fit.bread.free):,} coefficients is over the limit of "
            f"{MAX_COEFFICIENTS:,}. Use fewer bins, a lower degree or a higher smoothness."
        )
    if sample.nobs <= fit.nparams:
        raise DataError(
            f"{sample.nobs} rows leave nothing to estimate the variance of {fit.nparams} "
            "coefficients. Use fewer bins or controls."
        )
    return sample.nobs - fit.nparams
