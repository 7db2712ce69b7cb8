import numpy as np
import pytest
from scipy import stats

import binsmodels as bm
from binsmodels.inference.simulation import Simulator
from tests.helpers import assert_same, clustered, simulate


def test_independent_bins_give_sidaks_critical_value():
    result = bm.ols("y ~ bins(x, 12)", simulate()).fit()
    band = result.conf_band(bias_correction=0, alpha=0.1, draws=200_000, grid=1)
    assert band.critical_value == pytest.approx(stats.norm.isf((1 - 0.9 ** (1 / 12)) / 2), abs=0.01)
    assert_same(band.frame["upper"], band.frame["center"] + band.critical_value * band.frame["se"])


def test_clusters_map_the_critical_value_through_students_t():
    model = bm.ols("y ~ bins(x, 5)", simulate())
    normal = model.fit(use_t=False, **clustered("firm")).conf_band().critical_value
    student = model.fit(**clustered("firm")).conf_band().critical_value
    assert student == pytest.approx(stats.t.ppf(stats.norm.cdf(normal), 39))


def test_draws_are_repeatable_and_leave_global_state_alone():
    result = bm.ols("y ~ bins(x, 5)", simulate()).fit()
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (result.conf_band(seed=seed).critical_value for seed in (0, 0, 1))
    assert first == again != other
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.slow
def test_coverage_with_a_control_near_2000():
    covered = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        x, w = rng.random(1500), rng.normal(2000, 1, 1500)
        y = np.sin(4 * x) + 0.5 * w + rng.normal(size=1500)
        band = bm.BinsModel(y, x, w).fit().conf_band(draws=500).frame
        truth = np.sin(4 * band["x"]) + 0.5 * w.mean()
        covered.append(truth.between(band["lower"], band["upper"]).all())
    assert 0.88 < np.mean(covered) < 0.995


def test_an_exact_fit_is_not_passed_off_as_certainty():
    result = bm.ols("y ~ bins(x, 4)", simulate().assign(y=0.1)).fit()
    with pytest.warns(bm.BinsWarning, match="fitted exactly"):
        assert_same(result.conf_band().frame["upper"], np.full(83, 0.1))


def test_a_band_does_not_follow_later_changes_to_the_callers_grid():
    result, grid = bm.ols("y ~ bins(x, 5)", simulate()).fit(), np.array([0.2, 0.4, 0.6])
    result.conf_band(grid=grid)
    grid += 0.1
    assert result.conf_band(grid=[0.2, 0.4, 0.6]).frame["x"].tolist() == [0.2, 0.4, 0.6]


@pytest.mark.parametrize("size", [3, 30, 31, 600])
def test_a_seed_gives_the_draws_of_its_generator_each_time(size):
    expected = np.random.default_rng(5).standard_normal((1_100, size)).sum(axis=1)
    for seed in (5, 5, np.random.default_rng(5)):
        sums = Simulator(1_100, seed).reduce_contrasts(np.ones((1, size)), np.eye(size), np.ravel)
        np.testing.assert_allclose(sums, expected, atol=1e-7)
