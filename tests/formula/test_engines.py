"""Both formula engines, other libraries' frames, and bins() inside statsmodels."""

import pickle

import pytest
import statsmodels.formula
import statsmodels.formula.api as smf

import binsmodels as bm
from binsmodels import bins  # noqa: F401
from tests.helpers import assert_same, simulate

DATA = simulate().assign(w=lambda d: d["w"].where(d.index > 4))


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        "bins(np.log(x), 6, degree=1) + w + I(w**2) + C(g) - 1",
        "bins(x) + w:C(g) + v + absorb(firm, g:copies)",
        "bins(x, 5) + center(w) + bs(v, df=4) + `net pay`",
        "bins(x, 5) + w * g + C(copies, Treatment(2))",
        "bins(x, 3):bins(v, 2) + w",
    ],
)
def test_patsy_gives_what_formulaic_does(terms):
    data = DATA.assign(**{"net pay": DATA["weight"]})
    ours, patsy = (
        bm.ols(f"y ~ {terms}", data, engine=engine).fit() for engine in ("formulaic", "patsy")
    )
    patsy = pickle.loads(pickle.dumps(patsy))
    assert_same(patsy.params, ours.params)
    assert_same(patsy.dots(at={"w": 1}), ours.dots(at={"w": 1}))
    assert_same(patsy.predict(data[5:9]), ours.fittedvalues[:4])
    if "bs(" not in terms:
        assert list(patsy.params.index) == list(ours.params.index)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    ("term", "ending"),
    [("bins(x, 12)", ""), ("bins(x, 12)", " - 1"), ("bins(x, 4, degree=2)", " - 1")],
)
def test_bins_in_a_statsmodels_formula(engine, term, ending, monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    data = DATA.dropna().assign(x=lambda d: d["x"].where(d.index != 20))
    theirs, ours = (
        smf.ols(f"y ~ {term} + w{ending}", data).fit(),
        bm.ols(f"y ~ {term} + w", data).fit(),
    )
    assert len(theirs.params) == len(ours.params)
    assert_same(theirs.predict(data[:3]), ours.fittedvalues[:3])
    if ending:
        assert_same(theirs.params, ours.params)
    with pytest.raises(Exception, match="outside the fitted range"):
        theirs.predict(data.assign(x=5.0))
    with pytest.raises(Exception, match="cannot select"):
        smf.ols("y ~ bins(x)", data)
