import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.sample.sorting import sort_order
from tests.helpers import assert_same, splines


@given(st.integers(0, 6), st.integers(1, 8), st.data())
def test_splines_and_derivatives_equal_scipy(degree, nbins, data):
    smoothness, deriv = (data.draw(st.integers(0, degree)) for _ in range(2))
    rng = np.random.default_rng(nbins)
    knots = rng.uniform(0.1, 2, nbins + 1).cumsum()
    x = np.concatenate([knots, rng.uniform(knots[0], knots[-1], 200)])
    ours = SplineBasis(Partition(knots), degree, smoothness).design(x, deriv).to_csr().toarray()
    assert_same(ours, splines(x, knots, degree, smoothness, deriv))


@given(arrays(float, st.integers(1, 200), elements=st.floats(-1e300, 1e300)))
def test_sort_order_is_the_stable_order(x):
    order, values = sort_order(x)
    np.testing.assert_array_equal(order, x.argsort(kind="stable"))
    np.testing.assert_array_equal(values, np.sort(x))
