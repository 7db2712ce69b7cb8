"""Small real data sets, shipped with the package."""

from importlib import resources

import pandas as pd

from binsmodels.errors import suggestion

NAMES = ("savings", "pension_plans", "schools", "health", "elections", "castle")


def load(name: str) -> pd.DataFrame:
    """Load a data set.

    Parameters
    ----------
    name : {"savings", "pension_plans", "schools", "health", "elections", "castle"}
        Which data set.

    Returns
    -------
    DataFrame
        A fresh copy.

    Examples
    --------
    >>> import binsmodels as bm
    >>> bm.datasets.load("pension_plans").shape
    (1534, 6)
    """
    with (resources.files(__name__) / f"{_checked(name)}.csv.gz").open("rb") as file:
        return pd.read_csv(file, compression="gzip")


def describe(name: str) -> str:
    """What a data set holds, column by column, and who made it.

    Parameters
    ----------
    name : {"savings", "pension_plans", "schools", "health", "elections", "castle"}
        Which data set.

    Returns
    -------
    str
        Plain text.

    Examples
    --------
    >>> import binsmodels as bm
    >>> print(bm.datasets.describe("savings"))
    Household savings...
    """
    return (resources.files(__name__) / f"{_checked(name)}.txt").read_text(encoding="utf-8")


def _checked(name: str) -> str:
    if name not in NAMES:
        raise ValueError(f"There is no data set {name!r}. {suggestion(name, NAMES)}")
    return name
