"""Dask and both formula engines give the result of pandas, or refuse by name."""

from itertools import pairwise

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from dask.sizeof import sizeof
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st

import binsmodels as bm
from tests.helpers import assert_same, clustered, expects, simulate

pytestmark = pytest.mark.slow

ROW_WISE = [
    "w",
    "b + b:w",
    "C(g)*v",
    "grade",
    "I(kids > 1)",
    "kids.fillna(0)",
    "np.power(income, 4)",
    "I(tenths > 0.3)",
    "pd.to_datetime(day).dt.day",
    "pd.cut(w, [-9, 0, 1, 9], labels=['low', 'mid', 'high'])",
    "g.str.len()",
    "absorb(g^b)",
    "offset(v)",
]
LEARNED = ["C(g.astype('category').cat.codes)", "w.rank()", "center(w)", "pd.qcut(v, 3)"]


def frame(seed, order):
    data = simulate(400, seed)
    data = data.assign(
        b=(data["v"] > 5) * 1,
        kids=(data["firm"] % 4).mask(data["year"] < 2005).astype("Int64"),
        income=(100_000 + 20_000 * data["w"]).astype("int64"),
        tenths=(data["firm"] % 7 / 10).astype("float32"),
        day=[f"2020-01-{day:02d}" for day in data["year"] % 28 + 1],
        grade=pd.Categorical.from_codes(data["year"] % 3, ["low", "mid", "high"], ordered=True),
        won=pd.Categorical.from_codes((data["y"] > 0) * 1, ["no", "yes"]),
    )
    return data.sort_values(order, ignore_index=True)


def in_parts(data, shares):
    cuts = [0, *sorted(round(share * len(data)) for share in shares), len(data)]
    parts = [dask.delayed(data.iloc[a:b]) for a, b in pairwise(cuts)]
    return dd.from_delayed(parts, meta=data.iloc[:0])


def outcome(formula, data, by, clusters, **options):
    options["by"] = {"series": data["b"], "derived": data["w"] > 0}.get(by, by)
    result = bm.ols(formula, data, **options).fit(**(clustered(clusters) if clusters else {}))
    first = result if by is None else next(iter(result.values()))
    return result.dots()[["nobs", "estimate", "se"]], first.params, list(result) if by else None


@expects(
    "bins are too coarse",
    "bins are collinear with the controls",
    "depends on tenths, but is held fixed",
    "Dropped for being constant or collinear",
    "the curve averages over the other levels",
)
@settings(derandomize=True, deadline=None, max_examples=15)
@given(
    st.builds(frame, st.integers(0, 99), st.sampled_from(["x", "g", "year", "b"])),
    st.lists(st.floats(0, 1), min_size=1, max_size=3),
    st.sampled_from(
        ["y ~ bins(x, 3)", "won ~ bins(tenths)", "y ~ bins(copies)", "y ~ bins(np.log(x), 2)"]
    ),
    st.lists(st.sampled_from(ROW_WISE + LEARNED), max_size=2, unique=True),
    st.sampled_from([None, None, "b", "series", "derived"]),
    st.sampled_from([None, "firm", "g:year"]),
    st.sampled_from([None, "weight"]),
)
def test_generated_models(data, shares, start, terms, by, clusters, weights):
    formula = " + ".join([start, *terms])

    def fit(data, **options):
        with dask.config.set(scheduler="sync"):
            return outcome(formula, data, by, clusters, weights=weights, **options)

    try:
        dots, params, labels = fit(data)
    except bm.DataError:
        with pytest.raises(ValueError):
            fit(in_parts(data, shares))
        return
    assert_same(fit(data, engine="patsy")[0], dots)
    try:
        found = fit(in_parts(data, shares))
    except bm.FormulaError as error:
        assert set(terms) & set(LEARNED) and "Dask" in str(error)
        return
    assert_same(found[0], dots)
    assert (found[1].index.tolist(), found[2]) == (params.index.tolist(), labels)


@pytest.mark.parametrize("term", LEARNED)
def test_terms_that_each_partition_would_learn_for_itself(term):
    data = frame(0, "g")
    one_level_each = (data["g"].value_counts().sort_index().cumsum() / len(data))[:-1]
    with pytest.raises(bm.FormulaError, match="Dask's partitions"):
        bm.ols(f"y ~ bins(x, 3) + {term}", in_parts(data, one_level_each)).fit()


def test_knots_from_the_data_are_refused():
    with pytest.raises(bm.FormulaError, match="Dask's partitions"):
        bm.ols("y ~ bins(x, knots=np.quantile(x, [0.5]))", in_parts(frame(0, "g"), [0.5]))


def test_categories_and_an_index_from_parquet(tmp_path):
    data = frame(0, "year").astype({"copies": "category"})
    dd.from_pandas(data.set_index("firm"), npartitions=3).to_parquet(tmp_path)
    for formula in ("won ~ bins(grade) + w", "y ~ bins(x, 3) + grade + pd.to_datetime(day).dt.day"):
        found, expected = (
            bm.ols(formula, own).fit(**clustered("firm"))
            for own in (dd.read_parquet(tmp_path), data)
        )
        pd.testing.assert_frame_equal(found.dots(), expected.dots())
        assert found.params.index.equals(expected.params.index)


def test_a_closed_client(monkeypatch):
    lazy = in_parts(frame(0, "g"), [0.5])
    # Pickling this object fails now and then, so a fit must never ask for it.
    monkeypatch.setattr(type(sizeof), "__reduce_ex__", None)
    with Client(processes=False, dashboard_address=None, n_workers=1, protocol="inproc://"):
        kept = lazy.persist()
        result = bm.ols("y ~ bins(x, 3)", lazy).fit()
    for work in (result.conf_band, bm.ols("y ~ bins(x, 3)", kept).fit):
        with pytest.raises(bm.DataError, match="client"):
            work()
