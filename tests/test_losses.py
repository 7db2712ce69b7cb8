"""Identities that every link and every loss must satisfy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from binsmodels.families import FAMILIES, Family, NegativeBinomial, Tweedie
from binsmodels.links import LINKS, Link
from binsmodels.losses import LOSSES

ALL_LOSSES = [*FAMILIES.values(), *LOSSES.values(), Tweedie(1.2), Tweedie(2.5), NegativeBinomial(3)]
RNG = np.random.default_rng(0)
MEAN, Y = RNG.uniform(0.1, 0.9, (2, 50))


def slope(function, at, step=1e-6):
    return (function(at + step) - function(at - step)) / (2 * step)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_link(link):
    index = link(MEAN)
    assert_allclose(link.inverse(index), MEAN)
    assert_allclose(link.complement(index), 1 - MEAN)
    assert_allclose(link.derivative(index), slope(link.inverse, index), rtol=1e-6)
    for order in (2, 3):
        expected = slope(lambda at, order=order: link.derivative(at, order - 1), index)
        assert_allclose(link.derivative(index, order), expected, rtol=1e-6, atol=1e-8)


def test_a_link_without_derivatives_gets_them_from_differences():
    class Own(Link):
        def __call__(self, mean):
            return np.log(mean / (1 - mean))

        def inverse(self, index):
            return 1 / (1 + np.exp(-index))

    index = np.linspace(-3, 3, 20)
    for order in (1, 2, 3):
        assert_allclose(
            Own().derivative(index, order), LINKS["logit"].derivative(index, order), atol=1e-6
        )


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("loss", ALL_LOSSES, ids=lambda loss: loss.name)
def test_loss_through_link(loss, link):
    y, index = Y if isinstance(loss, Family) else 12 * Y - 6, link(MEAN)
    value, score, curvature = loss.slopes(y, index, link)
    tolerance = {"rtol": 1e-5, "atol": 1e-7}
    assert_allclose(score, -slope(lambda at: loss.value(y, link.inverse(at)), index), **tolerance)
    assert_allclose(score, -slope(lambda at: loss.slopes(y, at, link).value, index), **tolerance)
    assert_allclose(
        curvature, -slope(lambda at: loss.slopes(y, at, link).score, index), **tolerance
    )
    assert (loss.slopes(y, index, link, 1.0).curvature > 0).all()
    assert np.isfinite(value).all()
    assert_allclose(loss.value(MEAN, MEAN), 0, atol=1e-12)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_information_is_the_curvature_at_the_mean(family, link):
    index = link(MEAN)
    assert_allclose(
        family.index_information(Y, index, link), family.slopes(MEAN, index, link).curvature
    )
