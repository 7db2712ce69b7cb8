"""A quick, seeded part of the simulations in benchmarks/, with wide limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import binsmodels as bm
from tests.helpers import clustered, expects

pytestmark = pytest.mark.slow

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


@expects("running variables nearly coincide")
@pytest.mark.parametrize("experiment", EXPERIMENTS.values(), ids=EXPERIMENTS)
def test_the_truth_is_kept_most_of_the_time(experiment):
    generators = map(np.random.default_rng, range(REPLICATIONS))
    assert np.mean([experiment(rng, rng.random(2_000)) for rng in generators]) >= 0.85


def skewed(rng):
    x = rng.random(2_000)
    return {"x": x, "y": np.sin(3 * x) + rng.lognormal(size=2_000) - np.exp(0.5)}, {}, {}


def tidy(rng):
    x = rng.random(2_000)
    return {"x": x, "y": rng.normal(np.sin(3 * x))}, {}, {}


def weighted(rng):
    return tidy(rng)[0], {"weights": rng.lognormal(0, 1.5, 2_000)}, {}


def unequal_clusters(rng):
    data, cluster = tidy(rng)[0], rng.zipf(1.3, 2_000) % 50
    return data | {"y": data["y"] + rng.normal(0, 0.5, 50)[cluster]}, {}, clustered(cluster)


@expects("tail is so heavy")
@pytest.mark.parametrize(
    ("design", "widest"), [(tidy, 1.05), (skewed, 1.25), (weighted, 1.35), (unequal_clusters, 1.5)]
)
def test_the_default_band_covers_without_being_wide(design, widest):
    """The bound on the width is relative to that of the asymptotic band."""
    covered, ratios = [], []
    for seed in range(REPLICATIONS):
        data, model_options, fit_options = design(np.random.default_rng(seed))
        model = bm.ols("y ~ bins(x, 15)", data, **model_options)
        ours, papers = (
            model.fit(inference=name, **fit_options).conf_band(draws=300, grid=4).frame
            for name in ("calibrated", "asymptotic")
        )
        covered.append(covers(ours, np.sin(3 * ours["x"])))
        ratios.append(ours.eval("upper - lower").median() / papers.eval("upper - lower").median())
    assert np.mean(covered) >= 0.88
    assert np.median(ratios) <= widest
