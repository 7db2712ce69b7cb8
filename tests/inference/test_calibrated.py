"""Calibrated inference against a dense calculation, and what it does on each kind of hard data."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate, splines

COLUMNS = ["estimate", "center", "se", "lower", "upper"]


def frame(x, y, **columns):
    return pd.DataFrame({"x": x, "y": y, **columns})


def with_mass(value, seed=0, n=3_000, jump=3):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random(n) < 0.2, value, rng.random(n))
    y = x + jump * (x == value) + rng.normal(size=n)
    return frame(
        x, y, w=rng.normal(size=n), g=rng.integers(2, size=n), firm=rng.integers(30, size=n)
    )


@pytest.mark.slow
@pytest.mark.parametrize("preset", [bm.ols, bm.quantreg, bm.rlm])
@pytest.mark.parametrize("options", [{}, clustered("firm")])
def test_coefficients_do_not_depend_on_the_inference(preset, options):
    model = preset("y ~ bins(x, 6) + w + C(g)", simulate())
    ours, papers = model.fit(**options), model.fit(inference="asymptotic", **options)
    ours.conf_band(draws=100)
    assert ours.cov_params().equals(papers.cov_params())
    assert ours.params.equals(papers.params)
    assert ours.wald_test_terms().table.equals(papers.wald_test_terms().table)
    assert "calibrated" in str(ours.summary())
    assert "asymptotic" in str(papers.summary())


def test_an_unknown_inference_is_an_error():
    with pytest.raises(ValueError, match="inference must be one of 'calibrated', 'asymptotic'"):
        bm.ols("y ~ bins(x)", simulate()).fit(inference="robust")


@expects("tail is so heavy")
def test_the_error_is_the_larger_of_the_sandwich_and_a_dense_floor():
    rng = np.random.default_rng(1)
    data = frame(np.linspace(0, 1, 600), rng.lognormal(size=600))
    result = bm.ols("y ~ bins(x, 20)", data).fit()
    design, bins = splines(data["x"], result.knots, 1), np.arange(600) // 30
    inverse = np.linalg.inv(design.T @ design)
    squares = (data["y"] - design @ inverse @ design.T @ data["y"]).to_numpy() ** 2
    # The outer bins reach one further, since three bins hold under 100 rows.
    windows = [np.abs(bins - j) <= (3 if j in (0, 19) else 2) for j in range(20)]
    pooled = np.array([squares[rows].sum() / (rows.sum() - 5) for rows in windows])[bins]
    at = splines(result.dots()["x"], result.knots, 1) @ inverse @ design.T
    own, floor = (np.sqrt(at**2 @ variances * 600 / 579) for variances in (squares, pooled))
    assert 3 < (own > floor).sum() < 17
    assert_same(result.dots(bias_correction=1)["se"], np.maximum(own, floor))


def test_a_large_quiet_bin_keeps_its_own_variance():
    rng, x = np.random.default_rng(0), np.repeat([1, 2, 3], 2_000)
    dots = bm.ols("y ~ bins(x)", frame(x, rng.normal(0, np.array([1, 1, 30])[x - 1]))).fit().dots()
    assert_same(dots["se"] / [1, 1, 30], np.full(3, 2_000**-0.5), 0.1)


def test_precision_weights_do_not_widen_the_band():
    rng = np.random.default_rng(0)
    weight = rng.lognormal(0, 1.5, 4_000)
    data = frame(rng.random(4_000), rng.normal(0, weight**-0.5), weight=weight)
    dots = bm.ols("y ~ bins(x, 10)", data, weights="weight").fit().dots(bias_correction=0)
    exact = data.groupby(pd.qcut(data["x"], 10))["weight"].sum() ** -0.5
    assert 0.95 < np.median(dots["se"] / exact.to_numpy()) < 1.2


def test_x_set_per_cluster_is_not_discrete():
    rng, state = np.random.default_rng(0), np.arange(2_000) // 40
    data = frame(rng.random(50)[state], rng.normal(rng.normal(size=50)[state]), state=state)
    dots = bm.ols("y ~ bins(x)", data).fit(**clustered("state")).dots(bias_correction=0)
    assert dots["nobs"].min() >= 4 * 40
    assert 0.7 < np.median(dots["se"] * np.sqrt(dots["nobs"] / 40)) < 1.6
    with pytest.warns(bm.BinsWarning, match="clusters alone identify the dots of .* and 44 more"):
        given = bm.ols("y ~ bins(x, 'distinct')", data).fit(**clustered("state")).dots()
    assert len(given) == 50
    assert given["se"].min() > 0.5


def test_a_rare_value_joins_its_neighbour_unless_the_bins_are_given():
    rng, x = np.random.default_rng(0), np.r_[np.arange(6).repeat(100), 6, 7, 7]
    data = frame(x, rng.normal(x))
    result = bm.ols("y ~ bins(x)", data).fit()
    last = result.dots().iloc[-1]
    assert (result.nbins, last["left"], last["right"], last["nobs"]) == (6, 5, 7, 103)
    assert last["estimate"] == pytest.approx(data["y"][x >= 5].mean())
    assert not result.test_spec("linear").reject
    assert "3 values" in str(result.summary())
    with pytest.warns(bm.BinsWarning, match="x = 7 shares its bin"):
        result.curve(grid=[7])
    given = bm.ols("y ~ bins(x, 'distinct')", data).fit().dots()
    assert given["se"][6] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("preset", [bm.ols, bm.logit])
def test_default_bins_hold_enough_events(preset):
    rng = np.random.default_rng(3)
    data = frame(rng.random(5_000), rng.random(5_000) < 0.02)
    dots = preset("y ~ bins(x)", data).fit().dots()
    assert (dots["estimate"] * dots["nobs"]).round().min() >= 15


@expects("rule of thumb chose")
def test_a_step_in_a_binary_outcome_keeps_its_dots():
    x = np.linspace(0, 1, 4_000)
    dots = bm.ols("y ~ bins(x)", frame(x, x > 0.5)).fit().dots()
    assert (dots["estimate"].abs() < 1e-9).sum() >= 5


@pytest.mark.slow
@pytest.mark.parametrize("value", [0, 0.5, 1])
@pytest.mark.parametrize("term", ["x", "x, degree=1"])
def test_a_mass_point_has_its_own_dot_and_the_spline_jumps(value, term):
    data = with_mass(value)
    result = bm.ols(f"y ~ bins({term})", data).fit()
    dots, band, at_mass = result.dots(), result.conf_band().frame, data["x"] == value
    (own,) = dots[dots["x"] == value].itertuples()
    assert (own.left, own.right, own.nobs) == (value, value, at_mass.sum())
    assert own.center == pytest.approx(own.estimate) == data["y"][at_mass].mean()
    truth = band["x"] + 3 * (band["x"] == value)
    assert (band["x"] == value).sum() == 1
    assert ((band["lower"] < truth) & (truth < band["upper"])).all()
    assert value not in result.dots(deriv=1)["x"].tolist()
    assert result.test_shape("increasing").reject == (value < 1)
    assert not result.test_shape("increasing", xlim=(0.6, 0.9)).reject


def test_the_spline_beside_a_mass_point_is_a_fit_of_its_own():
    data = with_mass(0.5)
    curve = (
        bm.ols("y ~ bins(x, knots=[0.25, 0.75])", data)
        .fit()
        .curve(grid=[0.1, 0.4], bias_correction=1)
    )
    left = data[data["x"] < 0.5]
    alone = bm.ols("y ~ bins(x, knots=[0.25])", left).fit(inference="asymptotic")
    assert_same(curve["center"], alone.curve(grid=[0.1, 0.4])["center"])


def test_given_bins_keep_their_dots():
    model = bm.ols("y ~ bins(x, 12) + w", with_mass(0.5))
    ours, papers = (model.fit(inference=name).dots() for name in ("calibrated", "asymptotic"))
    assert ours[["left", "right", "nobs", "estimate"]].equals(
        papers[["left", "right", "nobs", "estimate"]]
    )


def test_a_mass_point_without_events_gets_the_exact_bound():
    data = with_mass(0).assign(y=lambda d: (d["y"] > 0.5) & (d["x"] > 0))
    with pytest.warns(bm.BinsWarning, match="always 0 in bin 1"):
        dots = bm.logit("y ~ bins(x)", data).fit().dots()
    assert dots["upper"][0] == pytest.approx(1 - 0.025 ** (1 / dots["nobs"][0]))
    assert (dots["lower"][1:] > 0.2).all()


def test_a_constant_outcome_at_a_mass_point_is_no_difference_between_groups():
    data = with_mass(0).assign(y=lambda d: d["y"] * (d["x"] > 0))
    difference = bm.ols("y ~ bins(x)", data, by="g").fit().compare(0, 1)
    assert abs(difference.dots().eval("center / se")[0]) < 1e-6


def test_a_mass_point_of_one_group_alone_is_left_out_with_a_warning():
    data = with_mass(0).query("g == 0 or x > 0")
    with pytest.warns(bm.BinsWarning, match="Only one of the two curves has rows at the mass"):
        difference = bm.ols("y ~ bins(x)", data, by="g").fit().compare(0, 1)
    assert difference.curve()["x"].min() > 0


@expects("Some bins had too few distinct x")
def test_heaps_at_round_numbers_are_no_mass_points():
    rng = np.random.default_rng(0)
    x = 10 * rng.random(5_000)
    x = np.where(rng.random(5_000) < 0.3, x.round().clip(1, 9), x)
    assert (bm.ols("y ~ bins(x)", frame(x, rng.normal(x))).fit().dots().eval("left < right")).all()


def test_a_long_tail_does_not_bias_the_band():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=4_000)
    model = bm.ols("y ~ bins(x, 20)", frame(x, rng.normal(np.log1p(x), 0.1)))
    worst = {}
    for name in ("calibrated", "asymptotic"):
        curve = model.fit(inference=name).curve(grid=[6, 10, 15, 20])
        worst[name] = ((curve["center"] - np.log1p(curve["x"])) / curve["se"]).abs().max()
    assert worst["calibrated"] < 3 < 5 < worst["asymptotic"]


def test_a_heat_map_of_discrete_variables_has_no_thin_cell():
    rng = np.random.default_rng(0)
    data = frame(rng.geometric(0.4, 3_000), rng.normal(size=3_000), z=rng.poisson(2, 3_000))
    result = bm.ols("y ~ bins(x):bins(z)", data).fit()
    assert result.dots()["nobs"].min() >= 10
    assert result.dots()["nobs"].sum() == 3_000
    assert len(result.conf_band(draws=100).frame) == len(result.dots())
    assert result.plot().has_data()


@pytest.mark.slow
@expects("always at its limit were merged", "outcome is always .* in bin")
@pytest.mark.parametrize("deriv", [0, 1, 2])
@pytest.mark.parametrize("preset", [bm.ols, bm.logit, bm.poisson])
def test_a_test_rejects_just_where_the_band_excludes(preset, deriv):
    rng = np.random.default_rng(0)
    x = rng.random(2_000)
    result = preset("y ~ bins(x, 10)", frame(x, rng.random(2_000) < special.expit(9 * x - 7))).fit()
    options = {"deriv": deriv, "draws": 999, "grid": np.linspace(0.02, 0.98, 9)}
    band = result.conf_band(**options).frame
    for point in (0, 4, 8):
        for side, outward in (("lower", -1), ("upper", 1)):
            for step in (-1e-4, 1e-4):
                null = (band["lower"] + band["upper"]).to_numpy() / 2
                null[point] = (
                    band[side][point] + outward * step * (band["upper"] - band["lower"])[point]
                )
                if preset is bm.ols or deriv or 0 < null[point] < 1:
                    test = result.test_shape("equal", bound=lambda x, null=null: null, **options)
                    assert test.reject == (step > 0)


def test_in_large_samples_a_marginal_effect_has_the_delta_methods_limits():
    rng = np.random.default_rng(0)
    x = rng.random(200_000)
    dots = (
        bm.logit("y ~ bins(x, 4)", frame(x, rng.random(200_000) < special.expit(3 * x)))
        .fit()
        .marginal_effects()
    )
    assert_same((dots["upper"] - dots["lower"]) / dots["se"], np.full(4, 3.92), 0.01)


def hard_data(seed):
    """A long tail, a mass point, skewed errors, unequal clusters and unequal weights."""
    rng = np.random.default_rng(seed)
    x, firm = rng.lognormal(size=1_200), rng.geometric(0.08, 1_200)
    x[:400] = 0
    y = np.log1p(x) + rng.lognormal(size=1_200) + rng.normal(size=200)[firm]
    columns = {"w": rng.normal(size=1_200), "weight": rng.lognormal(size=1_200)}
    return frame(x, y, firm=firm, year=rng.integers(5, size=1_200), **columns)


def band_of(data, terms="bins(x, 8) + w + C(year)", **options):
    result = bm.ols(f"y ~ {terms}", data, weights="weight").fit(**options)
    return result.conf_band(draws=200, grid=3).frame[COLUMNS]


@expects("bins are too coarse")
@pytest.mark.slow
@given(st.integers(0, 999), st.sampled_from([{}, clustered("firm")]))
def test_recoding_hard_data_changes_nothing(seed, options):
    data = hard_data(seed)
    expected = band_of(data, "bins(x) + w + C(year)", **options)
    recoded = data.sample(frac=1, random_state=0).assign(
        x=lambda d: 7 * d["x"] - 3, y=lambda d: d["y"] * 1e3, weight=lambda d: d["weight"] / 77
    )
    assert_same(band_of(recoded, "bins(x) + w + absorb(year)", **options) / 1e3, expected, 1e-6)


@pytest.mark.parametrize("options", [{}, clustered("firm")])
def test_a_mirrored_x_gives_mirrored_errors(options):
    data, grid = hard_data(0)[400:], np.array([0.3, 1, 4, 9])
    curves = [
        bm.ols("y ~ bins(x, 8) + w", data.assign(x=sign * data["x"]))
        .fit(**options)
        .curve(grid=sign * grid)
        for sign in (1, -1)
    ]
    assert_same(curves[0][COLUMNS], curves[1][COLUMNS])


def test_dask_gives_the_same_on_hard_data():
    data, terms = hard_data(0), "bins(x) + w"
    lazy = dd.from_pandas(data, npartitions=3)
    assert_same(*(band_of(d, terms, **clustered("firm")) for d in (lazy, data)), 1e-6)


def test_min_count_holds_for_the_refit_too():
    result = bm.ols("y ~ bins(x, 8)", hard_data(0)[400:]).fit()
    bins = result._curve({"min_count": 50}).inference_fit.basis.partition
    assert bins.nbins > 8
    assert result._fits.contents(bins)[0].min() >= 50


@pytest.mark.slow
def test_the_default_numbers_of_bins_lie_around_the_selected_one():
    result = bm.ols("y ~ bins(x) + w", simulate(3_000)).fit()
    tried = pickle.loads(pickle.dumps(result)).sensitivity(grid=2, draws=100).frame["nbins"]
    assert (tried.min(), tried.max()) == (round(result.nbins * 2 / 3), round(result.nbins * 1.5))


@pytest.mark.parametrize(
    ("changes", "term", "options", "message"),
    [
        (
            {"y": lambda d: d["y"] + 500 * (d.index < 2)},
            "x",
            {},
            "rows carry its variance. Take its log",
        ),
        ({"y": lambda d: d.index < 12}, "x", {}, "only 12 events"),
        ({"y": lambda d: d.index < 60}, "x, 40", {}, "only 1.\\d events each. Use at most 4 bins"),
        (
            {"firm": lambda d: d["firm"].clip(upper=15)},
            "x",
            clustered("firm"),
            "count as only 2.. equal",
        ),
    ],
)
def test_a_warning_says_where_no_band_can_be_trusted(changes, term, options, message):
    model = bm.ols(f"y ~ bins({term})", simulate(2_000).assign(**changes))
    with pytest.warns(bm.BinsWarning, match=f"cannot be trusted: .*{message}"):
        # Bins that are given matter only to a band that is made on them.
        model.fit(**options).conf_band(draws=100, bias_correction=None if term == "x" else 1)
