"""Draws of the Gaussian process that approximates a curve's t-statistics.

A draw is Z(x) = g(x)'V^(1/2)·N/√(g(x)'V·g(x)), for the gradient g of the estimate and standard
normal N. V is the coefficients' floor if there is one, and otherwise their sandwich. See Cattaneo,
Crump, Farrell and Feng, *On Binscatter*.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from math import ceil
from typing import Any

import numpy as np
from scipy import special

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.checks import check_alpha, check_limit, check_whole
from binsmodels.common.hints import Seed
from binsmodels.common.limits import MAX_DRAWS, MAX_SIMULATED_VALUES
from binsmodels.common.parallel import one_blas_thread, thread_each
from binsmodels.inference.estimates import Estimates

DEFAULT_DRAWS = 10_000
# The process is made and reduced in pieces of about this many numbers, which stay in cache.
_PIECE = 65_536
# A piece with many draws has few points, and so rests on few coefficients.
_BATCH = 1_024
_BATCH_OF_CONTRASTS = 512
_ROWS_OF_ROOT = 64
# So many simulated values take as long as a row of data in a pass.
_VALUES_PER_ROW = 5
_MOST_KEPT_NORMALS = 8 * _PIECE


@dataclass(frozen=True)
class Simulator:
    """A number of draws and their seed. The same pair always gives the same draws."""

    draws: int = DEFAULT_DRAWS
    seed: Seed = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "draws", check_whole("draws", self.draws, 1, MAX_DRAWS))
        if not (self.seed is None or isinstance(self.seed, np.random.Generator)):
            object.__setattr__(self, "seed", check_whole("seed", self.seed, 0))

    @one_blas_thread()
    def reduce(
        self, estimates: Estimates, summarise: Callable[[Floats], Any], combine: np.ufunc
    ) -> Floats:
        """Simulate the t-statistics, summarise each run of neighbouring points, and combine those.

        The result has the draws on its last axis.
        """
        check_limit(
            len(estimates.x) * self.draws,
            MAX_SIMULATED_VALUES,
            "simulated values, which are grid points times draws,",
            "Use a coarser grid or fewer draws.",
        )
        covariance = estimates.covariances.stable
        root, se = _matrix_root(covariance), estimates.delta_se(covariance)
        rows = estimates.gradient.scaled(np.divide(1, se, out=np.zeros_like(se), where=se > 0))
        step = _PIECE // min(self.draws, _BATCH)
        runs = [rows.compact(slice(start, start + step)) for start in range(0, len(se), step)]

        def of_batch(normals: Floats) -> Floats:
            coefficients = _times_root(root, normals)
            return reduce(combine, (summarise(run @ coefficients[used]) for used, run in runs))

        batches, work = list[Floats](), len(se) * self.draws // _VALUES_PER_ROW
        thread_each(of_batch, self._normals(len(root), _BATCH), batches.append, work)
        return np.concatenate(batches, axis=-1)

    def reduce_contrasts(
        self, contrasts: Floats, covariance: Floats, summarise: Callable[[Floats], Floats]
    ) -> Floats:
        """Simulate some contrasts of a normal vector, and summarise each column of draws."""
        loadings = contrasts @ _matrix_root(covariance)
        batches = self._normals(len(covariance), _BATCH_OF_CONTRASTS)
        return np.concatenate([summarise(loadings @ normals) for normals in batches])

    def _normals(self, size: int, batch: int) -> Iterator[Floats]:
        """All the draws of a standard normal vector, in batches with a column for each."""
        starts, count = range(0, self.draws, batch), self.draws * size
        if isinstance(self.seed, int) and count <= _MOST_KEPT_NORMALS:
            stream = _first_normals(self.seed, ceil(count / _PIECE) * _PIECE)
            normals = stream[:count].reshape(self.draws, size)
            return (normals[start : start + batch].T for start in starts)
        generator = np.random.default_rng(self.seed)
        sizes = (min(batch, self.draws - start) for start in starts)
        return (generator.standard_normal((draws, size)).T for draws in sizes)


@lru_cache(maxsize=4)
def _first_normals(seed: int, count: int) -> Floats:
    """The start of a seed's stream, which the small fits of a bootstrap would each draw again."""
    normals = np.random.default_rng(seed).standard_normal(count)
    normals.flags.writeable = False
    return normals


@dataclass(frozen=True, eq=False)
class Process:
    """Estimates with draws of their t-statistics, which bands and tests on them share."""

    estimates: Estimates
    simulator: Simulator

    def _reduce(self, summarise: Callable[[Floats], Any], combine: np.ufunc) -> Floats:
        return self.simulator.reduce(self.estimates, summarise, combine)

    @cached_property
    def _extremes(self) -> Floats:
        """The largest value of each draw, and of its negative."""
        return self._reduce(lambda z: (z.max(axis=0), -z.min(axis=0)), np.maximum)

    @property
    def maxima(self) -> Floats:
        return self._extremes[0]

    def norms(self, norm: float = np.inf) -> Floats:
        """The supremum, or the Lq norm, of each draw."""
        if norm == np.inf:
            return self._extremes.max(axis=0)
        # Dividing by a bound on the draws keeps a high power from overflowing.
        sums = self._reduce(lambda z: (np.abs(z / 6) ** norm).sum(axis=0), np.add)
        return 6 * (sums / len(self.estimates.x)) ** (1 / norm)

    def critical_value(self, alpha: float) -> float:
        """The 1 − α quantile of sup |Z|: the multiple of the errors that covers at all points."""
        alpha = check_alpha(alpha)
        # Simulation noise must not make a band narrower than the pointwise intervals.
        normal = max(upper_quantile(self.norms(), alpha), -special.ndtri(alpha / 2))
        return float(self.estimates.distribution.from_normal(normal))


def upper_quantile(draws: Floats, alpha: float) -> float:
    """The draw of rank ⌈(1 − α)(B + 1)⌉ among B, beyond which a simulated p-value is at most α."""
    rank = ceil(round((1 - alpha) * (len(draws) + 1), 9))
    if rank > len(draws):
        raise ValueError(
            f"{len(draws):,} draws are too few for alpha={alpha:g}. "
            f"Use at least {ceil(1 / alpha):,}."
        )
    return float(np.partition(draws, rank - 1)[rank - 1])


def _times_root(root: Floats, normals: Floats) -> Floats:
    """The product, by blocks of rows that skip the zeros of a triangular root."""
    product = np.empty(normals.shape)
    for start in range(0, len(root), _ROWS_OF_ROOT):
        rows = slice(start, start + _ROWS_OF_ROOT)
        reach = np.flatnonzero(root[rows].any(axis=0)).max(initial=0) + 1
        np.matmul(root[rows, :reach], normals[:reach], out=product[rows])
    return product


def _matrix_root(covariance: Floats) -> Floats:
    """A matrix R with R R' equal to the covariance, which may be singular."""
    scale = np.sqrt(covariance.diagonal().clip(0))
    divisor = np.where(scale > 0, scale, 1.0)
    correlation = covariance / np.outer(divisor, divisor)
    try:
        # Unlike eigenvectors, this factor moves smoothly with the matrix, and so do the draws.
        root = np.linalg.cholesky(correlation + 1e-10 * np.eye(len(scale)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return scale[:, None] * root
