"""The tests over many windows, against dense calculations and on curves with known shapes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, special, stats

import binsmodels as bm
from binsmodels.covariance.calibration import CovariancePair
from binsmodels.inference.bin_averages import expected_lines
from binsmodels.inference.bin_means import BinMeans, bin_means, bins_to_test, broken_lines
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.multiscale import Windows, _overlaps, form_test, sign_test
from binsmodels.inference.simulation import Simulator
from tests.helpers import assert_same, clustered, expects, simulate

EVERYWHERE = (-np.inf, np.inf)
DRAWS = {"draws": 500}


def means_of(values, x=None, counts=None):
    x = np.arange(len(values), dtype=float) if x is None else x
    counts = np.ones(len(x)) if counts is None else counts
    covariances = CovariancePair(np.diag(1 / counts))
    return BinMeans(x, np.array([x, x]), counts, values, covariances, ReferenceDistribution())


def sample(curve, n=3_000, noise=1.0, values=0, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.integers(values, size=n) / (values - 1) if values else rng.random(n)
    return pd.DataFrame({"x": x, "y": rng.normal(curve(x), noise), "w": rng.normal(3 * x)})


def test_the_means_are_those_of_the_rows_in_each_bin():
    data = simulate(1_500)
    result = bm.ols("y ~ bins(x)", data, weights="weight").fit()
    (lines,) = broken_lines([result._curve({})], EVERYWHERE)
    means = bin_means(lines, bins_to_test(lines, EVERYWHERE))
    bins = np.searchsorted(means.edges[1], data["x"])
    expected = np.bincount(bins, data["weight"] * data["y"]) / np.bincount(bins, data["weight"])
    assert_same(means.values, expected)
    assert len(expected) >= 32


@given(st.integers(0, 1_000), st.sampled_from([1, 2]))
def test_a_contrast_has_the_sign_of_the_shape_however_rough(seed, order):
    rng = np.random.default_rng(seed)
    x, counts = np.sort(rng.lognormal(size=25)), rng.integers(1, 500, 25).astype(float)
    corner = rng.choice(x[1:-1])
    values = (x >= corner) * (x - corner) ** (order - 1) + 5 - 3 * x * (order == 2)
    contrasts = Windows.of(means_of(values, x, counts), order).contrasts
    assert (contrasts @ values >= -1e-9 * np.abs(contrasts).sum(axis=1)).all()
    assert (contrasts @ values).max() > 0


def test_the_statistic_is_the_best_handicapped_slope():
    rng = np.random.default_rng(1)
    x, counts, values = np.sort(rng.random(6)), rng.integers(5, 50, 6) * 1.0, rng.normal(size=6)
    found = {}
    for first in range(5):
        for stop in range(first + 2, 7):
            own = slice(first, stop)
            (slope, _), covariance = np.polyfit(
                x[own], values[own], 1, w=np.sqrt(counts[own]), cov="unscaled"
            )
            handicap = np.sqrt(np.log(counts.sum() / counts[own].sum()) / 2)
            found[x[first], x[stop - 1]] = slope / np.sqrt(covariance[0, 0]) - handicap
    test = sign_test(means_of(values, x, counts), 1, 1, 0.05, Simulator(100), "")
    assert test.statistic == pytest.approx(max(found.values()))
    assert test.x_range == max(found, key=found.get)


def test_with_one_contrast_the_p_values_are_those_of_a_z_test():
    means, simulator = means_of(np.array([0, 2 * np.sqrt(2)])), Simulator(200_000)
    tail = stats.norm.sf(2)
    assert sign_test(means, 1, 1, 0.05, simulator, "").pvalue == pytest.approx(tail, abs=0.001)
    two_sided = form_test(means, np.ones((2, 1)), 0.05, simulator, "")
    assert two_sided.pvalue == pytest.approx(2 * tail, abs=0.002)


def test_the_form_test_has_its_size_on_normal_means():
    rng, x = np.random.default_rng(2), np.linspace(0, 1, 12)
    counts, free = np.geomspace(5, 200, 12), np.column_stack([np.ones(12), x])
    tests = [
        form_test(
            means_of(rng.normal(4 - 9 * x, counts**-0.5), x, counts),
            free,
            0.2,
            Simulator(99, k),
            "",
        )
        for k in range(300)
    ]
    assert np.mean([test.reject for test in tests]) == pytest.approx(0.2, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("values", [0, 40])
def test_a_true_shape_with_a_corner_is_kept_and_a_faint_false_one_is_found(values):
    def fit(curve, noise):
        return bm.ols("y ~ bins(x)", sample(curve, 6_000, noise, values)).fit()

    step = fit(lambda x: 3 * special.expit(60 * (x - 0.45)), 0.1)
    assert step.test_shape("increasing", **DRAWS).pvalue > 0.05
    kink = fit(lambda x: 8 * np.abs(x - 0.45), 0.1)
    assert kink.test_shape("convex", **DRAWS).pvalue > 0.05
    fall = fit(lambda x: -0.3 * x, 1)
    assert fall.test_shape("increasing", **DRAWS).pvalue < 0.01
    assert "A flat curve is rejected" in " ".join(str(fall.summary()).split())


def test_the_evidence_is_placed_where_the_curve_departs():
    data = sample(lambda x: 3 * x - 12 * np.maximum(x - 0.8, 0), noise=0.3)
    test = bm.ols("y ~ bins(x)", data).fit().test_shape("increasing", **DRAWS)
    assert 0.6 < test.x_range[0] < test.x < test.x_range[1] == data["x"].max()
    assert "The evidence against it is strongest from 0." in repr(test)


@pytest.mark.slow
@expects("bins are too coarse")
@pytest.mark.parametrize("values", [0, 30])
@pytest.mark.parametrize("preset", ["ols", "quantreg", "logit"])
def test_xlim_leaves_a_step_beyond_it_out_of_the_null(preset, values):
    data = sample(lambda x: 2.0 * (x > 0.5) - 1, values=values, seed=1)
    data["y"] = data["y"] > 0 if preset == "logit" else data["y"]
    result = getattr(bm, preset)("y ~ bins(x) + w", data).fit()
    before = result.test_spec("constant", xlim=(None, 0.5), **DRAWS)
    assert before.pvalue > 0.05
    assert before.null.endswith("is constant in x up to 0.5")
    assert before.x_range[1] <= 0.5
    assert result.test_spec("constant", xlim=(0.3, 0.6), **DRAWS).reject


@pytest.mark.slow
@expects("bins are too coarse")
def test_the_statistics_do_not_depend_on_the_coding_of_x_or_on_the_controls_point():
    data = simulate(1_500)
    tables = [
        bm.ols(f"y ~ bins({x}) + w + C(g)", data).fit(**clustered("firm")).summary_tests(**options)
        for x, options in (("x", DRAWS), ("I(7 - 1000 * x)", DRAWS | {"at": "zero"}))
    ]
    mirrored = tables[1].rename({"increasing": "decreasing", "decreasing": "increasing"})
    assert_same(mirrored["statistic"].abs()[tables[0].index], tables[0]["statistic"].abs(), 1e-6)


@pytest.mark.slow
def test_one_null_in_several_spellings_gives_one_test():
    result = bm.ols("y ~ bins(x)", sample(np.square)).fit()

    def statistic(method, *null, **options):
        return getattr(result, method)(*null, **DRAWS, **options).statistic

    line = statistic("test_spec", "linear")
    assert statistic("test_spec", "I(3 - x)") == pytest.approx(line)
    assert statistic("test_spec", "linear", deriv=1) == pytest.approx(line)
    assert statistic("test_shape", "equal", deriv=2) == pytest.approx(line)
    tilted = bm.ols("I(y - 2 * x) ~ bins(x)", sample(np.square)).fit()
    assert statistic("test_shape", "above", bound=2, deriv=1) == pytest.approx(
        tilted.test_shape("increasing", **DRAWS).statistic
    )


@pytest.mark.slow
def test_a_form_holds_exactly_in_wide_bins_of_a_skewed_x():
    rng = np.random.default_rng(3)
    x = rng.lognormal(0, 1.5, 20_000)
    result = bm.ols("y ~ bins(x)", {"x": x, "y": rng.normal(np.log(x), 0.05)}).fit()
    assert result.test_spec("np.log(x)", **DRAWS).pvalue > 0.05
    assert result.test_spec(np.log, **DRAWS).pvalue > 0.05
    assert result.test_spec(lambda x: np.log(x) + 0.005, **DRAWS).reject


@pytest.mark.slow
def test_through_a_link_a_bin_has_the_mean_of_its_rows():
    rng = np.random.default_rng(5)
    x = rng.lognormal(0, 1.3, 2_000)
    y = rng.poisson(50 * x)
    result = bm.poisson("y ~ bins(x, 10)", {"x": x, "y": y}).fit()
    (lines,) = broken_lines([result._curve({})], EVERYWHERE)
    means = bin_means(lines, bins_to_test(lines, EVERYWHERE))
    bins = np.searchsorted(means.edges[1], x)
    assert_same(means.values, np.bincount(bins, y) / np.bincount(bins), 1e-6)
    assert not result.test_shape("convex", **DRAWS).reject


@pytest.mark.slow
def test_the_expected_lines_are_the_fit_to_the_true_means():
    x = np.random.default_rng(6).beta(0.5, 3, 3_000)
    result = bm.logit("y ~ bins(x, 10)", {"x": x, "y": x / (1 + x)}).fit()
    (lines,) = broken_lines([result._curve({"scale": "link"})], EVERYWHERE)
    is_tested, bins = bins_to_test(lines, EVERYWHERE), lines.partition.locate(x)
    first = x[bins == 0]
    design = sm.add_constant(first - first.mean())
    level = sm.GLM(first / (1 + first), design, sm.families.Binomial()).fit().params[0]
    assert level - np.log(first).mean() > 0.3
    assert expected_lines(lines, np.log, is_tested)[0] == pytest.approx(level, abs=0.01)


@pytest.mark.slow
@expects("always 0")
def test_a_true_form_holds_through_a_link_where_events_are_rare():
    rng = np.random.default_rng(7)
    x = rng.beta(0.3, 3, 20_000)
    result = bm.poisson("y ~ bins(x, 10)", {"x": x, "y": rng.poisson(3 * x)}).fit()
    assert not result.test_spec("np.log(x)", **DRAWS).reject
    assert not result.test_spec(lambda x: 3 * x, **DRAWS).reject
    assert result.test_spec("np.sqrt(x)", **DRAWS).reject


@pytest.mark.slow
def test_a_line_that_separates_the_events_joins_its_neighbour():
    rng = np.random.default_rng(8)
    x = np.repeat(np.r_[0:40, 0.1 + np.arange(40)], [100] * 40 + [3] * 40)
    y = (rng.random(len(x)) < 0.4) & (x != 20.1)
    test = bm.logit("y ~ bins(x, 5)", {"x": x, "y": y}).fit().test_spec("linear", **DRAWS)
    assert test.nbins > 10 and test.x_range is not None


@pytest.mark.slow
@expects("always 0")
def test_a_value_without_events_joins_its_neighbour():
    x = np.arange(10.0).repeat(40)
    events = np.array([9, 0, 2, 4, 8, 12, 8, 4, 2, 1]).repeat(40)
    result = bm.logit("y ~ bins(x, 'distinct')", {"x": x, "y": np.arange(400) % 40 < events}).fit()
    test = result.test_spec("linear", **DRAWS)
    assert test.nbins == 9 and test.x_range is not None and test.reject


@pytest.mark.slow
@expects("errors persist over time")
def test_a_trend_in_time_is_not_read_into_persistent_errors():
    def tests(x, seed):
        y = signal.lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=600))
        model = bm.ols("y ~ bins(x, 4)", {"x": x, "y": y})
        return model.fit(cov_type="HAC").test_spec("constant", **DRAWS)

    assert sum(tests(np.arange(600.0), seed).reject for seed in range(10)) <= 2
    assert tests(np.random.default_rng(0).random(600), 1).nbins > 20


def test_components_that_move_together_count_as_fewer():
    def overlaps(sandwich):
        means = replace(means_of(np.zeros(4)), covariances=CovariancePair(sandwich, np.eye(4)))
        return _overlaps(means, np.eye(4))

    # The sum of k copies of one square is k times a chi-square with one degree of freedom.
    assert_same(overlaps(9 * np.ones((4, 4))), [1, 2, 3, 4])
    assert_same(overlaps(np.diag([9.0, 0.5, 1, 2])), np.ones(4))


@pytest.mark.slow
def test_a_median_has_the_variance_of_theory_and_fewer_bins_under_unequal_weights():
    def means(data, **options):
        result = bm.quantreg("y ~ bins(x, 5)", data, **options).fit()
        (lines,) = broken_lines([result._curve({})], EVERYWHERE)
        return bin_means(lines, bins_to_test(lines, EVERYWHERE))

    plain = means(sample(np.zeros_like, 6_000))
    variances = plain.covariances.stable.diagonal() * plain.counts
    assert variances.mean() == pytest.approx(np.pi / 2, rel=0.13)
    # One row in ten holds nearly all the weight, so 1,000 rows are worth about 120.
    data = sample(np.zeros_like, 1_000).assign(weight=[100, *[1] * 9] * 100)
    assert means(data, weights="weight").counts.min() >= 20 * 1_000 / 120


@pytest.mark.slow
def test_a_decreasing_link_turns_the_signs():
    data = sample(lambda x: 0 * x)
    data["y"] = np.random.default_rng(4).gamma(5, (1 + 2 * data["x"]) / 5)
    result = bm.glm("y ~ bins(x)", data, family="gamma", link="inverse").fit()
    assert result.test_shape("decreasing", **DRAWS).reject
    assert not result.test_shape("increasing", **DRAWS).reject
    assert result.test_shape("below", bound=2, **DRAWS).x > 0.6
    assert not result.test_shape("below", bound=3.2, **DRAWS).reject


@pytest.mark.slow
def test_a_mass_point_counts_for_monotonicity_but_not_for_convexity():
    data = sample(np.square, noise=0.2)
    data.loc[:600, ["x", "y"]] = np.c_[
        np.full(601, 0.5), 1 + data["y"][:601] - data["x"][:601] ** 2
    ]
    result = bm.ols("y ~ bins(x)", data).fit()
    assert result.test_shape("increasing", **DRAWS).reject
    convex = result.test_shape("convex", **DRAWS)
    assert convex.pvalue > 0.05
    assert convex.null.endswith("apart from its mass points")


@pytest.mark.slow
def test_many_values_are_pooled():
    data = sample(lambda x: -0.3 * x, 12_000, values=300)
    test = bm.ols("y ~ bins(x, 'distinct')", data).fit().test_shape("increasing", **DRAWS)
    assert test.nbins == 128
    assert test.reject


@pytest.mark.slow
@expects("bins are too coarse")
@pytest.mark.parametrize("values", [0, 30])
@pytest.mark.parametrize("formula", ["y ~ bins(x):C(g) + w", "y ~ bins(x) + w"])
def test_a_difference_is_found_where_it_is_and_in_either_order(formula, values):
    data = sample(lambda x: 8 * np.abs(x - 0.3), 4_000, values=values).assign(g=[0, 1] * 2_000)
    data["y"] += 0.5 * data["g"] * (data["x"] > 0.6)
    result = bm.ols(formula, data, by=None if ":" in formula else "g").fit()
    one, other = result.compare(1, 0, **DRAWS), result.compare(0, 1, **DRAWS)
    assert one.test().reject
    assert one.test().x_range[1] > 0.9
    assert one.test().statistic == pytest.approx(other.test().statistic)
    assert one.test("greater").statistic == pytest.approx(-other.test("less").statistic)
    assert not one.test("less").reject
    assert not one.test(xlim=(None, 0.6)).reject


@pytest.mark.slow
def test_the_table_of_tests_for_groups_and_quantiles():
    data = simulate(800)
    groups = bm.ols("y ~ bins(x)", data, by="g").fit()
    table = groups.summary_tests(**DRAWS)
    pd.testing.assert_frame_equal(table.loc["west"], groups["west"].summary_tests(**DRAWS))
    fan = bm.quantreg("y ~ bins(x)", data, quantile=[0.25, 0.75]).fit()
    found = fan.summary_tests(xlim=(0.2, None), **DRAWS).loc[(0.75, "linear"), "pvalue"]
    assert found == fan[0.75].test_spec("linear", xlim=(0.2, None), **DRAWS).pvalue


def test_without_the_rows_a_new_test_says_that_it_is_the_supremum():
    result = bm.ols("y ~ bins(x)", simulate()).fit()
    line, supremum = result.test_spec("linear"), result.test_spec(np.sin, norm=np.inf)
    result.remove_data()
    assert result.test_spec("linear") == line
    with pytest.warns(bm.BinsWarning, match="this is the supremum test"):
        assert result.test_spec(np.sin) == supremum
