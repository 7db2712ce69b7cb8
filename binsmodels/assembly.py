"""From a prepared sample to results: one curve, or one for each group and quantile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.design.basis import SplineBasis
from binsmodels.design.request import BinsRequest
from binsmodels.design.rows import Layout
from binsmodels.design.sample import Sample
from binsmodels.design.sorting import Columns, sorted_rows
from binsmodels.errors import DataError, Notes, listed
from binsmodels.estimation.binning import is_discrete
from binsmodels.estimation.covariance import CovarianceSpec
from binsmodels.estimation.fit import Estimator
from binsmodels.estimation.fitter import Fitter, constant_basis
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.groups import (
    CommonBins,
    JointFits,
    SharedFitter,
    group_sample,
    groups_sample,
    hold_effects_as_pooled,
)
from binsmodels.estimation.saturation import informative_rows, saturated_pieces
from binsmodels.estimation.surface import SurfaceFitter
from binsmodels.formula.knots import in_numbers
from binsmodels.formula.prepare import Prepared, refuse_constant_x
from binsmodels.inference.fits import Fits
from binsmodels.results.at import ControlPoints
from binsmodels.results.bins import BinsResults
from binsmodels.results.context import Context
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.heatmap import HeatMapResults


@dataclass(frozen=True)
class Settings:
    """The choices of a model and of its call of ``fit``, checked."""

    estimators: Sequence[Estimator]
    quantiles: Sequence[float] | None
    """The labels of the estimators, where a list of quantiles was asked for."""
    cov_type: str
    use_t: bool
    common_bins: bool
    progress: bool | None


class Assembly:
    """Makes the results of one call of ``fit``."""

    def __init__(self, model: Any, prepared: Prepared, settings: Settings, notes: Notes) -> None:
        self.model, self.prepared, self.settings, self.notes = model, prepared, settings, notes
        self.encoding, self.request = (
            prepared.encoding,
            in_numbers(prepared.encoding.formula.bins.request, prepared.encoding.axis),
        )
        self.link = settings.estimators[0].link
        self.sample = informative_rows(prepared.sample, self.link, notes)
        self.points = ControlPoints(self.sample, self.encoding, prepared.origin)
        self._group_samples: dict[int, Sample] = {}

    def results(self) -> BinsResults | GroupedResults | HeatMapResults:
        estimators, quantiles, groups = (
            self.settings.estimators,
            self.settings.quantiles,
            self.prepared.groups,
        )
        if self.encoding.second is not None:
            return self._heat_map()
        if groups is None and quantiles is None:
            return self._result(self._fitter(self.sample, estimators[0]), self.notes)
        results: dict[Any, BinsResults] = {}
        for estimator, quantile in zip(estimators, quantiles or [None], strict=True):  # type: ignore[list-item]
            prefix = "" if quantile is None else f"Quantile {quantile:g}: "
            if groups is None:
                results[quantile] = self._result(
                    self._fitter(self.sample, estimator), Notes(prefix)
                )
                continue
            for label, result in self._by_group(estimator, prefix).items():
                results[label if quantile is None else (label, quantile)] = result
        names = [] if groups is None else [groups.name]
        name = ", ".join(names + ["quantile"] * (quantiles is not None))
        return GroupedResults(results, name, groups is None, self.notes)

    def _fitter(self, sample: Sample, estimator: Estimator) -> Fitter:
        self.points.samples.append(sample)
        regression = Regression.on(
            sample, self.encoding.columns.candidates, self.encoding.axis.label
        )
        return Fitter(regression, estimator, CovarianceSpec.of(self.settings.cov_type, sample))

    def _heat_map(self) -> HeatMapResults:
        formula, axis = self.encoding.formula, self.encoding.axes[1]
        assert formula.second is not None
        rows = self.sample.gathered(
            lambda rows: replace(rows, dense=rows.dense[:0], factors=(), clusters=())
        )
        second: Any = rows.second
        margin = Sample.from_rows(
            sorted_rows(Columns(second, second, weight=rows.weight, frequency=rows.frequency)),
            Layout(),
        )
        refuse_constant_x(margin, axis)
        self.points.samples.append(margin)
        requests = self.request, in_numbers(formula.second.request, axis)
        fitter = SurfaceFitter(
            self._fitter(self.sample, self.settings.estimators[0]),
            Regression(margin, np.arange(0), axis.label),
            requests,
        )
        return HeatMapResults(self.model, self._context(fitter, self.notes, self.request))

    def _result(
        self, fitter: Fitter, notes: Notes, request: BinsRequest | None = None
    ) -> BinsResults:
        return BinsResults(self.model, self._context(fitter, notes, request or self.request))

    def _context(self, fitter: Fitter, notes: Notes, request: BinsRequest) -> Context:
        cautions = fitter.estimator.check(fitter.whole.sample)
        fits = Fits(fitter, request, self.settings.use_t, notes, self.settings.progress)
        for caution in cautions:
            notes.add(caution)
        names, whole = self.encoding.columns.names, fitter.whole
        if dropped := [names[c] for c in whole.candidates if c not in fits.main.kept]:
            (notes if whole is fitter.regression else self.notes).add(
                f"Dropped for being constant or collinear with earlier controls: {listed(dropped)}."
            )
        if self.encoding.centring.loses(fits.main.kept):
            raise DataError(
                "Some controls are nearly collinear with each other, and exactly so with a factor. "
                "Remove those that the factor explains, or centre them before taking powers."
            )
        return Context(fits, self.points, self.prepared.cluster_names)

    def _by_group(self, estimator: Estimator, prefix: str) -> dict[Any, BinsResults]:
        groups = self.prepared.groups
        assert groups is not None
        request, labels = self._group_request(), groups.labels
        notes = [Notes(f"{prefix}{groups.name} = {label!r}: ") for label in labels]
        members = self._for_each(
            range(len(labels)), lambda code: self._member(code, estimator, request, notes[code])
        )
        if self.settings.common_bins or groups.shares_controls:
            members = self._linked(members, request)

        def result(code: int) -> BinsResults:
            result = self._result(members[code], notes[code], request)
            if result.df_resid <= 0:
                raise DataError(f"Its {result.nobs} rows leave no residuals.")
            return result

        return {
            labels[code]: result for code, result in self._for_each(list(members), result).items()
        }

    def _group_request(self) -> BinsRequest:
        """The request for each group. Whether x is discrete is decided once, on all rows."""
        request = self.request
        if request.nbins is not None or request.knots is not None:
            return request
        return replace(request, is_discrete=is_discrete(self.sample))

    def _for_each(self, codes: Sequence[int], make: Callable[[int], Any]) -> dict[int, Any]:
        """Something made for each group, without the groups whose data cannot support it."""
        groups, made, failures = self.prepared.groups, {}, []
        assert groups is not None
        for code in codes:
            try:
                made[code] = make(code)
            except DataError as error:
                failures.append(
                    f"{groups.name} = {groups.labels[code]!r} cannot be fitted. {error}"
                )
        if not made:
            raise DataError(f"No group can be fitted. {failures[0]}")
        for failure in failures:
            self.notes.add(f"{failure} It is left out.")
        return made

    def _member(
        self, code: int, estimator: Estimator, request: BinsRequest, notes: Notes
    ) -> Fitter:
        """A group's own fitter, provided that it has enough rows for a curve and its band."""
        groups = self.prepared.groups
        assert groups is not None
        sample = self._group_sample(code, notes)
        if not sample.chunks or sample.nobs <= request.degree + 3:
            raise DataError(f"It has only {sample.nobs if sample.chunks else 0} rows.")
        refuse_constant_x(sample, self.encoding.axis)
        fitter = self._fitter(sample, estimator)
        if saturated_pieces(sample, constant_basis(fitter.sample), self.link).any():
            raise DataError("Its outcome is always at the same limit.")
        ncontrols = 0 if groups.shares_controls else len(fitter.regression.candidates)
        nbins = request.nbins if isinstance(request.nbins, int) else 1
        if sample.nobs <= nbins + request.degree + 1 + ncontrols:
            raise DataError(f"It has only {sample.nobs} rows, too few for its coefficients.")
        if not request.is_discrete and request.nbins != "distinct":
            fitter.regression.supported(
                SplineBasis(constant_basis(fitter.sample).partition, request.degree + 1, 0)
            )
        return fitter

    def _group_sample(self, code: int, notes: Notes) -> Sample:
        """A group's rows. They are kept, since its quantiles must be seen to share them."""
        if code not in self._group_samples:
            sample = group_sample(self.sample, code)
            if self.encoding.formula.group is None:
                sample = informative_rows(sample, self.link, notes)
                hold_effects_as_pooled(sample, self.sample, notes)
            self._group_samples[code] = sample
        return self._group_samples[code]

    def _linked(self, members: dict[int, Fitter], request: BinsRequest) -> dict[int, Fitter]:
        """The fitters on common bins and, if the formula says so, with common controls."""
        groups, fitters = self.prepared.groups, list(members.values())
        assert groups is not None
        key = -1
        if key not in self._group_samples:
            self._group_samples[key] = groups_sample(self.sample, list(members), len(groups.labels))
        pooled = self._fitter(self._group_samples[key], fitters[0].estimator)
        if self.settings.common_bins:
            CommonBins(pooled, fitters)
        if not groups.shares_controls:
            return members
        for number, fitter in enumerate(fitters):
            # The joint design finds a row's spline by its number among the groups that are left.
            fitter.regression.sample = group_sample(pooled.sample, number)
            self.points.samples.append(fitter.sample)
        joint = JointFits(
            pooled, fitters, [f.choose(request, 0).partition for f in fitters], self.notes
        )
        return {code: SharedFitter(joint, number) for number, code in enumerate(members)}
