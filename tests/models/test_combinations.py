"""Every option crosses every other: it changes the result as it should, or is refused by name."""

import itertools
import tracemalloc

import numpy as np
import pytest

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate

pytestmark = pytest.mark.slow

DATA = simulate(1_200).assign(
    level=lambda d: (d["x"] * 6).round().clip(1, 4),
    side=lambda d: d["v"] > 5,
    era=lambda d: d["year"] // 8,
    y=lambda d: np.exp(d["y"] / 3),
)
ESTIMATORS = {
    "ols": {},
    "poisson": {"family": "poisson"},
    "gamma": {"family": "gamma", "link": "inverse"},
    "quantile": {"quantile": 0.37},
    "huber": {"loss": "huber"},
}
COVARIANCES = [
    {"cov_type": "nonrobust"},
    {"cov_type": "HC1"},
    {"cov_type": "HC3"},
    clustered("firm"),
    clustered(["firm", "year"]),
]
WEIGHTS = [{}, {"weights": "weight"}, {"freq_weights": "copies"}]


def curve(estimator, x, grouping, effects, weights, covariance, deriv, data=DATA):
    formula = f"y ~ bins({x}){':side' * (grouping == 'common')} + w + {effects}"
    by = "side" if grouping == "by" else None
    result = bm.BinsModel.from_formula(formula, data, by=by, **estimator, **weights).fit(
        **covariance
    )
    grid = [1, 2, 3] if x == "level" else [0.2, 0.4, 0.6]
    if grouping:
        return result.compare(True, False, deriv=deriv).curve(grid=grid)
    return result.curve(deriv=deriv, grid=grid)


@expects("bins are too coarse", "multi-way covariance had negative", "heavy ties at this quantile")
@pytest.mark.parametrize(
    ("name", "inference", "grouping"),
    [
        *itertools.product(ESTIMATORS, ["asymptotic"], [None, "common"]),
        *itertools.product(["ols", "poisson", "quantile"], ["calibrated"], [None, "by"]),
        ("ols", "asymptotic", "by"),
        ("ols", "calibrated", "common"),
    ],
)
def test_options_cross(name, inference, grouping):
    estimator, errors = ESTIMATORS[name], []
    cases = list(itertools.product(WEIGHTS, COVARIANCES))
    for number, (weights, covariance) in enumerate(cases):
        # The remaining options cycle at other periods, so that each pair of options meets.
        x, deriv = [("x, 4", 0), ("level", 0), ("x, 4", 1), ("x, 4", 0)][number % 4]
        effects = "absorb(era)" if number % 2 else "C(era)"
        covariance = covariance | {"inference": inference}
        frame = curve(estimator, x, grouping, effects, weights, covariance, deriv)
        assert np.isfinite(frame).all(axis=None)
        assert (frame["se"] > 0).all()
        errors.append(tuple(frame["se"].round(10)))
        if "freq_weights" in weights and "quantile" not in estimator:
            repeated = DATA.loc[DATA.index.repeat(DATA["copies"])]
            assert_same(
                frame,
                curve(estimator, x, grouping, "C(era)", {}, covariance, deriv, repeated),
                1e-5,
            )
    # Where the floor is above the sandwich, the kind of sandwich no longer matters.
    assert len(set(errors)) >= (len(cases) if inference == "asymptotic" else 2 * len(WEIGHTS))
    with pytest.raises(ValueError, match="level is discrete"):
        curve(estimator, "level", grouping, "C(era)", {}, {}, 1)


LARGE = simulate(200_000).assign(person=lambda d: d.index // 30)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bm.ols("y ~ bins(x, 5001)", LARGE),
        lambda: bm.ols("y ~ bins(x, 'distinct')", LARGE).fit(),
        lambda: bm.ols("y ~ bins(x, 71):bins(v, 71)", LARGE),
        lambda: bm.ols("y ~ bins(x, degree=6)", LARGE),
        lambda: bm.ols("y ~ bins(x) + w:C(person)", LARGE).fit(),
        lambda: bm.ols("y ~ bins(x) + bs(w, df=6000)", LARGE).fit(),
        lambda: bm.BinsModel(DATA["y"], DATA["x"], np.zeros((len(DATA), 5_001))).fit(),
        lambda: bm.ols("y ~ bins(x, 5)", DATA).fit().conf_band(draws=1_000_001),
        lambda: bm.ols("y ~ bins(x, 5)", DATA).fit().curve(grid=200_001),
        lambda: bm.ols("y ~ bins(x, 5)", DATA).fit().test_spec(1, grid=np.zeros(1_000_001)),
        lambda: bm.ols("y ~ bins(x, 5)", DATA).fit().sensitivity(nbins=range(1, 10**9)),
    ],
)
def test_limits_are_refused_before_the_work(call):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="5,000|1,000,000|200,000|0 to 5"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
