"""Draw features together, and compare every number with the dense model's.

BINSMODELS_EXAMPLES sets the number of cases, for a long run.
"""

import os
import random
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest

import binsmodels as bm
from binsmodels.common import budget
from tests.dense_model import FAMILIES, DenseModel, by_group, spline_columns
from tests.sample.sources import READERS, in_small_pieces, written

# For each formula of the controls: the columns of numbers that have an effect, and the switches.
LEVELS = {"C(g)[T.b]": ("g", ("a", "b")), "C(g)[T.c]": ("g", ("a", "c"))}
CONTROLS = {
    "w": (["w"], {}),
    "w + I(w**2) + np.log(v)": (["w", "v"], {}),
    "w * v + flag": (["w", "v"], {"flag": ("flag", (0, 1))}),
    "C(g) * w": (["w"], LEVELS),
    "C(g) + I((g == 'b') * v) + w:flag": (["v", "w"], LEVELS | {"flag": ("flag", (0, 1))}),
    "w + w:x + np.exp(v / 4)": (["w", "v"], {}),
}
OFFSETS = {
    None: lambda rows: 0 * rows["v"],
    "offset(shift)": lambda rows: rows["shift"],
    "offset(w / 4)": lambda rows: rows["w"] / 4,
    "argument": lambda rows: rows["shift"],
}
COVARIANCES = {
    **dict.fromkeys(("HC0", "HC1", "HC2", "HC3")),
    "cluster": {"groups": "state"},
    "CR3": {"groups": "state"},
    "hac-groupsum": {"time": "period", "maxlags": 2},
}
SOURCES = {
    "pandas": pd.read_parquet,
    "nullable": lambda path: pd.read_parquet(path).convert_dtypes(),
    "pandas with arrow": lambda path: pd.read_parquet(path, dtype_backend="pyarrow"),
    "polars in memory": pl.read_parquet,
    "path": str,
    **READERS,
}
POINTS = pd.DataFrame({"x": [0.2, 0.5, 0.8]})


@dataclass
class Case:
    seed: int
    family: str
    degree: int
    controls: str
    absorbs: bool
    offset: str | None
    has_exposure: bool
    weights: str | None
    groups: str | None
    cov_type: str
    source: str
    memory: int | None
    method: str

    def __post_init__(self):
        # The jackknife of other losses takes one Newton step, and a leverage is of one row.
        self.family = "ols" if self.cov_type == "CR3" else self.family
        self.has_exposure &= self.family == "poisson"
        self.method = "dy" + self.method[2:] if self.family == "ols" else self.method

    def data(self):
        rng, n = np.random.default_rng(self.seed), 900
        whole = {"flag": 2, "firm": 5, "state": 12, "period": 15, "arm": 2}
        data = pd.DataFrame({name: rng.integers(size, size=n) for name, size in whole.items()})
        data = data.assign(x=rng.random(n), v=rng.uniform(0.5, 3, n), g=rng.choice([*"abc"], n))
        data = data.assign(w=rng.normal(data["x"] + data["arm"] / 2), shift=rng.normal(0.5, 0.4, n))
        data = data.assign(size=rng.uniform(1, 3, n), weights=rng.uniform(0.5, 2, n))
        data["firm"] = np.minimum(data["firm"] + data["arm"] * rng.integers(2, size=n), 4)
        mean = FAMILIES[self.family][0](np.sin(3 * data["x"]) + data["w"] / 4 - data["firm"] / 5)
        draws = {"ols": rng.normal, "logit": lambda p: rng.binomial(1, p), "poisson": rng.poisson}
        data = data.assign(y=draws[self.family](mean), freq_weights=rng.integers(1, 3, n))
        data.loc[::50, "w"] = np.nan
        return data

    def fit(self, path):
        terms = [f"bins(x, 3, degree={self.degree})" + ":C(arm)" * (self.groups == "joint")]
        terms += [self.controls, *["absorb(firm)"] * self.absorbs]
        terms += [self.offset] if self.offset not in (None, "argument") else []
        options = {self.weights: self.weights} if self.weights else {}
        options |= {"offset": "shift"} if self.offset == "argument" else {}
        options |= {"exposure": "size"} if self.has_exposure else {}
        options |= {"by": "arm"} if self.groups == "by" else {}
        source = SOURCES[self.source](path)
        model = getattr(bm, self.family)(f"y ~ {' + '.join(terms)}", source, **options)
        covariance = {"cov_type": self.cov_type, "cov_kwds": COVARIANCES[self.cov_type]}
        return model.fit(**covariance, inference="asymptotic", memory=self.memory)

    def complete_rows(self, data):
        rows = data.dropna().assign(weight=data["weights"] if self.weights == "weights" else 1.0)
        if self.weights == "freq_weights":
            rows = rows.loc[rows.index.repeat(rows["freq_weights"])]
        return rows.reset_index(names="row")

    def dense(self, rows, curve):
        controls, offset = self.controls + " + C(firm)" * self.absorbs, OFFSETS[self.offset]
        options = self.has_exposure, self.cov_type
        return DenseModel(rows, self.family, curve, controls, offset, *options)


