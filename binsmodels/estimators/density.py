"""The density of a quantile fit's residuals at zero, which is the bread of its covariance.

It is the estimator of Powell, *Estimation of Monotonic Regression Models under Quantile
Restrictions*, with a uniform kernel. The window of a region, which is a bin or a run of small bins,
lies between two quantiles of that region's residuals, so it follows their local scale and skew.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.design.bin_quantiles import block_quantiles
from binsmodels.design.blocks import Block, Design
from binsmodels.design.partition import (
    bin_contents,
    closing_bins,
    distinct_counts,
    equal_count_knots,
    from_inner_knots,
    merge_small_bins,
)
from binsmodels.estimators.estimator import Fit, Residuals
from binsmodels.linalg.normal_system import NormalSystem
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.sample.narrowing import RegionValues
from binsmodels.sample.quantiles import region_quantiles
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# A region needs this many rows on the thinner side of the quantile.
_FEWEST_IN_TAIL = 10
# With this many rows in its window, a region's own estimate and the pooled one count equally.
_EVEN_TRUST = 50
# Pooling takes out some of the noise that Hall and Sheather's rule allows for, so a narrower window
# with less bias is better. With the full one, 95% bands for outer quantiles cover 98% of the time.
_NARROWING = 0.75
# The spread along x is measured in up to so many bins, each of at least so many rows.
_MOST_SPREAD_BINS = 9
_ROWS_PER_SPREAD_BIN = 40
_TIES = (
    "The outcome has heavy ties at this quantile in some bins, where its density cannot be "
    "estimated. The fit is exact, but its standard errors, bands and tests are only approximate "
    "there."
)


@dataclass(frozen=True, eq=False)
class DensityWindows:
    """The density estimate of each bin, in two parts.

    Rows whose residual is between `low` and `high` get the density `inside`, and all rows get the
    density `pooled` on top of it.
    """

    low: Floats
    high: Floats
    inside: Floats
    pooled: Floats
    zero: float
    """Residuals up to this size are those of rows that the fit passes through."""


@dataclass(frozen=True, eq=False)
class Spread:
    """The interquartile range of a fit's residuals as a function of x.

    A window that covers a wide range of x gives all its rows one density. If the spread grows with
    x, that is far too high for the rows with the most leverage.
    """

    x: Floats
    ranges: Floats

    @classmethod
    def of(cls, sample: Sample, fit: Fit) -> "Spread | None":
        """The ranges in a few bins. None if the rows are too few, or ties close a range."""
        nbins = min(sample.nobs // _ROWS_PER_SPREAD_BIN, _MOST_SPREAD_BINS)
        bins = from_inner_knots(sample, equal_count_knots(sample, nbins))
        bins = merge_small_bins(bins, distinct_counts(sample, bins), 1)
        if bins.nbins < 2:
            return None

        def by_bin(rows: Rows) -> Iterator[RegionValues]:
            for block in fit.design.blocks(rows):
                residual, weight = fit.residuals.residual(block), block.rows.weight
                labels = bins.locate(block.rows.x)
                for label in np.unique(labels).tolist():
                    own = labels == label
                    yield label, residual[own], None if weight is None else weight[own]

        quartiles = np.tile([0.25, 0.75], (bins.nbins, 1))
        ranges = np.ptp(
            region_quantiles(sample, lambda rows: list(by_bin(rows)), quartiles), axis=1
        )
        if ranges.min() <= max(1e-6 * ranges.max(), fit.resolution(0)):
            return None
        return cls(bin_contents(sample, bins)[1], ranges)

    def __call__(self, x: Floats) -> Floats:
        """Between bins it is linear. Beyond them it goes on growing, if it grew from the middle."""
        middle = np.median(self.x)
        at_middle = np.interp(middle, self.x, self.ranges)
        values = np.interp(x, self.x, self.ranges)
        for end, size in zip(self.x[[0, -1]], self.ranges[[0, -1]], strict=True):
            beyond = np.flatnonzero(x > end if end > middle else x < end)
            values[beyond] += max(size - at_middle, 0) * ((x[beyond] - end) / (end - middle))
        return values


@dataclass(frozen=True, eq=False)
class QuantileResiduals(Residuals):
    """The rows of a quantile fit."""

    quantile: float
    windows: DensityWindows | None = None
    spread: Spread | None = None

    def scaled_residual(self, block: Block) -> Floats:
        """The residuals in the units of `windows`."""
        residual = self.residual(block)
        return residual if self.spread is None else residual / self.spread(block.rows.x)

    def score(self, block: Block) -> Floats:
        assert self.windows is not None
        residual = self.scaled_residual(block)
        return self.quantile - np.where(np.abs(residual) <= self.windows.zero, 0.5, residual < 0)

    def score_size(self, block: Block) -> Floats:
        return np.full(len(block.rows), np.sqrt(self.quantile * (1 - self.quantile)))

    def information(self, block: Block) -> Floats:
        windows, unit = self.windows, 1.0 if self.spread is None else self.spread(block.rows.x)
        residual = self.residual(block) / unit
        assert windows is not None
        is_inside = (residual >= block.spread(windows.low)) & (
            residual <= block.spread(windows.high)
        )
        is_inside &= np.abs(residual) > windows.zero
        return (is_inside * block.spread(windows.inside) + block.spread(windows.pooled)) / unit

    @property
    def has_noisy_information(self) -> bool:
        return True

    def objective(self, block: Block) -> float:
        residual = self.residual(block)
        return block.rows.total(residual * (self.quantile - (residual < 0)))


def with_density(sample: Sample, fit: Fit, sizes: Floats, spread: Spread | None) -> Fit:
    """The fit with its bread Σ w·f·xx', where f is the estimated density of each row's residual.

    `sizes` has the number of observations in each bin.
    """
    residuals = fit.residuals
    assert isinstance(residuals, QuantileResiduals)
    residuals = replace(residuals, spread=spread)
    windows, has_ties = _density_windows(sample, fit, residuals, sizes)
    residuals = replace(residuals, windows=windows)
    bread = NormalSystem(residuals.information_gram(sample, fit.design), fit.kept)
    return replace(fit, bread=bread, residuals=residuals, notes=(_TIES,) * has_ties)


def hall_sheather(quantile: float, nobs: Floats) -> Floats:
    """Half the share of the rows that a window should hold, for 95% intervals.

    It is (1.96²·1.5·φ(z)²/((2z² + 1)·n))^(1/3) with z = Φ⁻¹(τ). See Hall and Sheather, *On the
    Distribution of a Studentized Quantile*.
    """
    z = special.ndtri(quantile)
    shape = 1.5 * np.exp(-(z**2)) / (2 * np.pi) / (2 * z**2 + 1)
    return np.cbrt(special.ndtri(0.975) ** 2 * shape / nobs)


def _density_windows(
    sample: Sample, fit: Fit, residuals: QuantileResiduals, sizes: Floats
) -> tuple[DensityWindows, bool]:
    """Each bin's window and densities, and whether ties in the outcome have closed any window.

    With m rows in its window, a region's own density has weight m/(m + 50). The rest goes to the
    density that is pooled over the regions, each scaled by its spread.
    """
    design, quantile = fit.design, residuals.quantile
    regions, nobs = _regions(sizes, quantile)
    reach = 0.8 * np.array([quantile, 1 - quantile])
    absorbed = 0 if sample.absorption is None else sum(sample.absorption.nlevels)
    # The fit pulls as many residuals to zero as it has coefficients; they are not density.
    # The papers' inference keeps its numbers, and so still counts redundant absorbed levels.
    nparams = len(fit.bread.free) + absorbed if residuals.spread is None else fit.all_parameters
    spent = nparams / sample.nobs
    half = np.minimum(_NARROWING * hall_sheather(quantile, nobs) + spent / 2, reach.min())
    wide = quantile + np.minimum(reach, 0.25) * [-1, 1]
    shares = np.column_stack(
        [quantile - half, quantile + half, np.tile([*wide, 0, 1], (len(half), 1))]
    )
    low, high, *others = block_quantiles(
        sample, design, residuals.scaled_residual, shares, regions
    ).T
    spread, whole_range = others[1] - others[0], others[3] - others[2]
    zero = _rounding_level(spread, whole_range)
    # A window that ties have closed falls back on ever wider measures of spread.
    fallback = np.where(whole_range > zero, whole_range / 4, whole_range.max() / 4 or 1e-100)
    spread = np.where(spread > zero, spread, fallback)
    zeros = _share_of_zeros(sample, design, residuals, zero, regions)
    is_tied = (high - low <= zero) | (zeros > half + 2 * spent)
    width = np.where(is_tied, np.maximum(high - low, spread * 2 * half / np.ptp(wide)), high - low)
    mass = 2 * half - np.where(is_tied, 0, np.minimum(zeros, 1.5 * half))
    sparsity_per_spread = np.average(width / mass / spread, weights=nobs)
    trust = np.where(is_tied, 0, mass * nobs / (mass * nobs + _EVEN_TRUST))
    pooled = (1 - trust) / (sparsity_per_spread * spread)
    inside = trust / width
    windows = DensityWindows(low[regions], high[regions], inside[regions], pooled[regions], zero)
    return windows, bool(is_tied.any())


def _rounding_level(spread: Floats, whole_range: Floats) -> float:
    """The size below which a residual counts as zero. Under heavy ties the range decides it."""
    is_real = spread.max() > 1e-9 * np.median(whole_range)
    return 1e-7 * float(spread.max() if is_real else whole_range.max())


def _regions(sizes: Floats, quantile: float) -> tuple[Ints, Floats]:
    """The region of each bin, and the number of observations in each region."""
    closes = closing_bins(sizes, _FEWEST_IN_TAIL / min(quantile, 1 - quantile))
    regions = np.concatenate(([0], closes.cumsum()))
    return regions, np.bincount(regions, sizes).astype(float)


def _share_of_zeros(
    sample: Sample, design: Design, residuals: QuantileResiduals, zero: float, regions: Ints
) -> Floats:
    def totals(block: Block) -> Floats:
        weight = block.rows.weight
        is_zero = (np.abs(residuals.scaled_residual(block)) <= zero).astype(float)
        return block.piece_sums(weighted(is_zero, weight), weight)

    zeros, weight = sum_over_blocks(sample, design, totals)
    return np.bincount(regions, zeros) / np.bincount(regions, weight)
