"""CR3 against leaving out each cluster, and HC2 and HC3 with absorbed effects against dummies."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import binsmodels as bm
from binsmodels.covariance import jackknife, leverage
from tests.helpers import assert_same, simulate, splines

DATA = simulate(900).assign(state=lambda d: (d["firm"] ** 2) // 130, shift=lambda d: d["year"] % 7)
CR3 = {"cov_type": "CR3", "cov_kwds": {"groups": "state"}}


def design(data, knots, factors):
    dummies = [pd.get_dummies(data[name], drop_first=True) for name in factors]
    return np.column_stack([splines(data["x"], knots, 1), data[["w", "v"]], *dummies]).astype(float)


def left_out_changes(matrix, data, clusters):
    root = np.sqrt(data["weight"].to_numpy())

    def solve(rows):
        return np.linalg.lstsq((matrix * root[:, None])[rows], (data["y"] * root)[rows])[0]

    whole = solve(np.ones(len(data), bool))
    return np.array([solve((clusters != code).to_numpy()) - whole for code in clusters.unique()])


def jackknifed(changes):
    return changes.T @ changes * (len(changes) - 1) / len(changes)


@pytest.mark.parametrize("batch_rows", [10**6, 200])
def test_cr3_is_leaving_out_each_cluster(batch_rows, monkeypatch):
    monkeypatch.setattr(jackknife, "_BATCH_ROWS", batch_rows)
    monkeypatch.setattr(jackknife, "_DENSE_PRODUCTS", batch_rows)
    result = bm.ols("y ~ bins(x, 4, degree=1) + w + v + C(g)", DATA, weights="weight").fit(**CR3)
    changes = left_out_changes(design(DATA, result.knots, ["g"]), DATA, DATA["state"])
    assert_same(result.cov_params(), jackknifed(changes))
    assert result.use_t


@pytest.mark.slow
@pytest.mark.parametrize(
    "factors", [["firm"], ["shift"], ["firm", "shift"], ["state", "firm", "g"]]
)
def test_cr3_with_absorbed_effects(factors):
    formula = "y ~ bins(x, 4, degree=1) + w + v + "
    result = bm.ols(f"{formula} absorb({', '.join(factors)})", DATA, weights="weight").fit(**CR3)
    changes = left_out_changes(design(DATA, result.knots, factors), DATA, DATA["state"])
    # The level of the curve is not identified without a cluster's own effects; its shape is.
    contrasts = np.vstack([np.diff(np.eye(7)[:5], axis=0), np.eye(7)[5:]])
    assert_same(
        result.t_test(contrasts).se, np.sqrt(jackknifed(changes[:, :7] @ contrasts.T).diagonal())
    )
    dummies = bm.ols(formula + " + ".join(f"C({f})" for f in factors), DATA, weights="weight")
    with pytest.warns(bm.BinsWarning) if "state" in factors else nullcontext():
        expected = dummies.fit(inference="asymptotic", **CR3).dots()
    papers = result.model.fit(inference="asymptotic", **CR3)
    assert_same(papers.dots()["se"], expected["se"], 1e-6)


def test_cr3_of_two_cluster_variables_is_by_inclusion_and_exclusion():
    result = bm.ols("y ~ bins(x, 4, degree=1) + w + v", DATA, weights="weight").fit(
        cov_type="CR3", cov_kwds={"groups": ["state", "shift"]}
    )
    matrix = design(DATA, result.knots, [])
    one, two, both = (
        jackknifed(left_out_changes(matrix, DATA, clusters))
        for clusters in (DATA["state"], DATA["shift"], 10 * DATA["state"] + DATA["shift"])
    )
    unrepaired = result._fits.main_covariance
    assert_same(unrepaired[5:, 5:], (one + two - both)[5:, 5:])


def test_cr3_of_a_difference_leaves_a_cluster_out_of_both_groups():
    data = DATA.assign(half=DATA["v"] > 5, weight=1.0)
    groups = bm.ols("y ~ bins(x, knots=[0.4])", data, by="half").fit(inference="asymptotic", **CR3)
    cells = pd.get_dummies(2 * data["half"] + (data["x"] > 0.4)).to_numpy(float)
    changes = left_out_changes(cells, data, data["state"])
    expected = np.sqrt(jackknifed(changes[:, 2:] - changes[:, :2]).diagonal())
    assert_same(
        groups.compare(True, False, bias_correction=0).curve(grid=[0.2, 0.6])["se"], expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["HC2", "HC3"])
@pytest.mark.parametrize("factors", [["firm"], ["firm", "year"], ["firm", "state", "year", "g"]])
def test_exact_leverages_with_absorbed_effects(kind, factors):
    formula = f"y ~ bins(x, 4, degree=1) + w + v + absorb({', '.join(factors)})"
    result = bm.ols(formula, DATA, weights="weight").fit(cov_type=kind)
    matrix = design(DATA, result.knots, [name for name in factors if name != "state"])
    expected = sm.WLS(DATA["y"], matrix, DATA["weight"]).fit(cov_type=kind).cov_params().to_numpy()
    at_mean_effects = np.eye(len(expected))[:7]
    at_mean_effects[:5, 7:] = np.average(matrix[:, 7:], axis=0, weights=DATA["weight"])
    assert_same(result.cov_params(), at_mean_effects @ expected @ at_mean_effects.T)


def test_exact_leverages_in_a_joint_poisson_fit():
    data = DATA.assign(y=np.exp(DATA["y"] / 2).round(), half=DATA["v"] > 5)
    absorbed, dummies = (
        bm.poisson(f"y ~ bins(x, 3):half + w + {term}", data).fit(cov_type="HC3")[True]
        for term in ("absorb(firm, shift)", "C(firm) + C(shift)")
    )
    assert_same(absorbed.dots()["se"], dummies.dots()["se"], 1e-6)


def test_the_limits_are_stated(monkeypatch):
    model = bm.ols("y ~ bins(x, 4) + absorb(firm, year)", DATA)
    monkeypatch.setattr(leverage, "MAX_LEVERAGE_CELLS", 1_000)
    monkeypatch.setattr(jackknife, "MAX_JACKKNIFE_COLUMNS", 20)
    with pytest.raises(bm.DataError, match="1,000 for that number times"):
        model.fit(cov_type="HC3").dots()
    with pytest.raises(bm.DataError, match="over the limit of 20"):
        model.fit(**CR3).dots()


@pytest.mark.slow
@pytest.mark.parametrize("factor", ["firm", "shift"])
@pytest.mark.parametrize(("family", "outcome"), [("ols", "y"), ("poisson", "I(y**2)")])
def test_cr3_of_groups_holds_absorbed_effects_where_it_holds_dummies(factor, family, outcome):
    data = simulate(3_000).assign(
        state=lambda d: d["firm"] // 3, shift=lambda d: d["year"] % 7, arm=np.arange(3_000) % 2
    )

    def errors(term):
        model = getattr(bm, family)(
            f"{outcome} ~ bins(x, 3) + w + {term}({factor})", data, by="arm"
        )
        return model.fit(inference="asymptotic", **CR3).dots()["se"]

    assert_same(errors("absorb"), errors("C"), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("clusters", ["x", "firm"])
def test_cr3_with_many_bins_of_which_a_cluster_touches_few(clusters):
    data = DATA.assign(state=(DATA[clusters].rank(method="first") // 9).astype(int))
    result = bm.ols("y ~ bins(x, 40, degree=1) + w + v", data, weights="weight")
    result = result.fit(inference="asymptotic", **CR3)
    changes = left_out_changes(design(data, result.knots, []), data, data["state"])
    assert_same(result.cov_params(), jackknifed(changes))
