"""The density test, against rddensity, dense formulas, and every way to spell the same rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import binsmodels as bm
from tests.helpers import expects
from tests.sample.sources import READERS, in_small_pieces, written

RNG = np.random.default_rng(0)
X = RNG.normal(0.5, 1, 2_000)
WHOLE = np.floor(8 * X)
DATA = pd.DataFrame(
    {"x": X, "whole": WHOLE, "y": RNG.normal(size=2_000), "g": np.arange(2_000) % 4}
)


def numbers(test):
    return np.r_[test.statistic, test.density, test.bandwidth, test.binomial.to_numpy().ravel()]


def assert_same_test(one, other):
    np.testing.assert_allclose(numbers(one), numbers(other), rtol=1e-7)


# The statistic and the two bandwidths are those of rddensity for Python, with its defaults.
@pytest.mark.parametrize(
    ("seed", "law", "expected"),
    [
        (0, ("normal", 0.5, 1, 2_000), (-1.31607810, 0.92191656, 0.70917997)),
        (2, ("uniform", -1, 2, 5_000), (2.12372388, 1.28053607, 1.5829239)),
        (3, ("normal", 0, 1, 120), (-0.36222780, 1.09169414, 1.01336484)),
        (4, ("normal", 1.1, 1, 300), (0.94411511, 1.06527684, 0.94111239)),
    ],
)
def test_untied_rows_match_rddensity(seed, law, expected):
    test = bm.density_test(getattr(np.random.default_rng(seed), law[0])(*law[1:]))
    assert (test.statistic, *test.bandwidth) == pytest.approx(expected, rel=1e-6)
    assert test.pvalue == pytest.approx(2 * stats.norm.sf(abs(expected[0])), rel=1e-6)


def test_tied_rows_count_half():
    x, widths = WHOLE[:400] + 0.5, (7, 9)
    below = ((x[:, None] > x) + (x[:, None] == x) / 2 - np.eye(400) / 2) / 399
    weights = []
    for side, width in zip((x < 0, x > 0), widths, strict=True):
        root = np.sqrt(side * np.maximum(1 - abs(x) / width, 0))
        weights.append(np.linalg.pinv(np.vander(x, 4) * root[:, None])[2] * root)
    test = bm.density_test(WHOLE[:400], bandwidth=widths)
    assert test.density == pytest.approx(np.array(weights) @ below.sum(axis=1))
    assert test.se == pytest.approx(np.linalg.norm((weights[1] - weights[0]) @ below))


@pytest.mark.parametrize(("x", "middle"), [(X, 0), (WHOLE, -0.5)])
def test_binomial_tests_are_exact(x, middle):
    windows = bm.density_test(x).binomial
    assert len(windows) > 1
    for width, left, right, pvalue in windows.itertuples(index=False):
        near = x[abs(x - middle) <= width]
        assert (left, right) == ((near < 0).sum(), (near >= 0).sum())
        assert pvalue == pytest.approx(stats.binomtest(left, left + right).pvalue)


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from([0, 6, 40]), st.floats(1e-3, 1e3), st.integers(-99, 99))
def test_sign_units_and_origin_change_nothing(seed, steps, unit, origin):
    x = np.random.default_rng(seed).normal(0.3, 1, 1_500)
    x = np.floor(steps * x) if steps else x
    one = bm.density_test(x)
    other = bm.density_test(unit * (origin - x[::-1]), unit * origin, treated="<=")
    assert other.statistic == pytest.approx(-one.statistic, abs=1e-6)
    assert np.array(other.bandwidth[::-1]) / unit == pytest.approx(one.bandwidth)
    assert other.binomial["left"].tolist() == one.binomial["right"].tolist()


@pytest.mark.parametrize(("cutoff", "treated"), [(-1, ">"), (-1, "<="), (0, "<"), (-0.3, ">=")])
def test_the_same_split_of_whole_numbers_is_the_same_test(cutoff, treated):
    expected = bm.density_test(WHOLE)
    assert_same_test(bm.density_test(WHOLE, cutoff, treated=treated), expected)
    fit = bm.rdd(f"y ~ rd(whole, {cutoff})", DATA, treated=treated).fit(bandwidth=20)
    assert_same_test(fit.density_test(), expected)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_extreme_units(unit):
    assert bm.density_test(unit * X).statistic == pytest.approx(bm.density_test(X).statistic)


@pytest.mark.parametrize("nobs", [20_000, 10**6])
def test_a_bend_in_a_coarse_score_is_no_jump_however_many_the_rows(nobs):
    values = np.arange(-8, 60)
    counts = np.round(nobs * np.diff(stats.lognorm(1).cdf(np.arange(-8, 61) / 2.5 + 3)))
    assert bm.density_test(values, freq_weights=counts).pvalue > 0.3
    with pytest.warns(bm.BinsWarning, match="is so coarse"):
        assert bm.density_test(values, freq_weights=counts * (1 + (values >= 0))).pvalue < 0.001


def test_the_narrowest_window_adds_its_estimated_bias_to_the_error():
    x = np.repeat(np.arange(-6, 6) + 0.5, [50, 900, 20, 90, 80, 70, 60, 60, 60, 60, 60, 60])
    below = ((x[:, None] > x) + (x[:, None] == x) / 2 - np.eye(len(x)) / 2) / (len(x) - 1)
    cubic, quartic = (
        np.linalg.pinv(np.vander(x, size) * ((-size < x) & (x < 0))[:, None])[-2] @ below
        for size in (4, 5)
    )
    squared_bias = (quartic - cubic).sum() ** 2 - np.square(quartic - cubic).sum()
    test = bm.density_test(x, bandwidth=4.5)
    assert test.density[0] == pytest.approx(cubic.sum())
    assert test.density_se[0] ** 2 == pytest.approx(cubic @ cubic + squared_bias)
    assert "estimate of the bias" in " ".join(str(test).split())


def test_cutoffs_in_a_column():
    data = DATA.assign(score=WHOLE + 5 * DATA["g"], c=5 * DATA["g"])
    fit = bm.rdd("y ~ rd(score, cutoff=c)", data, by="g").fit(bandwidth=20)
    for result in fit, fit.pooled():
        assert_same_test(result.density_test(), bm.density_test(WHOLE))


def test_dates_expressions_frequencies_and_pickles():
    expected, start = bm.density_test(WHOLE), pd.Timestamp("2020-03-01")
    assert_same_test(bm.density_test(start + pd.to_timedelta(WHOLE, "D"), start), expected)
    assert_same_test(bm.density_test("whole + 3", 3, data=DATA), expected)
    values, counts = np.unique(WHOLE, return_counts=True)
    assert_same_test(bm.density_test(values, freq_weights=counts), expected)
    assert str(pickle.loads(pickle.dumps(expected))) == str(expected)


@expects("is so coarse")
def test_a_fit_counts_its_donut_its_groups_and_its_frequencies():
    for options in {"donut": 0.1}, {"by": "g"}:
        fit = bm.rdd("y ~ rd(x)", DATA, **options).fit(bandwidth=1)
        assert_same_test(fit.density_test(), bm.density_test(X))
    fit = bm.rdd("y ~ rd(whole)", DATA, freq_weights=DATA["g"] + 1).fit(bandwidth=20)
    assert_same_test(fit.density_test(), bm.density_test(WHOLE.repeat(DATA["g"] + 1)))


@pytest.mark.parametrize(
    ("model", "fit", "unused"),
    [({"weights": 1 + X**2}, {}, "weights"), ({}, {"groups": np.arange(2_000) // 5}, "clusters")],
)
def test_what_a_fit_has_and_the_test_cannot_use_is_named(model, fit, unused):
    cov_type = {"cov_type": "cluster", "cov_kwds": fit} if fit else {}
    result = bm.rdd("y ~ rd(x)", DATA, **model).fit(bandwidth=1, **cov_type)
    with pytest.warns(bm.BinsWarning, match=f"does not use the fit's {unused}"):
        assert_same_test(result.density_test(), bm.density_test(X))


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("name", ["x", "whole"])
def test_lazy_sources(reader, name, tmp_path, monkeypatch):
    expected = bm.density_test(DATA[name])
    in_small_pieces(monkeypatch, 500)
    source = READERS[reader](written(DATA, tmp_path, 500))
    assert_same_test(bm.density_test(name, data=source), expected)
    fit = bm.rdd(f"y ~ rd({name})", source).fit(bandwidth=20)
    assert_same_test(fit.density_test(), expected)


@pytest.mark.slow
@expects("is so coarse")
def test_a_coarse_score_keeps_its_size_and_sorting_is_found():
    rng, values = np.random.default_rng(1), np.arange(-15, 20)
    shares = np.exp(-(((values + 3) / 3) ** 2) / 2) + np.exp(-(((values - 5) / 3) ** 2) / 2)

    def rejects(shares):
        counts = rng.multinomial(1_000, shares / shares.sum())
        return bm.density_test(values.repeat(counts)).pvalue < 0.05

    assert sum(rejects(shares) for _ in range(60)) <= 7
    assert sum(rejects(shares * np.where(values < 0, 1, 4)) for _ in range(10)) >= 8


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (X.repeat(3), "repeat one unit"),
        (WHOLE + (WHOLE >= 0), "have no rows"),
        (np.r_[X, np.zeros(30)], "30 rows lie exactly at"),
    ],
)
def test_ties_and_gaps_that_mislead_the_test_warn(x, message):
    with pytest.warns(bm.BinsWarning, match=message):
        bm.density_test(x)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"cutoff": 9}, "both sides"),
        (X, {"cutoff": [0, 1]}, "one value"),
        (X, {"cutoff": np.nan}, "one value"),
        (X, {"bandwidth": 1e-4}, "wider bandwidth"),
        (X, {"bandwidth": -1}, "above 0"),
        (np.floor(X), {}, "6 distinct values"),
        ("x", {}, "needs data="),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(ValueError, match=message):
        bm.density_test(x, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("x", "middle"), [(X, 0), (WHOLE, -0.5)])
def test_the_figure_has_true_bars_on_one_side_each(x, middle):
    test = bm.density_test(x)
    ax = test.plot(Figure().subplots(), nbins=13)
    assert len(ax.patches) >= 10
    for bar in ax.patches:
        low, high = bar.get_x(), bar.get_x() + bar.get_width()
        assert high < middle + 1e-9 or low > middle - 1e-9
        share = np.mean((x > low - 1e-9) & (x < high + 1e-9))
        assert bar.get_height() * bar.get_width() == pytest.approx(share)
    assert [line.get_ydata()[0] for line in ax.lines[:2]] == pytest.approx(test.density, rel=1e-3)
