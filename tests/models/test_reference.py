"""The papers' data against figures computed elsewhere: see reference/README.md."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import binsmodels as bm
from tests.helpers import clustered, expects, replication_data

CASES = json.loads((Path(__file__).parent.parent / "reference" / "binscatter.json").read_text())


def fit_case(name, **changes):
    model = CASES[name]["model"] | changes
    options = [f"{key}={model[key]!r}" for key in ("nbins", "degree", "smoothness") if key in model]
    terms = [f"bins({model['x']}, {', '.join(options)})", *model.get("controls", [])]
    terms += [f"C({factor})" for factor in model.get("factors", [])]
    return bm.BinsModel.from_formula(
        f"{model['y']} ~ {' + '.join(terms)}",
        replication_data(model["data"]),
        **{key: model[key] for key in ("weights", "family", "link") if key in model},
    ).fit(
        inference="asymptotic",
        use_t=False,
        **clustered(model["groups"]) if "groups" in model else {},
    )


@pytest.mark.slow
@expects("multi-way covariance had negative")
@pytest.mark.parametrize("name", CASES)
def test_estimates(name):
    model, expected = CASES[name].values()
    result, deriv = fit_case(name), model.get("deriv", 0)
    assert result.nobs == expected["nobs"]
    assert_allclose(result.knots, expected["knots"], rtol=1e-6)
    dots = result.dots(deriv=deriv)
    for column in ("x", "estimate", "center", "se"):
        assert_allclose(dots[column], expected[column], rtol=1e-6)
    controls = model.get("controls", [])
    assert_allclose(result.params[controls], expected["control_params"], rtol=1e-6)
    assert_allclose(result.bse[controls], expected["control_bse"], rtol=1e-6)
    band = result.conf_band(deriv=deriv)
    assert band.critical_value == pytest.approx(expected["critical_value"], abs=0.05)


@pytest.mark.slow
@expects("bins are collinear with the controls")
@pytest.mark.parametrize("name", [name for name in CASES if "nbins_dpi" in CASES[name]["expected"]])
def test_selection(name):
    model, expected = CASES[name].values()
    result, deriv = fit_case(name, nbins=None), model.get("deriv", 0)
    selection = result.select_bins(deriv=deriv) if deriv else result.selection
    assert selection.nbins_rot == expected["nbins_rot"]
    assert selection.nbins_dpi == expected["nbins_dpi"]
    if not model.get("factors"):  # With year effects, a bin merges for being collinear.
        assert len(result.dots(deriv=deriv)) == expected["nbins_dpi"]


def test_a_bin_collinear_with_year_effects_merges():
    with pytest.warns(bm.BinsWarning, match="Bins 10 and 11 were merged.*collinear") as caught:
        result = fit_case("two_way_cluster", nbins=11)
    assert len(caught) == 1
    assert result.nbins == 10
