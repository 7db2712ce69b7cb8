"""Coverage of the default 95% band of a heat map: python benchmarks/coverage_surfaces.py"""

from dataclasses import dataclass

import numpy as np
from coverage_losses import draw
from scipy import special
from simulation import covers, main
from tidy_designs import CONTROL_SLOPE

import binsmodels as bm


def surface(x, z):
    return np.sin(3 * x) + z**2 + x * z - 1


@dataclass(frozen=True)
class Design:
    preset: str = "ols"
    overlap: float = 0.0
    """The share of x in z. With some, corners of the map are empty."""

    def __call__(self, rng):
        data, _, level = draw(rng)
        data["z"] = self.overlap * data["x"] + (1 - self.overlap) * rng.random(len(data))
        index = surface(data["x"], data["z"]) + CONTROL_SLOPE * data["w"]
        data["y"] = (
            rng.random(len(data)) < special.expit(index)
            if self.preset == "logit"
            else rng.normal(index)
        )
        result = getattr(bm, self.preset)("y ~ bins(x):bins(z) + w", data).fit()
        band = result.conf_band(scale="link", draws=2_000).frame
        return {
            "cells": len(result.dots()),
            "coverage": covers(band, surface(band["x1"], band["x2"]) + level),
        }


DESIGNS = {
    "least squares": Design(),
    "correlated variables": Design(overlap=0.4),
    "logit": Design("logit"),
}

if __name__ == "__main__":
    main(DESIGNS)
