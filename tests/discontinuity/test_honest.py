"""Honest intervals against R's RDHonest, and against their formulas written out densely."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import binsmodels as bm
from tests.dense_discontinuity import DenseDiscontinuity
from tests.helpers import expects, replication_data
from tests.sample.sources import in_small_pieces


def simulate(n=500):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, n)
    data = pd.DataFrame({"x": x, "w": rng.normal(x**2), "weight": rng.uniform(0.5, 2, n)})
    data["cluster"], data["g"] = rng.integers(60, size=n), rng.integers(3, size=n)
    data["took"] = 1.0 * (rng.random(n) < 0.1 + 0.8 * (x >= 0))
    data["y"] = rng.normal(np.sin(3 * x) + 2 * data["took"] + data["w"] + data["g"], 0.5)
    return data.assign(points=np.floor(8 * x))


DATA = simulate()
SHARP = bm.rdd("y ~ rd(x) + w + C(g)", DATA).fit(inference="asymptotic")
FUZZY = bm.rdd("y ~ rd(x) + w + C(g)", DATA, treatment="took").fit(inference="asymptotic")


def figures(honest):
    return np.r_[
        honest.M, honest.bandwidth, honest.effect, honest.se, honest.max_bias, honest.conf_int()
    ]


@pytest.mark.parametrize(
    ("bandwidth", "options", "expected"),
    [
        (8, {"M": 0.1}, [0.1, 8, 5.873853, 1.348925, 0.670641, 2.934244, 8.813462]),
        ("cct", {"M": 0.1}, [0.1, 8.848511, 5.936649, 1.294421, 0.832259, 2.954829, 8.918468]),
        (
            8,
            {"M": 0.1, "bandwidth": "shortest"},
            [0.1, 9.111131, 5.954455, 1.278777, 0.883392, 2.952762, 8.956147],
        ),
        ("ik", {}, [0.1428108, 7.715099, 5.849736, 1.365882, 0.888014, 2.694435, 9.005036]),
    ],
)
def test_house_elections_equal_rdhonest(bandwidth, options, expected):
    model = bm.rdd("voteshare ~ rd(margin)", replication_data("lee08"))
    assert figures(model.fit(bandwidth=bandwidth).honest(**options)) == pytest.approx(
        expected, rel=1e-4
    )


def test_shipped_elections_equal_rdhonest():
    model = bm.rdd("demvoteshare ~ rd(lagdemvoteshare, cutoff=0.5)", bm.datasets.load("elections"))
    expected = [36.157718, 0.0440753, 0.0884647, 0.0118193, 0.0073867, 0.0614285, 0.1155010]
    result = model.fit()
    assert result.honest().bandwidth == pytest.approx(expected[1], rel=1e-4)
    assert figures(result.honest(bandwidth=expected[1])) == pytest.approx(expected, rel=1e-5)


class DenseHonest:
    """The steps of the manual's page on methods, with a weight for each row."""

    def __init__(self, rows, numbers=(), factors=(), treatment=None, kernel="triangular", cov="nn"):
        self.rows, self.x, self.kernel = rows, rows["x"].to_numpy(), kernel
        self.options = list(numbers), list(factors), treatment
        self.values, self.cov = rows[["y", *filter(None, [treatment])]].to_numpy(), cov

    def at(self, h, kernel=None):
        how = kernel or self.kernel, 1, 0, self.cov, False
        return DenseDiscontinuity(self.rows, 0, (h, h), (h, h), *self.options, *how)

    def adjusted(self, h):
        dense = self.at(h)
        return dense.adjusted(self.values, np.c_[self.rows[self.options[0]], dense.dummies()])

    def thumb(self, y):
        bends = []
        for side in (self.x < 0, self.x >= 0):
            x, roots = self.x[side], np.sqrt(self.rows["weight"][side])
            second = np.polyder(np.polyfit(x, y[side], 4, w=roots), 2)
            bends.append(np.abs(np.polyval(second, np.linspace(x.min(), x.max(), 2_001))).max())
        return max(bends)

    def bias(self, k, M):
        return -M / 2 * k @ (self.x**2 * np.sign(self.x))

    def chosen(self, values):
        M, y = [self.thumb(own) for own in values.T], values[:, 0]
        model = bm.rdd("y ~ rd(x)", self.rows.assign(y=y), weights="weight")
        h = model.fit(bandwidth="ik").bandwidth
        pilot = self.at(h, "triangular")
        lines = pilot.polynomials(1)
        squares = (y - lines @ pilot.solver(lines, (h, h)) @ y) ** 2
        variance = sum(side * squares[side & pilot.is_near].mean() for side in pilot.sides)

        def error(h):
            k = self.at(h).row_weights(False)
            return self.bias(k, M[0]) ** 2 + k**2 @ variance

        if self.kernel == "uniform":
            distances = np.abs(self.x)
            return M, min(distances[(distances > 0.1) & (distances < 0.4)], key=error)
        return M, optimize.minimize_scalar(error, bounds=(0.15, 1), options={"xatol": 1e-7}).x

    def figures(self):
        M, h = self.chosen(self.adjusted(self.chosen(self.values)[1])[0])
        dense, (values, ncontrols) = self.at(h), self.adjusted(h)
        k = dense.row_weights(False)
        effect, gradient, bound = k @ values[:, 0], np.ones(1), M[0]
        if len(M) == 2:
            effect /= (first := k @ values[:, 1])
            gradient = np.array([1, -effect]) / first
            bound = (M[0] + abs(effect) * M[1]) / abs(first)
        se = np.sqrt(gradient @ dense.covariance(values, ncontrols, False)[0] @ gradient)
        half = se * stats.foldnorm.ppf(0.95, self.bias(k, bound) / se)
        return [*M, h, effect, se, self.bias(k, bound), effect - half, effect + half]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "model", "fit", "dense"),
    [
        ("+ w", {"kernel": "uniform"}, {}, {"numbers": ["w"], "kernel": "uniform"}),
        ("+ C(g)", {"kernel": "epanechnikov"}, {}, {"factors": [["g"]], "kernel": "epanechnikov"}),
        (
            "+ w | g",
            {"treatment": "took", "donut": 0.02},
            {"cluster": "cluster"},
            {"numbers": ["w"], "factors": [["g"]], "treatment": "took", "cov": "cluster"},
        ),
    ],
)
def test_equals_the_dense_formulas(terms, model, fit, dense):
    result = bm.rdd(f"y ~ rd(x) {terms}", DATA, weights="weight", **model)
    honest = result.fit(inference="asymptotic", **fit).honest()
    rows = DATA[DATA["x"].abs() >= model.get("donut", 0)]
    assert figures(honest) == pytest.approx(DenseHonest(rows, **dense).figures(), rel=1e-4)


