"""A quick, seeded part of the simulations in benchmarks/, with wide limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import binsmodels as bm
from tests.helpers import quiet

REPLICATIONS = 60


def covers(band, truth):
    return ((band["lower"] <= truth) & (truth <= band["upper"])).all()


def curve_covers(preset, outcome, truth, **options):
    def experiment(rng, x):
        result = preset(
            "y ~ bins(x, 10)", {"x": x, "y": outcome(rng, np.sin(3 * x))}, **options
        ).fit()
        band = result.conf_band(draws=300, grid=4).frame
        return covers(band, truth(np.sin(3 * band["x"])))

    return experiment


def equal_groups(rng, x):
    data = {"x": x, "y": rng.normal(np.sin(3 * x)), "g": rng.random(len(x)) < 0.5}
    return (
        not bm.ols("y ~ bins(x, 6)", data, by="g")
        .fit()
        .compare(True, False, draws=300)
        .test()
        .reject
    )


def no_jump_in_any_group(rng, x):
    data = pd.DataFrame({"x": x, "y": rng.normal(x), "g": np.arange(len(x)) % 10})
    return not bm.rdd("y ~ rd(x, 0.5)", data, by="g").fit().test_effects().reject


EXPERIMENTS = {
    "logit": curve_covers(
        bm.logit, lambda rng, m: rng.random(len(m)) < special.expit(m), special.expit
    ),
    "poisson": curve_covers(bm.poisson, lambda rng, m: rng.poisson(np.exp(m)), np.exp),
    "quantile": curve_covers(
        bm.quantreg, lambda rng, m: rng.normal(m), lambda m: m + stats.norm.ppf(0.8), quantile=0.8
    ),
    "huber": curve_covers(bm.rlm, lambda rng, m: m + rng.standard_t(2, len(m)), lambda m: m),
    "groups": equal_groups,
    "panel": no_jump_in_any_group,
}


@quiet
@pytest.mark.parametrize("experiment", EXPERIMENTS.values(), ids=EXPERIMENTS)
def test_the_truth_is_kept_most_of_the_time(experiment):
    generators = map(np.random.default_rng, range(REPLICATIONS))
    assert np.mean([experiment(rng, rng.random(2_000)) for rng in generators]) >= 0.85
