"""How often 5% tests reject a true null on hard data: python benchmarks/size_on_hard_data.py

The true curve is flat, so it is linear, at the edge of every shape, and the same in two groups to
which the rows are assigned at random. A real population lends its x and its errors.
"""

from dataclasses import dataclass, replace

from designs import DESIGNS, Draw
from populations import POPULATIONS
from simulation import DRAWS, main

KINDS = (
    "200 rows",
    "lognormal x",
    "lognormal errors",
    "a tenfold step in the noise",
    "population weights",
    "15 clusters",
    "50 unequal clusters",
    "the same, random slopes",
    "x set per cluster",
    "discrete x, rare values",
    "jump at a mass of zeros",
    "2% events, logit",
    "overdispersed counts",
)
NAMES = {
    "jump at a mass of zeros": "a mass of zeros",
    "the same, random slopes": "clusters with random slopes",
}
REAL_ROWS = 3_000
NREAL = 6


def rejections(draw, rng):
    result = draw.fit()
    groups = draw.fit(by=rng.random(len(draw.data)) < 0.5)
    return {
        **{null: result.test_spec(null, draws=DRAWS).reject for null in ("constant", "linear")},
        **{null: result.test_shape(null, draws=DRAWS).reject for null in ("increasing", "convex")},
        "equal groups": groups.compare(True, False, draws=DRAWS).test().reject,
    }


@dataclass(frozen=True)
class Simulated:
    kind: str

    def __call__(self, rng):
        return rejections(replace(DESIGNS[self.kind], curve="flat")(rng), rng)


@dataclass(frozen=True)
class Real:
    name: str

    def __call__(self, rng):
        data, truth = POPULATIONS[self.name].sample(REAL_ROWS, rng)
        flat = data.assign(y=data["y"] - truth(data["x"]))
        return rejections(Draw(flat, truth, terms="bins(x)"), rng)


if __name__ == "__main__":
    simulated = {NAMES.get(kind, kind): Simulated(kind) for kind in KINDS}
    main(simulated | {name: Real(name) for name in list(POPULATIONS)[:NREAL]})
