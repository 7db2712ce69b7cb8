"""Tests of linear constraints on normal estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from binsmodels.common.arrays import Floats
from binsmodels.common.docstrings import documented
from binsmodels.common.p_values import p_text
from binsmodels.errors import DataError, warn
from binsmodels.inference.distribution import ReferenceDistribution, studentize


@documented
@dataclass(frozen=True, repr=False, eq=False)
class Contrast:
    """Linear combinations of estimates, each with its t-test.

    Attributes
    ----------
    effect, se : float or ndarray
        Arrays from `t_test`, as in statsmodels; numbers for a single estimate.
    """

    effect: Any
    se: Any
    reference: ReferenceDistribution
    labels: Sequence[str]
    null: Any = 0.0

    @property
    def statistic(self) -> Any:
        """The distance from the null in standard errors."""
        return studentize(self.effect - self.null, self.se)[()]

    @property
    def pvalue(self) -> Any:
        """The two-sided p-value."""
        return self.reference.pvalue(self.statistic)

    @property
    def sd(self) -> Any:
        """`se`, by statsmodels' name."""
        return self.se

    @property
    def tvalue(self) -> Any:
        """`statistic`, by statsmodels' name."""
        return self.statistic

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Confidence intervals for the effects.

        Parameters
        ----------
        alpha

        Returns
        -------
        ndarray
            The lower and the upper limit, with a row for each effect if there are several.
        """
        margin = self.reference.critical_value(alpha) * self.se
        return np.stack([self.effect - margin, self.effect + margin], axis=-1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A table of the effects and their tests.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            ``effect``, ``se``, ``statistic``, ``pvalue``, ``lower`` and ``upper``.
        """
        values = np.column_stack(
            [self.effect, self.se, self.statistic, self.pvalue, np.atleast_2d(self.conf_int(alpha))]
        )
        columns = ["effect", "se", "statistic", "pvalue", "lower", "upper"]
        return pd.DataFrame(values, list(self.labels), columns)

    def __repr__(self) -> str:
        return self.summary_frame().to_string(formatters={"pvalue": p_text})


@dataclass(frozen=True, repr=False)
class WaldTest:
    """A joint test: F with `df_num` and `df_denom`, or chi-square where `df_denom` is None."""

    null: str
    statistic: float
    df_num: int
    df_denom: float | None

    @property
    def distribution(self) -> str:
        """The name of the statistic's distribution: "chi2" or "F"."""
        return "chi2" if self.df_denom is None else "F"

    @property
    def pvalue(self) -> float:
        """The probability of a larger statistic under the null."""
        if self.df_denom is None:
            return float(special.chdtrc(self.df_num, self.statistic))
        return float(special.fdtrc(self.df_num, self.df_denom, self.statistic))

    def by_hotelling(self) -> "WaldTest":
        """The test as Hotelling's, which allows for a covariance estimated from few clusters.

        Returns
        -------
        WaldTest
            An F test with fewer degrees of freedom. A chi-square test is returned as it is.
        """
        if self.df_denom is None:
            return self
        left = max(self.df_denom + 1 - self.df_num, 1)
        return replace(self, statistic=self.statistic * left / self.df_denom, df_denom=left)

    def __repr__(self) -> str:
        degrees = self.df_num if self.df_denom is None else f"{self.df_num}, {self.df_denom:g}"
        return (
            f"H0: {self.null}\n{self.distribution}({degrees}) = {self.statistic:.3f}, p-value "
            f"{p_text(self.pvalue)}"
        )


@dataclass(frozen=True, repr=False, eq=False)
class WaldTable:
    """A joint test for each term, in `table`: statistic, pvalue and df_constraint."""

    table: pd.DataFrame

    def summary_frame(self) -> pd.DataFrame:
        """The tests as a table.

        Returns
        -------
        DataFrame
            A copy of `table`.
        """
        return self.table.copy()

    def __repr__(self) -> str:
        return self.table.to_string(formatters={"pvalue": p_text})


def wald(distance: Floats, covariance: Floats, df_denom: float | None, null: str) -> WaldTest:
    """Test that estimates d with covariance V are all zero, by d'V⁺d on the rank of V.

    With `df_denom`, the statistic is divided by that rank and referred to F.
    """
    if not (np.isfinite(distance).all() and np.isfinite(covariance).all()):
        raise DataError("The test involves a bin whose coefficient is infinite. Use fewer bins.")
    scale = np.sqrt(covariance.diagonal().clip(0))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    is_real = values > 1e-11 * values.max(initial=0)
    rank = int(is_real.sum())
    if rank == 0:
        raise DataError(
            "There is nothing to test, because the estimates in these constraints have no "
            f"variance: {null}."
        )
    if rank < len(values):
        warn(
            f"The covariance of the {len(values)} constraints has rank {rank}, so only that many "
            "combinations are tested. Some repeat others, or there are too few clusters."
        )
    statistic = float((((distance / scale) @ vectors[:, is_real]) ** 2 / values[is_real]).sum())
    return WaldTest(null, statistic if df_denom is None else statistic / rank, rank, df_denom)
