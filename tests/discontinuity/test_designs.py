"""Sparse scores, small windows, the checks of a design, and correlated groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from rdrobust import rdrobust
from scipy import stats

import binsmodels as bm
from tests.discontinuity.test_rdd import DATA, PANEL, simulate
from tests.helpers import assert_same, expects

RESULT = bm.rdd("y ~ rd(x)", DATA).fit()


def numbers(result):
    return [result.effect, result.se, result.robust.effect, result.robust.se]


def local_line(data, h):
    rows = data[data["x"].abs() < h]
    return smf.wls("y ~ x * I(1.0 * (x >= 0))", rows, weights=1 - rows["x"].abs() / h).fit()


def weights_in_jump(fit):
    return (fit.model.pinv_wexog * np.sqrt(fit.model.weights))[2]


@pytest.mark.parametrize(("seed", "nrows", "noise"), [(0, 500, 1), (1, 1_000, 0.3), (3, 500, 0.1)])
def test_a_score_of_28_values(seed, nrows, noise):
    rng = np.random.default_rng(seed)
    x = rng.integers(-14, 14, nrows)
    y = np.sin(x / 4) + (x >= 0) + noise * rng.normal(size=nrows)
    with pytest.warns(bm.BinsWarning, match="distinct values"):
        ours = bm.rdd("y ~ rd(x)", {"x": x, "y": y}).fit()
    theirs = rdrobust(y, x)
    assert_same([ours.bandwidth, ours.bias_bandwidth], theirs.bws.iloc[:, 0], 1e-6)
    assert_same([ours.se, ours.robust.se], theirs.se.iloc[[0, 2], 0], 1e-6)


def test_frequencies_are_repeated_rows():
    data = DATA.assign(copies=DATA["firm"] % 3)
    ours = bm.rdd("y ~ rd(x) + w", data, freq_weights="copies", weights="weight").fit()
    repeated = bm.rdd(
        "y ~ rd(x) + w", data.loc[data.index.repeat(data["copies"])], weights="weight"
    ).fit()
    assert_same([*numbers(ours), ours.nobs], [*numbers(repeated), repeated.nobs])


@pytest.mark.slow
def test_absorbed_effects_are_their_dummies_in_sweeps_dots_and_groups():
    def outputs(term):
        formula = f"y ~ rd(x) + w + {term}(I(firm % 5))"
        result = bm.rdd(formula, DATA, treatment="took").fit(bandwidth=0.5)
        panel = bm.rdd(formula, DATA, by=DATA["v"] > 3).fit().effects()
        sweep, dots = result.sensitivity(npoints=3, robust=True).frame, result.dots(nbins=3)
        return sweep, np.diff(dots["estimate"]), panel[["effect", "se", "upper"]]

    for absorbed, dummies in zip(outputs("absorb"), outputs("C"), strict=True):
        assert_same(absorbed, dummies, 1e-7)
    with pytest.raises(bm.DataError, match="absorb the jump"):
        bm.rdd("y ~ rd(x) + absorb(I(x // 0.1))", DATA).fit(bandwidth=0.5)


def test_t_has_the_clusters_within_the_window():
    model = bm.rdd("y ~ rd(x)", DATA.assign(cell=DATA["x"] // 0.05))
    with pytest.warns(bm.BinsWarning, match="only 12 clusters"):
        ours, normal = (
            model.fit(bandwidth=0.3, cluster="cell", inference=i)
            for i in ("calibrated", "asymptotic")
        )
    assert ours.pvalue == pytest.approx(2 * stats.t.sf(abs(ours.statistic), 11))
    assert normal.pvalue == pytest.approx(2 * stats.norm.sf(abs(ours.statistic)))


def test_a_small_window_gets_satterthwaites_t():
    result, weights = (
        bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=0.03, cov_type="HC2"),
        weights_in_jump(local_line(DATA, 0.03)),
    )
    degrees = 1 / (np.sum(weights**4) / np.sum(weights**2) ** 2 - 1 / 50)
    assert_same(result.conf_int(), stats.t.interval(0.95, degrees, result.effect, result.se))
    assert result.use_t
    assert not bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=0.5).use_t
    with pytest.warns(bm.BinsWarning, match="effective rows"):
        result.sensitivity()


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["triangular", "uniform", "epanechnikov"])
def test_cross_validation_minimises_the_error_of_one_sided_lines(kernel):
    data = simulate(200).assign(y=lambda d: np.sin(6 * d["x"]) + d["v"] / 4)
    power = {"triangular": 1, "uniform": np.inf, "epanechnikov": 2}[kernel]

    def error(h):
        total = 0
        for _, side in data.groupby(data["x"] >= 0):
            distance, y = side["x"].abs().to_numpy(), side["y"].to_numpy()
            for row in np.flatnonzero(distance <= np.median(distance)):
                u = (distance - distance[row]) / h
                near = (u > 0) & (u < 1)
                total += (
                    y[row] - np.polyfit(u[near], y[near], 1, w=np.sqrt(1 - u[near] ** power))[1]
                ) ** 2
        return total

    found = bm.rdd("y ~ rd(x)", data, kernel=kernel).fit(bandwidth="cv").bandwidth
    assert error(found) <= 1.005 * min(map(error, np.geomspace(0.12, 0.95, 12)))


@pytest.mark.slow
@expects("rows lack a covariate")
def test_balance():
    data = DATA.assign(
        kind=np.where(DATA["firm"] < 20, "a", "b"), w=DATA["w"].where(DATA.index > 9)
    )
    result = bm.rdd("y ~ rd(x) + v", data, treatment="took").fit(
        cov_type="HC0", inference="asymptotic"
    )
    check = result.balance(["w", "np.log(weight)", "kind"])
    widths, terms = (
        {"bandwidth": result.bandwidth, "bias_bandwidth": result.bias_bandwidth},
        ["w", "np.log(weight)", "1.0 * (kind == 'b')"],
    )

    def alone(term):
        return bm.rdd(f"I({term}) ~ rd(x)", data.dropna()).fit(**widths, cov_type="HC0")

    single = [alone(term) for term in terms]
    assert_same(check.frame.iloc[:, :4], [numbers(own) for own in single])
    # The variance of a sum gives each covariance.
    variance = np.array([own.robust.se**2 for own in single])
    covariance = (
        np.array([[alone(f"{a} + {b}").robust.se ** 2 for a in terms] for b in terms])
        - variance
        - variance[:, None]
    ) / 2
    jumps = check.frame["robust_effect"]
    assert check.joint.pvalue == pytest.approx(
        stats.chi2.sf(jumps @ np.linalg.solve(covariance, jumps), 3)
    )
    assert "10 rows lack" in str(check.summary())
    assert len(check.plot().get_yticklabels()) == 3
    assert RESULT.balance("w + I(x >= 0)").joint.pvalue < 1e-9


def test_placebos_use_their_own_side():
    check = bm.rdd("y ~ rd(x) + w", DATA, treatment="took").fit().placebo([-0.5, 0.4])
    sides = {-0.5: DATA["x"] < 0, 0.4: DATA["x"] >= 0}
    expected = [bm.rdd(f"y ~ rd(x, {c}) + w", DATA[side]).fit() for c, side in sides.items()]
    assert_same(check.frame.iloc[:, :4], [numbers(own) for own in expected])
    assert len(RESULT.placebo().plot().get_yticklabels()) == 7


def test_donuts():
    widths = {"bandwidth": RESULT.bandwidth, "bias_bandwidth": RESULT.bias_bandwidth}
    expected = [RESULT.model.fit(donut=radius, **widths) for radius in (0, 0.03)]
    assert_same(RESULT.donut([0, 0.03]).frame.iloc[:, :4], [numbers(own) for own in expected])
    assert expected[1].nobs == (DATA["x"].abs() >= 0.03).sum()
    assert "donut" in str(RESULT.donut())


@pytest.mark.slow
def test_robust_sweep_and_a_bound_on_the_bias():
    h = [0.3, 0.5, 0.9]
    sweep = RESULT.sensitivity(bandwidths=h, robust=True)
    single = [RESULT.model.fit(bandwidth=own).robust for own in h]
    assert_same(sweep.frame[["estimate", "se"]], [[own.effect, own.se] for own in single])
    assert sweep.critical_value == pytest.approx(bm.snooping.critical_value(h, degree=2))
    wider = RESULT.sensitivity(bandwidths=h, robust=True, max_bias=lambda width: width**2)
    assert_same(wider.frame["upper"] - sweep.frame["upper"], np.square(h))
    of_range = RESULT.model.fit(inference="asymptotic").sensitivity(bandwidths=h)
    assert of_range.critical_value == pytest.approx(bm.snooping.critical_value(3))


@pytest.mark.parametrize(
    ("y", "some", "every", "words"),
    [
        (
            "v / 20 + (x >= 0)",
            (1,),
            1,
            "positive at every bandwidth. Its size does not change",
        ),
        ("v", (), 0, "not significantly different from zero at any"),
        ("v / 20 + (x >= 0) / 10 + 3 * x**3", (1, -1), 0, "do not overlap"),
    ],
)
def test_verdict(y, some, every, words):
    sweep = bm.rdd(f"I({y}) ~ rd(x)", DATA).fit().sensitivity(bandwidths=(0.15, 1))
    assert (sweep.verdict.sign_at_some, sweep.verdict.sign_at_all) == (some, every)
    assert words in str(sweep.verdict)


def correlated_panel():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 300) + rng.normal(0, 0.005, (12, 300))
    y = rng.uniform(0.5, 3, (12, 1)) * rng.normal(size=300) + rng.normal(0, 0.3, (12, 300))
    group, time = np.indices(x.shape).reshape(2, -1)
    data = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "group": group, "time": time})
    return data.sample(frac=0.97, random_state=0)


def test_time_gives_the_covariance_across_groups():
    data = correlated_panel()
    panel = bm.rdd("y ~ rd(x)", data, by="group", time="time").fit(bandwidth=0.5)
    shares, se = np.zeros((12, 300)), panel.effects()["se"].to_numpy()
    for group, rows in data.groupby("group"):
        fit = local_line(rows, 0.5)
        shares[group, rows.loc[fit.resid.index, "time"]] = weights_in_jump(fit) * fit.resid
    shares *= (se / np.linalg.norm(shares, axis=1))[:, None]
    assert_same(panel.deviations()["se"], np.linalg.norm(shares - shares.mean(axis=0), axis=1))
    with pytest.warns(bm.BinsWarning, match="nearly coincide"):
        bm.rdd("y ~ rd(x)", data, by="group").fit(bandwidth=0.5).test_homogeneity()


@pytest.mark.slow
def test_the_papers_pooled_variance():
    model = bm.rdd("y ~ rd(x)", PANEL, by="state")
    with pytest.warns(bm.BinsWarning, match="rejects a true null too often"):
        effects = model.fit(bandwidth=0.5, cov_type="pooled").effects()
    for state, rows in PANEL[PANEL["x"].abs() < 0.5].groupby("state"):
        fit = local_line(rows, 0.5)
        joined = rows.assign(y=rows["y"] - fit.params.iloc[2] * (rows["x"] >= 0))
        residuals = smf.wls("y ~ x", joined, weights=fit.model.weights).fit().resid
        expected = np.sqrt(np.sum(weights_in_jump(fit) ** 2) * np.mean(residuals**2))
        assert effects.loc[state, "se"] == pytest.approx(expected)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_simultaneous_limits_agree_with_the_tests(alternative):
    data = PANEL.assign(y=PANEL["y"] + 4 * (PANEL["state"] == "s10") * (PANEL["x"] >= 0))
    panel = bm.rdd("y ~ rd(x)", data, by="state").fit(bandwidth=0.6)
    assert panel.deviations().query("differs").index.tolist() == ["s10"]
    shifted = bm.rdd("I(y - 3 * (x >= 0)) ~ rd(x)", data, by="state").fit(bandwidth=0.6)
    for limits, test in (
        (shifted.effects, shifted.test_effects(alternative)),
        (panel.deviations, panel.test_homogeneity(alternative=alternative)),
    ):
        frame = limits(alpha=test.pvalue, alternative=alternative)
        assert max(frame["lower"].max(), -frame["upper"].min()) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.rdd("y ~ rd(x)", DATA, deriv=1, degree=0), "1 to 3"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, deriv=1).fit(bandwidth="cv"), "for a jump"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, deriv=1, treatment=DATA["x"]).fit(), "no kink"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, time="firm"), "needs by="),
        (lambda: bm.rdd("y ~ rd(x)", DATA, donut=2).fit(), "leaves no rows"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, donut=-1).fit(), "donut"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, freq_weights=DATA["firm"] * 1e6).fit(), "10,000,000"),
        (lambda: bm.rdd("y ~ rd(x) + C(firm)", DATA, freq_weights=[999] * 2_000).fit(), "40,000,"),
        (lambda: RESULT.placebo(np.linspace(0.1, 0.9, 100_000)), "cutoffs are over .* 1,000"),
        (lambda: RESULT.donut(range(10**12)), "radii are over the limit of 1,000"),
        (lambda: RESULT.donut([range(10**12)]), "donut must be a number"),
        (lambda: RESULT.sensitivity(bandwidths=[range(10**12)]), "must be a pair"),
        (lambda: RESULT.balance(range(10**12)), "covariates are over"),
        (lambda: RESULT.sensitivity(bandwidths=range(1, 10**12)), "bandwidths are over"),
        (lambda: RESULT.model.fit(bias_bandwidth=range(1, 10**12)), "bias_bandwidth are over"),
        (lambda: bm.snooping.coverage(range(1, 10**12)), "ratio are over"),
        (lambda: bm.summary_col(RESULT, drop=range(10**12)), "drop are over"),
        (lambda: RESULT.placebo([0]), "without crossing"),
        (lambda: RESULT.placebo([]), "empty"),
        (lambda: RESULT.donut([0.9]), "Donut 0.9"),
        (lambda: RESULT.balance("nothing"), "nothing"),
        (lambda: RESULT.sensitivity(max_bias=-1), "max_bias"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_full_compliance_is_said_in_words():
    summary = bm.rdd("y ~ rd(x)", DATA, treatment=DATA["x"] < 0).fit().summary()
    assert "The first stage is exactly -1." in str(summary)


def test_a_covariate_that_absorbed_effects_explain_changes_nothing():
    data = DATA.assign(kind=DATA["firm"] % 5, size=np.sqrt(DATA["firm"] % 5))
    plain, more = (bm.rdd(f"y ~ rd(x) {terms} | kind", data).fit() for terms in ("", "+ size"))
    assert_same(numbers(more), numbers(plain), 1e-6)
    assert plain.balance("size").frame["pvalue"].item() == pytest.approx(1)


@pytest.mark.parametrize("term", ["| kind", "+ C(kind)"])
def test_only_columns_that_can_jump_are_constraints(term):
    data = DATA.assign(kind=DATA["firm"] % 9, ring=(DATA["x"].abs() // 0.05).clip(lower=11))
    result = bm.rdd(f"y ~ rd(x) {term}", data).fit(bandwidth=0.5, inference="asymptotic")
    check = result.balance(["w", "C(ring)", "C(kind)", "x"])
    alone = bm.rdd("w ~ rd(x) + C(kind)", data).fit(bandwidth=0.5, inference="asymptotic")
    assert (check.joint.df_num, check.joint.pvalue) == (1, pytest.approx(alone.robust.pvalue))
    assert "Not in the joint test" in str(check)
    assert result.balance(["np.sqrt(kind)", "w"]).joint.pvalue == pytest.approx(check.joint.pvalue)
    assert result.balance("C(kind)").joint.df_num == 8


def test_what_cannot_be_estimated_leaves_a_gap():
    with pytest.warns(bm.BinsWarning, match="Cutoff 0.999: No estimate"):
        check = RESULT.placebo([0.999, 0.4])
    assert check.frame.loc[0.999].drop("nobs_effective").isna().all()
    assert_same(check.frame.iloc[1:], RESULT.placebo(0.4).frame)
    assert [own.get_text() for own in check.plot().get_yticklabels()] == [
        "0.999",
        "0.4",
        "0 (true)",
    ]
    assert not RESULT.notes


def test_a_donut_takes_the_place_of_the_fits_own():
    own, none = (RESULT.model.fit(bandwidth=0.5, donut=radius) for radius in (0.1, 0))
    assert_same(own.donut([0, 0.05]).frame, none.donut([0, 0.05]).frame)


@pytest.mark.parametrize("term", ["I(x // 0.6)", "C(x // 0.2 * (x > -0.8)) + w"])
def test_covariates_that_hold_the_step_within_the_window_warn(term):
    with pytest.warns(bm.BinsWarning, match="told from the effect"):
        bm.rdd(f"y ~ rd(x) + {term}", DATA).fit(bandwidth=0.5)


def test_balance_reads_the_data_as_they_were_at_the_fit():
    data = DATA.copy()
    result = bm.rdd("y ~ rd(x)", data).fit()
    data.sort_values("w", inplace=True, ignore_index=True)
    assert_same(result.balance("w").frame, RESULT.balance("w").frame)
