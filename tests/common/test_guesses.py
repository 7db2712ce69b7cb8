"""A wrong guess works where it has one meaning, and otherwise its error shows the line to type."""

import dask.dataframe as dd
import pytest

import binsmodels as bm
from tests.helpers import assert_same, simulate

DATA = simulate().assign(v=lambda d: d["v"].mask(d["firm"] == 0))
MODEL = bm.ols("y ~ bins(x, 4)", DATA)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("v > 4", DATA["v"] > 4),
        ("not v > 4", DATA["v"] <= 4),
        (
            "v > 4 & g == 'west' | copies == 1",
            (DATA["v"] > 4) & (DATA["g"] == "west") | (DATA["copies"] == 1) & DATA["v"].notna(),
        ),
        (
            "5 < firm <= @most and g not in ['east']",
            DATA["firm"].between(6, 30) & (DATA["g"] != "east"),
        ),
    ],
)
def test_a_subset_in_words(condition, rows):
    most = 30  # noqa: F841
    expected = bm.ols("y ~ bins(x, 4)", DATA[rows]).fit().params
    assert_same(
        bm.ols("y ~ bins(x, 4)", DATA, subset=condition, missing="raise").fit().params, expected
    )
    assert bm.rdd("y ~ rd(x, 0.4)", DATA, subset=condition).fit(bandwidth=0.4).nobs == rows.sum()


def test_a_subset_in_words_on_dask():
    lazy = dd.from_pandas(DATA, npartitions=2)
    assert bm.ols("y ~ bins(x, 4)", lazy, subset="v > 4").fit().nobs == (DATA["v"] > 4).sum()


@pytest.mark.parametrize(
    ("guess", "line"),
    [
        (lambda: bm.ols("y ~ bins(x)", DATA, cov_type="HC3"), "model.fit(cov_type='HC3')"),
        (lambda: bm.BinsModel(DATA["y"], DATA["x"], use_t=True), "model.fit(use_t=True)"),
        (lambda: MODEL.fit(weights="weight"), "bm.ols(formula, data, weights='weight')"),
        (lambda: bm.ols("y ~ bins(x)", DATA, nbins=5), "bins(x, nbins=5)"),
        (lambda: bm.ols("y ~ bins(x)", DATA, wieghts="weight"), "weights='weight'"),
        (lambda: bm.rdd("y ~ rd(x)", DATA, cutoff=0.4), "rd(x, cutoff=0.4)"),
        (lambda: MODEL.fit().plot(xlable="a"), "xlabel='a'"),
        (lambda: MODEL.fit().conf_band(level=95), "alpha=0.05"),
        (lambda: bm.summary_col([MODEL.fit()], digit=2), "digits=2"),
        (lambda: MODEL.fit().test_spec("increasing"), "res.test_shape('increasing')"),
        (lambda: bm.ols("y ~ x + w", DATA), "y ~ bins(x) + w"),
        (lambda: MODEL.plot(), "model.fit().plot"),
    ],
)
def test_the_error_shows_the_line(guess, line):
    with pytest.raises((TypeError, ValueError, AttributeError)) as caught:
        guess()
    assert line in str(caught.value)
