"""What a type checker must make of the interface. `test_typing.py` runs mypy on this file.

A line with an ignore comment must be an error, since mypy reports a comment that is not needed.
"""

from typing import assert_type

import numpy as np

import binsmodels as bm
from binsmodels.results.prediction import Prediction

df = bm.datasets.load("savings")
FORMULA = "nettfa ~ bins(inc) + age"


def one_curve() -> None:
    res = bm.ols(FORMULA, df, weights="fsize").fit(cov_type="HC3")
    assert_type(res.conf_band(deriv=1, at={"age": 40}), bm.Band)
    assert_type(res.conf_band().critical_value, float)
    assert_type(res.test_spec("linear", xlim=(10, None)), bm.HypothesisTest)
    assert_type(res.get_prediction(df), Prediction)
    assert_type(bm.compare(res, res).test(), bm.HypothesisTest)
    assert_type(bm.BinsModel(np.ones(9), np.ones(9), nbins=3).fit(), bm.BinsResults)
    assert_type(bm.BinsModel.from_formula(FORMULA, df, family="poisson").fit().conf_band(), bm.Band)
    assert_type(bm.quantreg(FORMULA, df).fit(q=0.9).conf_band(), bm.Band)


def an_argument_decides() -> None:
    assert_type(bm.ols(FORMULA, df, by="marr").fit(), bm.GroupedResults)
    assert_type(bm.logit(FORMULA, df, by=["marr", "male"]).fit()[0, 1], bm.BinsResults)
    assert_type(bm.glm(FORMULA, df, family="gamma", by=np.ones(9)).fit(), bm.GroupedResults)
    assert_type(bm.quantreg(FORMULA, df, quantile=[0.1, 0.9]).fit(), bm.GroupedResults)
    assert_type(bm.quantreg(FORMULA, df).fit(q=[0.1, 0.9]), bm.GroupedResults)
    assert_type(bm.BinsModel(np.ones(9), np.ones(9), by=np.ones(9)).fit(), bm.GroupedResults)
    assert_type(bm.rdd("y ~ rd(x)", df).fit(bandwidth=(1, 2)), bm.RDResults)
    assert_type(bm.rdd("y ~ rd(x)", df, by="state").fit(), bm.PanelResults)
    assert_type(bm.RDModel("y ~ rd(x)", df, by="state").fit(), bm.PanelResults)
    assert_type(bm.late("y ~ d", df, instrument="z").fit(), bm.Sensitivity)


def the_formula_decides() -> None:
    groups: bm.GroupedResults = bm.ols("nettfa ~ bins(inc):C(marr)", df).fit()
    cells: bm.HeatMapResults = bm.ols("nettfa ~ bins(inc):bins(age)", df).fit()
    assert_type(groups.compare(1, 0).conf_band(), bm.Band)
    assert_type(cells.nbins, tuple[int, int])
    assert_type(bm.ols("nettfa ~ bins(inc):C(marr)", df).fit().compare(1, 0), bm.Comparison)
    bm.ols("nettfa ~ bins(inc):bins(age)", df).fit().plot(value="se", cmap="magma")


def mistakes() -> None:
    bm.ols(FORMULA, df, wieghts="fsize")  # type: ignore[call-overload]
    bm.ols(FORMULA, df, family="poisson")  # type: ignore[call-overload]
    bm.rdd("y ~ rd(x)", df, kernal="uniform")  # type: ignore[call-overload]
    bm.olss(FORMULA, df)  # type: ignore[attr-defined]
    bm.ols(FORMULA, df).fit(covtype="HC3")  # type: ignore[call-overload]
    res = bm.ols(FORMULA, df).fit()
    res.conf_band(derv=1)  # type: ignore[call-arg]
    res.plot(colour="red")  # type: ignore[call-arg]
    res.confband()  # type: ignore[attr-defined]
    bm.ols(FORMULA, df, by="marr").fit().compare(1, 0, derv=1)  # type: ignore[call-arg]
    bm.ols(FORMULA, df, by="marr").fit().conf_band()  # type: ignore[attr-defined]
