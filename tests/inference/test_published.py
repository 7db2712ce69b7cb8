"""The published findings of the two binscatter papers."""

import pytest

import binsmodels as bm
from tests.helpers import replication_data
from tests.models.test_reference import fit_case

CONTROLS = " + bachelors + median_age + high_school + unemployment"


def acs_logit(is_above, controls, nbins=None):
    data = replication_data("acs")
    subset = data["income"] > 16.248 if is_above else None
    return bm.logit(f"uninsured ~ bins(income, {nbins}){controls}", data, subset=subset).fit(
        inference="asymptotic"
    )


# Table 1 of Nonlinear Binscatter Methods, as binsreg gives it on centred controls.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("is_above", "controls", "nbins", "linear", "cubic", "slope_bins", "decreasing"),
    [
        (False, "", 81, 13.773, 18.561, 16, 23.991),
        (False, CONTROLS, 53, 7.651, 12.241, 13, 6.997),
        (True, "", 40, 14.854, 4.649, 10, 0.644),
        (True, CONTROLS, 30, 4.040, 3.239, 8, -0.016),
    ],
)
def test_table_one(is_above, controls, nbins, linear, cubic, slope_bins, decreasing):
    result, options = acs_logit(is_above, controls), {"grid": 100, "draws": 100}
    assert result.nbins == nbins
    assert result.test_spec("linear", **options).statistic == pytest.approx(linear, abs=0.002)
    assert result.test_spec("cubic", **options).statistic == pytest.approx(cubic, abs=0.002)
    shape = result.test_shape("decreasing", **options)
    assert shape.nbins == slope_bins
    assert shape.statistic == pytest.approx(decreasing, abs=0.002)


@pytest.mark.parametrize(
    ("is_above", "nbins", "expected"), [(False, 22, (8.397, 18.797)), (True, 12, (4.600, 3.285))]
)
def test_table_one_on_the_printed_bins(is_above, nbins, expected):
    result = acs_logit(is_above, CONTROLS, nbins)
    statistics = [result.test_spec(degree, grid=100, draws=100).statistic for degree in (1, 3)]
    assert statistics == pytest.approx(expected, abs=0.002)


def test_the_band_of_figures_two_to_five():
    band = fit_case("two_way_cluster").conf_band()
    assert band.admits("linear")
    assert not band.admits("constant")
    assert not band.admits("decreasing")
