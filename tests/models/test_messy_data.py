"""Data as people bring it gives the clean result, or a message that names the cause."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate

pytestmark = pytest.mark.slow

DATA = simulate(800).assign(
    x=lambda d: (d["x"] * 1_000).round(),
    w=lambda d: (d["w"] * 8).round() + 40,
    y=lambda d: (d["y"] * 16).round().clip(-90) + 100,
)
DATA["event"] = DATA["y"] > 105


def binned(preset, outcome="y"):
    def fit(data, x="x", w="w", fit_options=None, **options):
        result = preset(f"{outcome} ~ bins({x}, 6) + {w} + g", data, **options).fit(
            **fit_options or {}
        )
        return result.dots()[["nobs", "estimate", "center", "se"]]

    return fit


def jump(data, x="x", w="w", fit_options=None, **options):
    result = bm.rdd(f"y ~ rd({x}, 400) + {w} + g", data, **options).fit(**fit_options or {})
    return [[result.effect, result.se, result.bandwidth]]


MODELS = {
    "ols": binned(bm.ols),
    "logit": binned(bm.logit, "event"),
    "poisson": binned(bm.poisson),
    "quantreg": binned(bm.quantreg),
    "rlm": binned(bm.rlm),
    "rdd": jump,
}
every_model = pytest.mark.parametrize("fit", MODELS.values(), ids=MODELS)


@every_model
@pytest.mark.parametrize(
    "index",
    [np.arange(800) // 2, pd.MultiIndex.from_product([range(8), range(100)])],
    ids=["repeated", "levels"],
)
def test_missing_values_under_any_index(fit, index):
    holes = DATA.astype({"event": float, "firm": float})
    for row, name in enumerate(["x", "w", "g", "weight", "firm"]):
        holes.loc[row, name] = None
    holes.loc[5, ["y", "event"]] = None
    before, options = holes.set_axis(index), {"weights": "weight", "fit_options": clustered("firm")}
    given_data = before.copy()
    assert_same(fit(given_data, **options), fit(DATA[6:], **options), 1e-6)
    pd.testing.assert_frame_equal(given_data, before)


@every_model
def test_arguments_in_another_order_or_shape(fit):
    expected = fit(DATA, weights="weight", fit_options=clustered("firm"))
    for change in (
        lambda s: s.sample(frac=1, random_state=0),
        lambda s: s.to_numpy()[:, None],
        list,
    ):
        assert_same(
            fit(DATA, weights=change(DATA["weight"]), fit_options=clustered(change(DATA["firm"]))),
            expected,
        )


@expects("bins are too coarse")
@every_model
def test_column_types(fit):
    expected = fit(DATA)
    kinds = ["Float64", "Int64", "float64[pyarrow]", "int64[pyarrow]", object, "float32", "uint16"]
    frames = [DATA.astype(dict.fromkeys(["x", "w", "y"], kind)) for kind in kinds]
    frames += [DATA.assign(**{name: DATA[name].map(Decimal) for name in "xwy"})]
    frames += [
        DATA.astype({"g": kind, "event": other})
        for kind, other in (("string[pyarrow]", "boolean"), (object, object))
    ]
    frames += [DATA.assign(g=pd.Categorical(DATA["g"], ["none", "west", "east", "north", "south"]))]
    for frame in frames:
        assert_same(fit(frame), expected, 1e-6)


@every_model
@pytest.mark.parametrize("name", ["x", "w"])
@pytest.mark.parametrize("text", ["{:,.1f}", "{:.0f},5"])
def test_numbers_as_text_are_named(fit, name, text):
    with pytest.raises(bm.DataError, match=rf"{name} .*such as '[\d,.]+'"):
        fit(DATA.assign(**{name: (DATA[name] * 30).map(text.format)}))


@expects("bins are too coarse")
@every_model
@pytest.mark.parametrize("name", ["net pay ($)", "C", "bins", "rd", "class", "größe", "np", "w"])
def test_awkward_names(fit, name):
    renamed, expected = DATA.rename(columns={"w": name}), fit(DATA)
    assert_same(fit(renamed, w=f"`{name}`"), expected)
    assert_same(
        fit(
            DATA.drop(columns="w").rename(columns={"x": name}).assign(v=DATA["w"]),
            x=f"`{name}`",
            w="v",
        ),
        expected,
    )


PRESETS = [bm.ols, bm.poisson, bm.quantreg, bm.rlm]


@pytest.mark.parametrize("preset", PRESETS)
def test_extreme_units_and_dates(preset):
    def dots(**changes):
        return preset("y ~ bins(x) + w", DATA.assign(**changes)).fit().dots()

    columns, expected = ["nobs", "estimate", "center", "se"], dots()
    for x in (DATA["x"] + 1e14, DATA["x"] * 1e-17, DATA["x"] * 1e11):
        assert_same(dots(x=x)[columns], expected[columns], 2e-3 if x.min() >= 1e14 else 1e-6)
    for zone in (None, "Asia/Tokyo"):
        dated = dots(x=pd.Timestamp("2001-01-01", tz=zone) + pd.to_timedelta(DATA["x"], "h"))
        assert_same(dated[columns], expected[columns], 1e-6)
        assert str(dated["x"].dt.tz) == str(dated["right"].dt.tz) == str(zone)
    if preset is not bm.poisson:
        assert_same(dots(y=DATA["y"] + 1e9)["se"], expected["se"], 1e-6)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_wild_x_does_not_choose_the_bins(preset):
    with pytest.warns(bm.BinsWarning, match="1 values of x lie very far"):
        result = preset("y ~ bins(x) + w", DATA.assign(x=np.r_[1e12, DATA["x"][1:]])).fit()
    assert result.nbins == preset("y ~ bins(x) + w", DATA[1:]).fit().nbins
    assert result.nobs == len(DATA)


def fit_inside_a_function(preset):
    power, nbins = 2, 5  # noqa: F841
    return pickle.dumps(preset("y ~ bins(x, nbins) + I(w**power) + center(v) + g", DATA).fit())


@pytest.mark.parametrize("preset", PRESETS)
def test_predictions_after_pickling(preset):
    result = pickle.loads(fit_inside_a_function(preset))
    assert_same(result.predict(DATA), result.fittedvalues)
    assert_same(
        [result.predict(DATA.iloc[[row]]).item() for row in range(5)], result.fittedvalues[:5]
    )


SHAPES = {
    "plain": lambda v: v,
    "mostly zero": lambda v: (v - np.quantile(v, 0.6)).clip(0),
    "top-coded": lambda v: v.clip(max=np.quantile(v, 0.7)),
    "heaped": lambda v: np.where(np.arange(len(v)) % 3 > 0, v.round(), v),
    "two values": lambda v: 1.0 * (v > np.median(v)),
    "constant": np.ones_like,
    "outlier": lambda v: np.r_[1e9, v[1:]],
    "huge": lambda v: 1e14 + 1e3 * v,
    "tiny": lambda v: 1e-14 * v,
    "holes": lambda v: np.where(np.arange(len(v)) % 4 > 0, v, np.nan),
}
CONTROLS = [
    "",
    "+ w",
    "+ w + C(g)",
    "+ w:g",
    "+ np.log(w)",
    "+ absorb(g)",
    "+ w + absorb(g, h)",
    "+ I(w**2) + center(w)",
]
BINS = [
    "x",
    "x, 3",
    "x, 40",
    "x, degree=1",
    "x, 5, degree=3, smoothness=1",
    "x, 6, spacing='even'",
    "x, 'rot'",
]
LOSSES = [
    {},
    {"family": "binomial"},
    {"family": "poisson"},
    {"family": "gamma"},
    {"quantile": 0.2},
    {"loss": "huber"},
    {"loss": "bisquare"},
]


@st.composite
def frames(draw):
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    size = draw(st.sampled_from([3, 10, 60, 400]))
    x, w, noise = rng.normal(2, 1, (3, size))
    shapes = st.sampled_from(["plain"] * 4 + list(SHAPES))
    columns = {name: SHAPES[draw(shapes)](v) for name, v in (("x", x), ("w", w), ("y", x + noise))}
    return pd.DataFrame(columns).assign(
        g=rng.choice(list("abc"), size),
        h=rng.integers(8, size=size),
        weight=rng.uniform(0.1, 2, size),
    )


def finite_or_refused(call):
    """Our errors say what to do; one from NumPy or an engine is not even a DataError."""
    try:
        numbers = call()
    except (bm.DataError, bm.FormulaError):
        return
    assert np.isfinite(np.asarray(numbers, dtype=float)).all()


@expects(
    "bins are too coarse",
    "always at its limit were merged",
    "Dropped for being constant or collinear",
    "Some bins had too few distinct x",
    "Some bins were empty",
    "fitted exactly in some bins",
    "rule of thumb chose",
    "did not converge",
    "lie very far from the rest",
    "incidental-parameter bias",
    "bins are collinear with the controls",
    "Half of the residuals or more are zero",
    "heavy ties at this quantile",
    "cannot be trusted",
    "loss has no curvature",
    "outcome is always .* in bin",
    "cannot be fitted.* left out",
    "is discrete, so each",
    "is undefined in .* rows",
)
@settings(max_examples=75)
@given(
    frames(),
    st.sampled_from(BINS),
    st.sampled_from(CONTROLS),
    st.sampled_from(LOSSES),
    st.sampled_from([None, "weight"]),
    st.sampled_from([{}, clustered("h")]),
    st.sampled_from(["", "", ":g", ":bins(h + w)"]),
)
def test_any_frame_and_formula(data, term, controls, loss, weights, options, partner):
    outcome = {"binomial": "I(y > 4)", "poisson": "np.abs(y)", "gamma": "I(np.abs(y) + 1)"}.get(
        loss.get("family"), "y"
    )
    formula = f"{outcome} ~ bins({term}){partner} {controls}"

    def numbers():
        result = bm.BinsModel.from_formula(formula, data, weights=weights, **loss).fit(**options)
        str(result.summary())
        bands = [
            r.conf_band(draws=50).frame for r in (result.values() if partner == ":g" else [result])
        ]
        # A mean without an upper bound can have an upper limit too large for a float.
        frames = [result.dots().select_dtypes("number"), *bands]
        return np.concatenate(
            [frame.drop(columns="upper").to_numpy(float).ravel() for frame in frames]
        )

    finite_or_refused(numbers)


@expects(
    "Dropped for being constant or collinear",
    "Left out. .* too few (distinct values|rows)",
    "is undefined in .* rows",
    "first stage is weak",
    "holds only .* clusters",
    "holds only .* distinct values",
)
@settings(max_examples=100)
@given(
    frames(),
    st.sampled_from(CONTROLS[:5]),
    st.integers(0, 3),
    st.sampled_from(["cct", "ik"]),
    st.sampled_from([{}, {"cov_type": "HC2"}, clustered("h")]),
    st.sampled_from([None, "g"]),
    st.booleans(),
)
def test_any_discontinuity(data, controls, degree, bandwidth, options, by, is_fuzzy):
    cutoff = data["x"].median()
    treatment = (data["x"] >= cutoff) ^ (data["h"] == 0) if is_fuzzy else None

    def numbers():
        model = bm.rdd(
            f"y ~ rd(x, {cutoff}) {controls}", data, degree=degree, by=by, treatment=treatment
        )
        result = model.fit(bandwidth=bandwidth, **options)
        str(result.summary())
        return (
            result.effects()
            if by
            else [*result.conf_int(), *result.robust.conf_int(), result.pvalue]
        )

    finite_or_refused(numbers)
