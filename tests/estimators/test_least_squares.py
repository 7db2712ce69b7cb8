"""Least squares against statsmodels on the dense design."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import binsmodels as bm
from binsmodels.common import parallel
from binsmodels.design import blocks
from binsmodels.sample import cross_table
from tests.helpers import (
    assert_same,
    at_point,
    clustered,
    controls,
    dense_design,
    expects,
    simulate,
    splines,
)

DATA = simulate()
FORMULA = "y ~ bins(x, 6, degree=degree, smoothness=smoothness) + w + v + C(g)"


@pytest.mark.slow
@expects("multi-way covariance had negative")
@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize(("degree", "smoothness"), [(0, 0), (1, 0), (3, 2)])
@pytest.mark.parametrize("kind", ["nonrobust", "HC0", "HC1", "HC2", "HC3", "firm", "firm year"])
def test_params_and_covariance(kind, degree, smoothness, weights):
    ours, theirs = {"cov_type": kind}, {"cov_type": kind}
    if "firm" in kind:
        ours, theirs = clustered(kind.split()), clustered(DATA[kind.split()].to_numpy().squeeze())
    result = bm.ols(FORMULA, DATA, weights=weights).fit(use_t=True, **ours)
    design = dense_design(DATA, result.knots, degree, smoothness)
    root = np.sqrt(DATA["weight"].to_numpy() if weights else np.ones(len(DATA)))
    dense = sm.OLS(root * DATA["y"], root[:, None] * design).fit(use_t=True, **theirs)
    assert_same(result.params, dense.params)
    covariance = result.cov_params()
    if not result.notes:
        assert_same(covariance, dense.cov_params())
        assert_same(result.pvalues, dense.pvalues)
        assert_same(result.conf_int(0.1), dense.conf_int(0.1))
    else:
        # Two-way clustering left the basis's block indefinite, and it was repaired.
        basis = slice(0, design.shape[1] - 5)
        values, vectors = np.linalg.eigh(dense.cov_params().iloc[basis, basis])
        assert_same(covariance.iloc[basis, basis], vectors * values.clip(0) @ vectors.T)


def test_fit_statistics_and_residuals():
    data = DATA.sample(frac=1, random_state=1)
    result = bm.ols("y ~ bins(x, 6) + w + v + C(g)", data, weights="weight").fit()
    dense = sm.WLS(data["y"], dense_design(data, result.knots), weights=data["weight"]).fit()
    for name in ("rsquared", "rsquared_adj", "df_model", "df_resid", "nobs"):
        assert getattr(result, name) == pytest.approx(getattr(dense, name))
    assert result.objective == pytest.approx(dense.ssr)
    pd.testing.assert_series_equal(result.resid, dense.resid)
    pd.testing.assert_series_equal(result.fittedvalues, dense.fittedvalues)
    assert list(result.params.index[5:]) == [
        *["bins(x)[6]", "w", "v"],
        *["C(g)[T.north]", "C(g)[T.south]", "C(g)[T.west]"],
    ]
    assert result.model.exog_names == list(result.params.index)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at", "point"),
    [
        ("mean", controls(DATA).mean(axis=0)),
        ("zero", np.zeros(5)),
        ("median", [DATA["w"].median(), DATA["v"].median(), 0, 0, 0]),
        ({"v": 3, "g": "south"}, [DATA["w"].mean(), 3, 0, 1, 0]),
    ],
)
@pytest.mark.parametrize("deriv", [0, 1, 2])
def test_the_curve_is_the_dense_refit_at_the_controls(at, point, deriv):
    assert DATA["g"].mode()[0] == "east"
    result = bm.ols("y ~ bins(x, 5) + w + v + C(g)", DATA).fit(inference="asymptotic")
    curve = result.curve(at=at, deriv=deriv, grid=3)
    assert len(curve) == 5 * 3 + 4
    for column, degree in (("estimate", deriv), ("center", deriv + 1)):
        dense = sm.OLS(DATA["y"], dense_design(DATA, result.knots, degree)).fit(cov_type="HC1")
        basis = splines(curve["x"], result.knots, degree, deriv=deriv)
        expected = dense.t_test(at_point(basis, np.multiply(point, deriv == 0)))
        assert_same(curve[column], expected.effect)
    assert_same(curve["se"], expected.sd)
    assert_same(curve[["lower", "upper"]], expected.conf_int())


def test_predictions():
    result = bm.ols("y ~ bins(x, 5, degree=2) + w + v + C(g)", DATA).fit()
    design = dense_design(DATA, result.knots, 2)
    expected = sm.OLS(DATA["y"], design).fit(cov_type="HC1").get_prediction(design).summary_frame()
    frame = result.get_prediction(DATA).summary_frame()
    assert_same(frame, expected[frame.columns])
    assert_same(result.get_prediction().summary_frame(), frame)
    assert_same(result.predict(DATA.iloc[[7]]), result.fittedvalues[[7]])
    assert result.predict(DATA.head(3).assign(w=[1, np.nan, 2])).isna().tolist() == [0, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"cov_type": "HC3"}, clustered("firm")])
def test_threads_blocks_and_sparse_tables_change_nothing(monkeypatch, options):
    data = simulate(3000).assign(x=lambda d: d["x"].round(3))

    def run():
        model = bm.ols("y ~ bins(x) + w + C(g) + C(year)", data, freq_weights="copies")
        return model.fit(**options).dots()

    expected = run()
    monkeypatch.setattr(parallel, "_ROWS_PER_THREAD", 500)
    monkeypatch.setattr(parallel, "_FEW_ROWS", 0)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 170)
    monkeypatch.setattr(cross_table, "_DENSE_CELLS_PER_ROW", -(10**6))
    assert_same(run(), expected)


def test_of_collinear_controls_the_later_goes():
    data = DATA.assign(sum=DATA["w"] + DATA["v"], one=0.1, west=DATA["g"] == "west")
    with pytest.warns(bm.BinsWarning, match=r"controls: v, one, C\(g\)\[T.west\]") as caught:
        result = bm.ols("y ~ bins(x, 5) + w + sum + v + one + west + C(g)", data).fit()
    assert len(caught) == 1
    assert_same(result.dots(), bm.ols("y ~ bins(x, 5) + w + v + C(g)", data).fit().dots())
    assert "collinear" in str(result.summary())


def test_a_bin_that_is_a_control_merges():
    data = DATA.assign(middle=DATA["x"].between(0.3, 0.4))
    with pytest.warns(bm.BinsWarning, match="collinear with the controls"):
        result = bm.ols("y ~ bins(x, knots=[0.2, 0.3, 0.4, 0.6]) + middle", data).fit()
    assert result.knots[1:-1].tolist() == [0.2, 0.4, 0.6]


@pytest.mark.parametrize(
    "terms",
    [
        "bins(x) + x",
        "bins(x, 4) + I(3 * x - w) + w",
        "bins(x, 4, degree=2) + I(x**2)",
        "bins(year) + C(year)",
    ],
)
def test_a_control_that_cannot_be_told_from_x_is_an_error(terms):
    with pytest.raises(bm.DataError, match="Remove th"):
        bm.ols(f"y ~ {terms}", DATA).fit()


def test_powers_of_a_calendar_year_are_kept():
    raw = bm.ols("y ~ bins(x, 5) + year + I(year**2) + I(year**3)", DATA).fit()
    orthogonal = bm.ols("y ~ bins(x, 5) + poly(year, 3)", DATA).fit()
    assert_same(raw.dots(), orthogonal.dots(), 1e-6)


def test_nearly_collinear_controls_keep_their_own_coefficients():
    data = DATA.assign(year=2010 + DATA["year"] % 8)
    raw = bm.ols("y ~ bins(x, 5) + year + w + I(year**2) + I(year**3)", data).fit()
    centred = bm.ols(
        "y ~ bins(x, 5) + year + w + I((year - 2013)**2) + I((year - 2013)**3)", data
    ).fit()
    assert_same(
        [raw.params.iloc[-1], raw.bse.iloc[-1]],
        [centred.params.iloc[-1], centred.bse.iloc[-1]],
        1e-6,
    )
    assert raw.params.iloc[-2] == pytest.approx(
        centred.params.iloc[-2] - 3 * 2013 * centred.params.iloc[-1]
    )
    assert_same(raw.dots(at={"year": 2012}), centred.dots(at={"year": 2012}), 1e-6)
    assert_same(raw.predict(data), centred.fittedvalues, 1e-6)
