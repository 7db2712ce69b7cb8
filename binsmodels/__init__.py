"""Binned scatter regression in the style of statsmodels."""

import importlib
from typing import TYPE_CHECKING, Any

from binsmodels import datasets, ecosystem, families, links, losses
from binsmodels.errors import BinsWarning, ConvergenceWarning, DataError, FormulaError
from binsmodels.estimation.selection import Selection
from binsmodels.inference.band import Band
from binsmodels.inference.hypothesis import HypothesisTest
from binsmodels.model import BinsModel
from binsmodels.presets import glm, logit, ols, poisson, probit, quantreg, rlm
from binsmodels.report.tables import Summary
from binsmodels.results import BinsResults
from binsmodels.results.compare import compare
from binsmodels.results.comparison import Comparison
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.heatmap import HeatMapResults

if TYPE_CHECKING:
    from binsmodels import snooping
    from binsmodels.columns import summary_col
    from binsmodels.discontinuity.compliers import late
    from binsmodels.discontinuity.model import RDModel, rdd
    from binsmodels.discontinuity.panel import PanelResults
    from binsmodels.discontinuity.results import RDResults
    from binsmodels.discontinuity.sensitivity import Sensitivity
    from binsmodels.discontinuity.trimming import trimmed_ate
    from binsmodels.transform import bins

__version__ = "0.1.0"

__all__ = [
    "Band",
    "BinsModel",
    "BinsResults",
    "BinsWarning",
    "Comparison",
    "ConvergenceWarning",
    "DataError",
    "FormulaError",
    "GroupedResults",
    "HeatMapResults",
    "HypothesisTest",
    "PanelResults",
    "RDModel",
    "RDResults",
    "Selection",
    "Sensitivity",
    "Summary",
    "bins",
    "compare",
    "datasets",
    "families",
    "glm",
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


# A binned regression needs none of these, so their modules load on first use.
_DEFERRED = {
    "summary_col": "columns",
    "late": "discontinuity.compliers",
    "RDModel": "discontinuity.model",
    "rdd": "discontinuity.model",
    "PanelResults": "discontinuity.panel",
    "RDResults": "discontinuity.results",
    "Sensitivity": "discontinuity.sensitivity",
    "trimmed_ate": "discontinuity.trimming",
    "bins": "transform",
}


def __getattr__(name: str) -> Any:
    if name == "snooping":
        return importlib.import_module("binsmodels.snooping")
    if name not in _DEFERRED:
        raise AttributeError(f"module 'binsmodels' has no attribute {name!r}")
    return getattr(importlib.import_module(f"binsmodels.{_DEFERRED[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


ecosystem.connect()
