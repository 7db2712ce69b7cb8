"""Coverage of the 95% intervals of one discontinuity: python benchmarks/discontinuities.py

The mean is that of model 1 of Calonico, Cattaneo and Titiunik, *Robust Nonparametric Confidence
Intervals for Regression-Discontinuity Designs*, which was fitted to Lee's elections.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy import special
from simulation import main

import binsmodels as bm

ROWS, EFFECT, NOISE = 1_000, 0.04, 0.1295
LEFT, RIGHT = (0.48, 1.27, 7.18, 20.21, 21.54, 7.33), (0.48, 0.84, -3.0, 7.99, -9.01, 3.56)
# A whole-number score runs from minus this to this.
STEPS = 50


def holds(contrast, truth=EFFECT):
    lower, upper = contrast.conf_int()
    return bool(lower <= truth <= upper)


@dataclass(frozen=True)
class Design:
    is_whole: bool

    def draw(self, rng):
        """The score, and the mean outcome without treatment."""
        x = 2 * rng.beta(2, 4, ROWS) - 1
        x = np.floor(STEPS * x) if self.is_whole else x
        u = x / STEPS if self.is_whole else x
        return x, np.where(x < 0, polyval(u, LEFT), polyval(u, RIGHT))


class Rules(Design):
    def __call__(self, rng):
        x, mean = self.draw(rng)
        data = pd.DataFrame({"x": x, "y": rng.normal(mean + EFFECT * (x >= 0), NOISE)})
        model = bm.rdd("y ~ rd(x)", data)
        rules = ("mserd", "msetwo", "msecomb2", "cerrd", "certwo", "cercomb2")
        return {rule: holds(model.fit(bandwidth=rule).robust) for rule in rules}


class Clusters(Design):
    """Twenty clusters of unequal size on each side, each with a shock as large as the noise."""

    def __call__(self, rng):
        x, mean = self.draw(rng)
        sizes = np.geomspace(1, 20, 20)
        cluster = rng.choice(20, ROWS, p=sizes / sizes.sum()) + 20 * (x >= 0)
        mean += EFFECT * (x >= 0) + rng.normal(0, NOISE, 40)[cluster]
        model = bm.rdd("y ~ rd(x)", pd.DataFrame({"x": x, "y": rng.normal(mean, NOISE)}))
        return {
            kind: holds(model.fit(cov_type=kind, cluster=cluster).robust)
            for kind in ("cluster", "CR2", "CR3")
        }


@dataclass(frozen=True)
class Fuzzy(Design):
    """The outcome's noise has a correlation of 0.99 with the taste for the treatment."""

    first_stage: float
    is_dose: bool = False

    def __call__(self, rng):
        x, mean = self.draw(rng)
        taste, other = rng.standard_normal((2, ROWS))
        push = self.first_stage * ((x >= 0) - 0.5)
        took = push + taste / 2 if self.is_dose else 1.0 * (special.ndtr(taste) > 0.5 - push)
        y = mean + EFFECT * took + NOISE * (0.99 * taste + np.sqrt(1 - 0.99**2) * other)
        data = pd.DataFrame({"x": x, "y": y, "took": took})
        res = bm.rdd("y ~ rd(x)", data, treatment="took").fit()
        narrower = res.model.fit(bandwidth="cerrd")
        found = res.anderson_rubin()
        return {
            "robust": holds(res.robust),
            "robust first stage": holds(res.robust_first_stage, self.first_stage),
            "robust reduced form": holds(res.robust_reduced_form, EFFECT * self.first_stage),
            "Anderson-Rubin": EFFECT in found,
            "Anderson-Rubin, cerrd": EFFECT in narrower.anderson_rubin(),
            "unbounded": found.shape != "interval",
        }


DESIGNS = {
    f"{name}, {score}": design(score == "whole numbers", *arguments)
    for name, design, *arguments in (
        ("rules", Rules),
        ("clusters", Clusters),
        ("fuzzy, strong", Fuzzy, 0.8),
        ("fuzzy, weak", Fuzzy, 0.05),
        ("fuzzy, weak dose", Fuzzy, 0.05, True),
    )
    for score in ("continuous", "whole numbers")
}

if __name__ == "__main__":
    main(DESIGNS)
