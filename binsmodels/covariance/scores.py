"""What a covariance is computed from: the scores of the rows, summed in a few ways.

A score is the derivative of a row's loss in the coefficients. The covariance of the coefficients
is a sandwich: the inverse of the information (the bread), times a sum of outer products of scores
(the meat), times the bread again. Each kind of estimate knows how to sum its own scores, and each
kind of covariance says which sums it wants. So neither needs to know the other's kinds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from binsmodels.common.arrays import Floats

Factor: TypeAlias = Any
"""A number. Where the scores are those of several fits or windows, an array with one for each."""

Inflation: TypeAlias = Callable[[Floats], Floats]
"""Gives what each row's squared score is multiplied by, from the rows' leverages."""


class Scores(ABC):
    """The scores of one fit, of several fits that share rows, or of the windows at a cutoff."""

    nobs: Factor
    df_resid: Factor
    """The observations less the parameters."""
    cluster_depths: Sequence[int]
    """For each cluster term, how many cluster variables it intersects."""

    @abstractmethod
    def row_meat(self, inflation: Inflation | None = None) -> Floats:
        """The sum over rows of the score's outer product with itself."""

    @abstractmethod
    def cluster_meat(self, term: int) -> Floats:
        """The same for the sum of the scores in each cluster of a term."""

    @abstractmethod
    def nclusters(self, term: int) -> Factor:
        """The number of clusters of a term."""

    @abstractmethod
    def scaled(self, meat: Floats, times: Factor, over: Factor = 1) -> Floats:
        """A meat times a fraction, such as a correction for the degrees of freedom."""

    def sandwich(self, meat: Floats) -> Floats:
        """The covariance for a meat. By default the scores were multiplied by the bread already."""
        return meat

    def homoskedastic(self) -> Floats:
        """The covariance if every row's error has the variance that the model implies."""
        raise NotImplementedError

    def period_meat(self, lags: int) -> Floats:
        """The cluster meat of periods, with the products of those up to some lags apart added."""
        raise NotImplementedError

    def jackknife(self, term: int) -> Floats:
        """The sum of the outer products of the changes from leaving out each cluster in turn."""
        raise NotImplementedError


def inflated(inflation: Inflation, leverage: Floats) -> Floats:
    """The multiplier of each squared score. A row that is fitted exactly has no residual."""
    is_exact = ~(1 - leverage > 1e-9)
    return np.where(is_exact, 0.0, inflation(np.where(is_exact, 0.0, leverage)))
