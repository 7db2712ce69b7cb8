"""Binned scatter regression in the style of statsmodels."""

import importlib
from typing import TYPE_CHECKING, Any

from binsmodels import ecosystem
from binsmodels.errors import BinsWarning, ConvergenceWarning, DataError, FormulaError

if TYPE_CHECKING:
    from binsmodels import datasets, families, links, losses, snooping
    from binsmodels.columns import summary_col
    from binsmodels.discontinuity.compliers import late
    from binsmodels.discontinuity.model import RDModel, rdd
    from binsmodels.discontinuity.panel import PanelResults
    from binsmodels.discontinuity.results import RDResults
    from binsmodels.discontinuity.sensitivity import Sensitivity
    from binsmodels.discontinuity.trimming import trimmed_ate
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

# Each name loads its module on first use, so a program pays only for what it needs.
_SUBMODULES = ("datasets", "families", "links", "losses", "snooping")
_HOMES = {
    "Band": "inference.band",
    "BinsModel": "model",
    "BinsResults": "results",
    "Comparison": "results.comparison",
    "GroupedResults": "results.grouped",
    "HeatMapResults": "results.heatmap",
    "HypothesisTest": "inference.hypothesis",
    "PanelResults": "discontinuity.panel",
    "RDModel": "discontinuity.model",
    "RDResults": "discontinuity.results",
    "Selection": "estimation.selection",
    "Sensitivity": "discontinuity.sensitivity",
    "Summary": "report.tables",
    "bins": "transform",
    "compare": "results.compare",
    "glm": "presets",
    "late": "discontinuity.compliers",
    "logit": "presets",
    "ols": "presets",
    "poisson": "presets",
    "probit": "presets",
    "quantreg": "presets",
    "rdd": "discontinuity.model",
    "rlm": "presets",
    "summary_col": "columns",
    "trimmed_ate": "discontinuity.trimming",
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"binsmodels.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'binsmodels' has no attribute {name!r}")
    return getattr(importlib.import_module(f"binsmodels.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


ecosystem.connect()
