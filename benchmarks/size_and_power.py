"""Size and power of the tests on one curve: python benchmarks/size_and_power.py

Each design has 2,000 rows, a uniform x, one control and unit noise. The null curve is flat, which
is linear and at the edge of every shape. The alternative adds 0.25 sin(2 pi x).
"""

from dataclasses import dataclass

import numpy as np
from coverage_losses import FORMULA, draw
from scipy import special
from simulation import DRAWS, main
from tidy_designs import CONTROL_SLOPE

import binsmodels as bm


@dataclass(frozen=True)
class Design:
    amplitude: float = 0.0
    slope: float = 0.0
    preset: str = "ols"
    inference: str = "calibrated"

    def __call__(self, rng):
        data, _, _ = draw(rng, 2_000)
        index = self.slope * data["x"] + self.amplitude * np.sin(2 * np.pi * data["x"])
        index += CONTROL_SLOPE * data["w"]
        is_binary = self.preset == "logit"
        data["y"] = (
            rng.random(len(data)) < special.expit(2 * index) if is_binary else rng.normal(index)
        )
        result = getattr(bm, self.preset)(FORMULA, data).fit(inference=self.inference)
        return {
            "linear, sup": result.test_spec("linear", draws=DRAWS).reject,
            "linear, L2": result.test_spec("linear", norm=2, draws=DRAWS).reject,
            "increasing": result.test_shape("increasing", draws=DRAWS).reject,
            "convex": result.test_shape("convex", scale="link", draws=DRAWS).reject,
            "equal bins": bool(result.wald_test_terms().table["pvalue"].iloc[0] <= 0.05),
        }


DESIGNS = {
    "flat": Design(),
    "line of slope 1": Design(slope=1),
    "wave": Design(0.25),
    "wave, asymptotic": Design(0.25, inference="asymptotic"),
    "logit, flat": Design(preset="logit"),
    "logit, wave": Design(0.25, preset="logit"),
    "median, flat": Design(preset="quantreg"),
    "median, wave": Design(0.25, preset="quantreg"),
}

if __name__ == "__main__":
    main(DESIGNS)
