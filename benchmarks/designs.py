"""Simulated data with the faults of real data, and a true curve that is known.

Each design takes a generator and returns a `Draw`. Its control w is centred in the sample, so the
true curve is that at the control's mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

import binsmodels as bm


@dataclass
class Draw:
    """One sample, the true curve, and the options of the model that suits it."""

    data: pd.DataFrame
    truth: Callable
    options: dict = field(default_factory=dict)
    terms: str = "bins(x) + w"

    def fit(self, inference="calibrated", **options):
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}}
        model = bm.BinsModel.from_formula(f"y ~ {self.terms}", self.data, **self.options | options)
        return model.fit(inference=inference, **clustered if "cluster" in self.data else {})


def wave(x):
    return x + 0.5 * np.sin(2 * np.pi * x)


def with_control(rng, x, y, truth, effect=0.5, options=None, **columns):
    w = rng.standard_normal(len(x))
    w -= np.average(w, weights=columns.get("weight"))
    data = pd.DataFrame({"y": y + effect * w, "x": x, "w": w, **columns})
    weighted = {"weights": "weight"} if "weight" in columns else {}
    return Draw(data, truth, weighted | (options or {}))


REGRESSORS = {
    "uniform": lambda rng, n: rng.random(n),
    "normal": lambda rng, n: rng.standard_normal(n),
    "lognormal": lambda rng, n: np.exp(rng.standard_normal(n)),
    "geometric": lambda rng, n: rng.geometric(0.3, n).astype(float),
    "40% zeros": lambda rng, n: rng.random(n) * (rng.random(n) > 0.4),
    "top-coded": lambda rng, n: np.minimum(rng.random(n), 0.9),
    "bunched": lambda rng, n: np.where(rng.random(n) < 0.15, 0.5, rng.random(n)),
}
ERRORS = {
    "normal": lambda rng, x: rng.standard_normal(len(x)),
    "rising": lambda rng, x: (0.3 + 2 * x) * rng.standard_normal(len(x)),
    "stepped": lambda rng, x: np.where(x < 0.5, 0.2, 2) * rng.standard_normal(len(x)),
    "rising with a count": lambda rng, x: 0.3 * x * rng.standard_normal(len(x)),
    "exponential": lambda rng, x: rng.standard_exponential(len(x)) - 1,
    "lognormal": lambda rng, x: np.exp(rng.standard_normal(len(x))) - np.sqrt(np.e),
}
CURVES = {
    "wave": wave,
    "log": np.log1p,
    "sine": lambda x: np.sin(1.5 * x),
    "line": lambda x: x / 10,
    "flat": lambda x: 0.0 * x,
    "jump at 0": lambda x: np.where(x > 0, 1 + x, 0),
    "jump at the top": lambda x: wave(x) + (x >= 0.9),
    "jump at the bunch": lambda x: wave(x) + np.sign(x - 0.5) / 2,
}


@dataclass(frozen=True)
class Independent:
    """A curve plus independent errors."""

    nrows: int = 2_000
    x: str = "uniform"
    errors: str = "normal"
    curve: str = "wave"

    def __call__(self, rng):
        x, truth = REGRESSORS[self.x](rng, self.nrows), CURVES[self.curve]
        return with_control(rng, x, truth(x) + ERRORS[self.errors](rng, x), truth)


@dataclass(frozen=True)
class Weighted:
    """Lognormal weights, with a variance that is constant or falls as that of a mean does."""

    are_precisions: bool = False
    curve: str = "wave"

    def __call__(self, rng):
        x, weight = rng.random(3_000), np.exp(1.5 * rng.standard_normal(3_000))
        noise = rng.standard_normal(3_000) / (np.sqrt(weight) if self.are_precisions else 1)
        truth = CURVES[self.curve]
        return with_control(rng, x, truth(x) + noise, truth, weight=weight)


@dataclass(frozen=True)
class Clustered:
    """Clusters that shift both x and y. Unequal ones have sizes in the ratio 1 : 1/2 : 1/3 ..."""

    nclusters: int = 50
    are_unequal: bool = True
    slope_deviation: float = 0.0
    curve: str = "wave"

    def __call__(self, rng):
        sizes = 1 / np.arange(1, self.nclusters + 1) ** self.are_unequal
        cluster = rng.choice(self.nclusters, 5_000, p=sizes / sizes.sum())
        place, level, tilt = rng.standard_normal((3, self.nclusters))[:, cluster]
        x, truth = special.ndtr(place / 2 + 0.87 * rng.standard_normal(5_000)), CURVES[self.curve]
        noise = level / 2 + self.slope_deviation * tilt * (x - 0.5) + rng.standard_normal(5_000)
        return with_control(rng, x, truth(x) + noise, truth, cluster=cluster)


@dataclass(frozen=True)
class SetPerCluster:
    """Fifty states with one tax rate each."""

    curve: str = "wave"

    def __call__(self, rng):
        cluster, truth = np.arange(2_000) // 40, CURVES[self.curve]
        x, level = rng.random(50)[cluster], rng.standard_normal(50)[cluster]
        y = truth(x) + level / 2 + rng.standard_normal(2_000)
        return with_control(rng, x, y, truth, cluster=cluster)


@dataclass(frozen=True)
class ScaledMean:
    """Outcomes whose mean is the exponential, or the logistic function, of a curve."""

    outcome: str
    family: str | None = None
    curve: str = "wave"
    terms: str = "bins(x) + w"

    def truth(self, x):
        index = CURVES[self.curve](x)
        return special.expit(index - 4.4) if self.outcome == "rare" else np.exp(index)

    def __call__(self, rng):
        n = 3_000 if self.outcome == "counts" else 5_000
        x = rng.random(n)
        mean = self.truth(x)
        if self.outcome == "rare":
            y = rng.random(n) < mean
        elif self.outcome == "counts":
            y = rng.poisson(mean * rng.gamma(0.4, 1 / 0.4, n))
        else:
            spends = rng.random(n) < 0.3
            y = mean * spends / 0.3 * np.exp(1.2 * rng.standard_normal(n) - 1.2**2 / 2)
        draw = with_control(rng, x, y, self.truth, effect=0, options={"family": self.family})
        return Draw(draw.data, self.truth, draw.options, self.terms)


@cache
def _savings_population():
    data = bm.datasets.load("savings")
    log_income, assets = np.log(data["inc"].to_numpy()), data["nettfa"].to_numpy()
    mean = np.polynomial.Polynomial.fit(log_income, assets, 3)
    residuals = assets - mean(log_income)
    log_spread = np.polynomial.Polynomial.fit(log_income, np.log(np.abs(residuals)), 1)
    shocks = residuals / np.exp(log_spread(log_income))
    return log_income, mean, log_spread, shocks - shocks.mean()


def savings(rng):
    """The incomes and the residuals of the README's data, resampled around a known mean."""
    log_income, mean, log_spread, shocks = _savings_population()
    n = len(shocks)
    t = rng.choice(log_income, n) + 0.04 * (rng.random(n) - 0.5)
    y = mean(t) + np.exp(log_spread(t)) * rng.choice(shocks, n)
    return with_control(rng, np.exp(t), y, lambda x: mean(np.log(x)))


