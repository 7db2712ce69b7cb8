"""Size and power of the tests of form and shape: python benchmarks/size_and_power.py

Each replication has 3,000 rows and x in [0, 1]. It draws one outcome for every curve of `CASES`.
The settings carry about the same information as plain least squares with unit normal errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from simulation import DRAWS, main

import binsmodels as bm

ROWS = 3_000
SHAPES = ("increasing", "convex")

# For each name: the curve, and the nulls that are tested on it.
CASES: dict[str, tuple[Callable, tuple[str, ...]]] = {
    "flat": (lambda x: 0 * x, ("increasing", "constant")),
    "steep step": (lambda x: 3 * special.expit(60 * (x - 0.45)), ("increasing",)),
    "step beyond xlim": (lambda x: 1.0 * (x > 0.6), ("constant",)),
    "line": (lambda x: x, ("convex", "linear")),
    "kink": (lambda x: 8 * np.abs(x - 0.45), ("convex",)),
    "faint fall": (lambda x: -0.25 * x, ("increasing",)),
    "late fall": (lambda x: x - 4 * np.maximum(x - 0.85, 0), ("increasing",)),
    "dome": (lambda x: -1.2 * (x - 0.5) ** 2, ("convex",)),
    "faint rise": (lambda x: 0.22 * x, ("constant",)),
    "bowl": (lambda x: 0.9 * (x - 0.5) ** 2, ("linear",)),
    "narrow bump": (lambda x: 0.45 * np.exp(-(((x - 0.4) / 0.03) ** 2)), ("linear",)),
}


@dataclass(frozen=True)
class Setting:
    preset: str = "ols"
    values: int = 0
    has_control: bool = False
    clusters: int = 0
    norm: float | None = None

    def __call__(self, rng):
        x = rng.integers(self.values, size=ROWS) / (self.values - 1) if self.values else None
        data = pd.DataFrame({"x": rng.random(ROWS) if x is None else x})
        data["w"] = rng.normal(data["x"]) * self.has_control
        data["cluster"] = rng.integers(self.clusters or 1, size=ROWS)
        row = {}
        for name, (curve, nulls) in CASES.items():
            result = self.fit(data.assign(y=self.outcome(curve(data["x"]), data, rng)))
            for null in nulls:
                test = result.test_shape if null in SHAPES else result.test_spec
                options = {"norm": self.norm, "scale": "link", "draws": DRAWS}
                xlim = (0.1, 0.6) if "xlim" in name else None
                row[f"{name}: {null}"] = test(null, xlim=xlim, **options).reject
        return row

    def outcome(self, curve, data, rng):
        index = curve - curve.mean() + 0.3 * (data["w"] - data["w"].mean())
        if self.preset == "logit":
            return rng.random(ROWS) < special.expit(2 * index)
        errors = rng.standard_normal(ROWS)
        if self.clusters:
            shared = rng.standard_normal(self.clusters)[data["cluster"]]
            errors = np.sqrt(0.8) * errors + np.sqrt(0.2) * shared
        return index + errors * (np.sqrt(2 / np.pi) if self.preset == "quantreg" else 1)

    def fit(self, data):
        model = getattr(bm, self.preset)("y ~ bins(x)" + " + w" * self.has_control, data)
        if self.clusters:
            return model.fit(cov_type="cluster", cov_kwds={"groups": "cluster"})
        return model.fit()


SETTINGS = {
    "plain": Setting(),
    "supremum": Setting(norm=np.inf),
    "40 values": Setting(values=40),
    "a control": Setting(has_control=True),
    "50 clusters": Setting(has_control=True, clusters=50),
    "logit": Setting("logit", has_control=True),
    "median": Setting("quantreg", has_control=True),
}

if __name__ == "__main__":
    main(SETTINGS)
