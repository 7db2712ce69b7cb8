"""An expression means what its author meant, whatever Python would make of it."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate

DATA = simulate(900)
IS_GAP = np.arange(900) % 3 == 0
DATA = DATA.assign(
    union=pd.Series(np.where(DATA["v"] > 5, "yes", "no")).mask(IS_GAP),
    kids=(DATA["firm"] % 4).mask(IS_GAP),
    state=DATA["firm"] % 7,
    era=DATA["year"] % 5,
    income=(100_000 + 20_000 * DATA["w"]).astype("int64"),
    male=DATA["v"] > 5,
    married=DATA["w"] > 0,
    count=np.random.default_rng(0).poisson(DATA["weight"] * np.exp(DATA["x"])),
)
ENGINES = pytest.mark.parametrize("engine", ["formulaic", "patsy"])


def dots(terms, data=DATA, **options):
    return bm.ols(f"y ~ bins(x, 4) + {terms}", data, **options).fit().dots()


def has_many(kids):
    return kids > 1


def keeps_gaps(kids):
    return kids.where(kids.isna(), kids**2)


def wrapped(kids):
    return or_none(kids)


def or_none(kids):
    return kids.fillna(0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "term",
    [
        'I(union == "yes")',
        "I(kids > 1)",
        "C(kids > 1)",
        "np.where(kids > 1, w, 0)",
        "kids.isin([1, 2])",
        "C(union.astype(str))",
        "np.digitize(kids, [1.5])",
        "keeps_gaps(kids)",
        "I(keeps_gaps(kids) > 1)",
        "or_none(kids > 1)",
        "center(I(kids > 1)):w",
        "absorb(state:I(kids > 1))",
        "I(w.fillna(0) * (kids > 1))",
        "I(~(kids > 1) & male)",
    ],
)
@pytest.mark.parametrize("is_nullable", [False, True])
def test_a_missing_operand_drops_its_row(term, is_nullable):
    data = DATA.convert_dtypes() if is_nullable else DATA
    result = bm.ols(f"y ~ bins(x, 4) + {term}", data).fit()
    assert_same(result.dots(), dots(term, DATA.dropna()))
    assert "300 with missing values" in str(result.summary())
    assert result.predict(data.assign(x=0.5)).isna().sum() == 300


def test_a_missing_operand_of_the_outcome_the_bins_or_the_groups():
    assert bm.logit("I(kids > 1) ~ bins(x, 4)", DATA).fit().nobs == 600
    assert bm.ols("y ~ bins(np.where(kids > 1, x, -x), 4)", DATA).fit().nobs == 600
    assert bm.ols('y ~ bins(x, 4):I(union == "yes")', DATA).fit().nobs.sum() == 600
    with pytest.raises(bm.DataError, match="missing values in I"):
        bm.ols("y ~ bins(x, 4) + I(kids > 1)", DATA, missing="raise").fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    "term",
    [
        "kids.isna()",
        "kids.fillna(0)",
        "I(kids.notna() & (kids > 1))",
        "np.where(np.isnan(kids), w, kids)",
        "np.nan_to_num(kids)",
        "I(kids != kids)",
        "kids.replace(np.nan, 9)",
        'C(union.fillna("unknown"))',
        'kids.groupby(state).transform("mean")',
    ],
)
@expects("bins are too coarse")
def test_a_term_that_deals_with_missing_values_keeps_its_rows(term):
    assert dots(term)["nobs"].sum() == 900


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("or_none(kids)", "kids.fillna(0)"),
        ("wrapped(kids)", "kids.fillna(0)"),
        ("kids.pipe(wrapped)", "kids.fillna(0)"),
        ("np.nan_to_num(wrapped(kids * 1))", "kids.fillna(0)"),
        ("kids.apply(lambda k: 0 if pd.isna(k) else k)", "kids.fillna(0)"),
        ("has_many(kids)", "I(kids.fillna(0) > 1)"),
        ("I(np.vectorize(has_many)(kids))", "I(kids.fillna(0) > 1)"),
        ("np.array([has_many(k) for k in kids])", "I(kids.fillna(0) > 1)"),
    ],
)
def test_a_function_of_the_users_decides_by_what_it_returns(term, meant):
    is_used = DATA["x"] > 0.2
    with pytest.warns(bm.BinsWarning, match=f"values for {(IS_GAP & is_used).sum()} rows"):
        found = dots(term, subset=is_used)
    assert_same(found, dots(meant, subset=is_used))


@pytest.mark.slow
def test_the_rows_that_a_function_fills_are_counted_over_all_parts():
    parts = pytest.importorskip("dask.dataframe").from_pandas(DATA, npartitions=3)
    with pytest.warns(bm.BinsWarning, match=r"wrapped\(kids\) returns values for 300 rows"):
        assert bm.ols("y ~ bins(x, 4) + wrapped(kids)", parts).fit().nobs == 900


@expects("is undefined in .* rows")
def test_a_lag_is_missing_where_the_row_before_is():
    result = bm.ols("y ~ bins(x, 4) + I(kids.shift(1) > 1)", DATA).fit()
    assert result.resid.index.equals(DATA["kids"].shift(1).dropna().index)


@pytest.mark.slow
@pytest.mark.parametrize(
    "term",
    [
        "np.power(income, 4)",
        "np.log(np.square(np.square(income)))",
        "income.pow(4)",
        "np.reciprocal(income)",
        "np.power(income, -1)",
        "I(male + married)",
        "I(male - married)",
        "I(-male)",
    ],
)
def test_whole_numbers_and_flags_compute_as_doubles_do(term):
    assert_same(
        dots(term), dots(term, DATA.astype(dict.fromkeys(["income", "male", "married"], float)))
    )


@pytest.mark.slow
def test_long_identifiers_keep_their_digits():
    data = DATA.assign(
        id=2**60 + DATA["state"], huge=np.uint64(2**63) + DATA["state"].astype("uint64")
    )
    for term in ("C(id % 8)", "C(id - 1)", "C(np.mod(id, 8))", "C(state * 1 + id)", "C(huge // 1)"):
        assert_same(dots(term, data), dots("C(state)"))


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["Int64", "int64[pyarrow]", object])
@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("C(id % 8)", "C(state)"),
        ("I(id - 2**60)", "state"),
        ("I((id % 2 == 0) + (id % 8 > 2))", "I((state % 2 == 0) + (state > 2))"),
        ("C(code.astype(str).str[-1])", "C(state)"),
        ("I(code.astype(str) == '13')", "I(state == 3)"),
        ("C(code.map(lambda k: f'{k}'[-1], na_action='ignore'))", "C(state)"),
        ("I(np.log(code) * code.astype(str).notna())", "np.log(state + 10)"),
    ],
)
def test_whole_numbers_with_gaps_keep_their_digits_and_their_text(term, meant, dtype):
    whole = pd.DataFrame({"id": 2**60 + DATA["state"], "code": 10 + DATA["state"]}).astype(dtype)
    whole.loc[IS_GAP] = None
    assert_same(dots(term, DATA.join(whole)), dots(meant, DATA[~IS_GAP]))


def test_not_of_a_column_of_zeros_and_ones():
    assert_same(dots("I(~male * w)", DATA.astype({"male": int})), dots("I(~male * w)"))


@pytest.mark.slow
@ENGINES
@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("absorb(state^era)", "absorb(state:era)"),
        ("absorb(state ^ C(era)^male, g)", "absorb(state:era:male, g)"),
        ("absorb(state#era)", "absorb(state:era)"),
        ("absorb(i.state##i.era)", "absorb(state:era)"),
        ("absorb(state era#male)", "absorb(state, era:male)"),
        ("I(1 + state^2)", "I(1 + state**2)"),
        ("(w + v + male)^2", "(w + v + male)**2"),
        ("I(male ^ married)", "I(male != married)"),
    ],
)
def test_other_packages_spellings(typed, meant, engine):
    assert_same(dots(typed, engine=engine), dots(meant))


@ENGINES
@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("absorb(state[era])", "slope in each level"),
        ("absorb(state[[era]])", "slope in each level"),
        ("absorb(state#c.era)", "slope in each level"),
        ("absorb(state & era)", "by commas"),
        ("absorb(state | era)", "by commas"),
        ("absorb(state / era)", "by commas"),
        ("absorb(state - era)", "by commas"),
        ("C(state^era)", "exclusive or"),
        ("I(w[era])", "index one column by another"),
        ("i.state", "Stata's spelling"),
        ("c.w#c.w", "as in Stata"),
    ],
)
def test_spellings_that_are_refused(typed, message, engine):
    with pytest.raises(bm.FormulaError, match=message):
        dots(typed, engine=engine)


@expects("bins are too coarse")
def test_a_power_outside_i_warns():
    with pytest.warns(bm.BinsWarning, match=r"Write I\(w\*\*2\)"):
        dots("w + w^2")


@pytest.mark.parametrize("name", ["state:era", "state^era", "state#era"])
def test_clusters_and_groups_by_a_combination(name):
    model = bm.ols("y ~ bins(x, 4) + w", DATA.assign(cell=DATA["state"] * 5 + DATA["era"]))
    assert_same(model.fit(**clustered(name)).bse, model.fit(**clustered("cell")).bse)
    assert list(bm.ols("y ~ bins(x, 2)", DATA, by="male:married").fit())[1] == (False, True)


@ENGINES
def test_an_offset_in_the_formula(engine):
    result = bm.poisson(
        "count ~ bins(x, 4) + w + offset(np.log(weight))", DATA, engine=engine
    ).fit()
    data = DATA.assign(bin=pd.cut(DATA["x"], result.knots, include_lowest=True))
    expected = smf.poisson("count ~ 0 + bin + w", data, exposure=data["weight"]).fit(disp=False)
    assert_same(result.params, expected.params, 1e-6)
    for fitted in (
        result.fittedvalues,
        result.predict(DATA),
        result.get_prediction().predicted_mean,
    ):
        assert_same(fitted, expected.predict(), 1e-6)


def test_offsets_add_up_in_least_squares():
    result = bm.ols("y ~ bins(x, 4) + offset(w) + offset(v)", DATA, offset="weight").fit()
    expected = bm.ols("I(y - w - v - weight) ~ bins(x, 4)", DATA).fit()
    assert_same(result.params, expected.params)
    for fitted in (result.fittedvalues, result.predict(DATA)):
        assert_same(DATA["y"] - fitted, expected.resid)


@ENGINES
def test_variables_with_the_names_of_functions(engine):
    scale, center, bins = 2.0, 5.0, [0.2, 0.5]  # noqa: F841
    formula = "y ~ bins(x, knots=bins) + I(w / scale) + center(np.abs(v - center))"
    result = bm.ols(formula, DATA, engine=engine).fit()
    expected = bm.ols(
        "y ~ bins(x, knots=[0.2, 0.5]) + I(w / 2) + center(np.abs(v - 5))", DATA
    ).fit()
    assert_same(result.params, expected.params)
    assert result.params.index[3] == "I(w / scale)"
    bins = 3  # noqa: F841
    assert bm.ols("y ~ bins(x, bins)", DATA, engine=engine).fit().nbins == 3


@expects("Dropped for being constant or collinear")
@pytest.mark.parametrize(
    ("engine", "term"),
    [
        *(("formulaic", f"{name}(w, df=4)") for name in ("cr", "cc", "cs", "bs")),
        *(
            ("formulaic", term)
            for term in ("poly(w, 2)", "scale(w)", "C(g, contr.sum)", "log(weight)")
        ),
        *(
            ("patsy", term)
            for term in ("cr(w, df=4)", "cc(w, df=4)", "te(cr(w, df=3), cr(v, df=3))")
        ),
    ],
)
def test_transforms_survive_a_pickle(engine, term):
    result = bm.ols(f"y ~ bins(x, 4) + {term}", DATA, engine=engine).fit()
    assert_same(pickle.loads(pickle.dumps(result)).predict(DATA[:9]), result.fittedvalues[:9])


def test_groups_hold_their_own_value_however_they_are_given():
    data = DATA.assign(b=DATA["male"] * 1)
    with pytest.warns(bm.BinsWarning, match="collinear"):
        found = [
            bm.ols("y ~ bins(x, 3) + b + b:w", data, by=by).fit().dots()["estimate"]
            for by in ("b", data["b"], data["b"].to_numpy(), data["b"].map({0: "f", 1: "m"}))
        ]
    men = bm.ols("y ~ bins(x, 3) + w", data, subset="male").fit().dots(at={"w": data["w"].mean()})
    for estimate in found:
        assert_same(estimate[3:], men["estimate"])


def test_groups_that_only_have_the_name_of_a_control():
    is_high = DATA["v"] > 5
    assert_same(
        *(bm.ols("y ~ bins(x, 3) + v", DATA, by=by).fit().dots() for by in (is_high, "male"))
    )
