"""A discontinuity on Dask data or a lazy source gives the results of the rows in memory."""

import pickle

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from binsmodels.discontinuity import near_sides, study
from tests.helpers import assert_same, expects, simulate
from tests.sample.sources import READERS, in_small_pieces, without_room, written

pytestmark = pytest.mark.slow

DATA = simulate(4_000).assign(
    dose=lambda d: (d["x"] >= 0.3) * 1.0 * (d["firm"] % 5 > 0) + (d["firm"] % 7 == 0),
    y=lambda d: d["y"] + d["dose"],
    w=lambda d: d["w"].where(d.index % 97 > 0),
    points=lambda d: (1_000 * d["x"]).astype(int),
    twice=lambda d: 2 * d["v"],
    score=lambda d: d["x"].round(2),
)


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    in_small_pieces(monkeypatch, 1_500)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return written(DATA, tmp_path_factory.mktemp("cutoff"), 1_500)


def estimates(result):
    robust = result.robust
    widths = np.r_[result.bandwidth, result.bias_bandwidth, result.nobs, result.nobs_by_side]
    return np.r_[result.effect, result.se, robust.effect, robust.se, robust.pvalue, widths]


@expects("Dropped for being constant or collinear", "holds only .* distinct values")
@pytest.mark.parametrize(
    ("kind", "formula", "model", "fit"),
    [(kind, "y ~ rd(x, 0.3) + w + C(g)", {}, {}) for kind in READERS]
    + [
        ("polars", "y ~ rd(x, 0.3) + v + twice", {"treatment": "dose"}, {"cluster": "firm"}),
        ("duckdb", "y ~ rd(score, 0.3)", {"freq_weights": "copies", "donut": 0.015}, {}),
        ("pyarrow", "y ~ rd(x, 0.3) + w + absorb(year, g)", {"weights": "weight"}, {}),
        ("dask", "y ~ rd(x, 0.3)", {"weights": "weight"}, {"bandwidth": "ik"}),
        ("polars", "y ~ rd(x, 0.3)", {}, {"bandwidth": "cv", "cov_type": "HC3"}),
        ("duckdb", "y ~ rd(x, 0.3)", {"deriv": 1, "kernel": "uniform"}, {"bandwidth": (0.1, 0.2)}),
    ],
)
def test_same_as_in_memory(path, kind, formula, model, fit):
    lazy, local = (bm.rdd(formula, d, **model).fit(**fit) for d in (READERS[kind](path), DATA))
    assert_same(estimates(lazy), estimates(local), 1e-7)
    assert str(lazy.summary()) == str(local.summary())


@expects("rows lack a covariate")
@pytest.mark.parametrize(("kind", "terms"), [("polars", "w + absorb(year)"), ("dask", "v")])
def test_sweeps_checks_and_dots(path, kind, terms):
    lazy, local = (
        bm.rdd(f"y ~ rd(x, 0.3) + {terms}", d, donut=0.002).fit(bandwidth=0.08)
        for d in (READERS[kind](path), DATA)
    )
    assert len(lazy._study.local.data) == lazy.nobs_effective < lazy.nobs / 2
    for table in (
        lambda r: r.sensitivity(npoints=5).frame,
        lambda r: r.balance(["w", "C(g)", "np.log(weight)"]).frame,
        lambda r: r.placebo().frame.reset_index(),
        lambda r: r.donut([0, 0.01]).frame,
        lambda r: r.dots(nbins=4, within=0.2).drop(columns="side"),
    ):
        pd.testing.assert_frame_equal(table(lazy), table(local), rtol=1e-7)


@pytest.mark.parametrize("bandwidth", ["cct", "ik"])
def test_groups(path, bandwidth):
    lazy, local = (
        bm.rdd("y ~ rd(x, 0.3)", d, by="g", time="year").fit(bandwidth=bandwidth)
        for d in (READERS["pyarrow"](path), DATA)
    )
    assert str(lazy.summary()) == str(local.summary())
    assert lazy.test_homogeneity().statistic == pytest.approx(local.test_homogeneity().statistic)


@pytest.mark.parametrize("kind", READERS)
def test_only_a_new_covariate_needs_the_source(tmp_path, kind):
    source = READERS[kind](path := written(DATA[["x", "y", "v"]], tmp_path))
    result = bm.rdd("y ~ rd(x, 0.3)", source).fit(bandwidth=0.1)
    written(DATA[["x", "y", "v"]].assign(y=DATA["y"].to_numpy()[::-1]), tmp_path)
    with pytest.raises(bm.DataError, match="changed between two passes"):
        result.balance("v")
    path.unlink()
    expected = bm.rdd("y ~ rd(x, 0.3)", DATA).fit(bandwidth=0.1)
    assert_same(result.placebo().frame, expected.placebo().frame)


@expects("the source is read again")
def test_periods_that_change_are_an_error(path, monkeypatch):
    without_room(monkeypatch)
    rows = READERS["duckdb"](path).project("x, y, g, (5 * random())::INT AS period")
    with pytest.raises(bm.DataError, match="changed between two passes"):
        bm.rdd("y ~ rd(x, 0.3)", rows, by="g", time="period").fit(bandwidth=0.1)


def test_too_many_rows_near_the_cutoff(path, monkeypatch):
    monkeypatch.setattr(near_sides, "MAX_GATHERED_ROWS", 1_000)
    model = bm.rdd("y ~ rd(x, 0.3)", READERS["duckdb"](path))
    assert model.fit(bandwidth=0.05).nobs_effective == ((DATA["x"] - 0.3).abs() < 0.05).sum()
    with pytest.raises(ValueError, match="rows near the cutoff.*narrower"):
        model.fit(bandwidth=0.2)


def test_frequencies_are_summed_over_all_parts(path, monkeypatch):
    monkeypatch.setattr(study, "MAX_REPEATED_ROWS", 5_000)
    with pytest.raises(ValueError, match=f"{DATA['copies'].sum():,} observations in freq_weights"):
        bm.rdd("y ~ rd(x, 0.3)", READERS["polars"](path), freq_weights="copies").fit()


def test_a_pickled_result_keeps_the_rows_far_from_the_cutoff(path):
    lazy, local = (
        bm.rdd("y ~ rd(points, 300)", d).fit(bandwidth=50) for d in (READERS["polars"](path), DATA)
    )
    for result in (lazy, pickle.loads(pickle.dumps(lazy))):
        pd.testing.assert_frame_equal(result.dots(nbins=3), local.dots(nbins=3))
        pd.testing.assert_frame_equal(result.placebo(500).frame, local.placebo(500).frame)
