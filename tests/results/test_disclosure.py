"""Results for data that may not be shown."""

import io
import pickle

import dask.dataframe as dd
import numpy as np
import pytest

import binsmodels as bm
from tests.helpers import assert_same, clustered, simulate

DATA = simulate(5_000)


def longest_array(value):
    """The longest axis of any array that a pickle of the value would hold."""
    lengths = []

    class Recorder(pickle.Pickler):
        def reducer_override(self, item):
            lengths.extend(item.shape if isinstance(item, np.ndarray) else ())
            return NotImplemented

    Recorder(io.BytesIO()).dump(value)
    return max(lengths)


def test_results_hold_their_rows_until_they_are_removed():
    assert longest_array(bm.ols("y ~ bins(x)", DATA).fit()) == len(DATA)


@pytest.mark.parametrize("term", ["bins(x, 30, spacing='even')", "bins((x * 20).round())"])
def test_small_bins_merge(term):
    result = bm.ols(f"y ~ {term}", DATA).fit()
    dots = result.dots(min_count=150)
    assert result.dots()["nobs"].min() < 150 <= dots["nobs"].min()
    assert np.average(dots["estimate"], weights=dots["nobs"]) == pytest.approx(DATA["y"].mean())
    assert dots["nobs"].sum() == len(DATA)
    assert_same(result.plot(min_count=150).lines[-1].get_ydata(), dots["estimate"])
    with pytest.raises(bm.DataError, match="fewer than min_count"):
        result.dots(min_count=6_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "terms", "options"),
    [
        (bm.ols, "bins(x) + center(w) + C(g) + DATA.v", {"weights": DATA["weight"]}),
        (bm.ols, "bins(x) + bs(w, df=4)", {"engine": "patsy"}),
        (bm.rlm, "bins(x) + w + absorb(year, firm)", {}),
        (bm.quantreg, "bins(x) + w", {"quantile": [0.25, 0.5]}),
        (bm.ols, "bins(x):C(g) + w", {}),
        (bm.ols, "bins(x) + w", {"by": "g", "common_bins": True}),
        (bm.ols, "bins(x, 4):bins(v, 3) + w", {}),
        (bm.ols, "bins(x) + w", {"data": dd.from_pandas(DATA, npartitions=2)}),
    ],
)
def test_results_without_their_data(preset, terms, options):
    model = preset(f"y ~ {terms}", **{"data": DATA} | options)
    result, whole = (model.fit(**clustered("firm")) for _ in range(2))
    result.remove_data()
    stored = pickle.dumps(result)
    assert longest_array(result) < len(DATA) / 10
    for name in ("y", "w", "weight"):
        assert not any(value.tobytes() in stored for value in DATA[name].to_numpy()[:20])
    result = pickle.loads(stored)
    assert_same(result.dots().select_dtypes("number"), whole.dots().select_dtypes("number"))
    assert str(result.summary()) == str(whole.summary())
    assert result.plot().has_data()
    member = next(iter(result.values())) if isinstance(result, bm.GroupedResults) else result
    for call in (lambda: member.resid, lambda: member.dots(at="median"), member.model.fit):
        with pytest.raises(bm.DataError, match="remove_data"):
            call()
    assert model.fit().converged
