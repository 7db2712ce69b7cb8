"""The objects that a fit returns."""

from binsmodels.results.bins import BinsResults

__all__ = ["BinsResults"]
