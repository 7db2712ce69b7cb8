"""What the results of curves and of heat maps have in common."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from binsmodels.errors import DataError
from binsmodels.estimation.fit import LeastSquares
from binsmodels.formula.frames import Frame, is_dask
from binsmodels.report.summary import facts_table
from binsmodels.report.tables import Summary, count, number
from binsmodels.results import describe
from binsmodels.results.constraints import Constraints
from binsmodels.results.context import Context
from binsmodels.results.prediction import Prediction, RowModel, new_offset


class Results(Constraints, ABC):
    """Coefficients, with predictions and a summary."""

    def __init__(self, model: Any, context: Context) -> None:
        super().__init__(context)
        self.model = model.named(self._names)

    @property
    def notes(self) -> list[str]:
        """The fallbacks taken so far, each of which also gave a warning."""
        return list(self._fits.notes.messages)

    def predict(
        self, newdata: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> pd.Series:
        """The fitted outcome at new rows, each with its own controls; by default `fittedvalues`.

        An offset or exposure that the model read from a column is read from that of the new rows.
        A Dask DataFrame gives a lazy Dask Series.
        """
        if newdata is None and offset is None and exposure is None:
            return self.fittedvalues
        if is_dask(newdata):
            offsets = {"offset": offset, "exposure": exposure}, self.model.offsets
            return newdata.map_partitions(
                partial(self._row_model, given=offsets[0], fitted=offsets[1]), meta=(None, float)
            )
        return self.get_prediction(newdata, offset=offset, exposure=exposure).predicted_mean

    @property
    def _row_model(self) -> RowModel:
        return RowModel(
            self._context.encoding, self._context.domain, self._fit, self._fits.estimator.link
        )

    def get_prediction(
        self, newdata: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> Prediction:
        """Predictions with standard errors and intervals; by default at the rows of the fit."""
        context = self._context
        if newdata is None:
            if offset is not None or exposure is not None:
                raise ValueError("offset and exposure are for new rows. Pass those too.")
            origin, sample = context.origin, self._fits.sample
            return Prediction(
                self._row_model, self._fits, origin.frame(sample), origin.offset(sample)
            )
        frame = Frame(self.model.named_columns(newdata))
        offsets = new_offset(frame, {"offset": offset, "exposure": exposure}, self.model.offsets)
        return Prediction(self._row_model, self._fits, frame, offsets)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the fit and its coefficients, for printing or export."""
        context = self._context
        facts = {
            "Dep. variable": context.encoding.formula.y_name,
            "Model": self._fits.estimator.label,
            "Observations": count(self.nobs),
            "Df residuals": count(self.df_resid),
            **self._goodness_of_fit(),
            "Covariance": self.cov_type,
            **describe.bins_facts(context),
        }
        tables = [facts_table(facts), describe.coefficients(self, alpha)]
        return Summary(
            "Binned scatter regression", tables, describe.conventions(context) + self.notes
        )

    def _goodness_of_fit(self) -> dict[str, str]:
        estimator = self._fits.estimator
        if isinstance(estimator, LeastSquares):
            return {"R-squared": number(self.rsquared)}
        facts: dict[str, str] = {
            "Deviance" if estimator.is_mean else "Sum of losses": number(self.objective)
        }
        if self._fit.scale is not None:
            facts["Scale"] = number(self._fit.scale)
        return facts | {"Converged": "yes" if self.converged else "no"}

    def remove_data(self) -> None:
        """Drop every row of the data, for results that will leave a secure setting.

        The summary, the default dots, band and plot, predictions on new rows and all that was
        computed before still work. Anything else raises an error. Results from the same call of
        ``fit`` share their rows, so they lose them too.
        """
        self._keep_what_needs_rows()
        self._context.remove_data()
        self.model = self.model.without_data()

    def _keep_what_needs_rows(self) -> None:
        # What the data cannot support now would not have worked later either.
        for compute in (self.summary, self._compute_defaults):
            with suppress(DataError):
                compute()

    @abstractmethod
    def _compute_defaults(self) -> None:
        """Make the fits behind the default dots and band."""
