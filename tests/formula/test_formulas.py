import pickle

import formulaic
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import binsmodels as bm
from tests.helpers import assert_same, clustered, simulate, splines

DATA = simulate()


@pytest.mark.slow
@pytest.mark.parametrize(
    "controls",
    [
        "np.log(v + 9) + I(w**2) + g",
        "w * C(g)",
        "w:C(g)",
        "C(g) + C(firm % 3) + C(g):C(firm % 3)",
        "C(g, contr.treatment('south')) + w",
        "C(g, contr.sum)",
        "center(w) + scale(np.exp(w)) + bs(v, df=4)",
        "poly(w, 2):v + {w + v}",
        "I(center(w) * v) + I(v - v.mean())",
    ],
)
def test_controls_are_those_of_the_engine(controls):
    result = bm.ols(f"y ~ {controls} + bins(x, 4) - 1", DATA).fit()
    matrix = formulaic.model_matrix(controls, DATA).iloc[:, 1:]
    dense = sm.OLS(DATA["y"], np.column_stack([splines(DATA["x"], result.knots), matrix])).fit()
    assert list(result.params.index[4:]) == list(matrix.columns)
    assert_same(result.params, dense.params)
    assert_same(result.predict(DATA.iloc[[5]]), dense.fittedvalues[[5]])


def test_a_factor_stays_codes():
    result = bm.ols("y ~ bins(x, 4) + C(firm) + C(g, contr.treatment('south')) + w", DATA).fit()
    assert result._fits.sample.chunks.parts[0].dense.shape == (1, len(DATA))


def test_transforms_learn_from_the_rows_that_remain():
    data = DATA.assign(w=DATA["w"].mask(DATA["firm"] == 0), y=DATA["y"].mask(DATA["v"] > 7))
    data.index = data["g"]
    formula = "center(y) ~ bins(scale(x), 5) + center(w)"
    result, expected = bm.ols(formula, data).fit(), bm.ols(formula, data.dropna()).fit()
    assert_same(result.params, expected.params)
    assert result.resid.index.equals(data.dropna().index)
    assert f"{len(data) - result.nobs} with missing values" in str(result.summary())
    with pytest.raises(bm.DataError, match="missing values in y, w"):
        bm.ols(formula, data, missing="raise").fit()


def test_an_expression_may_fill_or_make_missing_values():
    data = DATA.assign(w=DATA["w"].mask(DATA["firm"] == 0))
    assert bm.ols("y ~ bins(x, 5) + I(w.fillna(0))", data).fit().nobs == len(data)
    with pytest.warns(bm.BinsWarning, match=r"np.log\(w\) is undefined"):
        assert bm.ols("y ~ bins(x, 5) + np.log(w)", data).fit().nobs == (data["w"] > 0).sum()


def test_subset_zero_weights_and_missing_clusters_drop_rows():
    data = DATA.assign(
        weight=DATA["weight"] * (DATA["year"] > 2003), firm=DATA["firm"].mask(DATA["w"] > 2)
    )
    model = bm.ols("y ~ bins(x, 5) + v", data, weights="weight", subset=data["g"] != "east")
    rest = data.query("weight > 0 and g != 'east'").dropna()
    expected = bm.ols("y ~ bins(x, 5) + v", rest, weights="weight").fit(**clustered("firm"))
    assert_same(model.fit(**clustered("firm")).dots(), expected.dots())


def test_clusters_may_be_as_long_as_the_data_or_the_sample():
    data = DATA.assign(y=DATA["y"].mask(DATA["w"] > 2))
    model = bm.ols("y ~ bins(x, 5)", data)
    expected = model.fit(**clustered("firm")).bse
    for groups in (data["firm"].to_numpy(), data.dropna()["firm"], data["firm"][::-1], ["firm"]):
        assert_same(model.fit(**clustered(groups)).bse, expected)


