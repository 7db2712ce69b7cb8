"""Tests and bands for differences between curves: python benchmarks/comparisons.py

Each design has 5,000 rows. Under the alternative, the treated gain 0.6 exp(-30 (x - 0.4)^2).
Clusters span both groups and shift both the level and the slope.
"""

from dataclasses import dataclass

import numpy as np
from coverage_losses import FORMULA, draw
from scipy import stats
from simulation import covers, main

import binsmodels as bm

DRAWS = 2_000
PEAK = 0.4


@dataclass(frozen=True)
class Groups:
    gain: float = 0.0
    clusters: int = 0
    common_controls: bool = False

    def effect(self, x):
        return self.gain * np.exp(-30 * (x - PEAK) ** 2)

    def __call__(self, rng):
        data, index, _ = draw(rng)
        data["treated"] = rng.random(len(data)) < 0.5
        data["y"] = rng.normal(index + data["treated"] * self.effect(data["x"]))
        options = {}
        if self.clusters:
            data["cluster"] = cluster = rng.integers(self.clusters, size=len(data))
            level, tilt = 0.5 * rng.standard_normal((2, self.clusters))
            data["y"] += level[cluster] + tilt[cluster] * (data["x"] - 0.5)
            options = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}}
        model = (
            bm.ols("y ~ bins(x):treated + w", data)
            if self.common_controls
            else bm.ols(FORMULA, data, by="treated")
        )
        difference = model.fit(**options).compare(True, False, draws=DRAWS)
        band = difference.conf_band().frame
        row = {
            "band covers": covers(band, self.effect(band["x"])),
            "default": difference.test().reject,
            "sup": difference.test(norm=np.inf).reject,
            "L2": difference.test(norm=2).reject,
            "greater": difference.test("greater").reject,
            "Wald": difference.wald_test().pvalue <= 0.05,
        }
        if self.gain:
            nearest = band["x"][(band["x"] - PEAK).abs().idxmin()]
            row["location set covers"] = nearest in difference.largest_effect().locations
        return row


def interquartile_range(rng):
    data, index, _ = draw(rng)
    data["y"] = rng.normal(index, 1 + data["x"])
    fan = bm.quantreg(FORMULA, data, quantile=[0.25, 0.75]).fit()
    band = fan.compare(0.75, 0.25, draws=DRAWS).conf_band().frame
    return {"band covers": covers(band, 2 * stats.norm.ppf(0.75) * (1 + band["x"]))}


DESIGNS = {
    "equal groups": Groups(),
    "equal groups, common controls": Groups(common_controls=True),
    "equal groups, 50 clusters": Groups(clusters=50),
    "a gain": Groups(0.6),
    "a gain, 50 clusters": Groups(0.6, clusters=50),
    "interquartile range": interquartile_range,
}

if __name__ == "__main__":
    main(DESIGNS)
