"""The table of covariances, and one class serving curves, pairs of curves and discontinuities."""

import numpy as np
import pytest

import binsmodels as bm
from binsmodels.covariance.kinds import COVARIANCES, HC1, Cluster
from tests.helpers import assert_same, clustered, simulate

DATA = simulate(1_500).assign(half=lambda d: d["v"] > 5)


@pytest.mark.parametrize("name", ["HC99", "", "robust", 1])
def test_an_unknown_name_is_an_error(name):
    with pytest.raises(ValueError, match="must be one of nonrobust, HC0"):
        bm.ols("y ~ bins(x, 4)", DATA).fit(cov_type=name)


def test_a_kind_is_offered_only_to_the_models_that_take_it():
    with pytest.raises(ValueError, match="got 'nn'"):
        bm.ols("y ~ bins(x, 4)", DATA).fit(cov_type="nn")
    with pytest.raises(ValueError, match="got 'nonrobust'"):
        bm.rdd("y ~ rd(x, 0.4)", DATA).fit(cov_type="nonrobust")


def standard_errors(**options):
    jump = bm.rdd("y ~ rd(x, 0.4)", DATA).fit(bandwidth=0.2, **options)
    options["inference"] = "asymptotic"
    curve = bm.ols("y ~ bins(x, 4) + w", DATA).fit(**options)
    groups = bm.ols("y ~ bins(x, 4) + w", DATA, by="half").fit(**options)
    quantiles = bm.quantreg("y ~ bins(x, 4)", DATA, quantile=[0.3, 0.7]).fit(**options)
    return np.r_[
        curve.bse,
        groups.compare(True, False).dots()["se"],
        quantiles.compare(0.7, 0.3).dots()["se"],
        jump.se,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "options"), [(HC1, {"cov_type": "HC1"}), (Cluster, clustered("firm"))]
)
def test_a_new_kind_needs_only_a_class_and_an_entry(base, options, monkeypatch):
    class Quadrupled(base):
        name = "quadrupled"

        def estimate(self, scores):
            return 4 * super().estimate(scores)

    monkeypatch.setitem(COVARIANCES, "quadrupled", Quadrupled())
    assert_same(
        standard_errors(**options | {"cov_type": "quadrupled"}), 2 * standard_errors(**options)
    )
