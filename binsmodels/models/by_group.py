"""From a specification and its data to several curves: one for each group, or each quantile."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from binsmodels.common.checks import check_limit
from binsmodels.common.limits import (
    FEWEST_ROWS_PER_GROUP,
    MANY_GROUPS,
    MAX_CURVES,
    MAX_JOINT_GROUPS,
)
from binsmodels.design.basis import constant_basis
from binsmodels.errors import DataError, Notes, held_warnings
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.regression import Regression
from binsmodels.estimators.saturation import saturated_pieces
from binsmodels.formula.encoding import Groups
from binsmodels.inference.fitter import CurveFitter
from binsmodels.inference.shared_controls import JointRegression, SharedFitter
from binsmodels.models.build import (
    fit_all_rows,
    fit_heat_map,
    regression_on,
    report_controls,
)
from binsmodels.models.specification import Specification
from binsmodels.results.bins import BinsResults
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.grouped_heatmaps import GroupedHeatMaps
from binsmodels.results.heatmap import HeatMapResults
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import Sample, group_sample, refuse_constant_x, sample_of_groups
from binsmodels.selection.binning import BinRule, choose_bins, settled, with_degree_selected
from binsmodels.selection.common_bins import CommonBins

Made = TypeVar("Made")


def fit_groups(
    model: BinnedModel, specification: Specification, data: FitData, notes: Notes
) -> GroupedResults:
    """The curves of all groups under each estimator."""
    groups = data.encoding.groups
    if groups is not None:
        _check_number_of_groups(groups, data.sample.nobs, len(specification.estimators))
    curves = None if groups is None else _GroupCurves(model, specification, data, groups, notes)
    results: dict[Any, Any] = {}
    for quantile, estimator in specification.estimators.items():
        prefix = "" if quantile is None else f"Quantile {quantile:g}: "
        if curves is None:
            results[quantile] = fit_all_rows(model, specification, data, estimator, Notes(prefix))
        else:
            for label, result in curves.fit(estimator, prefix).items():
                results[label if quantile is None else (label, quantile)] = result
    names = [] if groups is None else [groups.name]
    if None not in specification.estimators:
        names.append("quantile")
    kind = GroupedHeatMaps if specification.is_heat_map else GroupedResults
    return kind(results, ", ".join(names), groups is None, notes)


def _check_number_of_groups(groups: Groups, nobs: int, nquantiles: int) -> None:
    count, remedy = (
        len(groups.labels),
        (
            f"If {groups.name} is continuous, cut it into a few groups with pd.qcut, or make a "
            "heat map."
        ),
    )
    check_limit(count * nquantiles, MAX_CURVES, f"curves by {groups.name}", remedy, DataError)
    if count > MANY_GROUPS and nobs < FEWEST_ROWS_PER_GROUP * count:
        raise DataError(
            f"{groups.name} has {count:,} groups of {nobs / count:.1f} rows each. Over the limit "
            f"of {MANY_GROUPS} groups, they need {FEWEST_ROWS_PER_GROUP}. {remedy}"
        )
    if groups.shares_controls:
        remedy = "Use by=, which fits each group with its own controls."
        check_limit(count, MAX_JOINT_GROUPS, "jointly fitted groups", remedy, DataError)


class _GroupCurves:
    """Fits each group that can be fitted, and names those that cannot. Groups go by their codes."""

    def __init__(
        self,
        model: BinnedModel,
        specification: Specification,
        data: FitData,
        groups: Groups,
        notes: Notes,
    ) -> None:
        self.model, self.specification, self.data = model, specification, data
        self.groups, self.notes = groups, notes
        self._asked = self.request = settled(
            data.encoding.requests[0], data.sample, specification.is_calibrated
        )
        data.encoding.check_groups(groups)
        # Samples are kept, because fits of several quantiles are correlated if they share one.
        self._samples: dict[int, Sample] = {}
        self._pooled: dict[tuple[int, ...], Sample] = {}

    def fit(self, estimator: Estimator, prefix: str) -> dict[Any, Any]:
        """The result of each group under one estimator, by its label."""
        labels = self.groups.labels
        notes = [Notes(f"{prefix}{self.groups.name} = {label!r}: ") for label in labels]
        if self.specification.is_heat_map:
            return {labels[code]: own for code, own in self._heat_maps(estimator, notes).items()}
        members = self._for_each(
            range(len(labels)), lambda code: self._checked_regression(code, estimator, notes[code])
        )
        covariance = self.specification.covariance
        self.request = with_degree_selected(self._asked, [*members.values()], estimator, covariance)
        makers = dict(zip(members, self._fitter_makers(members, estimator), strict=True))
        results = self._for_each(
            members, lambda code: self._result(makers[code], estimator, notes[code], code)
        )
        return {labels[code]: result for code, result in results.items()}

    def _heat_maps(self, estimator: Estimator, notes: list[Notes]) -> dict[int, HeatMapResults]:
        common = self.model, self.specification, self.data, estimator
        requests = self.data.encoding.requests
        if self.specification.common_bins:
            with held_warnings():
                pooled = fit_heat_map(*common, Notes(), self.data.sample, requests, {})
            requests = [
                own if axis.discrete else replace(own, nbins=None, knots=axis.knots[1:-1])
                for own, axis in zip(requests, pooled._cells.axes, strict=True)
            ]

        def fit(code: int) -> HeatMapResults:
            sample = self._checked_regression(code, estimator, notes[code]).sample
            return fit_heat_map(*common, notes[code], sample, requests, self.groups.settings[code])

        return self._for_each(range(len(notes)), fit)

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
            self.notes.add(f"{failure} It is left out.")
        return made

    def _regression(self, sample: Sample) -> Regression:
        return regression_on(sample, self.data.encoding, self.specification)

    def _sample(self, code: int, notes: Notes) -> Sample:
        if code not in self._samples:
            sample = group_sample(self.data.sample, code)
            if not self.groups.shares_controls:
                sample = self.specification.informative_rows(sample, self.data.encoding, notes)
                sample = _with_pooled_effects(sample, self.data.sample, notes)
            self._samples[code] = sample
        return self._samples[code]

    def _checked_regression(self, code: int, estimator: Estimator, notes: Notes) -> Regression:
        """A group's own regression, provided that its rows can support a curve and its band."""
        sample, request = self._sample(code, notes), self._asked
        if sample.is_empty or sample.nobs <= request.degree + 3:
            raise DataError(f"It has only {0 if sample.is_empty else sample.nobs} rows.")
        refuse_constant_x(sample, self.data.encoding.axis)
        regression, constant = self._regression(sample), constant_basis(sample)
        if saturated_pieces(sample, constant, estimator.loss_link).any():
            raise DataError("Its outcome is always at the same limit.")
        ncontrols = 0 if self.groups.shares_controls else len(regression.candidates)
        nbins = request.nbins if isinstance(request.nbins, int) else 1
        if sample.nobs <= nbins + request.degree + 1 + ncontrols:
            raise DataError(f"It has only {sample.nobs} rows, too few for its coefficients.")
        if not request.is_discrete:
            regression.supported(replace(constant, degree=request.degree + 1))
        return regression

    def _pooled_regression(self, codes: tuple[int, ...]) -> Regression:
        """The regression on the rows of some groups, which are numbered anew in that order."""
        if codes not in self._pooled:
            self._pooled[codes] = sample_of_groups(self.data.sample, codes, len(self.groups.labels))
        return self._regression(self._pooled[codes])

    def _fitter_makers(
        self, members: dict[int, Regression], estimator: Estimator
    ) -> list[Callable[..., CurveFitter]]:
        """What makes each group's fitter, on common bins or with common controls as asked."""
        regressions, covariance = list(members.values()), self.specification.covariance
        positions = range(len(regressions))
        if self.specification.common_bins or self.groups.shares_controls:
            pooled = self._pooled_regression(tuple(members))
        if self.groups.shares_controls and pooled.sample is not self.data.sample:
            # The joint design finds a row's spline by its number among the groups that are left.
            regressions = [self._regression(group_sample(pooled.sample, k)) for k in positions]
        rules: list[BinRule] = [partial(choose_bins, r, estimator, covariance) for r in regressions]
        if self.specification.common_bins:
            common = CommonBins(pooled, regressions, estimator, covariance)
            rules = [partial(common.choose, k) for k in positions]
        if not self.groups.shares_controls:
            return [partial(CurveFitter, regressions[k], rule=rules[k]) for k in positions]
        partitions = [rule(self.request, 0).partition for rule in rules]
        joint = JointRegression(pooled, regressions, partitions, estimator, self.notes)
        return [
            partial(SharedFitter, regressions[k], rule=rules[k], joint=joint, position=k)
            for k in positions
        ]

    def _result(
        self,
        make_fitter: Callable[..., CurveFitter],
        estimator: Estimator,
        notes: Notes,
        code: int,
    ) -> BinsResults:
        options = self.specification.inference_options
        fitter = make_fitter(estimator, notes, **options, request=self.request)
        # What is true of a joint fit is said once, and not for each of its groups.
        report_controls(
            fitter, self.data.encoding, self.notes if self.groups.shares_controls else notes
        )
        if fitter.df_resid <= 0:
            raise DataError(f"Its {fitter.sample.nobs} rows leave no residuals.")
        return BinsResults(self.model, fitter, self.data, self.groups.settings[code])


def _with_pooled_effects(sample: Sample, pooled: Sample, notes: Notes) -> Sample:
    """A group's sample, with its absorbed effects held at the mix of levels of all rows."""
    if sample.is_empty or sample.absorption is None or pooled.absorption is None:
        return sample
    sizes = sample.layout.nlevels[sample.layout.nreported :]
    if (held := sample.absorption.at_shares_of(pooled.absorption, sizes)) is not None:
        return sample.with_absorption(held)
    notes.add(
        "Its absorbed effects are held at their mean within the group, since its rows do not "
        "identify their mean over all groups."
    )
    return sample
