"""Kernel regression refuses a window whose polynomial would rest on rounding."""

import numpy as np
import pytest

import binsmodels as bm


def test_a_numerically_singular_window_is_refused():
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], 400) + 1e-12 * rng.random(400)
    model = bm.kernel_regression("y ~ x", {"x": x, "y": rng.normal(size=400)}, at=0, degree=3)
    with pytest.raises(bm.DataError, match="too nearly tied"):
        model.fit(bandwidths=(2, 3))
