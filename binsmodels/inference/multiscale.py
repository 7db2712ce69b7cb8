"""Tests that weigh the evidence in windows of every size, and at every degree of smoothness.

Each forms many contrasts of the bins' means, takes the strongest evidence among them, and simulates
that maximum. The handicap of narrow windows follows Dümbgen and Spokoiny, *Multiscale Testing of
Qualitative Hypotheses*, and the ever rougher components follow Neyman's smooth test.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from binsmodels.common.arrays import Floats, Ints, reciprocal
from binsmodels.common.parallel import one_blas_thread
from binsmodels.inference.bin_means import BinMeans
from binsmodels.inference.distribution import studentize
from binsmodels.inference.hypothesis import HypothesisTest
from binsmodels.inference.simulation import Simulator, upper_quantile

# A direction with less than this share of the largest one's size is rounding error.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Windows:
    """Runs of consecutive bins, each with a contrast of their means."""

    firsts: Ints
    lasts: Ints
    contrasts: Floats
    handicaps: Floats
    """√(log(1/share of the rows)/2). Narrow windows are many, so one of them stands out by luck."""

    @classmethod
    def of(cls, means: BinMeans, order: int) -> "Windows":
        """The windows whose contrasts have the sign of the curve's derivative of some order.

        A contrast is the count-weighted orthogonal polynomial of that degree in the bins' mean x.
        It vanishes on lower degrees and changes sign only so often, which fixes its sign.
        """
        firsts, lasts = _runs(means.stretches, order + 1)
        bins = np.arange(len(means.x))
        weights = means.counts * ((bins >= firsts[:, None]) & (bins <= lasts[:, None]))
        x = means.x - means.x[firsts, None]
        polynomials = [np.ones(weights.shape)]
        for _ in range(order):
            raised = x * polynomials[-1]
            for lower in polynomials:
                slopes = np.vecdot(weights * lower, raised) / np.vecdot(weights * lower, lower)
                raised = raised - slopes[:, None] * lower
            polynomials.append(raised)
        shares = weights.sum(axis=1) / means.counts.sum()
        return cls(firsts, lasts, weights * polynomials[-1], np.sqrt(np.log(1 / shares) / 2))

    def of_residuals(self, means: BinMeans, free: Floats) -> "Windows":
        """The same contrasts, of what is left after a count-weighted fit on some columns."""
        roots = np.sqrt(means.counts)
        left = _vanishing_on(free * roots[:, None])
        contrasts = (self.contrasts / roots) @ left @ left.T * roots
        # The fit leaves nothing in some windows, such as that of all bins, but rounding would.
        is_left = np.abs(contrasts).sum(axis=1) > _RANK_TOLERANCE * self.contrasts.sum(axis=1)
        return replace(self, contrasts=contrasts * is_left[:, None])

    def evidence(self, z: Floats, sign: int) -> Floats:
        """The handicapped statistics, from normal scores with a row for each window."""
        return (sign * z if sign else np.abs(z)) - self.handicaps[:, None]


def _runs(stretches: Ints, shortest: int) -> tuple[Ints, Ints]:
    """The first and the last bin of windows of all sizes, none of which crosses a break.

    Windows that nearly coincide are left out. The others are placed from both ends, so that a
    mirrored x gives the same ones.
    """
    firsts, lasts = [], []
    for _, offset, nbins in zip(*np.unique(stretches, True, return_counts=True), strict=True):
        sizes = np.unique(np.r_[1:4, np.rint(nbins * 2 ** -np.arange(0, 8, 0.25))].astype(int))
        for size in sizes[(sizes >= shortest) & (sizes <= nbins)]:
            starts = np.arange(0, nbins - size + 1, max(size // 4, 1))
            firsts.append(offset + np.union1d(starts, nbins - size - starts))
            lasts.append(firsts[-1] + size - 1)
    return np.concatenate(firsts), np.concatenate(lasts)


@one_blas_thread()
def sign_test(
    means: BinMeans, order: int, sign: int, alpha: float, simulator: Simulator, words: str
) -> HypothesisTest | None:
    """Test that a derivative of the curve nowhere has some sign. None if the bins are too few."""
    if np.bincount(means.stretches).max() <= order:
        return None
    windows = Windows.of(means, order)
    evidence = partial(windows.evidence, sign=sign)
    found = evidence(_normal_scores(means, windows.contrasts))
    draws = _strongest_draws(means, windows.contrasts, evidence, simulator)
    return _result(means, windows, found[:, 0], draws, sign, alpha, words)


@one_blas_thread()
def form_test(
    means: BinMeans, free: Floats, alpha: float, simulator: Simulator, words: str
) -> HypothesisTest | None:
    """Test that the means are a combination of the columns of `free`, or zero if it has none.

    The sums of squares of the first 1, 2, 4, ... components find a broad departure, and the
    residuals' means in windows find a narrow one. None if the null leaves nothing to test.
    """
    if len(components := _components(means, free)) == 0:
        return None
    windows = Windows.of(means, 0).of_residuals(means, free)
    nwindows, sizes = len(windows.firsts), _doubling_up_to(len(components))

    def evidence(z: Floats, overlaps: Floats | float = 1.0) -> Floats:
        squares = np.cumsum(z[nwindows:] ** 2, axis=0)[sizes - 1]
        broad = _chi_square_as_normal(squares / overlaps, sizes[:, None] / overlaps)
        return np.vstack((windows.evidence(z[:nwindows], 0), broad))

    contrasts = np.vstack((windows.contrasts, components))
    overlaps = _overlaps(means, components)[sizes - 1, None]
    found = evidence(_normal_scores(means, contrasts), overlaps)
    draws = _strongest_draws(means, contrasts, evidence, simulator)
    return _result(means, windows, found[:, 0], draws, 0, alpha, words)


def _components(means: BinMeans, free: Floats) -> Floats:
    """Contrasts that vanish on the null, are independent with unit variance, and are ever rougher.

    They are the principal components of a random walk in the rank of x, relative to the noise.
    """
    covariance = means.covariances.stable
    scale = reciprocal(np.sqrt(covariance.diagonal().clip(0)))
    contrasts = (_vanishing_on(free * scale[:, None]) * scale[:, None]).T
    noise, directions = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    is_noisy = noise > _RANK_TOLERANCE * noise.max(initial=0)
    contrasts = (directions[:, is_noisy] / np.sqrt(noise[is_noisy])).T @ contrasts
    ranks = (means.counts.cumsum() - means.counts / 2) / means.counts.sum()
    walk = 1 - np.abs(ranks[:, None] - ranks)
    return np.linalg.eigh(contrasts @ walk @ contrasts.T)[1][:, ::-1].T @ contrasts


def _overlaps(means: BinMeans, components: Floats) -> Floats:
    """For each k, the factor by which correlation raises the variance of a sum of k squares.

    The components are independent under the floor. If clusters differ in more than their level,
    they are not, and their sum is a multiple of a chi-square with fewer degrees of freedom. See Rao
    and Scott, *The Analysis of Categorical Data from Complex Sample Surveys*.
    """
    covariance = components @ means.covariances.sandwich @ components.T
    variances = covariance.diagonal()
    by_chance = np.outer(variances, variances) / (means.distribution.dof or np.inf)
    squares = (covariance**2 - by_chance) / np.outer(variances.clip(1), variances.clip(1))
    of_pairs = 2 * np.tril(squares, -1).sum(axis=1).cumsum()
    return 1 + of_pairs.clip(0) / np.arange(1, len(components) + 1)


def _vanishing_on(columns: Floats) -> Floats:
    """An orthonormal basis of the vectors that are orthogonal to some columns."""
    if columns.shape[1] == 0:
        return np.eye(len(columns))
    scaled = columns * reciprocal(np.linalg.norm(columns, axis=0))
    return linalg.null_space(scaled.T, rcond=_RANK_TOLERANCE)


def _doubling_up_to(count: int) -> Ints:
    return np.unique(np.minimum(2 ** np.arange(count.bit_length() + 1), count))


def _chi_square_as_normal(squares: Floats, df: Floats) -> Floats:
    """Nearly the normal quantile with the tail of a chi-square. It cannot underflow."""
    ratio = np.clip(squares / df, 1e-300, 1e300)
    deviance = df * (ratio - 1 - np.log(ratio))
    return np.sign(ratio - 1) * np.sqrt(deviance.clip(0)) + np.sqrt(2 / df) / 3


def _errors(contrasts: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.vecdot(contrasts @ covariance, contrasts).clip(0))


def _normal_scores(means: BinMeans, contrasts: Floats) -> Floats:
    """A column with the normal quantile whose tail is that of each contrast's t-statistic."""
    pair = means.covariances
    se = np.maximum(_errors(contrasts, pair.sandwich), _errors(contrasts, pair.stable))
    t = studentize(np.where(se > 0, contrasts @ means.values, 0.0), se)
    z = means.distribution.to_normal(t)
    return np.where(np.isfinite(z), z, t)[:, None]


