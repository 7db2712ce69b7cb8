"""How often 5% tests reject a true null on hard data: python benchmarks/size_on_hard_data.py

The true curve is flat, so it is linear, at the edge of "increasing", and the same in two groups to
which the rows are assigned at random.
"""

from dataclasses import dataclass, replace

from designs import DESIGNS
from simulation import DRAWS, main

KINDS = (
    "normal errors",
    "lognormal x",
    "lognormal errors",
    "population weights",
    "50 unequal clusters",
    "x set per cluster",
    "discrete x, rare values",
    "jump at a mass of zeros",
    "2% events, logit",
)


@dataclass(frozen=True)
class Experiment:
    kind: str

    def __call__(self, rng):
        draw = replace(DESIGNS[self.kind], curve="flat")(rng)
        result = draw.fit()
        groups = draw.fit(by=rng.random(len(draw.data)) < 0.5)
        return {
            "linear": result.test_spec("linear", draws=DRAWS).reject,
            "increasing": result.test_shape("increasing", draws=DRAWS).reject,
            "equal groups": groups.compare(True, False, draws=DRAWS).test().reject,
        }


if __name__ == "__main__":
    main({kind.removeprefix("jump at "): Experiment(kind) for kind in KINDS})