def test_a_series_aligns_on_its_index_and_an_array_by_position():
    data = DATA.sample(frac=1, random_state=0)
    expected = bm.ols("y ~ bins(x, 5)", data, weights="weight").fit().params
    for weights in (DATA["weight"], data["weight"].to_numpy(), data[["weight"]].to_numpy()):
        assert_same(bm.ols("y ~ bins(x, 5)", data, weights=weights).fit().params, expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["net pay ($)", "C", "bins", "class", "größe", "a.b", "np", "1+1"])
def test_any_column_name_works(name):
    expected = bm.ols("y ~ bins(x, 5) + w + C(g) + np.exp(w)", DATA).fit().params
    spellings = [f"`{name}`", f"Q('{name}')"] + [name] * name.replace(".", "").isidentifier()
    for written in spellings:
        as_x = bm.ols(
            f"y ~ bins({written}, 5) + w + C(g) + np.exp(w)", DATA.rename(columns={"x": name})
        )
        as_w = bm.ols(
            f"y ~ bins(`x`, 5) + {written} + C(g) + np.exp({written})",
            DATA.rename(columns={"w": name}),
        )
        assert_same(as_x.fit().params, expected)
        assert as_w.fit().params[name] == pytest.approx(expected["w"])


def fit_with_local_variables():
    nbins, power, extra = 4, 2, DATA["v"].to_numpy()  # noqa: F841
    return bm.ols("y ~ bins(x, nbins) + I(np.abs(w) ** power) + bs(extra, df=3)", DATA).fit()


def test_results_with_python_variables_pickle():
    result = fit_with_local_variables()
    restored = pickle.loads(pickle.dumps(result))
    assert_same(restored.predict(DATA.assign(extra=DATA["v"])), result.fittedvalues)
    assert_same(restored.dots(), result.dots())


def test_the_array_constructor_equals_the_formula():
    expected = bm.ols("y ~ bins(x, 5, degree=1) + w + v", DATA, weights="weight").fit()
    arrays = [DATA[["y"]].to_numpy(), DATA["x"].tolist(), DATA[["w", "v"]].to_numpy()]
    result = bm.BinsModel(*arrays, nbins=5, degree=1, weights=DATA["weight"].to_numpy()).fit()
    assert_same(result.dots(), expected.dots())
    assert list(result.params.index[-3:]) == ["bins(x)[6]", "w1", "w2"]
    assert_same(result.predict(DATA[["x", "w", "v"]].to_numpy()), expected.fittedvalues)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_dates_come_back_as_dates(zone):
    days = (DATA["x"] * 3000).round()
    data = DATA.assign(x=days, day=pd.Timestamp("2001-01-01", tz=zone) + pd.to_timedelta(days, "D"))
    result, plain = (bm.ols(f"y ~ bins({x}, 5)", data).fit() for x in ("day", "x"))
    assert (result.knots[0], result.knots[-1]) == (data["day"].min(), data["day"].max())
    assert result.dots()["x"].dt.tz == data["day"].dt.tz
    assert_same(result.dots(deriv=1)["center"], plain.dots(deriv=1)["center"])
    assert_same(result.predict(data), plain.fittedvalues)
    assert bm.ols("y ~ bins(day, knots=['2004-01-01'])", data).fit().knots[1].year == 2004


def test_the_data_are_not_changed():
    data = DATA.copy()
    result = bm.ols("y ~ bins(x) + w + C(g)", data, weights="weight").fit(**clustered("firm"))
    result.conf_band(at={"w": 1})
    pd.testing.assert_frame_equal(data, DATA)


def test_terms_that_depend_on_other_rows_or_on_x_are_flagged():
    data = simulate()
    ranked = bm.ols("y ~ bins(x.rank(pct=True), 4) + w.rank() + np.log(weight)", data).fit()
    with pytest.warns(
        bm.BinsWarning, match=r"x.rank\(pct=True\), w.rank\(\) depends on other rows"
    ):
        assert_same(ranked.predict(data), ranked.fittedvalues)
    with pytest.raises(ValueError, match="rank or a lag"):
        ranked.dots(at={"w": 1})
    with pytest.warns(bm.BinsWarning, match="x:w depends on x"):
        bm.ols("y ~ bins(x, 4) + x:w", data).fit()
