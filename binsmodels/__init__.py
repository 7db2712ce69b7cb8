"""Binned scatter regression in the style of statsmodels."""

from binsmodels import datasets, families, links, losses
from binsmodels.errors import BinsWarning, ConvergenceWarning, DataError, FormulaError
from binsmodels.estimation.selection import Selection
from binsmodels.inference.band import Band
from binsmodels.inference.hypothesis import HypothesisTest
from binsmodels.model import BinsModel
from binsmodels.presets import glm, logit, ols, poisson, probit, quantreg, rlm
from binsmodels.results import BinsResults
from binsmodels.results.compare import compare
from binsmodels.results.comparison import Comparison
from binsmodels.results.grouped import GroupedResults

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
    "HypothesisTest",
    "Selection",
    "compare",
    "datasets",
    "families",
    "glm",
    "links",
    "logit",
    "losses",
    "ols",
    "poisson",
    "probit",
    "quantreg",
    "rlm",
]