def _strongest_draws(
    means: BinMeans, contrasts: Floats, evidence: Callable[[Floats], Floats], simulator: Simulator
) -> Floats:
    """Draws of the strongest evidence, if every contrast has a mean of zero."""
    covariance = means.covariances.stable
    scaled = contrasts * reciprocal(_errors(contrasts, covariance))[:, None]
    return simulator.reduce_contrasts(scaled, covariance, lambda z: evidence(z).max(axis=0))


def _result(
    means: BinMeans,
    windows: Windows,
    found: Floats,
    draws: Floats,
    sign: int,
    alpha: float,
    words: str,
) -> HypothesisTest:
    """Compare the strongest evidence with its draws. The result's places are still numbers."""
    strongest = found[: len(windows.firsts)].argmax()
    bins, direction = slice(windows.firsts[strongest], windows.lasts[strongest] + 1), sign or 1
    centre = np.average(means.x[bins], weights=means.counts[bins])
    return HypothesisTest(
        words,
        direction * float(found.max()),
        float((1 + np.count_nonzero(draws >= found.max())) / (1 + len(draws))),
        direction * upper_quantile(draws, alpha),
        alpha,
        nbins=len(means.x),
        x=means.x[bins][np.abs(means.x[bins] - centre).argmin()],
        x_range=(means.edges[0, bins][0], means.edges[1, bins][-1]),
    )