CHOICES = {
    "family": [*FAMILIES],
    "degree": [0, 1, 2],
    "controls": [*CONTROLS],
    "absorbs": [False, True],
    "offset": [*OFFSETS],
    "has_exposure": [False, True],
    "weights": [None, "weights", "freq_weights"],
    "groups": [None, "by", "joint"],
    "cov_type": [*COVARIANCES],
    "source": [*SOURCES],
    "memory": [None, 0],
    "method": ["dydx", "eyex", "dyex", "eydx"],
}


def drawn_case(number):
    """Each feature goes through all its choices, in a new order each time round."""

    def choice(name, choices):
        round_, place = divmod(number, len(choices))
        return random.Random(f"{name} {round_}").sample(choices, len(choices))[place]

    return Case(number, **{name: choice(name, choices) for name, choices in CHOICES.items()})


def assert_agrees(found, expected, what):
    np.testing.assert_allclose(np.asarray(found, float), expected, 2e-5, 1e-7, err_msg=what)


def check_coefficients(result, dense):
    """Those of the terms that both sides call by the same name."""
    names = [name.replace(" ", "") for name in dense.control_names]
    expected = pd.DataFrame(dense.with_errors(lambda params: params[-len(names) :]), names)
    found = pd.concat([result.params, result.bse], axis=1).rename(lambda own: own.replace(" ", ""))
    shared = found.index.intersection(names)
    assert len(shared)
    assert_agrees(found.loc[shared], expected.loc[shared], "coefficients")


def check_fitted(result, dense, rows):
    once = rows.drop_duplicates("row")
    expected = dense.predictor(once)(dense.params)
    assert_agrees(result.fittedvalues[once["row"]], expected, "fitted values")
    assert_agrees(result.resid[once["row"]], once["y"] - expected, "residuals")


def check_curve(result, dense, everyone):
    points = POINTS.assign(arm=1)
    for at, make in (("mean", dense.at_mean), ("average", dense.averaged)):
        level, options = make(points, everyone), {"at": at, "bias_correction": 0}
        found = result.curve(grid=points["x"], **options)
        assert_agrees(found[["estimate", "se"]], dense.with_errors(level), at)
        found = result.curve(grid=points["x"][1:], reference=0.2, **options)
        expected = dense.with_errors(lambda params, f=level: f(params)[1:] - f(params)[0])
        assert_agrees(found[["estimate", "se"]], expected, f"{at}, from a reference")


def check_rows(result, dense, rows):
    inside = rows[rows["x"].between(0.1, 0.9)].iloc[:5]
    found = result.get_prediction(inside).summary_frame()[["mean", "mean_se"]]
    assert_agrees(found, dense.with_errors(dense.predictor(inside)), "predictions")
    assert_agrees(result.predict(inside), found["mean"], "predict")


def check_effects(case, found, dense, rows, has_slope):
    numbers, switches = CONTROLS[case.controls]
    effects = {name: dense.effect(rows, name, case.method) for name in ["x"] * has_slope + numbers}
    if case.method.endswith("dx"):
        effects |= {name: dense.switch(rows, *own, case.method) for name, own in switches.items()}
    frame = found.summary_frame().iloc[:, :2]
    assert set(frame.index) - {"x"} == set(effects) - {"x"}
    expected = dense.with_errors(lambda params: np.array([own(params) for own in effects.values()]))
    assert_agrees(frame.loc[list(effects)], expected, "marginal effects")


@pytest.mark.slow
@pytest.mark.parametrize("number", range(int(os.environ.get("BINSMODELS_EXAMPLES", "12"))))
def test_every_number_is_that_of_the_dense_model(number, tmp_path, monkeypatch):
    print(case := drawn_case(number))
    in_small_pieces(monkeypatch, 450)
    monkeypatch.setattr(budget, "DEFAULT_BYTES", 1e9)
    data = case.data()
    everyone = case.complete_rows(data)
    rows = everyone[everyone["arm"] == 1] if case.groups else everyone
    fitted = rows if case.groups == "by" else everyone

    def dense(curve_of):
        if case.groups != "joint":
            return case.dense(fitted, curve_of(result))
        return case.dense(fitted, by_group({arm: curve_of(whole[arm]) for arm in (0, 1)}))

    with warnings.catch_warnings(action="ignore", category=bm.BinsWarning):
        whole = case.fit(written(data, tmp_path, 450))
        result = whole[1] if case.groups else whole
        binned = dense(lambda own: spline_columns(own.knots, case.degree))
        check_coefficients(result, binned)
        if case.source != "dask":
            check_fitted(result, binned, rows)
        check_curve(result, binned, everyone)
        if case.cov_type == "CR3" and case.absorbs:
            with pytest.raises(ValueError, match="jackknife has no error for an absorbed effect"):
                check_rows(result, binned, rows)
        else:
            check_rows(result, binned, rows)
        options = {"method": case.method, "dummy": True}
        # The differences of a line's reference would straddle a knot in a row or two.
        check_effects(case, result.get_margeff(**options), binned, rows, case.degree == 2)
        parametric = dense(lambda own: lambda at: np.vander(at["x"], 3))
        found = result.fit_parametric("quadratic").get_margeff(**options)
        check_effects(case, found, parametric, rows, has_slope=True)
