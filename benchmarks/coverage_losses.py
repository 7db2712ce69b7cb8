"""Coverage of the default 95% band for other estimands: python benchmarks/coverage_losses.py

Each design has 5,000 rows, a uniform x and one normal control.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats
from simulation import covers, main
from tidy_designs import CONTROL_SLOPE, curve

import binsmodels as bm

FORMULA = "y ~ bins(x) + w"


def slope(x):
    return 6 * np.cos(6 * x) + 4 * x


def draw(rng, nrows=5_000):
    """The regressors, the index, and what the control adds to the curve at its mean."""
    data = pd.DataFrame({"x": rng.random(nrows), "w": rng.standard_normal(nrows)})
    return data, curve(data["x"]) + CONTROL_SLOPE * data["w"], CONTROL_SLOPE * data["w"].mean()


def score(result, truth, **curve_arguments):
    band = result.conf_band(**curve_arguments).frame
    return {"bins": len(result.dots(**curve_arguments)), "coverage": covers(band, truth(band["x"]))}


def least_squares_slope(rng):
    data, index, _ = draw(rng)
    return score(bm.ols(FORMULA, data.assign(y=rng.normal(index))).fit(), slope, deriv=1)


def fit_logit(rng):
    data, index, level = draw(rng)
    data["y"] = rng.random(len(data)) < special.expit(index - 0.5)
    return bm.logit(FORMULA, data).fit(), lambda x: special.expit(curve(x) + level - 0.5)


def logit(rng):
    return score(*fit_logit(rng))


def marginal_effect(rng):
    result, mean = fit_logit(rng)
    return score(result, lambda x: mean(x) * (1 - mean(x)) * slope(x), deriv=1)


def poisson(rng):
    data, index, level = draw(rng)
    result = bm.poisson(FORMULA, data.assign(y=rng.poisson(np.exp(index)))).fit()
    return score(result, lambda x: np.exp(curve(x) + level))


@dataclass(frozen=True)
class Quantile:
    """Errors whose scale grows with x."""

    quantile: float
    errors: stats.rv_continuous = stats.norm

    def __call__(self, rng):
        data, index, level = draw(rng)
        data["y"] = index + (1 + data["x"]) * self.errors.rvs(size=len(data), random_state=rng)
        result, shift = (
            bm.quantreg(FORMULA, data).fit(q=self.quantile),
            self.errors.ppf(self.quantile),
        )
        return score(result, lambda x: curve(x) + level + (1 + x) * shift)


@dataclass(frozen=True)
class Robust:
    loss: str

    def __call__(self, rng):
        data, index, level = draw(rng)
        data["y"] = index + rng.standard_t(2, len(data))
        return score(bm.rlm(FORMULA, data, loss=self.loss).fit(), lambda x: curve(x) + level)


DESIGNS = {
    "slope": least_squares_slope,
    "logit": logit,
    "marginal effect": marginal_effect,
    "Poisson": poisson,
    **{f"quantile {q}": Quantile(q) for q in (0.1, 0.5, 0.9)},
    "quantile 0.9, exponential errors": Quantile(0.9, stats.expon),
    "median, Cauchy errors": Quantile(0.5, stats.cauchy),
    **{f"{loss}, t(2) errors": Robust(loss) for loss in ("huber", "bisquare", "trimmed")},
}

if __name__ == "__main__":
    main(DESIGNS)
