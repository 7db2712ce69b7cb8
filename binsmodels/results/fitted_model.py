"""What results need of the model that made them. Models are defined after results."""

from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Any, Protocol, Self

from binsmodels.common.hints import Data

_OF_RESULTS = ("summary", "plot", "dots", "conf_band", "params", "bse", "predict", "test_spec")


class Model:
    """The names that every model has, under statsmodels' words for them."""

    formula: str | None = None
    endog_names: str
    """The name of the outcome."""
    exog_names: list[str] | None = None
    """The names of the coefficients. They depend on the fit, so only ``results.model`` has them."""

    def named(self, exog_names: list[str]) -> Self:
        """A copy that knows the names of one fit's coefficients.

        Parameters
        ----------
        exog_names : list of str
            Those names.

        Returns
        -------
        Model
            The copy, which shares the data.
        """
        model = copy(self)
        model.exog_names = exog_names
        return model

    # A type checker must not see this method, or it would accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            advice = f" Fit it first: model.fit().{name}" if name in _OF_RESULTS else ""
            raise AttributeError(f"A model has no attribute {name!r}.{advice}")


class BinnedModel(Protocol):
    """`BinsModel`, which documents each member, as its results see it."""

    formula: str | None
    endog_names: str
    exog_names: list[str] | None
    offsets: dict[str, str | None]

    @property
    def fit(self) -> Callable[..., Any]: ...

    def named(self, exog_names: list[str]) -> Self: ...

    def without_data(self) -> Self: ...

    def named_columns(self, newdata: Data) -> Data: ...
