"""Selected bins against the best fixed number: python benchmarks/selection.py

The error is the mean squared distance of the step function from the truth, over the sample's x.
"""

from dataclasses import dataclass

import numpy as np
from coverage_losses import draw
from scipy import special
from simulation import main
from tidy_designs import curve

import binsmodels as bm

FIXED = (6, 8, 10, 12, 14, 18, 22, 27, 33, 41)
OUTCOMES = {
    "normal": lambda rng, index: rng.normal(index),
    "binary": lambda rng, index: rng.random(len(index)) < special.expit(index),
    "Cauchy": lambda rng, index: index + rng.standard_cauchy(len(index)),
    "t(2)": lambda rng, index: index + rng.standard_t(2, len(index)),
}


@dataclass(frozen=True)
class Design:
    preset: str
    outcome: str

    def __call__(self, rng):
        data, index, level = draw(rng)
        data["y"] = OUTCOMES[self.outcome](rng, index)
        truth = curve(data["x"]) + level
        truth = special.expit(truth) if self.outcome == "binary" else truth
        row = {}
        for nbins in (None, *FIXED):
            result = getattr(bm, self.preset)(f"y ~ bins(x, {nbins}) + w", data).fit()
            fitted = result.predict(data.assign(w=data["w"].mean()))
            row[nbins or "selected"] = np.mean((fitted - truth) ** 2)
            row.setdefault("bins", result.nbins)
        return row


def summarise(results):
    errors = results[list(FIXED)].mean()
    return {
        "selected bins": f"{results['bins'].mean():.1f}",
        "best fixed": str(errors.idxmin()),
        "excess error": f"{100 * (results['selected'].mean() / errors.min() - 1):.1f}%",
    }


DESIGNS = {
    "mean": Design("ols", "normal"),
    "logit": Design("logit", "binary"),
    "median": Design("quantreg", "normal"),
    "median, Cauchy errors": Design("quantreg", "Cauchy"),
    "Huber, t(2) errors": Design("rlm", "t(2)"),
}

if __name__ == "__main__":
    main(DESIGNS, summarise)
