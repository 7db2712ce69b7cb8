"""Coverage of the default 95% band for a mean: python benchmarks/coverage_means.py

With PEER=1 in the environment, binsreg's default band is scored on the same data.
The truth is the curve at the sample's mean of the control.
"""

import contextlib
import io
import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
from simulation import covers, main

import binsmodels as bm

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
        model = bm.ols(
            "y ~ bins(x) + w" + " + absorb(firm)" * bool(self.firms),
            data,
            weights="weight" if self.weighted else None,
        )
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}}
        result = model.fit(**clustered if self.clusters else {})
        band = result.conf_band().frame
        wider = result.conf_band(bias_correction=2).frame
        truth = curve(band["x"]) + level
        row = {
            "bins": result.nbins,
            "coverage": covers(band, truth),
            "with bias_correction=2": covers(wider, truth),
        }
        if os.environ.get("PEER") and not self.firms:
            row |= self.score_binsreg(data, level, int(rng.integers(2**31)))
        return row

    def score_binsreg(self, data, level, seed):
        from binsreg import binsreg

        band = None
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(ValueError):
            band = (
                binsreg(
                    *(data[name].to_numpy() for name in ("y", "x", "w")),
                    cb=True,
                    cluster=data["cluster"].to_numpy() if self.clusters else None,
                    weights=data["weight"].to_numpy() if self.weighted else None,
                    simsseed=seed,
                    noplot=True,
                )
                .data_plot[0]
                .cb
            )
        if band is None:
            return {"binsreg gives a band": False, "binsreg covers": False}
        band = band.rename(columns={"cb_l": "lower", "cb_r": "upper"}).dropna(subset="lower")
        return {
            "binsreg gives a band": True,
            "binsreg covers": covers(band, curve(band["x"]) + level),
        }


DESIGNS = {
    "uniform x": Design(),
    "uniform x, n = 20,000": Design(20_000),
    "skewed x": Design(x="skewed"),
    "skewed x, n = 20,000": Design(20_000, x="skewed"),
    "heteroskedastic": Design(heteroskedastic=True),
    "control near 2000": Design(control_mean=2000),
    "control correlated with x": Design(correlated=True),
    "20 clusters": Design(clusters=20),
    "50 clusters": Design(clusters=50),
    "200 clusters": Design(clusters=200),
    "weights": Design(weighted=True),
    "200 absorbed levels": Design(firms=200),
    "discrete x": Design(x="discrete"),
}

if __name__ == "__main__":
    main(DESIGNS)
