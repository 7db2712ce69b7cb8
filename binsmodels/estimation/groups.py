"""What the curves of several groups can share: their bins, and their control coefficients."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from binsmodels.arrays import Floats, Ints
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.design.request import BinsRequest
from binsmodels.design.rows import Rows
from binsmodels.design.sample import Sample
from binsmodels.design.stacked import StackedBasis
from binsmodels.errors import Notes
from binsmodels.estimation.binning import Binning
from binsmodels.estimation.covariance import covariance
from binsmodels.estimation.fit import Fit
from binsmodels.estimation.fitter import Columns, Fitter, FunctionFit, constant_basis
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.selection import Selection


def group_sample(sample: Sample, code: int) -> Sample:
    return sample.transformed(lambda rows: rows[np.asarray(rows.group == code)])


def groups_sample(sample: Sample, codes: Sequence[int], ngroups: int) -> Sample:
    """The rows of some groups, which are numbered anew in that order."""
    numbers = np.full(ngroups, -1)
    numbers[list(codes)] = np.arange(len(codes))

    def renumbered(rows: Rows) -> Rows:
        group = numbers[rows.group]
        return replace(rows, group=group)[group >= 0]

    return sample if len(codes) == ngroups else sample.transformed(renumbered)


def hold_effects_as_pooled(sample: Sample, pooled: Sample, notes: Notes) -> None:
    """Make a group's curve average its absorbed effects over the levels as all rows do."""
    if not sample.chunks or sample.absorption is None or pooled.absorption is None:
        return
    held = sample.absorption.at_shares_of(
        pooled.absorption, sample.layout.nlevels[sample.layout.nreported :]
    )
    if held is None:
        notes.add(
            "Its absorbed effects are held at their mean within the group, since its rows do not "
            "identify their mean over all groups."
        )
    sample.absorption = held or sample.absorption


class CommonBins:
    """Knots from the pooled rows. A selected number of bins is the mean of the groups' numbers."""

    def __init__(self, pooled: Fitter, members: Sequence[Fitter]) -> None:
        self.pooled, self.members = pooled, members
        self._chosen: dict[tuple, list[Binning]] = {}

    def impose(self) -> None:
        """Make each group take its bins from here."""
        for position, member in enumerate(self.members):
            member.choose = partial(self.choose, position)

    def choose(self, position: int, request: BinsRequest, deriv: int) -> Binning:
        key = (request.nbins, request.knots is None, request.degree, request.smoothness, deriv)
        if key not in self._chosen:
            self._chosen[key] = self._for_all(request, deriv)
        return self._chosen[key][position]

    def _for_all(self, request: BinsRequest, deriv: int) -> list[Binning]:
        selections: list[Selection | None] = [None] * len(self.members)
        if request.knots is None and not isinstance(request.nbins, int):
            own = [member.own_bins(request, deriv) for member in self.members]
            if any(binning.partition.discrete for binning in own):
                return own
            selections = [binning.selection for binning in own]
            request = replace(request, nbins=round(np.mean([b.partition.nbins for b in own])))
        pooled = self.pooled.own_bins(request, deriv)
        return [
            Binning(pooled.partition.covering(*member.sample.x_range), selection, pooled.notes)
            for member, selection in zip(self.members, selections, strict=True)
        ]


class JointFits:
    """Fits of all groups at once, each on its own spline, with common control coefficients."""

    def __init__(
        self,
        pooled: Fitter,
        members: Sequence[Fitter],
        partitions: Sequence[Partition],
        notes: Notes,
    ) -> None:
        self.pooled, self.members, self.partitions, self.notes = pooled, members, partitions, notes
        self.fits: dict[tuple, Fit] = {}
        self._covariances: dict[Fit, Floats] = {}
        # A control that is constant within each group is part of the curves.
        constants = StackedBasis(tuple(constant_basis(member.sample) for member in members))
        pooled.regression.problem_on(constants)
        pooled.regression.kept = pooled.regression.problem_without_collinear(constants).system.kept

    def fit(self, position: int, basis: SplineBasis) -> Fit:
        """The fit with this basis for one group, and its spline on their own bins for the rest."""
        partitions = [
            *self.partitions[:position],
            basis.partition,
            *self.partitions[position + 1 :],
        ]
        key = (basis.degree, basis.smoothness, *partitions)
        if key not in self.fits:
            parts = [
                member.regression.supported(replace(basis, partition=partition))[0]
                for member, partition in zip(self.members, partitions, strict=True)
            ]
            start = next(iter(self.fits.values()), None)
            fit = self.pooled.regression.fit_supported(
                self.pooled.estimator, StackedBasis(tuple(parts)), start
            )
            for note in fit.notes:
                self.notes.add(f"Counting the bins of all groups in turn: {note}")
            self.fits[key] = fit
        return self.fits[key]

    def covariance(self, fit: Fit) -> Floats:
        if fit not in self._covariances:
            self._covariances[fit] = covariance(self.pooled.sample, fit, self.pooled.spec)
        return self._covariances[fit]


class SharedFitter(Fitter):
    """One group's view of the joint fits."""

    def __init__(self, joint: JointFits, position: int) -> None:
        member = joint.members[position]
        super().__init__(member.regression, member.estimator, joint.pooled.spec)
        self.joint, self.position, self.choose = joint, position, member.choose

    @property
    def whole(self) -> Regression:
        return self.joint.pooled.regression

    def fit(self, partition: Partition, degree: int, smoothness: int, start: Fit | None) -> Fit:
        basis = SplineBasis(partition, degree, smoothness)
        _, notes = self.regression.supported(basis)
        whole = self.joint.fit(self.position, basis)
        assert isinstance(whole.design.basis, StackedBasis)
        saturation = whole.saturation and whole.saturation.part(
            whole.design.basis.piece_slices[self.position]
        )
        return replace(
            whole, part_of=(whole, self.position), notes=tuple(notes), saturation=saturation
        )

    def covariance(self, fit: Fit) -> Floats:
        own: Ints = np.r_[fit.own_columns, fit.design.basis.size : len(fit.bread.free)]
        return self.joint.covariance(fit.whole)[np.ix_(own, own)]

    def fit_functions(self, columns: Columns) -> FunctionFit:
        parts = [
            member.regression.supported(SplineBasis(partition, 0, 0))[0]
            for member, partition in zip(self.joint.members, self.joint.partitions, strict=True)
        ]
        parts[self.position] = constant_basis(self.sample)
        basis = StackedBasis(tuple(parts))
        return self._fit_functions(
            columns, basis, self.position, basis.column_slices[self.position].start
        )
