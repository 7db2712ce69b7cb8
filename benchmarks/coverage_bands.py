"""Coverage and width of the default 95% band for a mean: python benchmarks/coverage_bands.py

Width is the median over samples of a band's median width along x. It is given relative to that of
the asymptotic band, and to that band stretched by the one factor (1 or more) that makes it cover
95%. To save time, the asymptotic band is made for two samples in five. Pointwise coverage is the
least among the first dot, the last, and the three at the quartiles. A run of all designs also
draws the manual's figure.
"""

from dataclasses import dataclass

import numpy as np
from designs import DESIGNS
from figures import draw_coverage
from real_designs import REAL_DESIGNS
from simulation import DRAWS, covers, main, percent
from tidy_designs import DESIGNS as TIDY_DESIGNS

ASYMPTOTIC_SHARE = 0.4
PLACES = (0, 0.25, 0.5, 0.75, 1)


def stretch_needed(band, truth):
    """The factor by which a band would have to be wider, on each side of its centre, to cover."""
    distance = truth - band["center"]
    reach = np.where(distance > 0, band["upper"], band["lower"]) - band["center"]
    return float((distance / reach).abs().max())


def width(band):
    return float((band["upper"] - band["lower"]).median())


def score_asymptotic(draw):
    band = draw.fit("asymptotic").conf_band(draws=DRAWS).frame
    return {"asymptotic width": width(band), "stretch": stretch_needed(band, draw.truth(band["x"]))}


@dataclass(frozen=True)
class Experiment:
    design: object

    def __call__(self, rng):
        draw = self.design(rng)
        result = draw.fit()
        band, dots = result.conf_band(draws=DRAWS).frame, result.dots()

        truth = draw.truth(dots["x"])
        is_inside = ((dots["lower"] <= truth) & (truth <= dots["upper"])).to_numpy()
        return {
            "bins": result.nbins,
            "covers": covers(band, draw.truth(band["x"])),
            "warns": any("cannot be trusted" in note for note in result.notes),
            "width": width(band),
            **(score_asymptotic(draw) if rng.random() < ASYMPTOTIC_SHARE else {}),
            **{place: is_inside[round(place * (len(dots) - 1))] for place in PLACES},
        }


def summarise(results):
    both = results.dropna()
    ratio = both["width"].median() / both["asymptotic width"].median()
    stretch = max(np.quantile(both["stretch"], 0.95, method="higher"), 1)
    return {
        "bins": f"{results['bins'].median():.0f}",
        "asymptotic": percent(both["stretch"] <= 1),
        "calibrated": percent(results["covers"]),
        "width": f"{ratio:.2f}",
        "to stretched": f"{ratio / stretch:.2f}",
        "pointwise": percent(results[min(PLACES, key=lambda place: results[place].mean())]),
        "warns": percent(results["warns"]),
        "misses unwarned": percent(~results["covers"] & ~results["warns"]),
    }


if __name__ == "__main__":
    designs = DESIGNS | TIDY_DESIGNS | REAL_DESIGNS
    table = main({name: Experiment(design) for name, design in designs.items()}, summarise)
    if len(table) == len(designs):
        draw_coverage(
            {"Simulated": table.loc[list(DESIGNS)], "Real": table.loc[list(REAL_DESIGNS)]}
        )
