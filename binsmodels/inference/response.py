"""From the index to the scale of the outcome: values, gradients and confidence limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from binsmodels.common.arrays import Floats, Ints
from binsmodels.estimators.saturation import Saturation
from binsmodels.inference.distribution import ReferenceDistribution, studentize
from binsmodels.links import Link

MAX_RESPONSE_DERIV = 2


def response(link: Link, index: Floats) -> Floats:
    """The mean at an index, which may be infinite or beyond the link's range."""
    with np.errstate(divide="ignore", over="ignore"):
        return link.inverse(np.clip(index, *link.index_range))


def through_link(link: Link, index: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
    """The mean μ = η(θ), or a derivative in x, from the index θ and its derivatives.

    By the chain rule, μ′ = η′θ′ and μ″ = η″θ′² + η′θ″. The second result has the partial
    derivatives of that value in θ, θ′ and θ″, for the delta method.
    """
    is_finite = np.isfinite(index[0])
    level = np.where(is_finite, index[0], 1.0)
    with np.errstate(over="ignore"):
        first, *higher = (link.derivative(level, k + 1) * is_finite for k in range(len(index)))
    if len(index) == 1:
        return response(link, index[0]), [first]
    slope, second = index[1], higher[0]
    if len(index) == 2:
        return first * slope, [second * slope, first]
    partials = [higher[1] * slope**2 + second * index[2], 2 * second * slope, first]
    return second * slope**2 + first * index[2], partials


@dataclass(frozen=True, eq=False)
class SaturatedPoints:
    """Points in bins whose outcomes are all at a limit, where a Wald interval says too little."""

    saturation: Saturation
    bins: Ints
    held: Floats | float
    """What the controls add to the index at each point."""

    @property
    def signs(self) -> Ints:
        return self.saturation.signs[self.bins]

    def bound(self, tail: float) -> Floats:
        return self.saturation.bound(tail)[self.bins] + self.held

    def widened(self, lower: Floats, upper: Floats, tail: float) -> tuple[Floats, Floats]:
        """Limits of the index that reach from infinity to at least the exact one-sided bound."""
        bound, signs = self.bound(tail), self.signs
        return (
            np.select([signs < 0, signs > 0], [-np.inf, np.fmin(lower, bound)], lower),
            np.select([signs > 0, signs < 0], [np.inf, np.fmax(upper, bound)], upper),
        )

    def limited(self, t: Floats, null_index: Floats, distribution: ReferenceDistribution) -> Floats:
        """Cap t-statistics, so that a null within the exact one-sided bound is not rejected."""
        tail = self.saturation.tail(null_index - self.held, self.bins).clip(1e-300, 0.5)
        exact = distribution.from_normal(-special.ndtri(tail))
        inward = np.where(np.isnan(t), np.inf, t * self.signs).clip(0, exact)
        return np.where(self.signs == 0, t, self.signs * inward)


@dataclass(frozen=True, eq=False)
class IndexLimits:
    """Confidence limits for a level, made on the scale of the index and sent through a link."""

    index: Floats
    se: Floats
    distribution: ReferenceDistribution
    link: Link
    outcome_range: tuple[float, float]
    saturated: tuple[SaturatedPoints, ...] = ()

    def __call__(self, critical_value: float) -> tuple[Floats, Floats]:
        limits = self.index - critical_value * self.se, self.index + critical_value * self.se
        for points in self.saturated:
            limits = points.widened(*limits, self.distribution.tail(critical_value))
        one, other = (response(self.link, limit).clip(*self.outcome_range) for limit in limits)
        return np.minimum(one, other), np.maximum(one, other)

    def statistics(self, null: Floats | float, fallback: Floats) -> Floats:
        """T-statistics against a null on the index scale, or `fallback` where one is infinite."""
        with np.errstate(all="ignore"):
            distance = self.index - self.link(null + np.zeros_like(self.index))
            t = np.copysign(studentize(distance, self.se), fallback)
        return np.where(np.isfinite(distance), t, fallback)

    def inverted(self, null: Floats | float, fallback: Floats) -> Floats:
        """The t-statistics of a test that rejects just where the null is outside these limits."""
        with np.errstate(all="ignore"):
            null_index = self.link(null + np.zeros_like(self.index))
            t = np.where(np.isinf(self.index), np.nan, studentize(self.index - null_index, self.se))
            for points in self.saturated:
                t = points.limited(t, null_index, self.distribution)
        # The fallback has the sign of the response, which a decreasing link reverses.
        return np.where(
            np.isfinite(null_index) & np.isfinite(t), np.copysign(t, fallback), fallback
        )

    def least_se(self) -> Floats | float:
        """At saturated points, the error that puts the exact 95% bound 1.96 errors away."""
        if not self.saturated:
            return 0.0
        if np.isinf(self.link.mean_range).all():
            return np.where(np.isinf(self.index), np.inf, 0.0)
        reaches = []
        for points in self.saturated:
            limit = np.where(points.signs > 0, *self.link.mean_range[::-1])
            reach = np.abs(response(self.link, points.bound(0.025)) - limit)
            reaches.append(np.where(points.signs == 0, 0.0, reach))
        return np.max(reaches, axis=0) / 1.959964
