"""Fit several groups at once: each has its own spline, and all share the controls' coefficients."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import Cache
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_JOINT_COEFFICIENTS
from binsmodels.design.basis import Spline, SplineBasis, constant_basis
from binsmodels.design.partition import Partition, distinct_partition
from binsmodels.design.stacked import StackedBasis
from binsmodels.errors import DataError, Notes
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.functions import FunctionRegression, Functions
from binsmodels.estimators.regression import Regression
from binsmodels.inference.fits import CurveFits

_ABSORBED_GROUPS = (
    "An absorbed factor determines the groups, so the levels of their curves are not identified. "
    "Remove that factor from absorb(), or fit each group by itself with by=."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupFit(Fit[SplineBasis]):
    """A joint fit as one of its groups sees it."""

    joint: Fit[StackedBasis]
    position: int

    @classmethod
    def of(cls, joint: Fit[StackedBasis], position: int, notes: Iterable[str]) -> "GroupFit":
        pieces = joint.basis.piece_slices[position]
        own: dict[str, Any] = {
            "notes": tuple(notes),
            "saturation": joint.saturation and joint.saturation.part(pieces),
        }
        return cls(**vars(joint) | own, joint=joint, position=position)

    @property
    def whole(self) -> Fit:
        return self.joint

    @property
    def basis(self) -> SplineBasis:
        return self.joint.basis.parts[self.position]

    @property
    def own_columns(self) -> slice:
        return self.joint.basis.column_slices[self.position]

    @property
    def own_pieces(self) -> slice:
        return self.joint.basis.piece_slices[self.position]

    def own_block(self, matrix: Floats) -> Floats:
        own = np.r_[self.own_columns, self.design.basis.size : len(matrix)]
        return matrix[np.ix_(own, own)]

    def same_part_of(self, whole: Fit) -> "GroupFit":
        return GroupFit.of(whole, self.position, self.notes)


class JointRegression:
    """The regression of all groups together, with each fit and covariance made of it so far."""

    def __init__(
        self,
        pooled: Regression,
        members: Sequence[Regression],
        partitions: Sequence[Partition],
        estimator: Estimator,
        notes: Notes,
        cache: Cache,
    ) -> None:
        nbins = sum(partition.nbins for partition in partitions)
        remedy = "Use fewer bins, or by=, which fits each group with its own controls."
        check_limit(nbins, MAX_JOINT_COEFFICIENTS, "bins of all groups together", remedy, DataError)
        # A control that is constant within each group is part of the curves.
        constants = StackedBasis(tuple(constant_basis(member.sample) for member in members))
        try:
            self.pooled = pooled.without_controls_in(constants)
        except np.linalg.LinAlgError:
            raise DataError(_ABSORBED_GROUPS) from None
        self.members, self.partitions = members, partitions
        self.estimator, self.notes = estimator, notes
        self._fits: dict[tuple, Fit[StackedBasis]] = {}
        self.cache = cache
        """The covariances, and whatever else all groups share."""

    def fit(self, position: int, basis: SplineBasis, others: Sequence[Partition]) -> GroupFit:
        """One group's part of the joint fit in which it has a basis, and the others their bins."""
        partitions, spline = list(others), Spline(basis.degree, basis.smoothness)
        partitions[position] = basis.partition
        key = (spline, *partitions)
        if key not in self._fits:
            stacked = StackedBasis(tuple(self.bases(spline, partitions)))
            start = next(iter(self._fits.values()), None)
            self._fits[key] = self.pooled.fit_supported(self.estimator, stacked, start)
            self.note(self._fits[key])
        _, notes = self.members[position].supported(basis)
        return GroupFit.of(self._fits[key], position, notes)

    def note(self, fit: Fit) -> None:
        self.notes.add_all(f"Counting the bins of all groups in turn: {note}" for note in fit.notes)

    def bases(self, spline: Spline, partitions: Sequence[Partition]) -> list[SplineBasis]:
        """Each group's basis, on as many of its bins as its rows support."""
        pairs = zip(self.members, partitions, strict=True)
        return [member.supported(spline.on(partition))[0] for member, partition in pairs]


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupFits(CurveFits):
    """The fits of one group, each of which is its part of a joint fit."""

    joint: JointRegression

    @property
    def members(self) -> Sequence[Regression]:
        return self.joint.members

    @property
    def shared_notes(self) -> Notes:
        return self.joint.notes

    def fit_members(self, bases: Sequence[SplineBasis]) -> list[Fit[SplineBasis]]:
        pooled, estimator = self.joint.pooled, self.estimator.with_local_density()
        fit = pooled.fit_supported(estimator, StackedBasis(tuple(bases)), self.main.whole)
        self.joint.note(fit)
        return [GroupFit.of(fit, position, ()) for position in range(len(bases))]

    @property
    def _has_merged_values(self) -> bool:
        return any(partition.has_merged_values for partition in self.joint.partitions)

    def _on_each_value(self) -> "GroupFits":
        """The values of the other groups are kept apart too, or they would bias the controls."""
        joint = copy(self.joint)
        joint.partitions = [distinct_partition(member.sample) for member in joint.members]
        main = joint.fit(self.position, self.spline.on(self.each_value), joint.partitions)
        return replace(self, joint=joint, main=main)

    def _solve(self, basis: SplineBasis) -> GroupFit:
        return self.joint.fit(self.position, basis, self.joint.partitions)

    def _fit_on_refit_bins(self, partition: Partition, spline: Spline) -> GroupFit:
        """The bins of the other groups are refined too, so that one joint fit serves them all."""

        def refine_all() -> list[Partition]:
            pairs = zip(self.joint.members, self.joint.partitions, strict=True)
            return [
                self.policy.refit_bins(
                    member.sample, self.estimator, self.request, own, spline.degree, 0
                )
                for member, own in pairs
            ]

        others = self.joint.cache.get_or_compute(("refit bins", spline.degree), refine_all)
        return self.joint.fit(self.position, spline.on(partition), others)

    def function_regression(self, functions: Functions) -> FunctionRegression:
        """Every group gets the functions. Steps for the others would bias the shared controls."""
        basis = StackedBasis(tuple(constant_basis(member.sample) for member in self.members))
        return FunctionRegression.of(
            self.joint.pooled, functions, basis, own_rows=self.sample, group=self.position
        )
