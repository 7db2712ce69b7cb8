"""Confidence limits for a derivative of the mean, in a model with a link.

The delta method's error of such a derivative is proportional to the link's slope at the fitted
index, so it collapses wherever the fit happens to be near a limit of the outcome. The index and its
derivatives are jointly normal, though. So the limits here are the least and the greatest derivative
of the mean over their confidence ellipsoid. In large samples those are the delta method's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.design.sparse_rows import SparseRows
from binsmodels.inference.response import through_link
from binsmodels.links import Link

# The index is moved by each of these multiples of its standard error.
_MOVES = np.linspace(-8, 8, 161)


@dataclass(frozen=True, eq=False)
class DerivativeLimits:
    """The index and its derivatives at some points, with their covariance at each."""

    link: Link
    index: Floats
    """A row for the index, and one for each derivative up to the one that is wanted."""
    covariance: Floats
    """Two axes for those rows, and a last for the points."""
    least_se: Floats | float
    """An error that is added to the derivative of the mean, which nothing else can shrink."""

    @classmethod
    def of(
        cls,
        link: Link,
        gradients: Sequence[SparseRows],
        coefficients: Floats,
        both: CovariancePair,
        least_se: Floats | float,
    ) -> "DerivativeLimits":
        """Combine two covariances: the correlations of the stable one, and the larger variances."""
        stable = np.array([[a.bilinear_form(both.stable, b) for b in gradients] for a in gradients])
        own = np.array([gradient.quadratic_form(both.sandwich) for gradient in gradients])
        stretch = np.sqrt(np.fmax(own * reciprocal(stable.diagonal().T), 1))
        index = np.array([gradient @ coefficients for gradient in gradients])
        return cls(link, index, stable * stretch * stretch[:, None], least_se)

    def _profile(self, reach: float) -> Iterator[tuple[float, Floats, Floats]]:
        """For each shift of the index, in standard errors: the derivative and its variance."""
        pull = self.covariance[0] * reciprocal(np.sqrt(self.covariance[0, 0].clip(0)))
        rest = self.covariance - pull * pull[:, None]
        for move in _MOVES[np.abs(_MOVES) <= reach]:
            moved = self.index + move * pull
            with np.errstate(all="ignore"):
                value, partials = through_link(self.link, list(moved))
                variance = np.einsum("an,abn,bn->n", partials, rest, partials).clip(0)
            is_possible = moved[0] > self.link.index_range[0]
            yield move, np.where(is_possible, value, np.nan), variance + self.least_se**2

    def __call__(self, critical_value: float) -> tuple[Floats, Floats]:
        lower = upper = np.full(self.index.shape[1], np.nan)
        for move, value, variance in self._profile(critical_value):
            margin = np.sqrt((critical_value**2 - move**2) * variance)
            lower, upper = np.fmin(lower, value - margin), np.fmax(upper, value + margin)
        return lower, upper

    def inverted(self, null: Floats | float, fallback: Floats) -> Floats:
        """The t-statistics of a test that rejects just where the null is outside these limits."""
        squares = np.full(self.index.shape[1], np.inf)
        for move, value, variance in self._profile(np.inf):
            with np.errstate(all="ignore"):
                # A move that takes the derivative past the null has reached it.
                short = (np.sign(fallback) * (value - null)).clip(0)
                squares = np.fmin(squares, move**2 + short**2 / variance)
        return np.where(np.isfinite(squares), np.copysign(np.sqrt(squares), fallback), fallback)
