"""The distribution of the largest t-statistic over a range of bandwidths.

In the log of the bandwidth, the t-statistic is a stationary Gaussian process. The chance that it
exceeds a level on a grid of n points is n p E[1/N]. Here p is the chance at one point, and N counts
the points that exceed it on a path that is made to exceed it at one of them. That mean has a small
relative error at any level. It is simulated with a fixed seed on a fixed lattice of ranges and
levels, and interpolated, so that results are deterministic and increase with the range.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import linalg, special

from binsmodels.common.arrays import Floats
from binsmodels.common.parallel import one_blas_thread
from binsmodels.inference.kernels import EquivalentKernel

_PATHS = 20_000
_DIRECTIONS = 100_000
_DIRECTIONS_AT_ONCE = 2_000
_LEVEL_STEP = 0.25
# Lattice point k stands for a log ratio of (k * _ROOT_STEP)**2.
_ROOT_STEP = 0.2
_LAST_NODE = 11
# From this lattice point on, first crossings come at a constant rate.
_STEADY_NODE = 7
_GRID_STEP = 0.035
_FEWEST_POINTS = 17
# Siegmund's constant: the maximum of a rough path exceeds that on a grid by this many standard
# deviations of one step.
_OVERSHOOT = 0.5826
# The maximum of a rough process keeps growing as a search gets finer. We allow for bandwidths 0.2%
# apart, which is every distinct window of 500 rows. The continuum would add 0.026.
_FINEST_SEARCH = 0.002


@dataclass(frozen=True)
class Supremum:
    """The supremum of the process, or with two sides of its absolute value."""

    kernel: EquivalentKernel
    sides: int

    def tail(self, level: float, log_ratio: float) -> float:
        """The probability that it exceeds a level, over bandwidths with a given log ratio."""
        position = np.sqrt(log_ratio) / _ROOT_STEP
        if position < _LAST_NODE:
            node, share = int(position), position % 1
            below = self._tail_at(level, node)
            if share == 0:
                return below
            return below + share * max(self._tail_at(level, node + 1) - below, 0)
        steady, last = (
            np.log1p(-min(self._tail_at(level, k), 1 - 1e-12)) for k in (_STEADY_NODE, _LAST_NODE)
        )
        rate = min(last - steady, 0) / (_LAST_NODE**2 - _STEADY_NODE**2)
        return float(-np.expm1(last + rate * (position**2 - _LAST_NODE**2)))

    def _tail_at(self, level: float, node: int) -> float:
        pointwise = self.sides * float(special.ndtr(-level))
        if node == 0:
            return pointwise
        step, share = divmod(level / _LEVEL_STEP, 1)
        low, high = (_log_inflation(self, node, int(step) + k) for k in (0, 1))
        return min(pointwise * float(np.exp(low + share * (high - low))), 1.0)


@lru_cache(maxsize=4_096)
def _log_inflation(supremum: Supremum, node: int, step: int) -> float:
    """The log of the tail probability over the range, divided by that at one point."""
    conditioned, loadings, spacing = _paths(supremum.kernel, node)
    level = step * _LEVEL_STEP
    missed = np.sqrt(2 * supremum.kernel.roughness) * (np.sqrt(spacing) - np.sqrt(_FINEST_SEARCH))
    barrier = level - _OVERSHOOT * missed
    barrier = max(barrier, 0.0) if supremum.sides == 2 else barrier
    strata = np.log((np.arange(_PATHS) + 0.5) / _PATHS)
    starts = -special.ndtri_exp(special.log_ndtr(-barrier) + strata).astype(np.float32)
    paths = loadings * starts
    paths += conditioned
    counts = (
        (np.abs(paths, out=paths) if supremum.sides == 2 else paths) >= np.float32(barrier)
    ).sum(axis=0)
    mean = np.mean(len(paths) / np.maximum(counts, 1))
    return max(float(np.log(mean) + special.log_ndtr(-barrier) - special.log_ndtr(-level)), 0.0)


@lru_cache(maxsize=3)
@one_blas_thread()
def _paths(kernel: EquivalentKernel, node: int) -> tuple[Floats, Floats, float]:
    """Paths conditioned to be zero at one point each, their loadings on it, and the grid's step."""
    span = (node * _ROOT_STEP) ** 2
    lags = np.linspace(0, span, max(_FEWEST_POINTS, int(span / _GRID_STEP) + 1))
    correlation = linalg.toeplitz(kernel.correlation(lags))
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    paths = root.astype(np.float32) @ _normals()[: len(lags)]
    draws = np.arange(_PATHS)
    loadings = correlation.astype(np.float32)[:, draws % len(lags)]
    paths -= loadings * paths[draws % len(lags), draws]
    return paths, loadings, float(lags[1])


@cache
def _normals() -> Floats:
    npoints = int((_LAST_NODE * _ROOT_STEP) ** 2 / _GRID_STEP) + 1
    return np.random.default_rng(0).standard_normal((npoints, _PATHS), dtype=np.float32)  # type: ignore[return-value]


@one_blas_thread()
def tail_on_list(supremum: Supremum, log_widths: Floats) -> Callable[[float], float]:
    """The chance of exceeding a level at any of some bandwidths, and at those alone.

    A normal vector is a direction times a length. Only directions are simulated, with a fixed seed.
    """
    lags, places = np.unique(np.abs(log_widths[:, None] - log_widths), return_inverse=True)
    correlation = supremum.kernel.correlation(lags)[places].reshape(len(log_widths), -1)
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-7].astype(np.float32)
    generator = np.random.default_rng(0)
    reach = np.hstack(
        [_reaches(root, generator) for _ in range(_DIRECTIONS // _DIRECTIONS_AT_ONCE)]
    )
    reach = reach.max(axis=0) if supremum.sides == 2 else reach.ravel().clip(1e-12)
    return lambda level: float(special.chdtrc(root.shape[1], (level / reach) ** 2).mean())


def _reaches(root: np.ndarray, generator: np.random.Generator) -> Floats:
    """The largest value along some random directions, and along their opposites."""
    directions = generator.standard_normal((root.shape[1], _DIRECTIONS_AT_ONCE), dtype=np.float32)
    paths, lengths = root @ directions, np.sqrt(np.einsum("ad,ad->d", directions, directions))
    return np.array([paths.max(axis=0), -paths.min(axis=0)], dtype=float) / lengths
