"""Tidy designs for a mean, with normal errors. The truth is at the sample's mean of the control."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from designs import Draw

CONTROL_SLOPE = 0.5


def curve(x):
    return np.sin(6 * x) + 2 * x**2


@dataclass(frozen=True)
class Design:
    nrows: int = 2_000
    x: str = "uniform"
    heteroskedastic: bool = False
    control_mean: float = 0.0
    correlated: bool = False
    clusters: int = 0
    weighted: bool = False
    firms: int = 0

    def draw(self, rng):
        n = self.nrows
        x = rng.beta(2, 4, n) if self.x == "skewed" else rng.random(n)
        if self.x == "discrete":
            x = np.floor(15 * x) / 14
        w = self.control_mean + rng.standard_normal(n) + 2 * x * self.correlated
        noise = rng.standard_normal(n) * (0.5 + 2 * x if self.heteroskedastic else 1)
        cluster = rng.integers(max(self.clusters, 1), size=n)
        if self.clusters:
            level, tilt = 0.5 * rng.standard_normal((2, self.clusters))
            noise += level[cluster] + tilt[cluster] * (x - 0.5)
        weight = rng.uniform(0.25, 3, n) if self.weighted else np.ones(n)
        y = curve(x) + CONTROL_SLOPE * w + noise
        data = pd.DataFrame({"y": y, "x": x, "w": w, "cluster": cluster, "weight": weight})
        if self.firms:
            # Firms sort on x, and their effects average zero over the rows.
            data["firm"] = pd.qcut(x + rng.standard_normal(n), self.firms, labels=False)
            effect = (np.linspace(-2, 2, self.firms) + rng.standard_normal(self.firms))[
                data["firm"]
            ]
            data["y"] += effect - effect.mean()
        return data

    def __call__(self, rng):
        data = self.draw(rng)
        level = CONTROL_SLOPE * np.average(data["w"], weights=data["weight"])
        return Draw(
            data if self.clusters else data.drop(columns="cluster"),
            lambda x: curve(x) + level,
            {"weights": "weight"} if self.weighted else {},
            "bins(x) + w" + " + absorb(firm)" * bool(self.firms),
        )


DESIGNS = {
    "uniform x": Design(),
    "uniform x, n = 20,000": Design(20_000),
    "skewed x": Design(x="skewed"),
    "skewed x, n = 20,000": Design(20_000, x="skewed"),
    "noise that rises fivefold": Design(heteroskedastic=True),
    "control near 2000": Design(control_mean=2000),
    "control correlated with x": Design(correlated=True),
    "20 clusters": Design(clusters=20),
    "50 clusters": Design(clusters=50),
    "200 clusters": Design(clusters=200),
    "mild weights": Design(weighted=True),
    "200 absorbed levels": Design(firms=200),
    "15 values of x": Design(x="discrete"),
}
