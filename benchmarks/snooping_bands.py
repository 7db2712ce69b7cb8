"""Coverage of bands over a tuning parameter: python benchmarks/snooping_bands.py

The discontinuities are those of section S5 of Armstrong and Kolesár: 500 rows, nearest-neighbour
errors, and ranges around the "ik" bandwidth. A band should cover the estimand at each bandwidth.
A sample whose smallest window cannot hold the polynomial has no band, and is not counted.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import stats
from simulation import DRAWS, covers, main, percent
from tidy_designs import Design as Means

import binsmodels as bm

CURVES = {
    1: ((0.48, 1.27, 7.18, 20.21, 21.54, 7.33), (0.52, 0.84, -3.00, 7.99, -9.01, 3.56)),
    2: ((0.42, 0.84, 0, 7.99, -9.01, 3.56), (0.52, 0.84, 0, 7.99, -9.01, 3.56)),
}
RANGES = {"h/4 to h/2": (0.25, 0.5), "h/2 to h": (0.5, 1), "h/2 to 2h": (0.5, 2)}
METHODS = {
    "HC0": {"cov_type": "HC0", "inference": "asymptotic"},
    "nn": {"inference": "asymptotic"},
    "default": {},
}
WIDTHS = np.geomspace(0.005, 5, 400)


@dataclass(frozen=True)
class Design:
    number: int
    degree: int
    kernel: str

    def __call__(self, rng):
        x, (left, right) = 2 * rng.beta(2, 4, 500) - 1, CURVES[self.number]
        y = rng.normal(np.where(x < 0, polyval(x, left), polyval(x, right)), 0.1295)
        model = bm.rdd("y ~ rd(x)", {"x": x, "y": y}, kernel=self.kernel, degree=self.degree)
        row = {}
        for method, options in METHODS.items():
            result = model.fit(bandwidth="ik", **options)
            for name, factors in RANGES.items():
                try:
                    band = result.sensitivity(bandwidths=result.bandwidth * np.array(factors)).frame
                except bm.DataError:  # The smallest window has too few rows, so there is no band.
                    row[f"{method}, {name}"] = np.nan
                else:
                    truth = np.interp(band["h"], WIDTHS, estimands(self))
                    row[f"{method}, {name}"] = float(covers(band, truth))
        return row


@cache
def estimands(design):
    """The jump between the population's local polynomials, at each of the widths."""

    def level(coefficients, sign, width):
        x = sign * min(width, 1) * (np.arange(2_000) + 0.5) / 2_000
        weight = stats.beta.pdf((x + 1) / 2, 2, 4) * (
            1 - np.abs(x) / width * (design.kernel == "triangular")
        )
        return np.polyfit(x, polyval(x, coefficients), design.degree, w=np.sqrt(weight))[-1]

    left, right = CURVES[design.number]
    return [level(right, 1, width) - level(left, -1, width) for width in WIDTHS]


def over_numbers_of_bins(rng):
    draw = Means()(rng)
    band = draw.fit().sensitivity(grid=5, draws=DRAWS).frame
    return {"over x and bins": covers(band, draw.truth(band["x"]))}


DESIGNS = {
    f"design {number}, degree {degree}, {kernel}": Design(number, degree, kernel)
    for number in CURVES
    for degree in (1, 2)
    for kernel in ("uniform", "triangular")
} | {"numbers of bins": over_numbers_of_bins}

if __name__ == "__main__":
    main(DESIGNS, lambda results: {name: percent(own) for name, own in results.items()})
