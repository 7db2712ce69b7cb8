"""A result does not depend on how the values are stored: precision, marks, labels or file."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.io.stata import StataMissingValue

import binsmodels as bm
from binsmodels.frames.decimals import as_decimals
from tests.helpers import assert_same, clustered, expects, simulate

DATA = simulate(900)
TENTHS = DATA.assign(x=np.arange(900) % 43 / 10, w=DATA["w"].round(1), level=DATA["copies"] / 10)
SINGLE = TENTHS.astype({"x": "float32", "w": "float32", "level": "float32"})
LEVELS = ["none", "school", "college", "graduate"]
LABELLED = DATA.assign(
    event=(DATA["y"] > 0) * 1,
    owns=pd.Categorical.from_codes((DATA["y"] > 0) * 1, ["renter", "owner"]),
    rank=DATA["firm"] % 4,
    education=pd.Categorical.from_codes(DATA["firm"] % 4, LEVELS, ordered=True),
)


def estimates(formula, data):
    return bm.ols(formula, data, eval_env=1).fit().dots()[["nobs", "estimate", "se"]]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(2.0**-40, 2.0**50, width=32), min_size=1), st.sampled_from([-1, 1]))
def test_decimals_are_those_that_numpy_prints(numbers, sign):
    singles = np.array(numbers, dtype=np.float32) * sign
    decimals = as_decimals(singles)
    assert (decimals.astype(np.float32) == singles).all()
    # Of two decimals that are equally short, either may be printed.
    assert [len(repr(d)) for d in decimals.tolist()] == [len(repr(float(str(s)))) for s in singles]


@pytest.mark.parametrize("dtype", ["float32", "float16", "Float32", "float32[pyarrow]"])
@pytest.mark.parametrize("cutoff", [2.1, np.float32(2.1)])
@expects("holds only .* distinct values")
def test_a_cutoff_meets_the_decimal_that_the_column_shows(dtype, cutoff):
    data = TENTHS.assign(y=(TENTHS["x"] >= 2.1) * 1.0).astype({"x": dtype})
    assert bm.rdd("y ~ rd(x, cutoff=cutoff)", data).fit(bandwidth=0.5).effect == pytest.approx(1)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ bins(x, knots=[0.1, 2.1, 3.3]) + w",
        "y ~ bins(x, 4) + I(w > 0.1) + I(w == 0.3)",
        "y ~ bins(x, 4) + C(level, contr.treatment(0.2))",
        "y ~ bins(x - 2.1, knots=[0])",
    ],
)
def test_typed_numbers_meet_single_precision(formula):
    assert_same(estimates(formula, SINGLE), estimates(formula, TENTHS))


def test_numbers_that_were_taken_from_a_single_precision_column():
    edge = float(SINGLE["x"][21])
    formula = "y ~ bins(x, knots=[edge]) + I(w > cut)"
    cut = float(np.float32(0.7))  # noqa: F841
    expected = estimates("y ~ bins(x, knots=[2.1]) + I(w > 0.7)", TENTHS)
    assert edge < 2.1
    assert_same(estimates(formula, SINGLE), expected)
    groups = bm.ols("y ~ bins(x, 3) + w", SINGLE, by="level").fit()
    assert list(groups) == [0.1, 0.2, 0.3]
    assert groups[SINGLE["level"].min()] is groups[0.1]
    assert len(groups[0.1].curve(grid=[0.0, 4.2], at={"w": np.float32(0.1)})) == 2


@pytest.mark.parametrize("rest", ["", " + absorb(firm)"])
def test_a_control_that_is_collinear_up_to_its_rounding_goes(rest):
    data = DATA.assign(born=1950 + 3 * DATA["w"], seen=2000 + DATA["v"]).astype(
        {"born": "float32", "seen": "float32"}
    )
    data["age"] = (2000 + DATA["v"] - 1950 - 3 * DATA["w"]).astype("float32")
    with pytest.warns(bm.BinsWarning, match="collinear.*: age"):
        result = bm.ols("y ~ bins(x, 5) + born + seen + age" + rest, data).fit()
    assert_same(result.params, bm.ols("y ~ bins(x, 5) + born + seen" + rest, data).fit().params)
    with pytest.warns(bm.BinsWarning, match="collinear.*: age"):
        bm.rdd("y ~ rd(x, cutoff=0.4) + born + seen + age", data).fit(bandwidth=0.3)


def test_powers_of_a_single_precision_year_stay():
    data = DATA.assign(t=(DATA["year"] + DATA["x"] ** 2).astype("float32"))
    assert len(bm.ols("y ~ bins(w, 5) + t + I(t**2) + I(t**3)", data).fit().params) == 8


IS_GAP = np.arange(900) % 3 == 0


def marked(values, mark):
    column = pd.Series(values, dtype=object)
    column[IS_GAP] = [mark] * 300
    return column


MARKS = {
    "mask": lambda values: np.ma.array(values, mask=IS_GAP),
    "masked column": lambda values: np.ma.array(values, mask=IS_GAP)[:, None],
    "masked constant": lambda values: list(np.ma.array(values, mask=IS_GAP)),
    "Stata": lambda values: marked(values, StataMissingValue(101)),
    "NA": lambda values: marked(values, pd.NA),
    "NaN in Arrow": lambda values: pd.Series(
        pa.array(np.where(IS_GAP, np.nan, values), from_pandas=False), dtype="float64[pyarrow]"
    ),
}


@pytest.mark.slow
@expects("converting a masked element")
@pytest.mark.parametrize("mark", MARKS)
@pytest.mark.parametrize("argument", ["endog", "x", "exog", "weights", "offset", "by", "groups"])
def test_every_mark_of_a_missing_value_in_every_argument(mark, argument):
    arguments = {"endog": DATA["y"], "x": DATA["x"], "exog": DATA["w"]}
    column = arguments.get(argument, DATA["firm" if argument == "groups" else "copies"])
    arguments[argument] = MARKS[mark](column.to_numpy())
    options = clustered(arguments.pop("groups")) if argument == "groups" else {}
    assert np.sum(bm.BinsModel(**arguments, nbins=3).fit(**options).nobs) == 600


def test_masked_matrices():
    exog = np.ma.array(DATA[["w", "v"]].to_numpy(), mask=np.c_[IS_GAP, np.zeros(900)])
    result = bm.BinsModel(DATA["y"], DATA["x"], exog, nbins=3).fit()
    assert result.nobs == bm.ols("y ~ bins(x, 3) + exog", DATA).fit().nobs == 600
    assert result.predict(np.ma.column_stack((DATA["x"].clip(0.2, 0.6), exog))).isna().sum() == 300


def test_short_clusters_go_by_their_index():
    data = DATA.assign(w=DATA["w"].mask(IS_GAP))
    model, kept = bm.ols("y ~ bins(x, 4) + w", data), data.dropna()["firm"]
    expected = model.fit(**clustered("firm")).bse
    for groups in (kept.sort_values(), kept.to_frame().sort_values("firm"), kept.to_numpy()):
        assert_same(model.fit(**clustered(groups)).bse, expected)


def test_repeated_labels_in_another_order_are_refused():
    data = DATA.set_index("year")
    with pytest.raises(bm.DataError, match="another order"):
        bm.ols("y ~ bins(x, 4)", data, weights=data["weight"].sort_values())


def test_another_frame_goes_by_its_index():
    other = DATA.sample(frac=1, random_state=0)
    expected = estimates("y ~ bins(x, 4) + I(w * v)", DATA)
    assert_same(estimates("y ~ bins(x, 4) + I(w * other.v)", DATA), expected)
    assert_same(estimates("y ~ bins(x, 4) + I(DATA.w * DATA.v)", other), expected)


@expects("bins are too coarse")
def test_a_labelled_outcome():
    result = bm.logit("owns ~ bins(x, 4) + w", LABELLED).fit()
    assert_same(result.params, bm.logit("event ~ bins(x, 4) + w", LABELLED).fit().params)
    assert "owns is 1 for 'owner', and 0 for 'renter'" in str(result.summary())
    with pytest.raises(bm.DataError, match=r"Say which .* I\(owns == 'renter'\)"):
        bm.logit("owns ~ bins(x, 4)", LABELLED.astype({"owns": str}))


@expects("first stage is weak")
@pytest.mark.parametrize(
    "fit",
    [
        lambda name: bm.rdd("v ~ rd(x, 0.4)", LABELLED, treatment=name).fit(bandwidth=0.3),
        lambda name: bm.late(f"v ~ {name}", LABELLED, instrument="w").fit(
            bandwidths=(2, 3), npoints=3
        ),
        lambda name: bm.trimmed_ate(f"v ~ {name}", LABELLED, propensity="w").fit(npoints=2),
    ],
)
def test_a_labelled_treatment(fit):
    labelled, coded = fit("owns"), fit("event")
    assert_same(
        *(r.frame["estimate"] if hasattr(r, "frame") else r.params for r in (labelled, coded))
    )
    assert "owns is 1 for 'owner'" in str(labelled.summary())


def test_an_ordered_categorical_x():
    result = bm.ols("y ~ bins(education) + w", LABELLED).fit()
    coded = bm.ols("y ~ bins(rank) + w", LABELLED).fit()
    assert result.dots()["x"].tolist() == LEVELS
    assert_same(
        result.conf_band().frame.drop(columns="x"), coded.conf_band().frame.drop(columns="x")
    )
    assert_same(result.summary_tests()["pvalue"], coded.summary_tests()["pvalue"])
    assert_same(
        result.predict({"education": ["college"], "w": 0}), coded.predict({"rank": [2], "w": 0})
    )
    assert result.conf_band().admits("increasing") == coded.conf_band().admits("increasing")
    assert [label.get_text() for label in result.plot(ci=True).get_xticklabels()] == LEVELS
    merged = bm.ols("y ~ bins(education, knots=['school'])", LABELLED).fit()
    assert merged.dots()[["left", "right"]].to_numpy().tolist() == [LEVELS[:2], LEVELS[2:]]
    assert len(merged.conf_band().frame) == 2
    heat_map = bm.ols("y ~ bins(x, 3):bins(education)", LABELLED).fit()
    assert [label.get_text() for label in heat_map.plot().get_yticklabels()] == LEVELS
    groups = bm.ols("y ~ bins(education):C(event)", LABELLED).fit()
    assert groups.compare(1, 0).dots()["x"].tolist() == LEVELS


def test_levels_of_the_index_are_columns():
    def fit(data):
        model = bm.ols("y ~ bins(x, 4) + absorb(year)", data, weights="weight")
        return model.fit(**clustered("firm")).dots()

    assert_same(fit(DATA.set_index(["firm", "year", "x", "weight"])), fit(DATA))
    assert_same(fit(DATA.set_index("firm")), fit(DATA))


@expects("multi-way covariance had negative")
def test_whole_numbers_name_columns():
    numbered = DATA[["y", "x", "w", "weight", "firm", "year", "copies"]].set_axis(range(7), axis=1)
    model = bm.ols("Q(0) ~ bins(`1`, 3) + Q(2)", numbered, weights=3, by=6)
    expected = bm.ols("y ~ bins(x, 3) + w", DATA, weights="weight", by="copies")
    for own, named in ((4, "firm"), ([4, 5], ["firm", "year"])):
        found = model.fit(**clustered(own)).dots(at={2: 1.0})
        assert_same(found, expected.fit(**clustered(named)).dots(at={"w": 1.0}))


def test_arrow_batches():
    batch = pa.RecordBatch.from_pandas(DATA)
    for data in (batch, pa.RecordBatchReader.from_batches(batch.schema, [batch[:99], batch[99:]])):
        assert_same(estimates("y ~ bins(x, 4) + g", data), estimates("y ~ bins(x, 4) + g", DATA))


FILES = {
    "dta": (lambda data, file: data.to_stata(file, write_index=False), pd.read_stata),
    "parquet": (lambda data, file: data.to_parquet(file), pd.read_parquet),
    "xlsx": (lambda data, file: data.to_excel(file, index=False), pd.read_excel),
    "csv": (lambda data, file: data.to_csv(file, index=False), pd.read_csv),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FILES)
def test_the_shipped_data_read_back_from_a_file(kind):
    data, file = bm.datasets.load("pension_plans"), io.BytesIO()
    write, read = FILES[kind]
    # Stata stores decimals in single precision, unless it is asked for more.
    write(data.astype({"mrate": "float32"}) if kind == "dta" else data, file)
    file.seek(0)
    formula = "prate ~ bins(mrate, knots=[0.1, 0.3, 0.7]) + np.power(totemp, 4) + C(sole)"
    assert_same(estimates(formula, read(file)), estimates(formula, data))


def test_ordered_categories_of_other_libraries():
    plain = LABELLED[["y", "education"]]
    enum = pl.from_pandas(plain).with_columns(pl.col("education").cast(pl.Enum(LEVELS)))
    for data in (enum, pa.table(plain), pa.table(plain).to_pandas(types_mapper=pd.ArrowDtype)):
        assert bm.ols("y ~ bins(education)", data).fit().dots()["x"].tolist() == LEVELS


def test_quantiles_in_single_precision():
    assert list(bm.quantreg("y ~ bins(x, 2)", DATA, quantile=np.float32([0.1, 0.9])).fit()) == [
        0.1,
        0.9,
    ]
