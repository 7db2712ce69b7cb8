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
