"""Fit several groups at once: each has its own spline, and all share the controls' coefficients."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.one_fit import fit_covariance
from binsmodels.design.basis import SplineBasis, constant_basis
from binsmodels.design.partition import Partition
from binsmodels.design.stacked import StackedBasis
from binsmodels.errors import DataError, Notes
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.functions import FunctionFit, Functions, fit_functions
from binsmodels.estimators.regression import Regression
from binsmodels.inference.estimand import Spline
from binsmodels.inference.fitter import CurveFitter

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


class JointRegression:
    """The regression of all groups together, with each fit and covariance made of it so far."""

    def __init__(
        self,
        pooled: Regression,
        members: Sequence[Regression],
        partitions: Sequence[Partition],
        estimator: Estimator,
        notes: Notes,
    ) -> None:
        # A control that is constant within each group is part of the curves.
        constants = StackedBasis(tuple(constant_basis(member.sample) for member in members))
        try:
            self.pooled = pooled.without_controls_in(constants)
        except np.linalg.LinAlgError:
            raise DataError(_ABSORBED_GROUPS) from None
        self.members, self.partitions = members, partitions
        self.estimator, self.notes = estimator, notes
        self._fits: dict[tuple, Fit[StackedBasis]] = {}
        self._covariances: dict[Fit, Floats] = {}

    def fit(self, position: int, basis: SplineBasis) -> Fit[StackedBasis]:
        """The fit with this basis for one group. The others have its degree on their own bins."""
        partitions = list(self.partitions)
        partitions[position] = basis.partition
        key = (basis.degree, basis.smoothness, *partitions)
        if key not in self._fits:
            stacked = StackedBasis(
                tuple(self.bases(Spline(basis.degree, basis.smoothness), partitions))
            )
            start = next(iter(self._fits.values()), None)
            self._fits[key] = self.pooled.fit_supported(self.estimator, stacked, start)
            for note in self._fits[key].notes:
                self.notes.add(f"Counting the bins of all groups in turn: {note}")
        return self._fits[key]

    def bases(self, spline: Spline, partitions: Sequence[Partition]) -> list[SplineBasis]:
        """Each group's basis, on as many of its bins as its rows support."""
        pairs = zip(self.members, partitions, strict=True)
        return [member.supported(spline.on(partition))[0] for member, partition in pairs]

    def covariance_of(self, fit: Fit, covariance: Covariance) -> Floats:
        """The covariance of the coefficients of all groups and of the kept controls."""
        if fit not in self._covariances:
            self._covariances[fit] = fit_covariance(covariance, self.pooled.sample, fit)
        return self._covariances[fit]


@dataclass(eq=False)
class SharedFitter(CurveFitter):
    """The fitter of one group, whose fits are its part of the joint ones."""

    joint: JointRegression
    position: int

    @property
    def whole(self) -> Regression:
        return self.joint.pooled

    def _new_fit(self, basis: SplineBasis, start: Fit | None) -> GroupFit:
        _, notes = self.regression.supported(basis)
        return GroupFit.of(self.joint.fit(self.position, basis), self.position, notes)

    def _new_covariance(self, fit: Fit) -> Floats:
        own = np.r_[fit.own_columns, fit.design.basis.size : len(fit.bread.free)]
        return self.joint.covariance_of(fit.whole, self.covariance)[np.ix_(own, own)]

    def _new_function_fit(self, functions: Functions) -> FunctionFit:
        parts = self.joint.bases(Spline(0, 0), self.joint.partitions)
        parts[self.position] = constant_basis(self.sample)
        basis = StackedBasis(tuple(parts))
        return fit_functions(
            self.whole,
            self.estimator,
            functions,
            basis,
            own_rows=self.sample,
            group=self.position,
            constant_column=basis.column_slices[self.position].start,
        )
