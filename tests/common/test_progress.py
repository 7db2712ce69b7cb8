"""Progress bars, and interruption."""

import pytest

import binsmodels as bm
from binsmodels.common import progress
from tests.helpers import assert_same, simulate

pytestmark = pytest.mark.slow

MODEL = bm.rlm("y ~ bins(x) + w", simulate())


@pytest.mark.parametrize(
    ("asked", "is_watched", "is_shown"),
    [(True, False, True), (None, False, False), (None, True, True), (False, True, False)],
)
def test_when_a_bar_shows(asked, is_watched, is_shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(progress, "_is_watched", lambda: is_watched)
    MODEL.fit(progress=asked).dots()
    assert ("passes" in capsys.readouterr().err) == is_shown


@pytest.mark.parametrize("passes", [1, 5, 20])
def test_an_interrupted_model_and_result_still_work(passes, monkeypatch):
    expected, result = MODEL.fit().dots(), MODEL.fit()
    for call in (MODEL.fit, result.dots):
        left = iter(range(passes))

        def interrupt(left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(progress, "tick", interrupt)
            with pytest.raises(KeyboardInterrupt):
                call()
    assert_same(result.dots(), expected)
    assert_same(MODEL.fit().dots(), expected)
