"""A small p-value prints as "<0.001" wherever it is shown, and is safe in every format."""

import re

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from binsmodels.common.p_values import p_text

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.uniform(-1, 1, 2000), "w": RNG.normal(size=2000), "g": [0, 1] * 1000})
DATA["y"] = 2 * (DATA["x"] >= 0) + DATA["w"] + RNG.normal(0, 0.3, 2000)
JUMP = bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=0.5)
CURVE = bm.ols("y ~ bins(x, 10) + w", DATA).fit()


def test_the_threshold():
    shown = [p_text(value) for value in (0, 0.00099, 0.001, 0.0456, 1, np.nan)]
    assert shown == ["<0.001", "<0.001", "0.001", "0.046", "1.000", "nan"]


@pytest.mark.parametrize(
    "make",
    [
        JUMP.summary,
        lambda: JUMP.robust,
        lambda: JUMP.donut([0.01]),
        lambda: bm.rdd("y ~ rd(x)", DATA, by="g").fit(bandwidth=0.5).summary(),
        lambda: CURVE.f_test("w = 0"),
        lambda: CURVE.wald_test_terms(),
        lambda: CURVE.test_spec("constant", draws=2000),
    ],
)
def test_no_p_value_prints_as_zero(make):
    text = str(make())
    assert "<0.001" in text
    assert not re.search(r"0\.0000?\b|\de-\d", text)


def test_the_sign_is_escaped():
    summary = JUMP.summary()
    for text in (summary.as_html(), summary.as_markdown()):
        assert "&lt;0.001" in text and "<0" not in text
    assert r"\textless{}0.001" in summary.as_latex() and "<" not in summary.as_latex()
    assert ",<0.001," in summary.as_csv()
