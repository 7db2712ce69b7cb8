"""Binned scatter regression in the style of statsmodels."""

from binsmodels import datasets
from binsmodels.errors import BinsWarning, ConvergenceWarning, DataError, FormulaError
from binsmodels.estimation.selection import Selection
from binsmodels.inference.band import Band
from binsmodels.model import BinsModel, ols
from binsmodels.results import BinsResults

__version__ = "0.1.0"

__all__ = [
    "Band",
    "BinsModel",
    "BinsResults",
    "BinsWarning",
    "ConvergenceWarning",
    "DataError",
    "FormulaError",
    "Selection",
    "datasets",
    "ols",
]
