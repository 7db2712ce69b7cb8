"""The table of an event study: the effect at each value of x, relative to one of them."""

import numpy as np
import pandas as pd

from binsmodels.common.docstrings import documented
from binsmodels.inference.curve import Curve
from binsmodels.inference.wald import Contrast
from binsmodels.report.formats import count
from binsmodels.report.summary_tables import coefficient_table, facts_table, weight_facts
from binsmodels.report.tables import Summary
from binsmodels.results import describe
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.sample.data import FitData


@documented
class RelativeEffects:
    """The effect of each value of a discrete x, relative to a reference value.

    It is made by `BinsResults.relative_to`, and goes into `summary_col`.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        Labelled by value, as in ``"k = 2"``. The reference has no entry.
    reference : str
        The label of the reference.
    nobs : int
    cov_type : str
    """

    def __init__(self, model: BinnedModel, curve: Curve, data: FitData) -> None:
        fits, partition, axis = curve.fits, curve.partition, data.encoding.axis
        labels = np.array(partition.labels(axis))
        (position,) = partition.locate(np.array([curve.options.reference]))
        is_other = np.arange(partition.nbins) != position
        estimates = curve.estimates(fits.contents(partition)[1][is_other])
        names = labels[is_other].tolist()
        self._effects = Contrast(estimates.center, estimates.se, estimates.distribution, names)
        self._fits, self._data = fits, data
        self.model, self.reference = model.named(names), str(labels[position])
        link, scale = fits.estimator.link, curve.options.scale
        self.model.endog_names = describe.y_label(data.encoding, link, 0, scale)
        self.nobs, self.cov_type = fits.sample.nobs, fits.covariances.kind.name
        self.params = pd.Series(self._effects.effect, names)
        self.bse = pd.Series(self._effects.se, names)
        self.tvalues = pd.Series(self._effects.statistic, names)
        self.pvalues = pd.Series(self._effects.pvalue, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Pointwise confidence intervals for `params`.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            The lower limits in column 0, and the upper in column 1.
        """
        return pd.DataFrame(self._effects.conf_int(alpha), self.params.index)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the effects.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        facts = {
            "Dep. variable": self.model.endog_names,
            "Observations": count(self.nobs),
            **weight_facts(self._data.encoding.weight_labels),
            "Covariance": self.cov_type,
            "Inference": self._fits.policy.name,
        }
        frame, letter = self._effects.summary_frame(alpha), self._effects.reference.letter
        return Summary(
            f"Effects relative to {self.reference}",
            [facts_table(facts), coefficient_table(frame, letter, alpha)],
            [*describe.conventions(self._fits, self._data), *self._fits.notes.messages],
        )

    def __repr__(self) -> str:
        return repr(self._effects)
