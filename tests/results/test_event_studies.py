"""Event studies: a dot for each period, its table, and what goes wrong on the way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import binsmodels as bm
from tests.helpers import assert_same, expects

FORMULA = "y ~ bins(k) | id + t"
TWO = "One or two clusters alone identify"
FEW = "clusters are so few"


def panel(starts, units, periods=12):
    """The first units are treated at `starts`, and the others never."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(units).repeat(periods), "t": [*range(periods)] * units})
    data["start"] = data["id"].map(dict(enumerate(starts)))
    data["k"] = (data["t"] - data["start"]).fillna(-1).astype(int)
    data["post"], data["w"] = 1.0 * (data["k"] >= 0), rng.normal(size=len(data))
    data["y"] = 5 * data["post"] + data["id"] % 3 + data["t"] / 4 + rng.normal(size=len(data))
    return data


def on_dummies(data):
    """statsmodels' effects and their errors, by period."""
    fit = smf.ols("y ~ C(k, Treatment(-1)) + C(id) + C(t)", data).fit(cov_type="HC1")
    is_period = fit.params.index.str.startswith("C(k")
    return fit.params[is_period].to_numpy(), fit.bse[is_period].to_numpy()


SMALL, WIDE = panel([5] * 4, 8), panel([5] * 15, 30)
LONG = panel([6, 10, 14], 6, periods=20)


@expects(TWO, FEW, "negative eigenvalues", "cannot be trusted")
@pytest.mark.parametrize(
    ("data", "cluster"),
    [(SMALL, None), (SMALL, "id"), (WIDE, ["id", "t"]), (WIDE, "t"), (LONG, "id")],
)
def test_every_period_has_its_own_dot(data, cluster):
    result = bm.ols(FORMULA, data).fit(cluster=cluster)
    dots, periods = result.dots(reference=-1), np.unique(data["k"])
    assert_same(dots["x"], periods)
    assert_same(dots.loc[dots["x"] != -1, "estimate"], on_dummies(data)[0])
    assert_same(result.conf_band(reference=-1).frame["estimate"], dots["estimate"])


def test_the_leads_are_tested_period_by_period():
    options = {"xlim": (None, -1), "reference": -1}
    assert not bm.ols(FORMULA, SMALL).fit().test_spec("constant", **options).reject
    assert bm.ols(FORMULA, SMALL).fit().test_shape("increasing", reference=-1).nbins == 12
    # The two changes cancel in the bin that the leads share without a reference.
    data = SMALL.assign(y=SMALL["y"] + 6 * (SMALL["k"] == -4) - 6 * (SMALL["k"] == -3))
    assert bm.ols(FORMULA, data).fit().test_spec("constant", **options).reject


def test_the_leads_are_kept_apart_without_a_reference_too():
    result = bm.ols(FORMULA, SMALL).fit()
    assert result.nbins < 12
    leads = result.test_spec("constant", xlim=(None, -1))
    assert leads == result.test_spec("constant", xlim=(None, -1), reference=-1)
    assert leads.nbins == 5


def test_xlim_does_not_reach_into_a_bin_of_rare_values():
    x = np.repeat(np.arange(6), [200, 200, 200, 5, 5, 200])
    y = np.random.default_rng(0).normal(9.0 * (x == 3))
    result = bm.ols("y ~ bins(x)", {"x": x, "y": y}).fit()
    assert result.nbins == 5
    assert result.test_spec("constant", xlim=(None, 3)).reject
    assert not result.test_spec("constant", xlim=(4, None)).reject


def test_a_table_on_the_scale_of_the_link_says_so():
    data = WIDE.assign(y=np.exp(WIDE["y"] / 5))
    result = bm.poisson(FORMULA, data).fit()
    assert "log of y" in str(bm.summary_col([result.relative_to(-1, scale="link")]))
    assert "log of y" not in str(result.relative_to(-1).summary()) + str(result.summary())


@expects("negative eigenvalues")
def test_clustering_on_time_too_keeps_the_periods_and_their_errors():
    data = panel([5] * 24, 30)
    result = bm.ols(FORMULA, data).fit(cluster=["id", "t"])
    assert result.nbins == 12
    with pytest.warns(bm.BinsWarning, match=f"{TWO}.*cluster on the units alone"):
        se = result.relative_to(-1).bse
    # That of a difference in differences of means, with errors of variance one.
    assert se.to_numpy() == pytest.approx(np.sqrt(2 / 24 + 2 / 6), rel=0.25)


@pytest.mark.parametrize("inference", ["calibrated", "asymptotic"])
def test_the_table_is_that_of_the_dots_and_of_dummies(inference):
    result = bm.ols(FORMULA, SMALL).fit(inference=inference)
    table, dots = result.relative_to(-1), result.dots(reference=-1, alpha=0.1).query("x != -1")
    effects, errors = on_dummies(SMALL)
    assert list(table.params.index) == [f"k = {k}" for k in range(-5, 7) if k != -1]
    assert_same(table.params, effects)
    assert_same(table.bse, errors if inference == "asymptotic" else dots["se"])
    assert_same(table.conf_int(0.1), dots[["lower", "upper"]])
    assert "Effects relative to k = -1" in str(table.summary())


def test_tables_line_up_by_period():
    fits = [bm.ols(FORMULA, data).fit() for data in (WIDE.query("k >= -2"), WIDE)]
    periods = [f"k = {k}" for k in range(-5, 7)]

    def rows(results, **options):
        lines = bm.summary_col(results, **options).as_csv().splitlines()
        return [line.split(",")[0] for line in lines if line.startswith(("k = ", "first"))]

    assert rows([fit.relative_to(-1) for fit in fits]) == periods[:4] + periods[5:]
    assert rows(fits, show_bins=True) == periods
    assert rows(fits, show_bins=True, drop=["bins(k)"]) == []
    assert rows(fits[1], show_bins=True, rename={"bins(k)[1]": "first"})[0] == "first"


