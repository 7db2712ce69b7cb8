"""Discontinuities against published figures, rdrobust and weighted least squares."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from rdrobust import rdrobust
from scipy import stats

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, replication_data


def simulate(n=2_000, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, n)
    data = pd.DataFrame(
        {
            "x": x,
            "w": rng.normal(x),
            "v": rng.normal(3, 1, n),
            "firm": rng.integers(60, size=n),
            "weight": rng.uniform(0.5, 2, n),
        }
    )
    data["took"] = 1.0 * (rng.random(n) < 0.15 + 0.7 * (x >= 0))
    data["y"] = rng.normal(np.sin(3 * x) + data["took"] + data["w"] / 2 + np.sin(data["firm"]))
    return data.assign(
        offered=data["took"] * (x >= 0),
        rounded=(x * 40).round() + 0.5,
        dose=data["v"] + 6 * x.clip(0) + 2 * (x >= 0),
    )


DATA = simulate()


@pytest.mark.slow
def test_house_elections():
    data = replication_data("lee08")
    model = bm.rdd("voteshare ~ rd(margin)", data)
    ik, cct = model.fit(bandwidth="ik"), model.fit()
    assert ik.bandwidth == pytest.approx(29.390, abs=0.001)
    fixed, robust = (model.fit(bandwidth=29.390, cov_type=kind) for kind in ("nn", "HC0"))
    assert (fixed.effect, fixed.se, robust.se) == pytest.approx(
        (7.99217, 0.79393, 0.83448), abs=1e-5
    )
    assert (cct.bandwidth, cct.bias_bandwidth) == pytest.approx((13.4377, 23.9054), abs=1e-4)
    assert (cct.effect, cct.se, cct.robust.effect, cct.robust.se) == pytest.approx(
        (6.34526, 1.10231, 5.91213, 1.26024), abs=1e-5
    )
    flat = bm.rdd("voteshare ~ rd(margin)", data, kernel="uniform").fit()
    assert (flat.bandwidth, flat.bias_bandwidth) == pytest.approx((12.4914, 25.0858), abs=1e-4)
    quadratic = bm.rdd("voteshare ~ rd(margin)", data, degree=2).fit(
        bandwidth="ik", inference="asymptotic"
    )
    assert quadratic.conf_int() == pytest.approx((4.49, 8.87), abs=0.005)
    band = quadratic.sensitivity(bandwidths=[2, quadratic.bandwidth, 40]).frame
    assert band.loc[1, ["lower", "upper"]].tolist() == pytest.approx(
        (3.82, 9.54), abs=0.03 * quadratic.se
    )


@pytest.mark.slow
@expects("first stage is weak")
@pytest.mark.parametrize(
    ("terms", "model", "fit", "theirs"),
    [
        *(
            ("rd(x)", {"degree": p, "kernel": k}, {}, {"p": p, "kernel": k})
            for p, k in enumerate(["uniform", "triangular", "epanechnikov", "uniform"])
        ),
        *(
            ("rd(x)", {}, {"cov_type": kind}, {"vce": kind.lower()})
            for kind in ("HC0", "HC1", "HC2", "HC3")
        ),
        ("rd(x)", {}, clustered("firm"), {"cluster": DATA["firm"]}),
        ("rd(x)", {"weights": "weight"}, {}, {"weights": DATA["weight"]}),
        ("rd(x) + w + v", {}, {}, {"covs": DATA[["w", "v"]]}),
        ("rd(x)", {"treatment": "took"}, {}, {"fuzzy": DATA["took"]}),
        ("rd(x)", {"treatment": "offered"}, {}, {"fuzzy": DATA["offered"]}),
        (
            "rd(x) + w + v",
            {"treatment": "took"},
            clustered("firm"),
            {"fuzzy": DATA["took"], "covs": DATA[["w", "v"]], "cluster": DATA["firm"]},
        ),
        (
            "rd(x, cutoff=0.2)",
            {},
            {"bandwidth": (0.3, 0.5), "bias_bandwidth": 0.6},
            {"c": 0.2, "h": [0.3, 0.5], "b": 0.6},
        ),
        ("rd(rounded)", {}, {}, {"x": DATA["rounded"]}),
        ("rd(x)", {"deriv": 1}, {}, {"deriv": 1, "p": 2}),
        ("rd(x)", {"deriv": 2}, {"cov_type": "HC2"}, {"deriv": 2, "p": 3, "vce": "hc2"}),
        (
            "rd(x) + w",
            {"deriv": 1, "degree": 1},
            clustered("firm"),
            {"deriv": 1, "p": 1, "covs": DATA[["w"]], "cluster": DATA["firm"]},
        ),
        ("rd(x)", {"treatment": "dose"}, {}, {"fuzzy": DATA["dose"]}),
        (
            "rd(x)",
            {"treatment": "dose", "deriv": 1},
            {},
            {"fuzzy": DATA["dose"], "deriv": 1, "p": 2},
        ),
        (
            "rd(x) + w + absorb(I(firm % 7), I(v > 3))",
            {"weights": "weight"},
            {},
            {
                "covs": np.c_[DATA["w"], np.eye(7)[DATA["firm"] % 7, 1:], DATA["v"] > 3],
                "weights": DATA["weight"],
            },
        ),
        ("rd(x)", {"donut": 0.05}, {}, {"subset": DATA["x"].abs() >= 0.05}),
    ],
)
def test_against_rdrobust(terms, model, fit, theirs):
    ours = bm.rdd(f"y ~ {terms}", DATA, **model).fit(**fit)
    expected = rdrobust(**{"y": DATA["y"], "x": DATA["x"]} | theirs)
    widths = [np.broadcast_to(width, 2) for width in (ours.bandwidth, ours.bias_bandwidth)]
    np.testing.assert_allclose(widths, expected.bws, rtol=1e-6)
    np.testing.assert_allclose(
        [ours.effect, ours.robust.effect], expected.coef.iloc[[0, 2], 0], rtol=1e-6
    )
    np.testing.assert_allclose([ours.se, ours.robust.se], expected.se.iloc[[0, 2], 0], rtol=1e-6)
    assert ours.nobs_effective == sum(expected.N_h)


@pytest.mark.slow
@given(st.floats(-8, 8), st.floats(-1e3, 1e3), st.sampled_from(["cct", "ik"]))
def test_units_origin_and_row_order_change_nothing(log_scale, origin, rule):
    scale, cutoff = 10**log_scale, origin * 10**log_scale
    moved = DATA.assign(
        rounded=DATA["rounded"] * scale + cutoff, w=DATA["w"] * 1e4 + 2e7, y=DATA["y"] + 1e5
    )
    ours = bm.rdd("y ~ rd(rounded, cutoff) + w", moved.sample(frac=1, random_state=0)).fit(
        bandwidth=rule
    )
    plain = bm.rdd("y ~ rd(rounded) + w", DATA).fit(bandwidth=rule)
    assert (ours.bandwidth / scale, ours.effect, ours.se) == pytest.approx(
        (plain.bandwidth, plain.effect, plain.se), rel=1e-6
    )


@pytest.mark.slow
@expects("holds only .* distinct values")
@pytest.mark.parametrize("options", [{}, clustered("firm")], ids=["nn", "cluster"])
def test_a_sweep_is_the_single_fits(options):
    model = bm.rdd("y ~ rd(rounded) + w", DATA, treatment="took", kernel="uniform")
    sweep = model.fit(**options).sensitivity(bandwidths=(8, 40), npoints=9)
    single = [model.fit(bandwidth=h, **options) for h in sweep.frame["h"]]
    columns = ["estimate", "se", "pointwise_lower", "pointwise_upper"]
    assert_same(sweep.frame[columns], [[r.effect, r.se, *r.conf_int()] for r in single])
    assert sweep.critical_value == bm.snooping.critical_value(5, kernel="uniform")


def test_the_adaptive_bound():
    sweep = (
        bm.rdd("y ~ rd(x)", DATA, degree=0)
        .fit()
        .sensitivity(bandwidths=(0.1, 1), alternative="greater")
    )
    value = bm.snooping.critical_value(10, degree=0, sides=1)
    assert sweep.bound == pytest.approx((sweep.frame["estimate"] - value * sweep.frame["se"]).max())
    assert np.isinf(sweep.frame["upper"]).all()
    assert np.isfinite(sweep.plot().get_ylim()).all()


def test_the_plot():
    result = pickle.loads(pickle.dumps(bm.rdd("y ~ rd(x, 0.1) + w", DATA).fit()))
    dots = result.dots()
    assert ((dots["right"] < 0.1) | (dots["left"] >= 0.1)).all()
    assert dots["nobs"].sum() == len(DATA)
    _, left, right, _ = result.plot().lines
    assert right.get_ydata()[0] - left.get_ydata()[0] == pytest.approx(result.effect)


PANEL = simulate(6_000).assign(state=lambda d: (d["firm"] ** 0.7).astype(int).map("s{:02}".format))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"cov_type": "nn"}, {"bandwidth": "ik", "use_t": True, "cov_type": "local"}]
)
def test_groups_are_their_single_fits(options):
    effects = bm.rdd("y ~ rd(x) + w", PANEL, by="state").fit(**options).effects()
    single = [bm.rdd("y ~ rd(x) + w", rows).fit(**options) for _, rows in PANEL.groupby("state")]
    columns = ["effect", "se", "bandwidth", "nobs", "nobs_effective"]
    assert_same(
        effects[columns], [[getattr(result, name) for name in columns] for result in single]
    )


@pytest.mark.slow
def test_the_local_covariance_and_both_algorithms():
    model = bm.rdd("y ~ rd(x)", PANEL, by="state", kernel="uniform")
    fits = [
        smf.ols("y ~ x * I(1.0 * (x >= 0))", rows[rows["x"].abs() <= 0.5]).fit()
        for _, rows in PANEL.groupby("state")
    ]
    effect, se, dof, nobs = np.array(
        [(f.params.iloc[2], f.bse.iloc[2], f.df_resid, f.nobs) for f in fits]
    ).T
    panel, size = model.fit(bandwidth=0.5), len(fits)
    assert_same(panel.effects()[["effect", "se"]], np.c_[effect, se])
    assert panel.test_effects().pvalue == pytest.approx(
        1 - (1 - 2 * stats.t.sf(abs(effect / se), dof).min()) ** size
    )
    paper, variance = model.fit(bandwidth=0.5, use_t=False), se**2 * dof / nobs
    assert paper.test_effects("less").statistic == pytest.approx((effect / np.sqrt(variance)).min())
    spread = np.sqrt(variance * (1 - 1 / size) ** 2 + (variance.sum() - variance) / size**2)
    for center, middle in (("mean", effect.mean()), ("median", np.median(effect))):
        assert paper.test_homogeneity(center).statistic == pytest.approx(
            (abs(effect - middle) / spread).max()
        )
    own, common = (model.fit(bandwidth=rule).effects()["bandwidth"] for rule in ("cct", "common"))
    assert (common == own.median()).all()


@pytest.mark.parametrize(
    ("size", "expected"), [(13, (2.406, 2.657, 3.166)), (29, (2.685, 2.917, 3.392))]
)
def test_published_critical_values(size, expected):
    panel = bm.rdd("y ~ rd(x)", PANEL, by=PANEL.index % size).fit()
    values = [
        panel.test_effects("greater", alpha=alpha).critical_value for alpha in (0.1, 0.05, 0.01)
    ]
    assert values == pytest.approx(expected, abs=0.001)


def test_a_group_that_cannot_be_estimated_is_named_and_not_counted():
    data = pd.concat(
        [PANEL, PANEL.query("x > 0").assign(state="one-sided"), PANEL.assign(state="flat", y=1.0)]
    )
    with pytest.warns(bm.BinsWarning) as caught:
        panel = bm.rdd("y ~ rd(x)", data, by="state").fit()
    assert ["'one-sided'" in str(caught[0].message), "'flat'" in str(caught[1].message)] == [
        True,
        True,
    ]
    assert_same(panel.effects(), bm.rdd("y ~ rd(x)", PANEL, by="state").fit().effects())
    assert len(panel.plot().get_yticklabels()) == panel.ngroups
    assert "one-sided" in str(panel.summary())


def test_a_weak_first_stage_warns():
    with pytest.warns(bm.BinsWarning, match="first stage is weak"):
        bm.rdd("y ~ rd(x)", DATA, treatment=DATA["v"] > 3).fit()


def test_dates():
    dated = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["rounded"], "D"))
    result = bm.rdd("y ~ rd(day, '2020-01-01')", dated).fit(bandwidth=pd.Timedelta(days=20))
    assert result.effect == pytest.approx(bm.rdd("y ~ rd(rounded)", DATA).fit(bandwidth=20).effect)
    assert result.plot().has_data()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.rdd("y ~ rd(x, 2)", DATA).fit(), "outside the data"),
        (lambda: bm.rdd("y ~ rd(rounded, 39)", DATA).fit(), "too few distinct"),
        (lambda: bm.rdd("y ~ rd(rounded)", DATA).fit(bandwidth=1), "within the bandwidth"),
        (lambda: bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=1e-9), "within the bandwidth"),
        (lambda: bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=-1), "above 0"),
        (lambda: bm.rdd("y ~ rd(x)", DATA).fit(bandwidth="common"), "'ik', 'cv'; got"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, treatment=np.ones(2_000)).fit(), "must vary"),
        (
            lambda: bm.rdd("y ~ rd(x)", DATA, treatment=DATA["x"] > 0.9).fit(bandwidth=0.5),
            "no jump",
        ),
        (lambda: bm.rdd("y ~ x", DATA), r"one rd\(\) term"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, degree=4), "0 to 3"),
        (lambda: bm.rdd("y ~ rd(x)", DATA).fit().sensitivity(bandwidths=(0.5, 0.1)), "at least 1"),
        (
            lambda: bm.rdd("y ~ rd(x)", DATA).fit().sensitivity(bandwidths=(1e-4, 1)),
            "start above it",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_covariate_that_the_polynomials_explain_is_dropped():
    with pytest.warns(bm.BinsWarning, match=r"Dropped.*I\(x >= 0\)"):
        result = bm.rdd("y ~ rd(x) + I(x >= 0) + w", DATA).fit()
    assert result.effect == pytest.approx(bm.rdd("y ~ rd(x) + w", DATA).fit().effect)


def test_a_panel_in_a_table():
    panel = bm.rdd("y ~ rd(x)", PANEL, by="state").fit()
    assert (
        f"effect[s03],{panel.effects().loc['s03', 'effect']:.4f}" in bm.summary_col(panel).as_csv()
    )


def test_the_closest_common_value_and_the_corrected_median():
    model = bm.rdd("y ~ rd(x)", PANEL, by="state")
    paper, panel = model.fit(use_t=False), model.fit()
    effect, se = paper.effects()[["effect", "se"]].to_numpy().T
    # Intervals have a common point exactly when every two of them do.
    widest_gap = ((effect - effect[:, None]) / (se + se[:, None])).max()
    assert paper.test_homogeneity("closest").statistic == pytest.approx(widest_gap)
    assert panel.test_homogeneity("median").statistic < paper.test_homogeneity("median").statistic
