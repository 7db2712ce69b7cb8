"""Coverage of the 95% band on real populations: python benchmarks/coverage_populations.py

*On the bins* is the band under ``bias_correction=1``, and *width* is the default band's median
width over that one's. Slopes are judged on the central 95% of x. The default band does not depend
on the bins of the dots, so for given bins only its grid changes.
"""

from dataclasses import dataclass

import numpy as np
from populations import POPULATIONS
from simulation import DRAWS, covers, main, percent

import binsmodels as bm

SIZES = (500, 3_000, 20_000)
GIVEN_BINS = {"10 bins": "x, 10", "20 bins": "x, 20", "degree 1": "x, degree=1"}


@dataclass(frozen=True)
class Selected:
    population: str
    nrows: int

    def __call__(self, rng):
        data, truth = POPULATIONS[self.population].sample(self.nrows, rng)
        result = bm.ols("y ~ bins(x)", data).fit()
        band, on_bins = (result.conf_band(draws=DRAWS, bias_correction=k).frame for k in (None, 1))
        slope = result.conf_band(draws=DRAWS, deriv=1).frame
        slope = slope[slope["x"].between(*data["x"].quantile([0.025, 0.975]))]
        widths = [np.median(own["upper"] - own["lower"]) for own in (band, on_bins)]
        return {
            "on the bins": covers(on_bins, truth(on_bins["x"])),
            "level": covers(band, truth(band["x"])),
            "slope": covers(slope, truth.slope(slope["x"])),
            "width": widths[0] / widths[1],
        }


@dataclass(frozen=True)
class Given:
    population: str

    def __call__(self, rng):
        data, truth = POPULATIONS[self.population].sample(30_000, rng)
        found = {}
        for name, bins in ({"level": "x"} | GIVEN_BINS).items():
            band = bm.ols(f"y ~ bins({bins})", data).fit().conf_band(draws=DRAWS).frame
            found[name] = covers(band, truth(band["x"]))
        return found


def summarise(results):
    return {
        name: f"{column.median():.2f}" if name == "width" else percent(column)
        for name, column in results.items()
    }


if __name__ == "__main__":
    selected = {f"{name}, {n} rows": Selected(name, n) for n in SIZES for name in POPULATIONS}
    main(selected | {f"{name}, given bins": Given(name) for name in POPULATIONS}, summarise)
