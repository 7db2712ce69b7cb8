"""Coverage and length of honest intervals for a jump: python benchmarks/honest.py

"Parabolas" bend in opposite ways on the two sides, which is the worst case for their M. "Lee" is
the curve that Imbens and Kalyanaraman fitted to Lee's elections. A real population has no jump at
the median of x, where the cutoff is put. Lengths are medians, over that of the robust interval.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval
from populations import POPULATIONS
from simulation import main, percent
from snooping_bands import CURVES

import binsmodels as bm

NROWS = 1_000
SHAPES = {"parabolas": ((0, 0, 1), (0, 0, -1)), "Lee": CURVES[1]}
REAL = (
    "vote on last vote",
    "mathematics on reading",
    "visits on age",
    "wealth on income",
    "wind on pressure",
    "diamond price on carats",
)


def intervals(result, truth, M=None):
    """Whether each interval holds the truth, and its length."""
    limits = {"robust": result.robust.conf_int(), "rule of thumb": result.honest().conf_int()}
    if M is not None:
        limits["true M"] = result.honest(M).conf_int()
        limits["true M, shortest"] = result.honest(M, bandwidth="shortest").conf_int()
    row = {name: lower <= truth <= upper for name, (lower, upper) in limits.items()}
    return row | {f"length of {name}": np.ptp(own) for name, own in limits.items()}


@dataclass(frozen=True)
class Design:
    shape: str
    steps: int = 0
    """The number of whole values of the score on each side. With 0 it is continuous."""
    is_fuzzy: bool = False
    is_clustered: bool = False

    def __call__(self, rng):
        x, (left, right) = rng.uniform(-1, 1, NROWS), SHAPES[self.shape]
        unit = self.steps or 1
        score = np.floor(x * unit) if self.steps else x
        x, errors, cluster = score / unit, rng.normal(size=NROWS), rng.integers(50, size=NROWS)
        if self.is_clustered:
            errors = (errors + rng.normal(size=(50, 2))[cluster, 1 * (x >= 0)]) / np.sqrt(2)
        y = np.where(x < 0, polyval(x, left), polyval(x, right)) + 0.1295 * errors
        grid, truth = np.linspace(0, 1, 1_001), right[0] - left[0]
        bends = polyval(-grid, polyder(left, 2)), polyval(grid, polyder(right, 2))
        data, M = pd.DataFrame({"x": score, "y": y, "c": cluster}), np.abs(bends).max() / unit**2
        if self.is_fuzzy:
            # The take-up rises from 16% to 84%, and is higher in rows with high errors.
            data["took"] = 1.0 * (0.6 * errors + rng.normal(0, 0.8, NROWS) > np.where(x < 0, 1, -1))
            data["y"] += 0.2 * data["took"] - truth * (x >= 0)
            M, truth = (M, 0), 0.2
        model = bm.rdd("y ~ rd(x)", data, treatment="took" if self.is_fuzzy else None)
        return intervals(model.fit(cluster="c" if self.is_clustered else None), truth, M)


@dataclass(frozen=True)
class Real:
    name: str

    def __call__(self, rng):
        population = POPULATIONS[self.name]
        data, cutoff = population.sample(NROWS, rng)[0], np.median(population.rows()[0])
        return intervals(bm.rdd("y ~ rd(x)", data.assign(x=data["x"] - cutoff)).fit(), 0)


def summarise(results):
    lengths = results.filter(like="length").median() / results["length of robust"].median()
    honest = [name for name in results.select_dtypes(bool) if name != "robust"]
    cells = {
        name: f"{percent(results[name])}, {lengths[f'length of {name}']:.2f}" for name in honest
    }
    return {"robust": percent(results["robust"]), **cells}


SCORES = {"continuous": 0, "20 values a side": 20, "6 values a side": 6}
EXPERIMENTS = {
    **{
        f"{shape}, {score}": Design(shape, steps)
        for shape in SHAPES
        for score, steps in SCORES.items()
    },
    **{
        f"parabolas, fuzzy, {score}": Design("parabolas", steps, is_fuzzy=True)
        for score, steps in SCORES.items()
    },
    "parabolas, 50 clusters, continuous": Design("parabolas", is_clustered=True),
    **{name: Real(name) for name in REAL},
}

if __name__ == "__main__":
    main(EXPERIMENTS, summarise)
