"""Coverage of other 95% bands on four kinds of data: python benchmarks/coverage_estimands.py

The data are those of the designs "normal errors", "lognormal errors", "lognormal x" and "50 unequal
clusters". A logit's skewed outcome is one with a tenth of events.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from designs import DESIGNS
from scipy import special, stats
from simulation import DRAWS, covers, main

KINDS = {
    "tidy": ("normal errors", stats.norm()),
    "skewed y": ("lognormal errors", stats.lognorm(1, loc=-np.sqrt(np.e))),
    "long-tailed x": ("lognormal x", stats.norm()),
    "unequal clusters": ("50 unequal clusters", stats.norm(scale=np.sqrt(1.25))),
}


def derivative(function):
    return lambda x: (function(x + 1e-6) - function(x - 1e-6)) / 2e-6


def band_covers(source, truth, **arguments):
    band = source.conf_band(draws=DRAWS, **arguments).frame
    return covers(band, truth(band["x"]))


def slope(draw, kind, rng):
    return band_covers(draw.fit(), derivative(draw.truth), deriv=1)


def marginal_effect(draw, kind, rng):
    """The event is that y, less its control's effect, exceeds a threshold."""
    errors, threshold = KINDS[kind][1], 2.5 if kind == "skewed y" else 0.6
    data = draw.data.assign(y=draw.data["y"] - draw.data["w"] / 2 > threshold)
    result = replace(draw, data=data).fit(family="binomial")
    return band_covers(result, derivative(lambda x: errors.sf(threshold - draw.truth(x))), deriv=1)


@dataclass(frozen=True)
class Quantile:
    level: float

    def __call__(self, draw, kind, rng):
        shift = KINDS[kind][1].ppf(self.level)
        return band_covers(draw.fit(quantile=self.level), lambda x: draw.truth(x) + shift)


@cache
def huber_location(kind):
    """What Huber's loss estimates for these errors, with the scale fitted as we fit it."""
    errors, location = KINDS[kind][1].ppf((np.arange(100_000) + 0.5) / 100_000), 0.0
    for _ in range(100):
        cutoff = 1.345 * np.median(np.abs(errors - location)) / special.ndtri(0.75)
        location += (errors - location).clip(-cutoff, cutoff).mean()
    return location


def huber(draw, kind, rng):
    return band_covers(draw.fit(loss="huber"), lambda x: draw.truth(x) + huber_location(kind))


def group_difference(draw, kind, rng):
    """Half of the rows, in every cluster, gain a smooth bump."""

    def gain(x):
        return 0.5 * np.exp(-2 * x)

    data = draw.data.assign(treated=rng.random(len(draw.data)) < 0.5)
    data["y"] += data["treated"] * gain(data["x"])
    return band_covers(replace(draw, data=data).fit(by="treated").compare(True, False), gain)


def heat_map(draw, kind, rng):
    data = draw.data.assign(z=rng.random(len(draw.data)))
    data["y"] += data["z"] ** 2
    band = replace(draw, data=data, terms="bins(x):bins(z) + w").fit().conf_band(draws=DRAWS).frame
    return covers(band, draw.truth(band["x1"]) + band["x2"] ** 2)


ESTIMANDS = {
    "slope": slope,
    "marginal effect": marginal_effect,
    **{f"quantile {level}": Quantile(level) for level in (0.1, 0.5, 0.9)},
    "Huber": huber,
    "group difference": group_difference,
    "heat map": heat_map,
}


@dataclass(frozen=True)
class Experiment:
    estimand: str
    kind: str

    def __call__(self, rng):
        draw = DESIGNS[KINDS[self.kind][0]](rng)
        return {"coverage": ESTIMANDS[self.estimand](draw, self.kind, rng)}


if __name__ == "__main__":
    main({f"{name}, {kind}": Experiment(name, kind) for name in ESTIMANDS for kind in KINDS})
