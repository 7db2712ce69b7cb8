"""Other spellings of a model, and the options that the binscatter papers describe."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special
from sklearn.tree import DecisionTreeRegressor

import binsmodels as bm
from tests.helpers import (
    assert_same,
    clustered,
    dense_design,
    expects,
    replication_data,
    simulate,
    splines,
)

DATA = simulate(1_500)
FORMULA = "y ~ bins(x, 5) + w + v + C(g)"


@pytest.mark.parametrize("groups", ["firm", ["firm", "year"], DATA["firm"].to_numpy()])
def test_cluster_is_short_for_its_covariance(groups):
    model = bm.ols(FORMULA, DATA)
    assert_same(model.fit(cluster=groups).bse, model.fit(**clustered(groups)).bse, 0)


def test_cluster_goes_with_the_jackknife_and_with_discontinuities():
    model = bm.ols(FORMULA, DATA)
    expected = model.fit(cov_type="CR3", cov_kwds={"groups": "firm"})
    assert_same(model.fit(cov_type="CR3", cluster="firm").bse, expected.bse, 0)
    jump = bm.rdd("y ~ rd(x, cutoff=0.4)", DATA)
    assert_same(jump.fit(cluster="firm").bse, jump.fit(**clustered("firm")).bse, 0)
    for clash in ({"cov_type": "HC3"}, clustered("year")):
        with pytest.raises(ValueError, match="cluster"):
            model.fit(cluster="firm", **clash)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_fixed_effects_after_a_bar(engine):
    def fit(terms):
        return bm.ols(f"y ~ bins(x, 5) + I((w > 1) | (v > 6)) {terms}", DATA, engine=engine).fit()

    ours, expected = fit("| firm + g^year"), fit("+ absorb(firm, g:year)")
    assert_same(ours.dots()[["estimate", "se"]], expected.dots()[["estimate", "se"]], 0)


@pytest.mark.parametrize("terms", ["| firm | w ~ v", "| firm[w]", "|"])
def test_what_else_follows_a_bar_is_refused(terms):
    with pytest.raises(bm.FormulaError):
        bm.ols(f"y ~ bins(x) {terms}", DATA).fit()


@pytest.mark.slow
@pytest.mark.parametrize("inference", ["asymptotic", "calibrated"])
def test_degrees_that_binsreg_chooses(inference):
    data = replication_data("acs").dropna()
    found = [
        bm.ols(f"uninsured ~ bins(income, {nbins}, degree='auto')", data).fit(inference=inference)
        for nbins in (5, 10, 20, 60)
    ]
    assert [result.degree for result in found] == [2, 2, 1, 0]
    assert "2, 2 (chosen)" in str(found[0].summary())


@pytest.mark.parametrize("nbins", [3, 7, 30])
def test_chosen_degree_has_the_nearest_best_number(nbins):
    best = [bm.ols(f"y ~ bins(x, degree={degree}) + w", DATA).fit().nbins for degree in range(4)]
    result = bm.ols(f"y ~ bins(x, {nbins}, degree='auto') + w", DATA).fit()
    assert (result.degree, result.nbins) == (np.abs(np.subtract(best, nbins)).argmin(), nbins)


def test_degree_is_chosen_only_for_given_bins():
    with pytest.raises(ValueError, match="given bins"):
        bm.ols("y ~ bins(x, degree='auto')", DATA).fit()


def test_table_of_tests_on_a_derivative():
    result = bm.ols(FORMULA, DATA).fit()
    table = result.summary_tests(deriv=1, draws=300)
    assert table.loc["linear", "statistic"] == result.test_spec("linear", deriv=1).statistic
    assert table.loc["convex", "statistic"] == result.test_shape("convex").statistic
    assert_same(
        result.summary_tests(deriv=1, draws=300, at="zero")["statistic"], table["statistic"]
    )


def test_fitted_bound():
    result = bm.ols(FORMULA, DATA).fit(inference="asymptotic")
    design = np.column_stack([DATA["x"], dense_design(DATA, [-1, 2])])
    params = sm.OLS(DATA["y"].to_numpy(), design).fit().params
    held = design[:, 1:].mean(axis=0) @ params[1:]
    for side in ("below", "above"):
        expected = result.test_shape(side, bound=lambda x: held + params[0] * x)
        found = result.test_shape(side, bound="linear")
        assert (found.statistic, found.pvalue) == pytest.approx(
            (expected.statistic, expected.pvalue)
        )


def test_largest_effect_in_size():
    data = DATA.assign(b=DATA["v"] > 5).eval("y = y + b * (0.5 - 3 * x)")
    comparison = bm.ols("y ~ bins(x, 4) + w", data, by="b").fit().compare(True, False)
    found, band = comparison.largest_effect(absolute=True), comparison.conf_band().frame
    row = band.loc[band["center"].abs().idxmax()]
    assert (found.x, found.difference, found.estimate) == (row["x"], row["center"], -row["center"])
    assert (found.lower, found.upper) == (-band["upper"].min(), -band["lower"].min())
    assert found.x > 0.6 > comparison.largest_effect().x


@expects("bins are too coarse")
@pytest.mark.parametrize(("link", "inverse"), [("log", np.exp), ("logit", special.expit)])
def test_quantile_through_a_link(link, inverse):
    data = DATA.assign(z=inverse(DATA["y"]))
    ours = bm.quantreg(FORMULA.replace("y", "z"), data, quantile=0.317, link=link).fit()
    theirs = sm.QuantReg(DATA["y"], dense_design(DATA, ours.knots)).fit(
        0.317, p_tol=1e-9, max_iter=5_000
    )
    assert_same(ours.fittedvalues, inverse(theirs.fittedvalues), 1e-3)
    assert_same(ours.resid + ours.fittedvalues, data["z"])
    assert_same(ours.predict(data), ours.fittedvalues)
    plain, limits = bm.quantreg(FORMULA, DATA, quantile=0.317).fit(), ["estimate", "lower", "upper"]
    assert_same(ours.dots()[limits], inverse(plain.dots()[limits]), 1e-6)


def test_quantile_under_a_decreasing_link_and_outside_its_domain():
    data = DATA.assign(z=np.exp(DATA["y"] / 3))
    result = bm.quantreg("z ~ bins(x, 3)", data, quantile=0.2, link="inverse").fit()
    assert (result.resid < 0).mean() == pytest.approx(0.2, abs=0.003)
    with pytest.raises(bm.DataError, match="log link cannot take"):
        bm.quantreg(FORMULA, DATA, link="log").fit()


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0.2, 50])
def test_huber_with_an_absolute_threshold(threshold):
    ours = bm.rlm(FORMULA, DATA, loss=bm.losses.Huber(threshold, absolute=True)).fit()
    design, y = dense_design(DATA, ours.knots), DATA["y"].to_numpy()
    theirs = optimize.least_squares(
        lambda b: design @ b - y,
        np.linalg.lstsq(design, y)[0],
        lambda b: design,
        loss="huber",
        f_scale=threshold,
        ftol=1e-15,
        xtol=1e-15,
        gtol=1e-13,
    )
    assert_same(ours.params, theirs.x, 1e-6)


@pytest.mark.slow
def test_bins_for_the_response():
    """The constants weight the squared error of the index by the squared slope of the link."""
    rng = np.random.default_rng(0)
    x = rng.random(8_000)
    y = rng.poisson(np.exp(3 - 3 * (1 - x) ** 4))
    result = bm.poisson("y ~ bins(x)", {"x": x, "y": y}).fit(inference="asymptotic")
    selection = result.select_bins("dpi-response")
    knots = np.quantile(x, np.linspace(0, 1, selection.nbins_rot + 1))
    pilot = sm.GLM(y, splines(x, knots, 1), sm.families.Poisson()).fit()
    rises = np.diff(pilot.params)[pd.cut(x, knots, labels=False, include_lowest=True)]
    bias = np.mean((pilot.fittedvalues * rises) ** 2) / 12 * selection.nbins_rot**2
    assert selection.bias_constant == pytest.approx(bias, rel=0.05)
    assert selection.variance_constant == pytest.approx(y.mean(), rel=0.05)


def test_knots_from_a_tree_learned_on_other_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.random(4_000)})
    data["y"] = 2.0 * (data["x"] > 0.23) - (data["x"] > 0.81) + rng.normal(size=4_000) / 2
    learning, rest = data.iloc[:1_000], data.iloc[1_000:]
    tree = DecisionTreeRegressor(max_leaf_nodes=3).fit(learning[["x"]], learning["y"])
    splits = np.sort(tree.tree_.threshold[tree.tree_.feature >= 0])
    result = bm.ols("y ~ bins(x, knots=splits)", rest).fit()
    assert_same(result.knots[1:-1], splits)
    assert_same(result.fittedvalues, rest["y"].groupby(tree.apply(rest[["x"]])).transform("mean"))
    np.testing.assert_allclose(result.params, [0, 2, 1], atol=0.06)
