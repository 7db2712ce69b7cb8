"""Size and power of the 5% tests for many discontinuities: python benchmarks/panels.py

The designs are those of section 4 of Chen, Keilbar, Su and Wang, with the uniform kernel. Their
moving averages are taken to have coefficients (1 + lag)**-1.5.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal
from simulation import main

import binsmodels as bm

LAGS = np.arange(1.0, 51) ** -1.5
# The mean of the loadings, and the weight of the idiosyncratic part.
FACTORS = {2: (0, 1), 3: (0, 1), 4: (2, 1 / 8), 5: (2, 1 / 4), 6: (2, 1 / 4)}
# The terms in x to x**5 on the left and the right, as fitted to the data of Lee and of Ludwig and
# Miller by Calonico, Cattaneo and Titiunik.
CURVES = {
    "Lee": ((1.27, 7.18, 20.21, 21.54, 7.33), (0.84, -3.0, 7.99, -9.01, 3.56)),
    "Ludwig-Miller": ((2.3, 3.28, 1.45, 0.23, 0.03), (18.49, -54.81, 74.3, -45.02, 9.83)),
}


@dataclass(frozen=True)
class Design:
    process: int
    ngroups: int
    periods: int
    with_power: bool = False

    def with_factor(self, rng):
        shocks = rng.standard_normal((self.ngroups + 1, self.periods + len(LAGS) - 1))
        factor, *own = signal.fftconvolve(shocks, LAGS[None], mode="valid", axes=1)
        mean, weight = FACTORS[self.process]
        return rng.normal(mean, size=(self.ngroups, 1)) * factor + weight * np.array(own)

    def draw(self, rng):
        shape = (self.ngroups, self.periods)
        if self.process == 1:
            x, noise = rng.uniform(-1, 1, shape), rng.standard_normal(shape)
        else:
            x, noise = self.with_factor(rng) / 4, self.with_factor(rng)
        if self.process == 6:
            noise += rng.normal(0, 0.5, self.periods)
        hidden = rng.uniform(-1, 1, shape) * x
        scale = 1 if self.process == 2 else 1 + (3 / 8 - np.abs(x) / 4) * 1.5 ** (2 * hidden)
        y = np.cos(x) + np.sin(hidden) + scale * noise
        group, time = np.indices(shape).reshape(2, -1)
        return pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "group": group, "time": time})

    def __call__(self, rng):
        data = self.draw(rng)
        effects = (
            self.periods**-0.4 * np.sqrt(np.log(self.ngroups)) * rng.uniform(2, 10, self.ngroups)
        )
        effects[2 if self.ngroups == 10 else 10 :] = 0
        shifted = data.assign(y=data["y"] + effects[data["group"]] * (data["x"] >= 0))
        null = fit(data)
        row = {
            "size, effects": null.test_effects().reject,
            "size, homogeneity": null.test_homogeneity().reject,
            "size, about the median": null.test_homogeneity("median").reject,
            "size, closest": null.test_homogeneity("closest").reject,
        }
        if self.with_power:
            alternative, paper = fit(shifted), fit(shifted, cov_type="pooled")
            row["power, effects"] = alternative.test_effects().reject
            row["power, homogeneity"] = alternative.test_homogeneity().reject
            row["power, closest"] = alternative.test_homogeneity("closest").reject
            row["power, pooled"] = paper.test_effects().reject
            row["size, pooled"] = fit(data, cov_type="pooled").test_effects().reject
            untimed = fit(data, time=None)
            row["size, without time"] = untimed.test_homogeneity().reject
            row["warns without time"] = any("coincide" in note for note in untimed.notes)
        return row


@dataclass(frozen=True)
class Cutoffs:
    """Groups of 200 to 1,400 rows with cutoffs of their own and one effect, on a bent curve."""

    curve: str
    ngroups: int
    is_whole: bool

    def draw(self, rng):
        group = np.arange(self.ngroups).repeat(rng.integers(200, 1_400, self.ngroups))
        score = 100 * (2 * rng.beta(2, 4, len(group)) - 1)
        score = np.floor(score) if self.is_whole else score
        left, right = (np.polyval([*own[::-1], 0], score / 100) for own in CURVES[self.curve])
        y = np.where(score < 0, left, right) + rng.normal(0, 0.1295, len(group))
        return pd.DataFrame({"x": score + 10 * group, "c": 10 * group, "y": y, "group": group})

    def __call__(self, rng):
        panel = bm.rdd("y ~ rd(x, cutoff=c)", self.draw(rng), by="group").fit()
        return {
            "effects": panel.test_effects().reject,
            "robust effects": panel.test_effects(robust=True).reject,
            "robust homogeneity": panel.test_homogeneity(robust=True).reject,
            "robust weighted mean": panel.weighted_mean(robust=True).pvalue < 0.05,
            "robust pooled": panel.pooled().robust.pvalue < 0.05,
        }


def fit(data, time="time", **options):
    return bm.rdd("y ~ rd(x)", data, by="group", time=time, kernel="uniform").fit(**options)


DESIGNS = {
    f"size, DGP{process}, N = {ngroups}, T = {periods}": Design(process, ngroups, periods)
    for process in range(1, 7)
    for ngroups in (10, 100)
    for periods in (200, 800)
} | {
    f"power, DGP{process}, N = {ngroups}": Design(process, ngroups, 200, with_power=True)
    for process, ngroups in ((1, 10), (1, 100), (4, 100))
}
DESIGNS |= {
    f"cutoffs, {curve}, N = {ngroups}, {'whole numbers' if is_whole else 'continuous'}": Cutoffs(
        curve, ngroups, is_whole
    )
    for curve in CURVES
    for ngroups in (5, 40)
    for is_whole in (False, True)
}

if __name__ == "__main__":
    main(DESIGNS)
