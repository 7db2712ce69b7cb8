"""Bias-corrected effects by group, and groups with cutoffs of their own."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from rdrobust import rdrobust
from scipy import stats

import binsmodels as bm
from tests.helpers import assert_same

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"school": RNG.choice([*"abc"], 3_000), "u": RNG.uniform(-1, 1, 3_000)})
DATA["bar"] = DATA["school"].map({"a": 10.0, "b": 20.5, "c": 40.0})
DATA["score"], DATA["town"] = DATA["u"] + DATA["bar"], RNG.integers(60, size=3_000)
DATA["y"] = np.sin(3 * DATA["u"]) + (DATA["u"] >= 0) * DATA["bar"] / 20 + RNG.normal(size=3_000)
MODEL = bm.rdd("y ~ rd(score, cutoff=bar)", DATA, by="school")


def test_robust_effects_are_those_of_rdrobust_in_each_group():
    panel = MODEL.fit(cov_type="nn", inference="asymptotic")
    effects = panel.effects(robust=True)
    for school, rows in DATA.groupby("school"):
        theirs = rdrobust(rows["y"], rows["score"], c=effects.loc[school, "cutoff"])
        expected = theirs.coef.iloc[2, 0], theirs.se.iloc[2, 0]
        assert_same(effects.loc[school, ["effect", "se"]].astype(float), expected, 1e-6)
    largest = effects["statistic"].abs().max()
    expected = 1 - (1 - 2 * stats.norm.sf(largest)) ** 3
    assert panel.test_effects(robust=True).pvalue == pytest.approx(expected, rel=1e-3, abs=1e-15)
    distance = effects["effect"] - effects["effect"].mean()
    errors = np.sqrt(effects["se"] ** 2 / 3 + (effects["se"] ** 2).sum() / 9)
    assert panel.test_homogeneity(robust=True).statistic == pytest.approx(
        max(abs(distance / errors))
    )


@pytest.mark.parametrize("cutoff", ["bar", "'bar'", "bar + 0 * town"])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_pooled_effect_is_that_of_the_distances(cutoff, is_lazy):
    data = dd.from_pandas(DATA, 2) if is_lazy else DATA
    pooled = bm.rdd(f"y ~ rd(score, cutoff={cutoff})", data, by="school", donut=0.01).fit().pooled()
    expected = bm.rdd("y ~ rd(u)", DATA, donut=0.01).fit()
    assert_same([pooled.effect, pooled.robust.se], [expected.effect, expected.robust.se], 1e-8)
    assert_same(pooled.donut([0]).frame["effect"], expected.donut([0]).frame["effect"], 1e-8)
    assert_same(pooled.balance("town").frame["se"], expected.balance("town").frame["se"], 1e-8)


def test_a_variable_of_the_callers_still_wins_over_a_column():
    result = bm.rdd("y ~ rd(u, cutoff=bar)", DATA, eval_env={"bar": 0.25}).fit()
    assert result.effect == bm.rdd("y ~ rd(u, 0.25)", DATA).fit().effect


def test_cutoffs_that_are_dates():
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["bar"], "D")
    data = DATA.assign(start=start, day=start + pd.to_timedelta(DATA["u"], "D"))
    panel = bm.rdd("y ~ rd(day, cutoff=start)", data, by="school").fit()
    assert_same(panel.effects()["effect"], MODEL.fit().effects()["effect"], 1e-6)


def test_the_weighted_mean_of_independent_groups():
    panel = MODEL.fit(bandwidth=0.5)
    effects, mean = panel.effects(robust=True), panel.weighted_mean(robust=True)
    shares = DATA.loc[DATA["u"].abs() < 0.5, "school"].value_counts(normalize=True)
    assert mean.effect == pytest.approx(shares @ effects["effect"])
    assert mean.se == pytest.approx(np.sqrt(shares**2 @ effects["se"] ** 2))
    one = panel.weighted_mean({"a": 0, "b": 3, "c": 0})
    assert_same(one.conf_int(), panel.contrasts().conf_int()[1])
    assert "weighted mean" in str(panel.summary())
    with pytest.raises(ValueError, match="none for 'c'"):
        panel.weighted_mean({"a": 1, "b": 1})


@pytest.mark.parametrize("robust", [False, True])
def test_copies_of_a_group_in_the_same_clusters_add_nothing(robust):
    data = pd.concat([DATA.assign(copy=copy) for copy in range(2)], ignore_index=True)
    panel = bm.rdd("y ~ rd(u)", data, by="copy").fit(bandwidth=0.5, cluster="town")
    one = panel.contrasts(robust=robust).conf_int()[0]
    assert_same(panel.weighted_mean(robust=robust).conf_int(), one)


def test_a_mean_of_three_groups_has_the_bandwidths_of_three_times_the_rows():
    panel, expected = MODEL.fit(cov_type="nn"), []
    for _, rows in DATA.groupby("school"):
        h, b = rdrobust(rows["y"], rows["u"]).bws.iloc[:, 0]
        theirs = rdrobust(rows["y"], rows["u"], h=h * 3 ** (-1 / 5), b=b * 3 ** (-1 / 7))
        expected.append([theirs.coef.iloc[2, 0], theirs.se.iloc[2, 0] ** 2 / 3])
    mean = panel.weighted_mean(dict.fromkeys("abc", 1), robust=True)
    assert_same([mean.effect, mean.se**2], np.mean(expected, axis=0), 1e-6)
    assert " - bar " in str(panel.summary())
    assert "narrower bandwidth" in str(panel.summary())
