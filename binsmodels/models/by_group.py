"""From a specification and its data to several curves: one for each group, or each quantile."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from binsmodels.common.cache import Cache
from binsmodels.common.checks import check_limit
from binsmodels.common.labels import quoted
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
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fits import CurveFits, note_binning, note_fallbacks
from binsmodels.inference.shared_controls import GroupFits, JointRegression
from binsmodels.models.build import (
    check_controls,
    fit_all_rows,
    fit_curve,
    fit_heat_map,
    main_basis,
)
from binsmodels.models.specification import Specification
from binsmodels.results.bins import BinsResults
from binsmodels.results.fitted_model import BinnedModel
from binsmodels.results.grouped import GroupedResults
from binsmodels.results.grouped_heatmaps import GroupedHeatMaps
from binsmodels.results.heatmap import HeatMapResults
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import Sample, group_sample, refuse_constant_x, sample_of_groups
from binsmodels.selection.binning import BinRule, CommonBins, with_degree_selected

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
            f"{groups.name} has {count:,} groups of {nobs / count:.1f} rows each. Beyond the "
            f"limit of {MANY_GROUPS} groups, the average group needs {FEWEST_ROWS_PER_GROUP} rows. "
            + remedy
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
        self.request = specification.with_ties_found(data.encoding.requests[0], data.sample)
        data.encoding.check_groups(groups)
        # Samples are kept, because fits of several quantiles are correlated if they share one.
        self._samples: dict[int, Sample] = {}
        self._pooled: dict[tuple[int, ...], Sample] = {}

    def fit(self, estimator: Estimator, prefix: str) -> dict[Any, Any]:
        """The result of each group under one estimator, by its label."""
        labels = self.groups.labels
        notes = [Notes(f"{prefix}{self.groups.name} = {quoted(label)}: ") for label in labels]
        fit_each = self._heat_maps if self.specification.is_heat_map else self._curves
        return {labels[code]: result for code, result in fit_each(estimator, notes).items()}

    def _curves(self, estimator: Estimator, notes: list[Notes]) -> dict[int, BinsResults]:
        specification, encoding = self.specification, self.data.encoding
        members = self._for_each(
            range(len(notes)), lambda code: self._checked_regression(code, estimator, notes[code])
        )
        request = with_degree_selected(
            self.request, [specification.bin_rule(own, estimator) for own in members.values()]
        )
        if self.groups.shares_controls:
            fits = self._fit_jointly(members, estimator, request, notes)
            return self._for_each(fits, lambda code: self._result(code, fits[code]))
        rules = self._bin_rules(members, estimator)

        def fit(code: int) -> BinsResults:
            own = fit_curve(
                specification, members[code], estimator, request, rules[code], encoding, notes[code]
            )
            return self._result(code, own)

        return self._for_each(members, fit)

    def _heat_maps(self, estimator: Estimator, notes: list[Notes]) -> dict[int, HeatMapResults]:
        specification, encoding = self.specification, self.data.encoding
        requests = encoding.requests
        if specification.common_bins:
            with held_warnings():
                all_rows = self._regression(self.data.sample)
                pooled = fit_heat_map(
                    specification, all_rows, estimator, requests, encoding, Notes()
                )
            requests = [
                own if axis.discrete else replace(own, nbins=None, knots=axis.knots[1:-1])
                for own, axis in zip(requests, pooled.cells.axes, strict=True)
            ]

        def fit(code: int) -> HeatMapResults:
            regression = self._checked_regression(code, estimator, notes[code])
            fits = fit_heat_map(
                specification, regression, estimator, requests, encoding, notes[code]
            )
            return HeatMapResults(self.model, fits, self.data, self.groups.settings[code])

        return self._for_each(range(len(notes)), fit)

    def _for_each(self, codes: Iterable[int], make: Callable[[int], Made]) -> dict[int, Made]:
        """Make something for each group. One that cannot be fitted is left out with a warning."""
        made, failures = {}, []
        for code in codes:
            try:
                made[code] = make(code)
            except DataError as error:
                failures.append(
                    f"{self.groups.name} = {quoted(self.groups.labels[code])} cannot be fitted. "
                    f"{error}"
                )
        if not made:
            raise DataError(f"No group can be fitted. {failures[0]}")
        for failure in failures:
            self.notes.add(f"{failure} It is left out.")
        return made

    def _regression(self, sample: Sample) -> Regression:
        return self.specification.regression_on(sample, self.data.encoding)

    def _sample(self, code: int, notes: Notes) -> Sample:
        if code not in self._samples:
            sample = group_sample(self.data.sample, code)
            sample.group = code
            if not self.groups.shares_controls:
                sample = self.specification.informative_rows(sample, self.data.encoding, notes)
                sample = _with_pooled_effects(sample, self.data.sample, notes)
            self._samples[code] = sample
        return self._samples[code]

    def _checked_regression(self, code: int, estimator: Estimator, notes: Notes) -> Regression:
        """A group's own regression, provided that its rows can support a curve and its band."""
        sample, request = self._sample(code, notes), self.request
        if sample.is_empty or sample.nobs <= request.degree + 3:
            raise DataError(f"It has only {0 if sample.is_empty else sample.nobs} rows.")
        refuse_constant_x(sample, self.data.encoding.axis)
        regression, constant = self._regression(sample), constant_basis(sample)
        if saturated_pieces(sample, constant, estimator.loss_link).any():
            raise DataError("Its outcome never varies: it is always 0, or always 1.")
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

    def _bin_rules(
        self, members: dict[int, Regression], estimator: Estimator
    ) -> dict[int, BinRule]:
        """What chooses the bins of each group: by itself, or in common with the others."""
        rules = {code: self.specification.bin_rule(own, estimator) for code, own in members.items()}
        if not self.specification.common_bins:
            return rules
        samples = [own.sample for own in members.values()]
        common = CommonBins(self._pooled_regression(tuple(members)), samples, [*rules.values()])
        return {code: partial(common.choose, position) for position, code in enumerate(members)}

    def _fit_jointly(
        self,
        members: dict[int, Regression],
        estimator: Estimator,
        request: BinsRequest,
        notes: list[Notes],
    ) -> dict[int, GroupFits]:
        """Fit ``bins(x):C(g)``: a spline for each group, and one set of controls for all."""
        specification, pooled = self.specification, self._pooled_regression(tuple(members))
        if pooled.sample is not self.data.sample:
            # The joint design finds a row's spline by its number among the groups that are left.
            members = {
                code: self._regression(group_sample(pooled.sample, position))
                for position, code in enumerate(members)
            }
        cautions, rules = estimator.check(pooled.sample), self._bin_rules(members, estimator)
        binnings = {code: rule(request, 0) for code, rule in rules.items()}
        partitions = [binning.partition for binning in binnings.values()]
        shared = Cache(specification.show_progress)
        joint = JointRegression(
            pooled, [*members.values()], partitions, estimator, self.notes, shared
        )

        def fit(code: int) -> GroupFits:
            position, own_notes = list(members).index(code), notes[code]
            main = joint.fit(position, main_basis(request, binnings[code]), partitions)
            note_fallbacks(main, own_notes, self.data.encoding.axis)
            note_binning(binnings[code], own_notes)
            # What is true of the joint fit is said once, and not for each of its groups.
            self.notes.add_all(cautions)
            check_controls(main, joint.pooled, self.data.encoding, self.notes)
            return GroupFits(
                main=main,
                regression=members[code],
                estimator=estimator,
                policy=specification.policy,
                covariances=specification.covariances(pooled.sample, estimator, own_notes, shared),
                notes=own_notes,
                cache=Cache(specification.show_progress),
                request=request,
                binning=binnings[code],
                bin_rule=rules[code],
                joint=joint,
                position=position,
            )

        return self._for_each(members, fit)

    def _result(self, code: int, fits: CurveFits) -> BinsResults:
        if fits.df_resid <= 0:
            raise DataError(f"It has only {fits.sample.nobs} rows, too few for its coefficients.")
        return BinsResults(self.model, fits, self.data, self.groups.settings[code])


def _with_pooled_effects(sample: Sample, pooled: Sample, notes: Notes) -> Sample:
    """A group's sample, with its absorbed effects held at the mix of levels of all rows."""
    if sample.is_empty or sample.absorption is None or pooled.absorption is None:
        return sample
    sizes = sample.layout.nlevels[sample.layout.nreported :]
    if (held := sample.absorption.at_shares_of(pooled.absorption, sizes)) is not None:
        return sample.with_absorption(held)
    notes.add(
        "Its absorbed effects are held at their mean within the group, since its rows do not "
        "identify their mean over all groups. The height of its curve so includes those effects."
    )
    return sample
