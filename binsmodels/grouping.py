"""Assemble the results of several curves: one for each group, or for each quantile."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from binsmodels.assembly import Assembly
from binsmodels.design.sample import Sample
from binsmodels.errors import DataError, Notes
from binsmodels.estimation.binning import is_discrete
from binsmodels.estimation.fit import Estimator
from binsmodels.estimation.fitter import Fitter, constant_basis
from binsmodels.estimation.groups import (
    CommonBins,
    JointFits,
    SharedFitter,
    group_sample,
    groups_sample,
    hold_effects_as_pooled,
)
from binsmodels.estimation.saturation import informative_rows, saturated_pieces
from binsmodels.formula.prepare import Groups, refuse_constant_x
from binsmodels.results.bins import BinsResults
from binsmodels.results.grouped import GroupedResults

Made = TypeVar("Made")


def grouped_results(
    assembly: Assembly,
    estimators: Mapping[float | None, Estimator],
    groups: Groups | None,
    common_bins: bool,
) -> GroupedResults:
    """The curves of all groups under each estimator, which is keyed by its quantile or None."""
    grouping = None if groups is None else _Grouping(assembly, groups, common_bins)
    results: dict[Any, BinsResults] = {}
    for quantile, estimator in estimators.items():
        prefix = "" if quantile is None else f"Quantile {quantile:g}: "
        if grouping is None:
            results[quantile] = assembly.curve(estimator, Notes(prefix))
        else:
            for label, result in grouping.results(estimator, prefix).items():
                results[label if quantile is None else (label, quantile)] = result
    names = ([] if groups is None else [groups.name]) + ["quantile"] * (None not in estimators)
    return GroupedResults(results, ", ".join(names), groups is None, assembly.notes)


class _Grouping:
    """Fits each group that can be fitted, and names those that cannot."""

    def __init__(self, assembly: Assembly, groups: Groups, common_bins: bool) -> None:
        self.assembly, self.groups, self.common_bins = assembly, groups, common_bins
        self.request = request = assembly.request
        if request.nbins is None and request.knots is None:
            # Whether x is discrete is decided once, on all rows.
            self.request = replace(request, is_discrete=is_discrete(assembly.sample))
        self._is_in_controls = assembly.encoding.has_controls_of(groups.name)
        # Samples are kept, since the fits of several quantiles must be seen to share their rows.
        self._samples: dict[int, Sample] = {}
        self._pooled: dict[tuple[int, ...], Sample] = {}

    def results(self, estimator: Estimator, prefix: str) -> dict[Any, BinsResults]:
        labels = self.groups.labels
        notes = [Notes(f"{prefix}{self.groups.name} = {label!r}: ") for label in labels]
        fitters = self._for_each(
            range(len(labels)), lambda code: self._fitter(code, estimator, notes[code])
        )
        if self.common_bins or self.groups.shares_controls:
            fitters = self._linked(fitters, estimator)
        results = self._for_each(
            fitters, lambda code: self._result(fitters[code], notes[code], labels[code])
        )
        return {labels[code]: result for code, result in results.items()}

    def _for_each(self, codes: Iterable[int], make: Callable[[int], Made]) -> dict[int, Made]:
        made, failures = {}, []
        for code in codes:
            try:
                made[code] = make(code)
            except DataError as error:
                failures.append(
                    f"{self.groups.name} = {self.groups.labels[code]!r} cannot be fitted. {error}"
                )
        if not made:
            raise DataError(f"No group can be fitted. {failures[0]}")
        for failure in failures:
            self.assembly.notes.add(f"{failure} It is left out.")
        return made

    def _sample(self, code: int, notes: Notes) -> Sample:
        if code not in self._samples:
            sample = group_sample(self.assembly.sample, code)
            if not self.groups.shares_controls:
                sample = informative_rows(sample, self.assembly.settings.link, notes)
                hold_effects_as_pooled(sample, self.assembly.sample, notes)
            self._samples[code] = sample
        return self._samples[code]

    def _fitter(self, code: int, estimator: Estimator, notes: Notes) -> Fitter:
        """A group's own fitter, provided that its rows can support a curve and its band."""
        sample, request = self._sample(code, notes), self.request
        if not sample.chunks or sample.nobs <= request.degree + 3:
            raise DataError(f"It has only {sample.nobs if sample.chunks else 0} rows.")
        refuse_constant_x(sample, self.assembly.encoding.axis)
        fitter, constant = self.assembly.fitter(sample, estimator), constant_basis(sample)
        if saturated_pieces(sample, constant, estimator.link).any():
            raise DataError("Its outcome is always at the same limit.")
        ncontrols = 0 if self.groups.shares_controls else len(fitter.regression.candidates)
        nbins = request.nbins if isinstance(request.nbins, int) else 1
        if sample.nobs <= nbins + request.degree + 1 + ncontrols:
            raise DataError(f"It has only {sample.nobs} rows, too few for its coefficients.")
        if not request.is_discrete and request.nbins != "distinct":
            fitter.regression.supported(replace(constant, degree=request.degree + 1))
        return fitter

    def _result(self, fitter: Fitter, notes: Notes, label: Any) -> BinsResults:
        own_group = {self.groups.name: label} if self._is_in_controls else {}
        result = self.assembly.result(fitter, self.request, notes, own_group)
        if result.df_resid <= 0:
            raise DataError(f"Its {result.nobs} rows leave no residuals.")
        return result

    def _linked(self, fitters: dict[int, Fitter], estimator: Estimator) -> dict[int, Fitter]:
        """The fitters on common bins or with common controls, as the model says."""
        assembly, codes, members = self.assembly, tuple(fitters), list(fitters.values())
        if codes not in self._pooled:
            self._pooled[codes] = groups_sample(assembly.sample, codes, len(self.groups.labels))
        pooled = assembly.fitter(self._pooled[codes], estimator)
        if pooled.sample is not assembly.sample and self.groups.shares_controls:
            # The joint design finds a row's spline by its number among the groups that are left.
            members = [
                assembly.fitter(group_sample(pooled.sample, k), estimator)
                for k in range(len(codes))
            ]
        if self.common_bins:
            CommonBins(pooled, members).impose()
        if not self.groups.shares_controls:
            return fitters
        partitions = [member.choose(self.request, 0).partition for member in members]
        joint = JointFits(pooled, members, partitions, assembly.notes)
        return {code: SharedFitter(joint, number) for number, code in enumerate(codes)}
