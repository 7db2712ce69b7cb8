"""Both forms of the innermost loops against their definitions."""

import pickle
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import binsmodels as bm
from binsmodels.loops import inner
from tests.helpers import assert_same, clustered, simulate

needs_compiler = pytest.mark.skipif(inner.compiled is None, reason="built without a compiler")
both_forms = pytest.mark.parametrize("form", ["numpy", pytest.param("C", marks=needs_compiler)])
SIZES = st.lists(st.sampled_from([1, 2, 7, 8, 9, 255, 256, 257, 900]), min_size=1, max_size=4)


def using(form):
    return mock.patch.object(inner, "compiled", None) if form == "numpy" else nullcontext()


def columns_of(sizes, count):
    edges = np.r_[0, np.cumsum(sizes)]
    return edges, np.random.default_rng(count).standard_normal((count, edges[-1]))


@both_forms
@given(SIZES, st.integers(1, 4), st.sampled_from([0, 1, 5, 30]), st.integers(0, 4), st.booleans())
def test_products(form, sizes, nlocal, ndense, ntargets, has_weight):
    size = nlocal + ndense
    edges, (weight, *columns) = columns_of(sizes, 1 + size + ntargets)
    columns, weight = np.array(columns), weight if has_weight else None
    with using(form):
        found = inner.products(
            edges, columns[:nlocal], columns[nlocal:size], columns[size:], weight
        )
    right = columns.copy()
    right[:size] *= 1 if weight is None else weight
    terms = np.einsum("an,bn->nab", columns[:size], right)
    by_piece, overall = np.add.reduceat(terms, edges[:-1])[:, :nlocal], terms.sum(axis=0)[nlocal:]
    np.testing.assert_allclose(found.by_piece, by_piece, atol=1e-10)
    np.testing.assert_allclose(found.overall[:, nlocal:], overall[:, nlocal:], atol=1e-10)


@both_forms
def test_products_without_the_dense_block_keep_all_others(form):
    edges, (weight, target, *columns) = columns_of([300, 2, 700], 7)
    arguments = edges, np.array(columns[:2]), np.array(columns[2:]), [target], weight
    with using(form):
        whole, found = inner.products(*arguments), inner.products(*arguments, with_dense_gram=False)
    np.testing.assert_array_equal(found.by_piece, whole.by_piece)
    np.testing.assert_array_equal(found.overall[:, -1], whole.overall[:, -1])
    assert whole.overall[:, 2:-1].all() and not found.overall[:, :-1].any()


@both_forms
@given(SIZES, st.integers(1, 4), st.sampled_from([0, 1, 5, 30]))
def test_combine(form, sizes, nlocal, ndense):
    edges, columns = columns_of(sizes, nlocal + ndense)
    by_piece, slopes = columns_of([nlocal], len(sizes))[1], np.arange(ndense) / 7
    with using(form):
        found = inner.combine(edges, columns[:nlocal], by_piece, columns[nlocal:], slopes)
    splines = (by_piece.repeat(sizes, axis=0).T * columns[:nlocal]).sum(axis=0)
    np.testing.assert_allclose(found, splines + slopes @ columns[nlocal:], atol=1e-12)


@both_forms
@given(SIZES, st.integers(0, 6))
def test_bernstein_polynomials_are_binomial_probabilities(form, sizes, degree):
    edges, (noise,) = columns_of(sizes, 1)
    position, left = stats.norm.cdf(noise), np.arange(len(sizes)) - 1.0
    width = 2 + left
    x = left.repeat(sizes) + position * width.repeat(sizes)
    with using(form):
        found = inner.bernstein_by_piece(edges, x, left, width, degree)
    expected = stats.binom.pmf(np.arange(degree + 1)[:, None], degree, position)
    np.testing.assert_allclose(found, expected, atol=1e-13)