def test_single_values_are_printed_by_value_and_keep_their_names():
    result = bm.ols(FORMULA, WIDE).fit()
    assert result.params.index[2] == "bins(k)[3]"
    assert "k = -3 " in str(result.summary(show_bins=True))
    assert result.compare_bins(6, 5).labels == ["(k = 0) - (k = -1)"]
    cells = bm.ols("y ~ bins(k, 'distinct'):bins(w, 2)", WIDE).fit(inference="asymptotic")
    assert "k = -3:bins(w)[1]" in str(cells.summary(show_bins=True))
    data = WIDE.assign(y=(WIDE["w"] > 0) & (WIDE["k"] != 2))
    with pytest.warns(bm.BinsWarning, match=r"always 0 in bin 8 \(k = 2\)"):
        bm.logit("y ~ bins(k, 'distinct')", data).fit()


def test_min_count_merges_on_each_side_of_the_reference():
    result = bm.ols(FORMULA, SMALL).fit()
    dots = result.dots(reference=-1, min_count=10)
    assert dots[["left", "right"]].to_numpy().tolist() == [[-5, -2], [-1, -1], [0, 2], [3, 6]]
    assert result.relative_to(-1, min_count=10).params.index[0] == "k = -5 to -2"
    with pytest.raises(bm.DataError, match="min_count=10"):
        result.dots(reference=2, min_count=10)


@pytest.mark.slow
def test_groups_that_share_their_controls():
    data = panel([5] * 4, 12).assign(g=lambda own: own["id"] % 2)
    result = bm.ols("y ~ bins(k):C(g) + w + C(t)", data).fit()
    cells = pd.get_dummies(data["g"] * 100 + data["k"], dtype=float)
    design = np.c_[cells, data["w"], pd.get_dummies(data["t"], drop_first=True, dtype=float)]
    levels = np.linalg.lstsq(design, data["y"])[0][:24].reshape(2, 12)
    effects = levels - levels[:, [4]]
    assert_same(result.dots(reference=-1)["estimate"], effects.ravel())
    difference = result.compare(1, 0, reference=-1).curve()
    assert_same(difference["estimate"], effects[1] - effects[0])


@pytest.mark.parametrize("x", ["event", "t - start"])
def test_the_line_that_keeps_units_that_are_never_treated_works(x):
    df = WIDE.assign(event=WIDE["t"] - WIDE["start"])
    with pytest.raises(bm.DataError, match="180 rows were dropped because") as caught:
        bm.ols(f"y ~ bins({x}) | id + t", df).fit()
    line = str(caught.value).partition("write ")[2].partition(", where")[0]
    if x == "event":
        exec(line, {"df": df})
        line = "bins(event)"
    assert_same(
        bm.ols(f"y ~ {line} | id + t", df).fit().relative_to(-1).params, on_dummies(WIDE)[0]
    )


def test_dropped_units_are_named_where_the_fit_succeeds():
    result = bm.ols("y ~ bins(t - start) | id", WIDE).fit()
    with pytest.warns(bm.BinsWarning, match="180 rows were dropped"):
        result.dots(reference=-1)


@pytest.mark.parametrize("treated", [1, 2, 19])
@pytest.mark.parametrize("cov_type", ["cluster", "CR3"])
def test_one_or_two_clusters_that_identify_an_effect(treated, cov_type):
    data, options = panel([5] * treated, 20), {"cov_type": cov_type, "cov_kwds": {"groups": "id"}}
    with pytest.warns(bm.BinsWarning, match=f"{TWO} the dots of k = -5"):
        bm.ols(FORMULA, data).fit(**options).dots(reference=-1)
    result = bm.ols("y ~ bins(w, 3) + post + C(id) + C(t)", data).fit(**options)
    for own in (
        result.fit_parametric(),
        bm.ols("y ~ bins(w, 3) + post | id + t", data).fit(**options),
    ):
        with pytest.warns(bm.BinsWarning, match=f"{TWO} the coefficients of post, (?!C.id)"):
            _ = own.bse


def test_a_small_cluster_is_found_in_a_large_sample(monkeypatch):
    monkeypatch.setattr("binsmodels.covariance.few_clusters._SCREENED_ROWS", 20)
    data = panel([10], 30).assign(rare=lambda own: 1.0 * (own.index % 37 == 0))
    with pytest.warns(bm.BinsWarning, match=f"{TWO} the coefficients of post, as"):
        _ = bm.ols("y ~ bins(w, 3) + post + rare | id + t", data).fit(cluster="id").bse


def test_an_ordinary_panel_gets_no_warning():
    result = bm.ols("y ~ bins(k) + w + C(id) + C(t)", WIDE).fit(cluster="id")
    assert (result.bse > 0).all() and (result.relative_to(-1).bse > 0).all()
    assert result.notes == []


def test_a_continuous_x_has_no_table():
    with pytest.raises(bm.DataError, match="distinct"):
        bm.ols("y ~ bins(w, 5)", WIDE).fit().relative_to(0)


def test_one_cluster_left_by_a_missing_event_time_names_the_dropped_rows():
    data = panel([5], 8)
    data["k"] = data["t"] - data["start"]
    with pytest.raises(bm.DataError, match=r"84 rows.*fillna\(-1\).*only one cluster"):
        bm.ols("y ~ bins(k) | id + t", data).fit(cluster="id")
