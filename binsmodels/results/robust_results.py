"""The coefficients of the controls beside a smooth curve, which the bins' steps do not bias."""

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.common.docstrings import documented
from binsmodels.inference.fits import Fits
from binsmodels.report.summary_tables import facts_table
from binsmodels.report.tables import Summary
from binsmodels.results import describe
from binsmodels.results.coefficients import BinCoefficients, Coefficients
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.regression_results import RegressionResults
from binsmodels.sample.data import FitData


@documented
class RobustResults(RegressionResults):
    """The controls' coefficients in the fit that gives the intervals; see `BinsResults.robust`.

    By default that fit is a fine cubic spline, and under ``inference="asymptotic"`` the
    bias-corrected one. It has the coefficients, tests and statistics of any other regression.
    """

    def __init__(self, model: BinnedModel, fits: Fits, data: FitData) -> None:
        super().__init__(model, fits, data, _ControlCoefficients(fits, data))

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the fit and the coefficients of its controls.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        names = self._coefficients.names
        tables = [
            facts_table(self._facts()),
            *([self._coefficient_table(alpha, names)] if names else []),
        ]
        title = (
            f"Coefficients of the controls, with a smooth curve in {self._data.encoding.axis.label}"
        )
        return Summary(title, tables, describe.conventions(self._fits, self._data))

    def __repr__(self) -> str:
        return f"<RobustResults: {len(self._coefficients.names)} coefficients of the controls>"


class _ControlCoefficients(Coefficients):
    """A fit's coefficients without those of its basis."""

    def __init__(self, fits: Fits, data: FitData) -> None:
        self._all, self._start = BinCoefficients(fits, data, []), fits.main.basis.size
        self.names = self._all.names

    @property
    def values(self) -> Floats:
        return self._all.values[self._start :]

    @cached_property
    def covariance(self) -> Floats:
        return self._all.covariance[self._start :, self._start :]
