"""rdrobust's bandwidth rules, CR2 and CR3, and the stages and confidence set of a fuzzy design."""

import re

import numpy as np
import pandas as pd
import pytest
from rdrobust import rdbwselect, rdrobust

import binsmodels as bm
from tests.helpers import expects
from tests.sample.sources import READERS, in_small_pieces, written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning:rdrobust")]


def simulate(n=1_500):
    """`coarse` is a whole number, with wider steps on the left. `slight` barely jumps."""
    rng = np.random.default_rng(0)
    x, firm = rng.uniform(-0.6, 1, n), rng.integers(24, size=n)
    took = 1.0 * (rng.random(n) < 0.15 + 0.7 * (x >= 0))
    w = rng.normal(x)
    columns = {
        "x": x,
        "coarse": np.where(x < 0, x * 20 // 1 * 3, x * 40 // 1),
        "w": w,
        "firm": firm,
        "team": rng.integers(2, size=n),
        "weight": rng.uniform(0.5, 2, n),
        "took": took,
        "slight": rng.normal(0.05 * (x >= 0)),
        "noise": rng.normal(size=n),
        "y": rng.normal(np.sin(3 * x) + took + w * (x >= 0) + np.sin(firm)),
    }
    return pd.DataFrame(columns)


DATA = simulate()
DESIGNS = {
    "sharp": ("rd(x)", {}, {}, {}),
    "mass points": ("rd(coarse)", {}, {}, {"x": "coarse"}),
    "kink": ("rd(x) + w", {"deriv": 1}, {}, {"deriv": 1, "p": 2, "covs": ["w"]}),
    "fuzzy": (
        "rd(x) + w",
        {"treatment": "took", "weights": "weight"},
        {"cluster": "firm"},
        {"fuzzy": "took", "weights": "weight", "cluster": "firm", "covs": ["w"]},
    ),
}


def agree(ours, expected):
    np.testing.assert_allclose(np.ravel(ours), np.ravel(expected), rtol=1e-5)


def widths(result):
    return [np.broadcast_to(own, 2) for own in (result.bandwidth, result.bias_bandwidth)]


def agree_in_both(plain, robust, coefficients, errors):
    agree([plain.effect, robust.effect], np.ravel(coefficients)[[0, 2]])
    agree([plain.se, robust.se], np.ravel(errors)[[0, 2]])


def theirs(function, **options):
    return function(**{"y": "y", "x": "x", "data": DATA} | options)


@pytest.mark.parametrize("design", DESIGNS)
@expects("holds only .* distinct values")
def test_the_ten_rules(design):
    terms, model, fit, options = DESIGNS[design]
    expected = theirs(rdbwselect, all=True, **options).bws
    assert len(expected) == 10
    model = bm.rdd(f"y ~ {terms}", DATA, **model)
    for rule, row in expected.iterrows():
        agree(widths(model.fit(bandwidth=rule, **fit)), row)


@pytest.mark.parametrize("kind", ["CR2", "CR3"])
@pytest.mark.parametrize("design", DESIGNS)
@expects("holds only .* distinct values")
def test_leverage_of_clusters_at_unequal_bandwidths(design, kind):
    terms, model, _, options = DESIGNS[design]
    ours = bm.rdd(f"y ~ {terms}", DATA, **model).fit(
        bandwidth="msetwo", cov_type=kind, cluster="firm"
    )
    expected = theirs(
        rdrobust, **options | {"bwselect": "msetwo", "vce": kind.lower(), "cluster": "firm"}
    )
    agree(widths(ours), expected.bws)
    agree_in_both(ours, ours.robust, expected.coef, expected.se)
    assert f"{kind} (firm)" in str(bm.summary_col(ours))


@expects("holds only .* distinct values")
def test_a_cer_rule_stops_at_the_values_that_hold_the_polynomial():
    model = bm.rdd("y ~ rd(x)", DATA.assign(x=DATA["x"] * 10 // 1), kernel="uniform")
    assert model.fit().bandwidth * len(DATA) ** -0.05 < 2
    assert model.fit(bandwidth="cerrd").bandwidth == pytest.approx(3)


@pytest.mark.parametrize("kind", ["CR2", "CR3"])
def test_one_cluster_on_a_side_is_refused(kind):
    clusters = DATA["firm"].where(DATA["x"] >= 0, -1)
    with pytest.raises(bm.DataError, match="too few clusters"):
        bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=0.4, cov_type=kind, cluster=clusters)


def test_absorbed_effects_at_unequal_bandwidths():
    ours = bm.rdd("y ~ rd(x) | firm", DATA).fit(bandwidth=(0.2, 0.7))
    expected = theirs(rdrobust, covs=np.eye(24)[DATA["firm"], 1:], h=[0.2, 0.7])
    agree_in_both(ours, ours.robust, expected.coef, expected.se)


def test_a_rule_for_each_group_of_a_lazy_source(tmp_path, monkeypatch):
    in_small_pieces(monkeypatch, 400)
    source = next(iter(READERS.values()))(written(DATA, tmp_path, 400))
    panel = bm.rdd("y ~ rd(x) + w", source, by="team").fit(bandwidth="certwo", cluster="firm")
    for team, row in panel.effects().iterrows():
        options = {"covs": ["w"], "cluster": "firm", "subset": DATA["team"] == team}
        expected = theirs(rdrobust, bwselect="certwo", **options)
        agree([*row["bandwidth"], row["effect"]], [*expected.bws.iloc[0], expected.coef.iloc[0, 0]])


@pytest.mark.parametrize(("treated", "sign"), [(">=", 1), ("<", -1)])
def test_the_two_stages(treated, sign):
    ours = bm.rdd("y ~ rd(x) + w", DATA, treatment="took", treated=treated).fit(bandwidth="msetwo")
    h, b = map(list, widths(ours))
    fuzzy, sharp = (theirs(rdrobust, covs=["w"], h=h, b=b, fuzzy=own) for own in ("took", None))
    agree_in_both(ours.first_stage, ours.robust_first_stage, sign * fuzzy.tau_T, fuzzy.se_T)
    agree_in_both(ours.reduced_form, ours.robust_reduced_form, sign * sharp.coef, sharp.se)
    assert re.search("robust first stage.*robust reduced form", str(ours.summary()), re.S)


@pytest.mark.parametrize("robust", [True, False])
@pytest.mark.parametrize(
    ("outcome", "treatment", "shape"),
    [("y", "took", "interval"), ("took", "slight", "two rays"), ("noise", "slight", "whole line")],
)
@expects("first stage is weak")
def test_anderson_rubin_inverts_the_sharp_test(outcome, treatment, shape, robust):
    def pvalue(effect):
        net = DATA[outcome] - effect * DATA[treatment]
        return theirs(rdrobust, y=net, h=0.4, b=0.6).pv.iloc[2 * robust, 0]

    model = bm.rdd(f"{outcome} ~ rd(x)", DATA, treatment=treatment)
    found = model.fit(bandwidth=0.4, bias_bandwidth=0.6).anderson_rubin(robust=robust)
    assert found.shape == shape
    assert shape in str(found)
    ends = np.ravel(found.intervals)
    for end in ends[np.isfinite(ends)]:
        agree(pvalue(end), 0.05)
    for effect in (-1e4, 0, 1, 1e4):
        assert (effect in found) == (pvalue(effect) > 0.05)
    agree(found.pvalue, pvalue(0))


def test_anderson_rubin_under_full_compliance_is_the_sharp_interval():
    sharp = bm.rdd("y ~ rd(x)", DATA).fit()
    fuzzy = bm.rdd("y ~ rd(x)", DATA, treatment=DATA["x"] >= 0).fit()
    agree(fuzzy.anderson_rubin(alpha=0.1).intervals, sharp.robust.conf_int(0.1))
    assert sharp.reduced_form is sharp.robust_first_stage is None
    with pytest.raises(ValueError, match="sharp design has no first stage"):
        sharp.anderson_rubin()


def test_the_warning_of_a_weak_first_stage_gives_a_line_that_works():
    with pytest.warns(bm.BinsWarning, match="first stage is weak") as caught:
        res = bm.rdd("took ~ rd(x)", DATA, treatment="slight").fit()
    line = re.search(r"res\.\w+\(\)", str(caught[0].message))[0]
    assert eval(line, {"res": res}).shape == "two rays"
