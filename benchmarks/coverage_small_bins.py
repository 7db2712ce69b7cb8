"""Quantiles of a skewed x, and a control with no effect: python benchmarks/coverage_small_bins.py

For the quantiles, x is lognormal and the errors' spread is proportional to it. For the control, the
logs of x and of the control are correlated 0.9, in 20,000 rows, and the test is at 5%.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from simulation import DRAWS, covers, main

import binsmodels as bm


@dataclass(frozen=True)
class Quantile:
    level: float
    nrows: int
    skew: float
    """The standard deviation of the log of x."""

    def __call__(self, rng):
        x = rng.lognormal(0, self.skew, self.nrows)
        data = {"x": x, "y": x * (1 + rng.standard_normal(self.nrows) / 4)}
        result = bm.quantreg("y ~ bins(x)", data, quantile=self.level).fit()
        slope, band = 1 + special.ndtri(self.level) / 4, result.conf_band(draws=DRAWS).frame
        is_covered = covers(band, slope * band["x"])
        warns = any("cannot be trusted" in note for note in result.notes)
        low, high = result.fit_parametric().conf_int().loc["x"]
        return {
            "band": is_covered,
            "misses unwarned": not (is_covered or warns),
            "line's slope": low <= slope <= high,
        }


@dataclass(frozen=True)
class IdleControl:
    bins: str

    def __call__(self, rng):
        x, w = np.exp(rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 20_000).T)
        data = {"x": x, "w": w, "y": x + rng.standard_normal(len(x))}
        result = bm.ols(f"y ~ bins({self.bins}) + w", data).fit()
        return {
            "on the bins": result.pvalues["w"] < 0.05,
            "robust": result.robust.pvalues["w"] < 0.05,
        }


if __name__ == "__main__":
    quantiles = {
        f"quantile {level}, {nrows} rows, skew {skew}": Quantile(level, nrows, skew)
        for nrows in (200, 2_000)
        for skew in (0.5, 1)
        for level in (0.1, 0.5, 0.9)
    }
    main(quantiles | {f"idle control, bins({bins})": IdleControl(bins) for bins in ("x", "x, 20")})