DESIGNS = {
    "normal errors": Independent(),
    "heteroskedastic": Independent(errors="rising"),
    "200 rows": Independent(200),
    "a tenfold step in the noise": Independent(errors="stepped"),
    "lognormal x": Independent(x="lognormal", curve="log"),
    "normal x": Independent(5_000, x="normal", curve="sine"),
    "exponential errors": Independent(errors="exponential"),
    "lognormal errors": Independent(errors="lognormal"),
    "spending": ScaledMean("spending"),
    "savings": savings,
    "population weights": Weighted(),
    "precision weights": Weighted(are_precisions=True),
    "15 clusters": Clustered(15, are_unequal=False),
    "50 unequal clusters": Clustered(),
    "the same, random slopes": Clustered(slope_deviation=1.5),
    "x set per cluster": SetPerCluster(),
    "discrete x, rare values": Independent(x="geometric", curve="line"),
    "the same, noisier where rare": Independent(2_000, "geometric", "rising with a count", "line"),
    "jump at a mass of zeros": Independent(4_000, x="40% zeros", curve="jump at 0"),
    "jump at a top code": Independent(x="top-coded", curve="jump at the top"),
    "jump at a mass inside": Independent(x="bunched", curve="jump at the bunch"),
    "2% events, linear": ScaledMean("rare"),
    "2% events, logit": ScaledMean("rare", "binomial"),
    "the same, 20 bins given": ScaledMean("rare", "binomial", terms="bins(x, 20) + w"),
    "overdispersed counts": ScaledMean("counts", "poisson"),
}
