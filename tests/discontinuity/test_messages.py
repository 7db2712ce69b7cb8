"""What a discontinuity and the models of a treatment say: hints that work, and full summaries."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from tests.helpers import expects

RNG = np.random.default_rng(5)
DATA = pd.DataFrame(RNG.uniform(-1, 1, (1_200, 3)), columns=["x", "w1", "w2"])
DATA = DATA.assign(firm=RNG.integers(0, 30, 1_200), year=RNG.integers(0, 2, 1_200))
DATA["took"] = 1.0 * (RNG.uniform(size=1_200) < 0.2 + 0.6 * (DATA["x"] >= 0))
DATA["y"] = DATA["x"] + DATA["took"] + RNG.normal(size=1_200)
DATA["size"], DATA["whole"] = 1 + DATA["firm"] % 3, np.floor(10 * DATA["x"])
DATA["day"] = pd.Timestamp("2020-03-01") + pd.to_timedelta(np.floor(100 * DATA["x"]), "D")
MODEL = bm.rdd("y ~ rd(x)", DATA)
RESULT = MODEL.fit(bandwidth=0.5)


def summary_of(result):
    return " ".join(str(result.summary()).split())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("degree", 4), ("p", 2), ("fuzzy", "took"), ("c", 0.1), ("h", 0.4), ("b", 0.6)],
        *[("covs", "w1"), ("absorb", "firm"), ("weights", "size"), ("by", "year"), ("deriv", 1)],
        *[("cluster", "firm"), ("nbins", 5), ("bwselect", "cerrd"), ("donut", 0.1)],
    ],
)
@expects("may be large")
def test_the_hint_for_a_misplaced_keyword_gives_a_discontinuity(name, value):
    for method in RESULT.summary, RESULT.honest:
        with pytest.raises(TypeError, match="Write") as caught:
            method(**{name: value})
    line = re.search(r'Write (".*"|.*\))', str(caught.value))[1]
    line = f"bm.rdd({line}, data).fit()" if line.startswith('"') else line
    names = {"bm": bm, "formula": "y ~ rd(x)", "data": DATA, "model": MODEL, "res": RESULT}
    if "plot" in line:
        line = line.replace("plot", "dots")
    assert re.match("RDResults|PanelResults|DataFrame", type(eval(line, names)).__name__)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RESULT.plot(bins=10), r"Did you mean nbins=10\?"),
        (lambda: RESULT.plot(knots=[0]), "arguments here are ax, ci, nbins"),
        (lambda: bm.density_test(DATA["x"], weights=DATA["size"]), "here are x, cutoff"),
        (lambda: bm.late("y ~ took", DATA, instrument="x", weights="size"), "here are formula"),
        (lambda: bm.late("y ~ took", DATA, instrument="x").fit(cluster="firm"), "here are"),
        (lambda: bm.late("y ~ took | year", DATA, instrument="x"), "no controls"),
        (lambda: bm.late("y ~ took, 3", DATA, instrument="x"), "no controls"),
        (lambda: bm.kernel_regression("y ~ x + np.exp(w1)", DATA, at=1), "no controls"),
        (lambda: bm.trimmed_ate("y ~ took", DATA, propensity="x + offset(w1)"), "hold offset"),
        (lambda: bm.trimmed_ate("y ~ took", DATA, propensity="bins(x, 4)"), "hold bins"),
        (lambda: bm.rdd("y ~ rd(x) * took", DATA), "Use by="),
        (lambda: bm.rdd("y ~ rd(x) + bins(w1)", DATA), "takes no bins"),
        (lambda: bm.rdd(DATA["y"], DATA), "as in bm.rdd"),
        (lambda: RESULT.balance("bins(w1)"), "hold bins"),
        (lambda: RESULT.placebo([0.5, np.nan]), "must be finite"),
        (lambda: RESULT.dots(within=1e-9), "Make it larger"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, treated="took"), "as treatment="),
        (lambda: bm.rdd("y ~ rd(day)", DATA).fit(), "needs a date as its cutoff"),
        (lambda: bm.density_test(DATA["day"]), "needs a date as its cutoff"),
        (lambda: bm.rdd("y ~ rd(x, cutoff=size)", DATA).fit(), "Check that size holds"),
        (lambda: MODEL.fit(bandwidth=0.5, bias_bandwidth=1e-4), "wider bias_bandwidth"),
    ],
)
def test_errors_name_a_remedy_for_this_model(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_sum_in_brackets_is_one_variable():
    one, other = (
        bm.kernel_regression(formula, DATA.assign(z=DATA["x"] + DATA["w1"]), at=0)
        for formula in ("y ~ I(x + w1)", "y ~ z")
    )
    pd.testing.assert_frame_equal(*(own.fit(bandwidths=[0.5]).frame for own in (one, other)))


@expects("clusters")
def test_summaries_name_the_weights_and_the_controls_and_count_the_clusters():
    data = DATA.assign(plant=DATA.index // 2)
    nclusters = data.loc[data["x"].abs() < 0.5, "plant"].nunique()
    one, grouped = (
        bm.rdd("y ~ rd(x) + w1 | year", data, weights="size", by=by).fit(
            bandwidth=0.5, cluster="plant"
        )
        for by in (None, "size")
    )
    for text in map(summary_of, (one, one.honest(1), grouped)):
        assert f"clustered on plant ({nclusters} clusters within the bandwidth)" in text
        assert "Weights: size" in text
        assert "Covariates: w1. Fixed effects: year." in text
    counted = bm.rdd("y ~ rd(x)", data, freq_weights="size").fit(bandwidth=0.5)
    assert "Frequency weights: size" in summary_of(counted)


def test_distances_between_dates_are_in_days():
    data = DATA.assign(start=pd.Timestamp("2020-03-01") + pd.to_timedelta(DATA["year"], "D"))
    options = {"bandwidth": 50, "donut": pd.Timedelta(days=3)}
    one = bm.rdd("y ~ rd(day, '2020-03-01')", data).fit(**options)
    grouped = bm.rdd("y ~ rd(day, cutoff=start)", data, by="year").fit(**options)
    assert "nearer than 3 days to" in summary_of(one)
    for text in map(summary_of, (one, one.honest(), one.density_test(), grouped)):
        assert "2020-03-01" in text
        assert "00:00" not in text
        assert "measured in days" in text


@expects("may be large")
def test_a_check_gives_a_shared_warning_once_and_names_no_method_that_it_lacks():
    result = bm.rdd("y ~ rd(whole)", DATA).fit(bandwidth=5.5)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result.donut([0, 0.2, 0.4]), result.balance("w1")
    messages = [str(own.message) for own in caught]
    assert messages[0].startswith("Donuts 0, 0.2, 0.4: The window holds only 5")
    assert len(messages) == 2
    assert not any("honest" in message for message in messages)


@expects("may be large")
@pytest.mark.parametrize(("robust", "first"), [(False, 3), (True, 4)])
def test_the_default_sweep_starts_where_a_coarse_score_allows(robust, first):
    result = bm.rdd("y ~ rd(whole)", DATA).fit(bandwidth=3.5)
    assert result.sensitivity(robust=robust).frame["h"].iloc[[0, -1]].tolist() == [first, 7]


@expects("effective rows")
def test_a_sweep_says_where_the_first_stage_is_weak():
    result = bm.rdd("y ~ rd(x)", DATA, treatment="took").fit(bandwidth=0.8)
    with pytest.warns(bm.BinsWarning, match="weak at a bandwidth of 0.03:"):
        result.sensitivity(bandwidths=[0.03, 0.8, 0.9])


def test_a_sweep_says_where_the_covariates_hold_the_jump():
    # From -4 to 3, the quarter is the score less four times the step at the cutoff.
    result = bm.rdd("y ~ rd(whole) + C(whole % 4)", DATA.assign(whole=DATA["whole"] + 0.5))
    result = result.fit(bandwidth=10)
    with pytest.warns(bm.BinsWarning, match="Within a bandwidth of 4, the covariates alone"):
        result.sensitivity(bandwidths=[4, 6, 8])


def test_a_window_with_more_coefficients_than_rows_blames_the_covariates():
    x = np.linspace(-1, 1, 40)
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": x, **{name: rng.normal(size=40) for name in "yabc"}})
    with pytest.raises(bm.DataError, match="too few rows within the bandwidth for its covariates"):
        bm.rdd("y ~ rd(x) + a + b + c", data).fit(bandwidth=0.15)
