"""Sandwich covariances of a fit's coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.arrays import Floats, Matrix, densify, weighted
from binsmodels.checks import MAX_COEFFICIENTS
from binsmodels.design.blocks import Block, Design
from binsmodels.design.rows import Rows
from binsmodels.design.sample import Sample
from binsmodels.errors import DataError
from binsmodels.estimation.fit import Fit
from binsmodels.estimation.gram import RowTerms, block_totals, moments
from binsmodels.estimation.levels import LevelSums

COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster")
# The standard error of a diverging coefficient, in Newton steps: more than it can have taken.
_DRIFT_STEPS = 100


@dataclass(frozen=True)
class ClusterTerm:
    """One term of inclusion-exclusion: a cluster variable, or an intersection of several."""

    ncodes: int
    nclusters: int
    """How many of the codes occur in the sample."""
    depth: int = 1
    """How many variables are intersected."""

    @property
    def factor(self) -> float:
        """The term's sign times its small-sample correction."""
        return (-1) ** (self.depth + 1) * self.nclusters / (self.nclusters - 1)


@dataclass(frozen=True)
class CovarianceSpec:
    """A kind of covariance. Cluster terms match `Rows.clusters`, one for one."""

    kind: str = "HC1"
    clusters: tuple[ClusterTerm, ...] = ()

    @property
    def nclusters(self) -> int | None:
        """The smallest number of clusters."""
        return min((term.nclusters for term in self.clusters), default=None)

    @classmethod
    def of(cls, kind: str, sample: Sample) -> "CovarianceSpec":
        """The covariance of a kind, with the clusters that occur in this sample."""
        sizes = [ncodes for ncodes, _ in sample.layout.clusters]
        counts = sample.sum(
            lambda rows: tuple(
                np.bincount(codes, minlength=size)
                for codes, size in zip(rows.clusters, sizes, strict=True)
            )
        )
        terms = [
            ClusterTerm(ncodes, int(np.count_nonzero(count)), depth)
            for (ncodes, depth), count in zip(sample.layout.clusters, counts, strict=True)
        ]
        if any(term.nclusters < 2 for term in terms):
            raise DataError(
                "A cluster variable has only one cluster in the rows used, and clustered errors "
                "need at least two. Cluster on another variable, or use cov_type='HC1'."
            )
        return cls(kind, tuple(terms))


def covariance(sample: Sample, fit: Fit, spec: CovarianceSpec) -> Floats:
    """The covariance of the basis coefficients and the kept controls."""
    sample.check_rows()
    matrix = _sandwich(sample, fit, spec)
    if fit.drift is None:
        return matrix
    # Scores vanish along a diverging direction, where the sandwich would claim certainty.
    drift = fit.drift[fit.bread.free]
    fastest = np.abs(drift).argmax()
    # Rounding can make its variance there large and negative, which must be outweighed.
    size = max(_DRIFT_STEPS**2, -2 * matrix[fastest, fastest] / drift[fastest] ** 2)
    return matrix + size * np.outer(drift, drift)


def _sandwich(sample: Sample, fit: Fit, spec: CovarianceSpec) -> Floats:
    nobs, df_resid = sample.nobs, _residual_degrees(sample, fit)
    if spec.kind == "nonrobust":
        return fit.residuals.dispersion(sample, fit.design, df_resid) * fit.bread.inverse()
    if spec.kind == "cluster":
        meat: Any = sum(
            term.factor * _outer(fit, cluster_scores(sample, fit, which, term.ncodes))
            for which, term in enumerate(spec.clusters)
        )
        return fit.bread.sandwich(meat * (nobs - 1) / df_resid)
    meat = _row_meat(sample, fit, leverage_power={"HC2": 1, "HC3": 2}.get(spec.kind, 0))
    return fit.bread.sandwich(meat * (nobs / df_resid if spec.kind == "HC1" else 1))


def covariance_clustered_on_x(sample: Sample, fit: Fit) -> Floats:
    """The covariance with each value of x a cluster, which is HC1 when x has no ties."""
    if sample.ndistinct == sample.nobs:
        return covariance(sample, fit, CovarianceSpec("HC1"))
    factor = (sample.nobs - 1) / _residual_degrees(sample, fit)
    factor *= sample.ndistinct / (sample.ndistinct - 1)

    def tie_meat(block: Block) -> Floats:
        x = block.rows.x
        ties = np.concatenate(([0], (x[1:] != x[:-1]).cumsum()))
        sums = _level_sums(fit.design, ties[-1] + 1, len(x))
        sums.add(block, ties, weighted_scores(fit, block))
        return _outer(fit, sums.parts())

    return fit.bread.sandwich(factor * block_totals(sample, fit.design, tie_meat))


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


def weighted_scores(fit: Fit, block: Block) -> Floats:
    return weighted(fit.residuals.score(block), block.rows.weight)


def _row_meat(sample: Sample, fit: Fit, leverage_power: int) -> Floats:
    inverse = fit.on_all_columns(fit.bread.inverse()) if leverage_power else None

    def terms(block: Block) -> RowTerms:
        squares = weighted(fit.residuals.score_size(block), block.rows.weight) ** 2
        if block.rows.frequency is not None:
            squares /= block.rows.frequency
        if inverse is not None:
            left_over = 1 - _leverage(fit, block, inverse)
            # A row that is fitted exactly has no residual to inflate.
            squares /= np.where(left_over > 1e-9, left_over, np.inf) ** leverage_power
        return RowTerms(squares)

    return fit.bread.meat(moments(sample, fit.design, terms).gram)


def _leverage(fit: Fit, block: Block, inverse: Floats) -> Floats:
    """The diagonal of the hat matrix, for one copy of each row."""
    rows, leverage = block.rows, block.explicit().quadratic_form(inverse)
    leverage = weighted(weighted(leverage, rows.weight), fit.residuals.information(block))
    return leverage if rows.frequency is None else leverage / rows.frequency


def cluster_scores(sample: Sample, fit: Fit, which: int, ncodes: int) -> tuple[Matrix, ...]:
    """The sum of the scores in each cluster, in the parts of `LevelSums`."""

    def chunk_scores(rows: Rows) -> tuple[Matrix, ...]:
        sums = _level_sums(fit.design, ncodes, len(rows))
        for block in fit.design.blocks(rows):
            sums.add(block, block.rows.clusters[which], weighted_scores(fit, block))
        return sums.parts()

    return sample.sum(chunk_scores)


def _level_sums(design: Design, nlevels: int, nrows: int) -> LevelSums:
    return LevelSums(design, nlevels, nrows, len(design.layout.nlevels))


def _outer(fit: Fit, parts: Sequence[Matrix]) -> Floats:
    """S S', for scores S given as parts to be stacked, with any absorbed effects taken out."""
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


def clip_negative_eigenvalues(matrix: Floats) -> Floats | None:
    """The nearest positive semi-definite matrix, or None if the matrix is one already."""
    if matrix.size == 0:
        return None
    # The test is on correlations, so that a variable in small units cannot hide from it.
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    if np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] > -1e-9:
        return None
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(0)) @ vectors.T


def curve_covariance(matrix: Floats, point: Floats) -> Floats:
    """The covariance of the curve's coefficients with the kept controls held at a point.

    The basis sums to one, so holding the controls adds the same number to each coefficient.
    """
    nbasis = len(matrix) - len(point)
    shared = matrix[:, nbasis:] @ point
    return (
        matrix[:nbasis, :nbasis] + shared[:nbasis, None] + shared[:nbasis] + shared[nbasis:] @ point
    )