@expects("holds only .* distinct values")
@pytest.mark.parametrize("x", ["x", "points"])
def test_the_worst_curve_has_the_largest_bias(x):
    data = DATA.assign(y=np.where(DATA[x] < 0, 1.5, -1.5) * DATA[x] ** 2)
    widths = np.array([0.6, 0.8]) * DATA[x].max()
    model = bm.rdd(f"y ~ rd({x})", data, weights="weight", donut=0.05)
    honest = model.fit(bandwidth=widths).honest(M=3)
    assert honest.bandwidth == tuple(widths)
    assert honest.max_bias == pytest.approx(honest.effect)


@pytest.mark.parametrize(("result", "rest"), [(SHARP, []), (FUZZY, [0.5])])
def test_the_interval_reaches_zero_at_the_breakdown(result, rest):
    honest = result.honest([2, *rest], alpha=0.1)
    at_edge = result.honest([honest.breakdown, *rest], bandwidth=honest.bandwidth)
    assert (at_edge.pvalue, at_edge.conf_int(0.1)[0]) == pytest.approx((0.1, 0), abs=1e-9)
    assert "excludes zero only while" in str(honest.summary())


def test_no_bound_makes_a_null_effect_significant():
    honest = bm.rdd("weight ~ rd(x)", DATA).fit().honest()
    assert honest.breakdown == 0
    assert "includes zero whatever M is" in str(honest.summary())


def test_no_curvature_gives_the_conventional_t_interval():
    result = bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=0.3, cluster="cluster")
    assert result.use_t
    assert result.honest(0).conf_int() == pytest.approx(result.conf_int())
    assert result.honest(0).pvalue == pytest.approx(result.pvalue)


@pytest.mark.parametrize(("result", "M"), [(SHARP, 3), (FUZZY, (3, 1))])
def test_a_sweep_takes_its_bias_from_the_bound(result, M):
    widths = [0.5, 0.6, 0.8]
    plain, wider = (result.sensitivity(bandwidths=widths, M=own).frame for own in (None, M))
    expected = [result.honest(M, bandwidth=h).max_bias for h in widths]
    assert (plain["lower"] - wider["lower"]).tolist() == pytest.approx(expected)


