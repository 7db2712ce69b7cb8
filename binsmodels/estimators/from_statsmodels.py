"""Our link or family for one of statsmodels', judged by what it computes.

Its class does not tell: a link can be given another distribution, and a family another variance.
"""

from typing import Any

import numpy as np

from binsmodels.families import FAMILIES, Family, NegativeBinomial, Tweedie
from binsmodels.links import LINKS, Borrowed, Link

_INDEXES = np.array([-4.1, -1.3, -0.2, 0.15, 0.7, 1.9, 3.3])
_MEANS = np.array([0.02, 0.3, 0.55, 0.9, 4.0, 70.0])


def is_from_statsmodels(value: Any) -> bool:
    return any(kind.__module__.startswith("statsmodels.") for kind in type(value).__mro__)


def link_like(link: Any) -> Link:
    """The link of ours that has the same inverse, or else a wrapper."""
    for own in LINKS.values():
        indexes = _INDEXES[own.index_range[0] < _INDEXES]
        with np.errstate(all="ignore"):
            if _is_close(link.inverse(indexes), own.inverse(indexes)):
                return own
    return Borrowed(link)


def family_like(family: Any) -> Family:
    """The family of ours that has the same variance function."""
    for own in _candidates(family):
        means = _MEANS[own.outcome_range[1] > _MEANS]
        if _is_close(family.variance(means), own.variance(means)):
            return own
    raise ValueError(
        f"The variance function of this {type(family).__name__} family is not supported. The "
        "supported ones are a power of the mean from 1 up, binomial, negative binomial or "
        "constant. Give it as a subclass of bm.families.Family."
    )


def _candidates(family: Any) -> list[Family]:
    at_one, at_two = np.broadcast_to(family.variance(np.array([1.0, 2.0])), 2).astype(float)
    power = float(f"{np.log2(at_two):.12g}") if at_two > 0 else 0.0
    powers: list[Family] = [Tweedie(power)] if power >= 1 else []
    counts: list[Family] = [NegativeBinomial(float(f"{at_one - 1:.12g}"))] if at_one > 1 else []
    # Poisson's variance is also a power, but then its dispersion is estimated.
    names = {kind.__name__ for kind in type(family).__mro__}
    is_power = not names & {"Poisson", "Binomial", "NegativeBinomial", "Gamma", "InverseGaussian"}
    return [*powers * is_power, *FAMILIES.values(), *counts, *powers]


def _is_close(theirs: Any, ours: np.ndarray) -> bool:
    return bool(np.allclose(theirs, ours, rtol=1e-9, atol=0))
