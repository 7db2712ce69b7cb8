"""Coverage of averages, changes and other estimands: python benchmarks/coverage_extensions.py

The kinds of data are those of coverage_estimands.py. A test's figure is how often it keeps a true
null. The last rows are time series and panels, in which x and the errors are autoregressive.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from coverage_estimands import KINDS, band_covers, derivative
from designs import DESIGNS, wave
from scipy import signal, special
from simulation import DRAWS, covers, main

import binsmodels as bm


def with_outcome(draw, y, **columns):
    return replace(draw, data=draw.data.assign(y=y, **columns))


def noise(draw):
    return draw.data["y"] - draw.data["w"] / 2 - draw.truth(draw.data["x"])


def average_response(draw, kind, rng):
    """A logit with a strong control. Its skewed outcome has a tenth of events."""
    shift, data = -3.2 * (kind == "skewed y"), draw.data
    # The noise's ranks keep the correlation within clusters.
    shocks = special.logit(KINDS[kind][1].cdf(noise(draw)).clip(1e-12, 1 - 1e-12))
    result = with_outcome(draw, draw.truth(data["x"]) + data["w"] + shift > shocks).fit(
        family="binomial"
    )

    def truth(x):
        return special.expit(
            np.add.outer(draw.truth(x.to_numpy()), data["w"].to_numpy()) + shift
        ).mean(axis=1)

    return band_covers(result, truth, at="average")


def population_mean(draw, kind, rng):
    """The control has five times the noise's deviation, and a part that is set per cluster."""
    w = rng.standard_normal(len(draw.data))
    if "cluster" in draw.data:
        w += rng.standard_normal(50)[draw.data["cluster"]] / 2
    result = with_outcome(draw, draw.truth(draw.data["x"]) + 5 * w + noise(draw), w=w).fit()
    return band_covers(result, draw.truth, at="population")


def change_from_a_reference(draw, kind, rng):
    return band_covers(draw.fit(), lambda x: draw.truth(x) - draw.truth(0.5), reference=0.5)


def average_slope(draw, kind, rng):
    lower, upper = draw.fit().get_margeff().conf_int()[0]
    return bool(lower <= derivative(draw.truth)(draw.data["x"]).mean() <= upper)


def increasing_band(draw, kind, rng):
    """The curve is flat where the wave is falling fastest."""
    rise = np.pi - 1
    result = with_outcome(draw, draw.data["y"] + rise * draw.data["x"]).fit()
    band = result.shape_constrained("increasing", draws=DRAWS).frame
    return covers(band, draw.truth(band["x"]) + rise * band["x"])


def median_through_a_link(draw, kind, rng):
    result = with_outcome(draw, np.exp(draw.data["y"])).fit(quantile=0.5, link="log")
    return band_covers(result, lambda x: np.exp(draw.truth(x)))


def below_the_fitted_line(draw, kind, rng):
    result = with_outcome(draw, draw.data["x"] + noise(draw)).fit()
    return result.test_shape("below", bound="linear", draws=DRAWS).pvalue > 0.05


def largest_effect_in_size(draw, kind, rng):
    treated = rng.random(len(draw.data)) < 0.5
    y = draw.data["y"] - treated * 0.3 * np.cos(draw.data["x"])
    comparison = with_outcome(draw, y, treated=treated).fit(by="treated").compare(True, False)
    effect = comparison.largest_effect(absolute=True, draws=DRAWS)
    return effect.lower <= 0.3 <= effect.upper


def prediction_with_absorbed_effects(draw, kind, rng):
    """Twenty levels have no effect, and cut across any clusters."""
    draw = with_outcome(draw, draw.data["y"], level=rng.integers(20, size=len(draw.data)))
    result = replace(draw, terms="bins(x, 6, degree=3) + w + absorb(level)").fit()
    row = draw.data.iloc[:1]
    lower, upper = np.asarray(result.get_prediction(row).conf_int())[0]
    return bool(lower <= (draw.truth(row["x"]) + row["w"] / 2).item() <= upper)


@dataclass(frozen=True)
class OnKind:
    covered: object
    kind: str

    def __call__(self, rng):
        return {"coverage": bool(self.covered(DESIGNS[KINDS[self.kind][0]](rng), self.kind, rng))}


def autoregression(rng, persistence, shape):
    """Stationary series of variance 1, one in each row."""
    shocks = rng.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - persistence**2)
    return signal.lfilter([1], [1, -persistence], shocks)


@dataclass(frozen=True)
class Serial:
    """One series, or a panel in which a third of each variance is common to a period."""

    nperiods: int
    persistence: float
    nunits: int = 1
    is_trend: bool = False

    def series(self, rng):
        own = autoregression(rng, self.persistence, (self.nunits, self.nperiods))
        common = autoregression(rng, self.persistence, self.nperiods)
        return ((np.sqrt(2) * own + common) / np.sqrt(3)).ravel()

    def __call__(self, rng):
        x, time = special.ndtr(self.series(rng)), np.tile(np.arange(self.nperiods), self.nunits)
        x = time / self.nperiods if self.is_trend else x
        data = pd.DataFrame({"x": x, "y": wave(x) + self.series(rng), "time": time})
        cov_type = "HAC" if self.nunits == 1 else "hac-groupsum"
        result = bm.ols("y ~ bins(x)", data).fit(cov_type=cov_type, cov_kwds={"time": "time"})
        is_covered = band_covers(result, wave)
        warns = any("cannot be trusted" in note for note in result.notes)
        return {
            "coverage": is_covered,
            "warns": warns,
            "misses unwarned": not (is_covered or warns),
        }


ON_EVERY_KIND = (average_response, population_mean, change_from_a_reference, average_slope)
ON_TWO_KINDS = (
    increasing_band,
    median_through_a_link,
    below_the_fitted_line,
    largest_effect_in_size,
    prediction_with_absorbed_effects,
)
EXPERIMENTS = {
    f"{covered.__name__.replace('_', ' ')}, {kind}": OnKind(covered, kind)
    for covered in ON_EVERY_KIND + ON_TWO_KINDS
    for kind in (KINDS if covered in ON_EVERY_KIND else ("tidy", "unequal clusters"))
} | {
    "HAC, 1,000 periods, independent": Serial(1_000, 0.0),
    "HAC, 1,000 periods, persistence 0.5": Serial(1_000, 0.5),
    "HAC, 1,000 periods, persistence 0.9": Serial(1_000, 0.9),
    "HAC, 200 periods, persistence 0.7": Serial(200, 0.7),
    "Driscoll-Kraay, 100 periods of 30 units, persistence 0.5": Serial(100, 0.5, 30),
    "Driscoll-Kraay, 25 periods of 100 units, persistence 0.5": Serial(25, 0.5, 100),
    "HAC trend, 150 periods, independent": Serial(150, 0.0, is_trend=True),
    "HAC trend, 150 periods, persistence 0.5": Serial(150, 0.5, is_trend=True),
    "HAC trend, 150 periods, persistence 0.8": Serial(150, 0.8, is_trend=True),
    "Driscoll-Kraay trend, 100 periods, persistence 0.7": Serial(100, 0.7, 30, is_trend=True),
}

if __name__ == "__main__":
    main(EXPERIMENTS)