def test_the_side_that_is_treated_changes_only_the_sign():
    mirrored = bm.rdd("y ~ rd(x) + w + C(g)", DATA, treated="<").fit(inference="asymptotic")
    assert mirrored.honest().conf_int() == pytest.approx(-SHARP.honest().conf_int()[::-1])


@expects("holds only .* distinct values")
@given(st.floats(-6, 6), st.sampled_from(["x", "points"]), st.booleans())
def test_units_sign_and_row_order_change_nothing(log_scale, x, is_mirrored):
    scale = 10**log_scale
    step = -scale if is_mirrored else scale
    moved = DATA.assign(x=step * (DATA[x] + 3), y=DATA["y"] + 1e4, weight=DATA["weight"] * scale)
    options = {"weights": "weight", "treated": "<=" if is_mirrored else ">="}
    ours = bm.rdd(f"y ~ rd(x, {3 * step}) + w", moved[::-1], **options).fit().honest()
    plain = bm.rdd(f"y ~ rd({x}) + w", DATA, weights="weight").fit().honest()
    units = [scale**-2, scale, 1, 1, 1, 1, 1]
    assert figures(ours) / units == pytest.approx(figures(plain), rel=1e-4)


def test_groups_are_refused_by_name_and_can_be_pooled():
    result = bm.rdd("y ~ rd(x)", DATA, by="g").fit()
    with pytest.raises(AttributeError, match=r"honest\(\) is for one discontinuity"):
        result.honest()
    expected = figures(bm.rdd("y ~ rd(x)", DATA).fit().honest())
    assert figures(result.pooled().honest()) == pytest.approx(expected)


def test_the_summary_drops_a_remark_on_the_rule_that_it_replaced():
    result = bm.rdd("y ~ rd(x) + w", DATA).fit(bandwidth="ik")
    assert '"ik"' in str(result.summary())
    assert '"ik"' not in str(result.honest().summary())


def test_dates_count_in_days():
    data = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * DATA["x"], "D"))
    result = bm.rdd("y ~ rd(day, '2020-01-01') + w + C(g)", data).fit(inference="asymptotic")
    units = [1e-4, 100, 1, 1, 1, 1, 1]
    assert figures(result.honest()) == pytest.approx(figures(SHARP.honest()) * units, rel=1e-5)
    assert result.honest(bandwidth=pd.Timedelta(weeks=6)).bandwidth == 42


@pytest.mark.slow
def test_a_lazy_source_gives_the_same(monkeypatch):
    in_small_pieces(monkeypatch, 200)
    lazy, held = (
        bm.rdd("y ~ rd(x) + w | g", data, treatment="took", weights="weight").fit().honest()
        for data in (pl.from_pandas(DATA).lazy(), DATA)
    )
    assert figures(lazy) == pytest.approx(figures(held), rel=1e-5)


def test_the_warning_of_few_values_names_a_call_that_works():
    data = DATA[DATA["points"].between(-3, 2)].assign(y=lambda d: d["points"] ** 2 + d["g"] / 1e6)
    with pytest.warns(UserWarning, match=r"result's honest\(\)"):
        result = bm.rdd("y ~ rd(points)", data).fit(bandwidth=4)
    with pytest.warns(UserWarning, match="polynomial of degree 2"):
        assert pytest.approx(2, rel=1e-4) == result.honest().M


def test_plot_and_table_show_the_interval():
    honest = SHARP.honest(4)
    lines = [line.get_xydata().tolist() for line in honest.plot().lines]
    assert [[4, limit] for limit in honest.conf_int()] in lines
    assert [[honest.breakdown, 0]] in lines
    table = bm.summary_col([SHARP, honest]).as_csv()
    assert all(f"{value:.4f}" in table for value in (honest.max_bias, *honest.conf_int()))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SHARP.honest(-1), "M"),
        (lambda: SHARP.honest(np.nan), "M"),
        (lambda: SHARP.honest((1, 2)), "one number"),
        (lambda: FUZZY.honest(1), "a pair in a fuzzy design"),
        (lambda: SHARP.honest(bandwidth="cct"), "shortest"),
        (lambda: SHARP.honest(bandwidth=1e-4), "too few distinct values"),
        (lambda: SHARP.sensitivity(M=1, robust=True), "Leave out robust"),
        (lambda: SHARP.sensitivity(M=1, max_bias=1), "Leave out robust"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, degree=2).fit().honest(), "degree=1"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, deriv=1).fit().sensitivity(M=1), "not of a kink"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
