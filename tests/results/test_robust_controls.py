"""Controls beside the smooth curve: `robust`, the corrected dots, and lines of joint groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import binsmodels as bm
from tests.helpers import assert_same, controls, expects, simulate, splines

DATA = simulate(1_200)
COARSE = "bins are too coarse"


def idle_control(n=5_000, seed=0):
    rng = np.random.default_rng(seed)
    x, w = np.exp(rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], n).T)
    return pd.DataFrame({"x": x, "w": w, "y": x + rng.standard_normal(n)})


def fine_design(result, data):
    return splines(data["x"], result._curve({}).inference_fit.basis.partition.knots, 3)


@expects(COARSE)
@pytest.mark.parametrize("is_clustered", [False, True])
def test_robust_is_the_regression_on_the_fine_spline(is_clustered):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["firm"]}, "use_t": True}
    options = options if is_clustered else {"cov_type": "HC1"}
    result = bm.ols("y ~ bins(x, 4) + w + v + C(g)", DATA, weights="weight").fit(**options)
    design = np.column_stack([fine_design(result, DATA), controls(DATA)])
    dense = sm.WLS(DATA["y"].to_numpy(), design, DATA["weight"].to_numpy()).fit(**options)
    robust, names = result.robust, ["w", "v", "C(g)[T.north]", "C(g)[T.south]", "C(g)[T.west]"]
    assert sorted(robust.params.index) == sorted(names)
    assert_same(robust.params[names], dense.params[-5:])
    assert_same(robust.bse[names], dense.bse[-5:])
    assert_same(robust.pvalues[names], dense.pvalues[-5:])
    assert_same(robust.conf_int().loc[names], dense.conf_int()[-5:])
    assert_same(result.get_margeff().summary_frame().loc[names].iloc[:, 0], dense.params[-5:])


def test_an_idle_control_is_flagged_and_the_dots_are_corrected():
    data = idle_control()
    result = bm.ols("y ~ bins(x, 20) + w", data).fit()
    with pytest.warns(bm.BinsWarning, match="too coarse to separate the curve from w"):
        table = bm.summary_col([result, result.robust])
    assert result.pvalues["w"] < 1e-3 < 0.05 < result.robust.pvalues["w"]
    assert f"{result.robust.params['w']:.4f}" in str(table)
    assert all(title in str(result.summary()) for title in ("on the bins", "robust"))
    held = data["y"] - result.robust.params["w"] * (data["w"] - data["w"].mean())
    assert_same(result.dots()["estimate"], held.groupby(result.bin_of_rows).mean())
    assert result.compare_bins(20, 1).effect == pytest.approx(np.ptp(result.dots()["estimate"]))
    on_bins = result.params.iloc[:20] + result.params["w"] * data["w"].mean()
    assert_same(result.dots(bias_correction=1)["estimate"], on_bins)


@expects(COARSE)
def test_corrected_dots_through_a_link_are_a_fit_with_an_offset():
    data = idle_control().assign(
        y=lambda d: np.random.default_rng(1).poisson(np.exp(d["x"].clip(upper=4) / 1.2))
    )
    result = bm.poisson("y ~ bins(x, 5) + w", data).fit()
    offset = result.robust.params["w"] * (data["w"] - data["w"].mean())
    totals = (
        pd.DataFrame({"y": data["y"], "exposure": np.exp(offset)}).groupby(result.bin_of_rows).sum()
    )
    assert_same(result.dots()["estimate"], totals["y"] / totals["exposure"], 1e-7)


@pytest.mark.slow
@expects(COARSE)
@pytest.mark.parametrize("preset", ["ols", "quantreg"])
def test_a_control_that_is_unrelated_to_x_seldom_warns(preset):
    def warns(seed):
        result = getattr(bm, preset)(
            "y ~ bins(x) + v", simulate(400, seed).eval("y = y + 9 * x")
        ).fit()
        result.dots()
        return any(COARSE in note for note in result.notes)

    assert sum(map(warns, range(20))) <= 3


@pytest.mark.parametrize("months", ["+ C(month)", "| month"])
def test_the_seasons_of_co2_are_those_beside_a_spline(months):
    data = sm.datasets.co2.load_pandas().data.dropna().rename_axis("date").reset_index()
    data = data.assign(month=data["date"].dt.month, t=(data["date"] - data["date"][0]).dt.days)
    spline = smf.ols("co2 ~ bs(t, df=30) + C(month)", data).fit()
    result = bm.ols(f"co2 ~ bins(date) {months}", data).fit()
    with pytest.warns(bm.BinsWarning, match=COARSE):
        dots = result.dots()
    assert dots["nobs"].min() >= 10
    seasons = spline.predict(data.assign(t=0))
    adjusted = (data["co2"] - seasons + seasons.mean()).groupby(result.bin_of_rows).mean()
    assert np.abs(dots["estimate"].to_numpy() - adjusted.to_numpy()).max() < 0.03
    if "C(" in months:
        assert result.robust.params["C(month)[T.5]"] == pytest.approx(2.94, abs=0.03)


def two_lines(seed, bend=0):
    rng = np.random.default_rng(seed)
    x, g = rng.normal(size=3_000), rng.integers(2, size=3_000)
    w = x + rng.normal(size=3_000) / 2
    y = (1 + g) * x + bend * g * x**2 + w + rng.normal(size=3_000) / 2
    return pd.DataFrame({"x": x, "g": g, "w": w, "y": y})


@expects(COARSE)
@pytest.mark.parametrize("inference", ["calibrated", "asymptotic"])
def test_every_joint_group_gets_its_line(inference):
    data = two_lines(0)
    result = bm.ols("y ~ bins(x, 5):C(g) + w", data).fit(inference=inference)
    dense = smf.ols("y ~ 0 + C(g) + x:C(g) + w", data).fit(cov_type="HC1")
    for g, line in result.fit_parametric().items():
        names = [f"C(g)[{g}]", f"x:C(g)[{g}]", "w"]
        assert_same(line.params, dense.params[names])
        assert_same(line.bse, dense.bse[names])
        assert not result[g].test_spec("linear", draws=500).reject


@expects(COARSE)
def test_a_true_line_is_kept_though_another_group_bends():
    result = bm.ols("y ~ bins(x, 5):C(g) + w", two_lines(0, bend=1)).fit()
    assert [result[g].test_spec("linear", draws=500).reject for g in (0, 1)] == [False, True]


def test_engels_quantiles():
    data = sm.datasets.engel.load_pandas().data
    upper = bm.quantreg("foodexp ~ bins(income)", data, quantile=0.9).fit()
    assert upper.dots()["nobs"].min() >= 50
    named = bm.quantreg("foodexp ~ bins(income, 'dpi-loss')", data, quantile=0.9).fit()
    assert named.nbins == 31
    # Resampling the households gives the median's slope a standard error of 0.036.
    median = bm.quantreg("foodexp ~ bins(income)", data).fit().fit_parametric()
    assert median.bse["income"] == pytest.approx(0.036, rel=0.15)


def test_a_quantile_with_too_few_rows_in_its_tail_warns():
    with pytest.warns(bm.BinsWarning, match="only about 6 rows lie beyond this quantile"):
        bm.quantreg("y ~ bins(x)", DATA[:300], quantile=0.98).fit().dots()


@expects(COARSE)
def test_the_error_of_corrected_dots_has_that_of_the_held_coefficient():
    rng = np.random.default_rng(0)
    x = 4 * rng.random(1_500)
    w = x + rng.normal(size=1_500) / 20
    data = pd.DataFrame({"x": x, "w": w, "y": 2 * x + w + rng.normal(size=1_500) / 2})
    result = bm.ols("y ~ bins(x, 5) + w", data).fit()
    of_control = result.robust.bse["w"] * np.ptp(data["w"].groupby(result.bin_of_rows).mean())
    assert result.compare_bins(5, 1).se == pytest.approx(of_control, rel=0.1)


def test_the_robust_controls_of_groups_go_into_a_table():
    result = bm.ols("y ~ bins(x) + v", DATA, by="g").fit()
    table = bm.summary_col([result.robust]).as_csv()
    assert table.splitlines()[0] == ",east,north,south,west"
    assert f"{result['west'].robust.params['v']:.4f}" in table
