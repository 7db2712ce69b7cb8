"""Requests that would take minutes or gigabytes are refused before any of that work."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from binsmodels.common import limits
from binsmodels.formula.screening import _count_terms
from tests.helpers import clustered, simulate

DATA = simulate(6_000)
DATA["shop"] = np.arange(6_000) % 300
SUM = " + ".join(f"v{k}" for k in range(40))
LONG = range(1, 10**12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        f"({SUM})**4",
        f"({SUM})*({SUM})*({SUM})",
        " * ".join(f"v{k}" for k in range(30)),
        " + ".join(f"v{k}" for k in range(6_000)),
        "(w + v + g)**40",
        "(" * 400 + "w" + ")" * 400,
        "I(" + " + ".join(["w"] * 3_000) + ")",
        "I(" + "-" * 5_000 + "w)",
    ],
    ids=range(8),
)
@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_large_formulas(terms, engine):
    with pytest.raises(bm.FormulaError, match="limit"):
        bm.ols(f"y ~ bins(x) + {terms}", DATA, engine=engine)


@pytest.mark.parametrize(
    ("text", "count"),
    [("a * b : c", 3), ("( a + b + c ) ** 2 + d", 7), ("( a + b ) : ( c + d ) * e", 9)],
)
def test_terms_are_counted_without_expanding_them(text, count):
    assert _count_terms(iter(text.split())) == count


@pytest.mark.parametrize(
    "request_",
    [
        lambda: bm.ols("y ~ bins(x)", DATA, by="w").fit(),
        lambda: bm.ols("y ~ bins(x)", DATA[:900], by="w").fit(),
        lambda: bm.quantreg("y ~ bins(x)", DATA, quantile=np.arange(1, 2_001) / 2_001),
        lambda: bm.ols("y ~ bins(x, 2):C(shop) + w", DATA).fit(),
        lambda: bm.ols("y ~ bins(x, 1)", DATA, by=DATA["shop"] % 101).fit().pairwise(),
        lambda: bm.ols("y ~ bins(x, 2)", DATA).fit(
            **clustered([DATA["firm"] % k for k in range(5, 15)])
        ),
        lambda: bm.ols("y ~ bins(x, 2)", DATA).fit().sensitivity(nbins=range(1, 151)),
        lambda: bm.quantreg("y ~ bins(x)", DATA, quantile=range(1, 10**9)),
        lambda: bm.ols("y ~ bins(x) + C(shop, levels=LONG)", DATA),
        lambda: bm.ols("y ~ bins(x, 2)", DATA).fit().conf_band(grid=range(1, 10**30)),
        lambda: bm.ols("y ~ bins(x, 2) + w", DATA).fit().dots(at={"w": range(10**9)}),
        lambda: bm.ols("y ~ bins(x, 9)", DATA).fit().conf_band(grid=10_000, draws=10**6),
        lambda: bm.logit("I(y > 0) ~ bins(x) + v", DATA).fit().curve(at="average", grid=9_000),
    ],
)
def test_large_requests(request_):
    with pytest.raises(ValueError, match="limit of"):
        request_()


def test_many_bins_with_many_absorbed_levels():
    x = np.random.default_rng(0).random(200_000)
    data = pd.DataFrame({"x": x, "y": x**2, "firm": np.arange(200_000) // 2})
    with pytest.raises(bm.DataError, match="Use at most 1,000 bins"):
        bm.ols("y ~ bins(x, 2000) + absorb(firm)", data).fit()


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "formulas.md").read_text()
    stated = set(re.findall(r"\d[\d,]*\d|\d", page[page.index("| limit |") :]))
    assert {f"{value:,}" for name, value in vars(limits).items() if name.isupper()} <= stated


@pytest.mark.parametrize(
    "request_",
    [
        lambda: bm.ols("y ~ bins(x)", DATA, weights=LONG).fit(),
        lambda: bm.ols("y ~ bins(x)", DATA).fit(cluster=LONG),
        lambda: bm.ols("y ~ bins(x)", DATA).fit(cluster=[LONG, LONG]),
        lambda: bm.ols("y ~ bins(x)", {"y": DATA["y"], "x": LONG}),
        lambda: bm.BinsModel(LONG, DATA["x"]),
        lambda: bm.BinsModel(DATA["y"], DATA["x"], LONG),
        lambda: bm.ols("y ~ bins(x, 2)", DATA, offset="w").fit().predict(DATA, offset=LONG),
    ],
)
def test_a_long_range_for_the_rows(request_):
    with pytest.raises(bm.DataError, match="more values than the data's 6,000 rows"):
        request_()


def test_a_long_range_is_searched_without_spelling_it_out():
    result = bm.ols("y ~ bins(x, 2)", DATA, subset="shop in range(7, 10**12, 3)").fit()
    assert result.nobs == DATA["shop"].isin(range(7, 300, 3)).sum()