@both_forms
@given(SIZES, st.sampled_from([1, 4, 30]), st.booleans())
def test_add_by_level(form, sizes, count, has_weight):
    rng, table, expected = np.random.default_rng(0), np.zeros((5, 40)), np.zeros((5, 40))
    edges, (weight, *columns) = columns_of(sizes, 1 + count)
    levels, places = rng.integers(5, size=edges[-1]), rng.integers(40, size=(len(sizes), count))
    with using(form):
        inner.add_by_level(table, levels, edges, places, columns, weight if has_weight else None)
    terms = np.transpose(columns * weight if has_weight else columns)
    np.add.at(expected, (levels[:, None], places.repeat(sizes, axis=0)), terms)
    np.testing.assert_allclose(table, expected, atol=1e-10)


@both_forms
def test_gather_and_add_at(form):
    rng = np.random.default_rng(0)
    (first, second), (values, weight) = rng.integers(3, size=(2, 99)), rng.random((2, 99))
    table, order = np.zeros((3, 3)), rng.permutation(50)
    with using(form):
        found = inner.gather(values[::2], order, 0.5, np.empty(50))
        inner.add_at(table, first, second, values, weight)
        inner.add_at(table, first[:1], second, None)
    np.testing.assert_array_equal(found, values[::2][order] - 0.5)
    expected = np.bincount(3 * first + second, values * weight).reshape(3, 3)
    expected[first[0]] += np.bincount(second)
    np.testing.assert_allclose(table, expected)


@both_forms
@pytest.mark.parametrize(
    "stored",
    [
        lambda v: np.frombuffer(b"?" + v.tobytes(), v.dtype, offset=1),
        lambda v: v.astype(v.dtype.newbyteorder(">")),
        lambda v: v.view(v.dtype.newbyteorder("<")),
        lambda v: pickle.loads(pickle.dumps(v)),
    ],
)
def test_arrays_in_any_layout(form, stored):
    values, order = np.arange(4.0), np.array([3, 0, 1, 2])
    with using(form):
        found = inner.gather(stored(values), stored(order), 0.0, np.empty(4))
    np.testing.assert_array_equal(found, order)


@needs_compiler
@pytest.mark.parametrize(
    "call",
    [
        lambda v: inner.gather(v, np.array([0, 1, 3]), 0, v.copy()),
        lambda v: inner.gather(v, np.array([0, 1, 2]), 0, np.empty(2)),
        lambda v: inner.add_at(v.copy(), None, np.array([0, -1, 1]), v),
        lambda v: inner.add_at(np.zeros((2, 3)), np.arange(3), np.arange(3), v),
        lambda v: inner.add_by_level(np.zeros((2, 1)), [0, 1, 2], [0, 3], [[0]], [v], None),
        lambda v: inner.add_by_level(np.zeros((3, 1)), [0, 1, 2], [0, 3], [[1]], [v], None),
        lambda v: inner.products(np.array([0, 4]), v[None], v[None], [], None),
        lambda v: inner.products(np.array([0, 5, 3]), v[None], v[None], [], None),
        lambda v: inner.bernstein_by_piece(np.array([0, 4]), v, v[:1], v[:1], 1),
        lambda v: inner.bernstein_by_piece(np.array([0, 1, 3]), v, v[:1], v[:1], 1),
        lambda v: inner.combine(np.array([0, 3]), v[None], v[None], v[None], v[:1]),
    ],
)
def test_the_compiled_loops_refuse_to_leave_their_arrays(call):
    with pytest.raises((IndexError, ValueError), match="bounds|size|rise"):
        call(np.ones(3))


@needs_compiler
@pytest.mark.parametrize(
    ("preset", "formula", "fit"),
    [
        (bm.ols, "y ~ bins(x) + w + C(g) + absorb(firm, year)", clustered("firm")),
        (bm.logit, "I(y > 0.3) ~ bins(x, degree=2) + w + C(g)", {}),
        (bm.quantreg, "y ~ bins(x, 5) + w", {}),
        (bm.ols, "y ~ bins(x):bins(v) + w", {"cov_type": "HC3"}),
    ],
)
def test_a_fit_is_the_same_without_a_compiler(preset, formula, fit):
    model = preset(formula, simulate(), weights="weight")
    expected = model.fit(**fit).dots()
    with using("numpy"):
        assert_same(model.fit(**fit).dots(), expected, 1e-7)
