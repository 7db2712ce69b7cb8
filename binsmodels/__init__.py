"""Binned scatter regression in the style of statsmodels."""

import importlib
from typing import TYPE_CHECKING, Any

from binsmodels.errors import BinsWarning, ConvergenceWarning, DataError, FormulaError
from binsmodels.interop import stargazer_hook

if TYPE_CHECKING:
    from binsmodels import datasets, families, links, losses, snooping
    from binsmodels.discontinuity.density_results import DensityTest
    from binsmodels.discontinuity.manipulation import density_test
    from binsmodels.discontinuity.panel import PanelResults
    from binsmodels.discontinuity.rd_model import RDModel, rdd
    from binsmodels.discontinuity.rd_results import RDResults
    from binsmodels.inference.band import Band
    from binsmodels.inference.hypothesis import HypothesisTest
    from binsmodels.interop.formula_term import bins
    from binsmodels.interop.summary_col import summary_col
    from binsmodels.models.model import BinsModel
    from binsmodels.models.presets import glm, logit, ols, poisson, probit, quantreg, rlm
    from binsmodels.report.escape import Latex
    from binsmodels.report.tables import Summary
    from binsmodels.results.bins import BinsResults
    from binsmodels.results.comparison import Comparison, compare
    from binsmodels.results.grouped import GroupedResults
    from binsmodels.results.heatmap import HeatMapResults
    from binsmodels.results.parametric_results import ParametricResults
    from binsmodels.results.sweep import Sensitivity
    from binsmodels.selection.imse import Selection
    from binsmodels.treatment.kernel_regression import kernel_regression
    from binsmodels.treatment.late import late
    from binsmodels.treatment.trimmed_ate import trimmed_ate

__version__ = "1.0.0"

__all__ = [
    "Band",
    "BinsModel",
    "BinsResults",
    "BinsWarning",
    "Comparison",
    "ConvergenceWarning",
    "DataError",
    "DensityTest",
    "FormulaError",
    "GroupedResults",
    "HeatMapResults",
    "HypothesisTest",
    "Latex",
    "PanelResults",
    "ParametricResults",
    "RDModel",
    "RDResults",
    "Selection",
    "Sensitivity",
    "Summary",
    "bins",
    "compare",
    "datasets",
    "density_test",
    "families",
    "glm",
    "kernel_regression",
    "late",
    "links",
    "logit",
    "losses",
    "ols",
    "poisson",
    "probit",
    "quantreg",
    "rdd",
    "rlm",
    "snooping",
    "summary_col",
    "trimmed_ate",
]

# Each name loads its module on first use, so a program pays only for what it needs.
_SUBMODULES = ("datasets", "families", "links", "losses", "snooping")
_HOMES = {
    "Band": "inference.band",
    "BinsModel": "models.model",
    "BinsResults": "results.bins",
    "Comparison": "results.comparison",
    "DensityTest": "discontinuity.density_results",
    "GroupedResults": "results.grouped",
    "HeatMapResults": "results.heatmap",
    "HypothesisTest": "inference.hypothesis",
    "Latex": "report.escape",
    "PanelResults": "discontinuity.panel",
    "ParametricResults": "results.parametric_results",
    "RDModel": "discontinuity.rd_model",
    "RDResults": "discontinuity.rd_results",
    "Selection": "selection.imse",
    "Sensitivity": "results.sweep",
    "Summary": "report.tables",
    "bins": "interop.formula_term",
    "compare": "results.comparison",
    "density_test": "discontinuity.manipulation",
    "glm": "models.presets",
    "kernel_regression": "treatment.kernel_regression",
    "late": "treatment.late",
    "logit": "models.presets",
    "ols": "models.presets",
    "poisson": "models.presets",
    "probit": "models.presets",
    "quantreg": "models.presets",
    "rdd": "discontinuity.rd_model",
    "rlm": "models.presets",
    "summary_col": "interop.summary_col",
    "trimmed_ate": "treatment.trimmed_ate",
}


# A type checker must not see this function, or it would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return importlib.import_module(f"binsmodels.{name}")
        if name not in _HOMES:
            example = "bm.ols('y ~ bins(x) + w', df).fit().plot()"
            advice = f". A binned scatter is {example}" if name.startswith("bins") else ""
            raise AttributeError(f"module 'binsmodels' has no attribute {name!r}{advice}")
        return getattr(importlib.import_module(f"binsmodels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


stargazer_hook.connect()
