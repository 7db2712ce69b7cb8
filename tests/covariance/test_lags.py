"""Newey-West and Driscoll-Kraay covariances, against statsmodels on a dense design."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

import binsmodels as bm
from binsmodels.covariance import lags
from tests.helpers import assert_same, dense_design, simulate, splines

FORMULA = "y ~ bins(x, 5) + w + v + C(g)"
SERIES = simulate().assign(
    t=np.arange(600), y=lambda d: signal.lfilter([1], [1, -0.6], d["y"]), count=lambda d: d["y"] > 0
)
PANEL = SERIES.sort_values("year", ignore_index=True)


def hac(**keywords):
    return {"cov_type": "HAC", "cov_kwds": keywords}


def groupsum(**keywords):
    return {"cov_type": "hac-groupsum", "cov_kwds": keywords}


def controls_of(result):
    return np.asarray(result.bse)[-5:]


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize("maxlags", [0, 1, 7])
def test_newey_west(maxlags, weights):
    ours = bm.ols(FORMULA, SERIES, weights=weights).fit(**hac(maxlags=maxlags))
    model = sm.WLS(SERIES["y"], dense_design(SERIES, ours.knots), SERIES.get(weights, 1.0))
    theirs = model.fit(**hac(maxlags=maxlags))
    assert_same(ours.bse, theirs.bse)
    assert_same(ours.pvalues, theirs.pvalues)


def test_newey_west_of_a_logit():
    ours = bm.logit(FORMULA.replace("y", "count"), SERIES).fit(**hac(maxlags=3))
    model = sm.GLM(SERIES["count"], dense_design(SERIES, ours.knots), sm.families.Binomial())
    assert_same(ours.bse, model.fit(**hac(maxlags=3), tol=1e-12).bse, 1e-6)


@pytest.mark.parametrize("weights", [None, "weight"])
def test_driscoll_kraay(weights):
    ours = bm.ols(FORMULA, SERIES, weights=weights).fit(**groupsum(time="year", maxlags=2))
    model = sm.WLS(PANEL["y"], dense_design(PANEL, ours.knots), PANEL.get(weights, 1.0))
    theirs = model.fit(**groupsum(time=PANEL["year"].to_numpy() - 2000, maxlags=2))
    assert_same(ours.bse, theirs.bse)
    assert ours.use_t


@pytest.mark.parametrize("kind", [hac(time="t", maxlags=4), groupsum(time="year", maxlags=2)])
def test_absorbed_effects_equal_their_dummies(kind):
    absorbed, dummies = (
        bm.ols(f"y ~ bins(x, 5) + w + {term}(firm)", SERIES).fit(**kind) for term in ("absorb", "C")
    )
    assert_same(absorbed.bse["w"], dummies.bse["w"])
    assert_same(absorbed.dots()["se"], dummies.dots()["se"])


@pytest.mark.slow
@pytest.mark.parametrize("model", [{}, {"quantile": 0.3}, {"loss": "huber"}, {"by": "g"}])
def test_rows_may_come_in_any_order_or_partitions(model):
    def band(data, **keywords):
        result = bm.BinsModel.from_formula("y ~ bins(x, 4) + w", data, **model).fit(
            **hac(**keywords)
        )
        source = result.compare("east", "west") if "by" in model else result
        return source.conf_band(draws=200).frame

    shuffled, expected = SERIES.sample(frac=1, random_state=0), band(SERIES)
    assert_same(band(shuffled, time="t"), expected, 1e-6)
    assert_same(band(shuffled, time=pd.to_datetime(shuffled["t"], unit="D")), expected, 1e-6)
    if not model:
        assert_same(band(dd.from_pandas(SERIES, 3)), expected, 1e-6)
        assert_same(band(dd.from_pandas(shuffled, 3, sort=False), time="t"), expected, 1e-6)


def test_groups_are_correlated_through_nearby_periods():
    data = SERIES.assign(b=SERIES["w"] > 0)
    model = bm.ols("y ~ bins(x, 3)", data, by="b", common_bins=True)
    ours = model.fit(**hac(maxlags=3), inference="asymptotic")
    basis = splines(data["x"], ours[True].knots)
    design = np.hstack([basis * (data[["b"]] == b).to_numpy() for b in (True, False)])
    theirs = sm.OLS(data["y"], design).fit(**hac(maxlags=3))
    found = ours.compare(True, False, bias_correction=0).dots()
    assert_same(found["se"], theirs.t_test(np.hstack((np.eye(3), -np.eye(3)))).sd, 1e-6)


def test_default_lags_are_stated():
    result = bm.ols(FORMULA, SERIES).fit(cov_type="HAC")
    assert_same(result.bse, bm.ols(FORMULA, SERIES).fit(**hac(maxlags=5)).bse)
    assert "5 lags" in str(result.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (hac(time="year"), "hac-groupsum"),
        (hac(time="g"), "order"),
        (hac(maxlags=-1), "maxlags"),
        (hac(lags=2), "maxlags"),
        (groupsum(maxlags=2), "time"),
        (groupsum(time=np.ones(600)), "one period"),
        ({"cov_type": "HAC", "cluster": "firm"}, "cluster"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        bm.ols(FORMULA, SERIES).fit(**options)


@pytest.mark.slow
@given(st.integers(1, 30), st.integers(0, 12), st.integers(1, 9))
def test_window_sums_give_bartletts_weights(nperiods, maxlags, at_once):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lags, "_PERIODS_AT_ONCE", at_once)
        sums = lags.window_sums([np.eye(nperiods)], np.ones(nperiods, bool), maxlags)
        found = sum(own @ own.T for (own,) in sums)
    assert_same(found, linalg.toeplitz((1 - np.arange(nperiods) / (maxlags + 1)).clip(0)))


@pytest.mark.parametrize("by", [None, "g"])
def test_as_many_lags_as_periods_are_refused(by):
    model = bm.ols("y ~ bins(x, 2) + w", SERIES.assign(t=SERIES["t"] % 10), by=by)
    with pytest.raises(bm.DataError, match="too many lags for 10 periods"):
        model.fit(**groupsum(time="t", maxlags=30))
    with pytest.raises(bm.DataError, match="too many lags for 600 periods"):
        bm.ols("y ~ bins(x, 2)", SERIES).fit(**hac(maxlags=600))


def test_many_lags_warn_by_how_much_the_errors_shrink():
    with pytest.warns(bm.BinsWarning, match="too many lags for 600 periods.*about 76%"):
        bm.ols("y ~ bins(x, 2)", SERIES).fit(**hac(maxlags=299))
    # The exact mean of Bartlett's estimate, for the mean of independent errors.
    kernel = linalg.toeplitz((1 - np.arange(600) / 300).clip(0))
    assert lags.kept_variance(299, 600) == pytest.approx(1 - kernel.mean(), abs=1e-4)


def trend(persistence, nunits):
    """A flat curve over 150 periods, whose errors have a part that all units share."""
    rng, time = np.random.default_rng(1), np.tile(np.arange(150), nunits)
    shared = signal.lfilter([1], [1, -persistence], rng.normal(size=150))
    noise = rng.normal(size=len(time)) * 2 * (nunits > 1)
    data = pd.DataFrame({"t": time, "x": time / 150, "y": shared[time] + noise})
    return data.assign(quick=rng.random(len(time)))


@pytest.mark.parametrize(("nunits", "errors"), [(1, hac), (10, groupsum)])
def test_a_band_over_time_warns_only_if_the_errors_persist(nunits, errors):
    def band(x, persistence):
        model = bm.ols(f"y ~ bins({x})", trend(persistence, nunits))
        return model.fit(**errors(time="t")).conf_band(draws=200)

    with pytest.warns(bm.BinsWarning, match="a run of errors cannot be told from a bend"):
        band("x", 0.8)
    # Any warning would fail these.
    assert band("x", 0.0).admits("constant")
    assert band("quick", 0.8).admits("constant")
