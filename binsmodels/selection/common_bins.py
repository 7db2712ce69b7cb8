"""The same knots for the curves of several groups."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from binsmodels.covariance.kinds import Covariance
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.selection.binning import Binning, choose_bins, given_bins
from binsmodels.selection.imse import Selection


class CommonBins:
    """Knots from the pooled rows. A selected number of bins is the mean of the groups' numbers."""

    def __init__(
        self,
        pooled: Regression,
        members: Sequence[Regression],
        estimator: Estimator,
        covariance: Covariance,
    ) -> None:
        self.pooled, self.members = pooled, members
        self.estimator, self.covariance = estimator, covariance
        self._chosen: dict[tuple, list[Binning]] = {}

    def choose(self, position: int, request: BinsRequest, deriv: int) -> Binning:
        """The bins of the group at a position among the members."""
        key = (request.nbins, request.knots is None, request.degree, request.smoothness, deriv)
        if key not in self._chosen:
            self._chosen[key] = self._for_all(request, deriv)
        return self._chosen[key][position]

    def _for_all(self, request: BinsRequest, deriv: int) -> list[Binning]:
        selections: list[Selection | None] = [None] * len(self.members)
        if request.is_open or request.is_discrete or request.is_ordinal:
            own = [
                choose_bins(member, self.estimator, self.covariance, request, deriv)
                for member in self.members
            ]
            if any(binning.partition.discrete for binning in own):
                return own
            selections = [binning.selection for binning in own]
            numbers = [binning.partition.nbins - len(binning.partition.masses) for binning in own]
            request = replace(request, nbins=max(1, round(np.mean(numbers))))
        pooled = given_bins(self.pooled, request)
        return [
            Binning(pooled.partition.covering(*member.sample.x_range), selection, pooled.notes)
            for member, selection in zip(self.members, selections, strict=True)
        ]
