"""Which side of the cutoff is treated."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from tests.helpers import assert_same, expects

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.integers(60, 141, 3_000), "w": RNG.normal(size=3_000)})


def outcomes(rule):
    is_treated = DATA.eval(f"x {rule} 100")
    rng = np.random.default_rng(1)
    took = 1.0 * (rng.random(len(DATA)) < 0.2 + 0.6 * is_treated)
    return DATA.assign(took=took, y=DATA["w"] + DATA["x"] / 50 + 2 * took + rng.normal(size=3_000))


@pytest.mark.parametrize(("rule", "sign"), [(">=", 1), (">", 1), ("<", -1), ("<=", -1)])
def test_the_effect_is_the_treated_side_less_the_other(rule, sign):
    data = outcomes(rule)
    model = bm.rdd("y ~ rd(x, 100)", data, treated=rule, kernel="uniform")
    near = data[(data["x"] - 100).abs() <= 15]
    sides = near.groupby(near.eval(f"x {rule} 100"))
    other, treated = (np.polyfit(own["x"] - 100, own["y"], 1)[1] for _, own in sides)
    result = model.fit(bandwidth=15)
    assert result.effect == pytest.approx(treated - other)
    assert result.nobs_by_side == tuple(sides.size())[::sign]


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "mirrored"), [("<=", ">="), ("<", ">")])
@pytest.mark.parametrize(
    ("options", "fit"),
    [({"treatment": "took"}, {}), ({}, {"cov_type": "pooled"}), ({}, {"bandwidth": "ik"})],
)
@expects("distinct values", "too often")
def test_turning_x_around_changes_nothing(rule, mirrored, options, fit):
    data = outcomes(rule)
    one = bm.rdd("y ~ rd(x, 100) + w", dd.from_pandas(data, 2), treated=rule, **options).fit(**fit)
    other = bm.rdd("y ~ rd(-x, -100) + w", data, treated=mirrored, **options).fit(**fit)

    def numbers(result, sign):
        checks = result.placebo([sign * 120]), result.donut([2]), result.balance("I(w**2)")
        first = [] if result.first_stage is None else [result.first_stage.effect]
        effects = [check.frame["robust_effect"].iloc[0] for check in checks]
        return [result.effect, result.se, result.robust.effect, *first, *effects]

    assert_same(numbers(one, 1), numbers(other, -1), 1e-6)


def test_an_unknown_rule():
    with pytest.raises(ValueError, match="treated must be one of '>='"):
        bm.rdd("w ~ rd(x, 100)", DATA, treated="below")
