"""A condition or a term means the same whichever dtype or library holds its columns."""

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm


@pytest.fixture(scope="module")
def df():
    rng = np.random.default_rng(3)
    x, w, noise = rng.normal(size=(3, 300))
    return pd.DataFrame({"y": x + w + noise, "x": x, "w": w, "g": rng.choice(["a", "bb"], 300)})


def _fit(formula, data, **arguments):
    return bm.ols(f"y ~ bins(x, 3) + {formula}", data, **arguments).fit(inference="asymptotic")


def _stored(df, storage):
    if storage == "dask":
        return pytest.importorskip("dask.dataframe").from_pandas(df, npartitions=2)
    pytest.importorskip("pyarrow")
    if storage == "categories":
        return df.convert_dtypes(dtype_backend="pyarrow").astype({"g": "category"})
    return df.convert_dtypes(dtype_backend=storage)


@pytest.mark.slow
@pytest.mark.parametrize("storage", ["dask", "numpy_nullable", "pyarrow", "categories"])
def test_text_is_compared_alike_in_every_dtype(df, storage):
    data, is_a = _stored(df, storage), df.g == "a"
    for subset in ("g == 'a'", "not g.str.startswith('b') and g.str.len() < 2"):
        assert np.allclose(_fit("w", data, subset=subset).params, _fit("w", df[is_a]).params)
    expected = _fit("v", df.assign(v=is_a * df.w)).params
    for term in ("I((g == 'a') * w)", "I(-(g != 'a') * w + w)"):
        assert np.allclose(_fit(term, data).params, expected)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%Y-%m", "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y-%m-%dT%H:%M"]
)
def test_text_dates_as_x_name_their_remedy(df, form):
    text = pd.date_range("2020-01-01", periods=len(df)).strftime(form)
    with pytest.raises(bm.DataError, match=r"pd\.to_datetime"):
        bm.ols("y ~ bins(x)", df.assign(x=text)).fit()


@pytest.mark.parametrize("text", ["1,200.5", "1.200.000", "10-19", "1990-1994", "market"])
def test_other_text_is_not_taken_for_dates(df, text):
    with pytest.raises(bm.DataError, match="Convert it to numbers"):
        bm.ols("y ~ bins(x)", df.assign(x=text)).fit()
