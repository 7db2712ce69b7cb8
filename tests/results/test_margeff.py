"""Effects of variables, and averages over the rows, against statsmodels' predictions."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import binsmodels as bm
from tests.helpers import assert_same, simulate

pytestmark = pytest.mark.slow

DATA = simulate(1_500).assign(
    event=lambda d: (d["y"] > d["y"].median()).astype(int),
    count=lambda d: np.floor(d["y"] ** 2).clip(0, 9),
    age=lambda d: 30 + 4 * d["v"],
    shift=lambda d: 1 + d["w"] / 5,
    k=lambda d: (d["x"].rank() // 501).astype(int),
)
PAPERS = {"inference": "asymptotic"}
FAMILIES = {
    "probit": ("event", sm.families.Binomial(sm.families.links.Probit())),
    "poisson": ("count", sm.families.Poisson()),
}


def both_fits(name, controls, data=DATA, **options):
    outcome, family = FAMILIES[name]
    ours = getattr(bm, name)(f"{outcome} ~ bins(k) + {controls}", data, **options).fit(**PAPERS)
    options = {key: data[column] for key, column in options.items()}
    theirs = smf.glm(f"{outcome} ~ C(k) + {controls}", data, family=family, **options)
    return ours, theirs.fit(tol=1e-12)


def slopes(fit, name):
    above, below = (fit.predict(DATA.assign(**{name: DATA[name] + h})) for h in (1e-5, -1e-5))
    return (above - below) / 2e-5


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("controls", ["age + I(age**2)", "np.log(age):C(g)", "bs(age, df=4) + w"])
def test_a_variable_moves_all_of_its_terms(name, controls):
    ours, theirs = both_fits(name, controls)
    if "bs(" in controls:
        # A spline cannot be evaluated beyond its ends, so it is given wider ones.
        wide = "bs(age, df=4, lower_bound=-100, upper_bound=200) + w"
        theirs = both_fits(name, wide)[1]
    slope = slopes(theirs, "age")
    expected = {"dydx": slope, "eyex": slope * DATA["age"] / theirs.predict(DATA)}
    for method, values in expected.items():
        found = ours.get_margeff(method=method).summary_frame().iloc[:, 0]
        assert found["age"] == pytest.approx(values.mean(), rel=1e-4)


def test_columns_are_what_statsmodels_reports():
    ours = both_fits("probit", "age + I(age**2)")[0].get_margeff(columns=True)
    theirs = smf.probit("event ~ C(k) + age + I(age**2)", DATA).fit(disp=0, tol=1e-12)
    assert_same(ours.margeff, theirs.get_margeff().margeff[-2:], 1e-5)


def test_effects_go_into_a_table():
    effects = both_fits("probit", "age + I(age**2)")[0].get_margeff()
    text = str(bm.summary_col([effects]))
    assert f"{effects.margeff[0]:.4f}" in text and "age**2" not in text.replace(" ", "")


@pytest.mark.parametrize("name", FAMILIES)
def test_each_row_keeps_its_offset_in_an_average(name):
    ours, theirs = both_fits(name, "w", offset="shift")
    expected = [theirs.predict(DATA.assign(k=k), offset=DATA["shift"]).mean() for k in range(3)]
    assert_same(ours.dots(at="average")["estimate"], expected, 1e-6)


def test_a_curve_with_an_exposure_is_a_rate():
    ours, theirs = both_fits("poisson", "w", exposure="age")
    expected = [
        theirs.predict(DATA.assign(k=k), exposure=1 + 0 * DATA["w"]).mean() for k in range(3)
    ]
    assert_same(ours.dots(at="average")["estimate"], expected, 1e-6)
    assert "per unit of age" in ours.plot().get_ylabel()


@pytest.mark.parametrize("code", [99_999, -999_999])
def test_one_extreme_control_does_not_move_an_average(code):
    data = DATA.copy()
    data.loc[data.index[data["event"] == (code > 0)][0], "w"] = code
    ours = bm.logit("event ~ bins(k) + w", data).fit(**PAPERS)
    steps, slope = ours.params.iloc[:3].to_numpy(), ours.params["w"]
    expected = [(1 + np.tanh((step + slope * data["w"]) / 2)).mean() / 2 for step in steps]
    assert slope > 0.1
    assert_same(ours.dots(at="average")["estimate"], expected, 1e-6)


def test_a_term_without_a_slope_in_some_rows_is_not_left_out_in_silence():
    data = DATA.assign(years=DATA["firm"] % 10)
    with pytest.warns(bm.BinsWarning, match=r"years is incomplete.*np\.sqrt\(years\)"):
        bm.probit("event ~ bins(k) + years + np.sqrt(years)", data).fit().get_margeff()
    steps = dict.fromkeys(range(10), 0.0) | {3: 1.0}
    effects = bm.probit("event ~ bins(k) + years + years.map(steps)", data).fit().get_margeff()
    assert steps and "holds years.map(steps) fixed" in repr(effects)
