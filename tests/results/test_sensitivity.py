"""The band over several numbers of bins."""

import pytest

import binsmodels as bm
from tests.helpers import assert_same, simulate


@pytest.mark.slow
def test_the_band_over_numbers_of_bins():
    result = bm.ols("y ~ bins(x, 8) + w", simulate(2_000)).fit()
    alone, many = result.sensitivity(nbins=[8]), result.sensitivity(nbins=range(6, 16))
    assert_same(alone.frame.drop(columns="nbins"), result.conf_band(bias_correction=1).frame, 1e-6)
    assert_same(many.frame.query("nbins == 8")[["center", "se"]], alone.frame[["center", "se"]])
    assert (
        alone.critical_value + 0.1
        < many.critical_value
        < result.conf_band(alpha=0.005).critical_value
    )
    assert len(many.plot().collections) == 3
