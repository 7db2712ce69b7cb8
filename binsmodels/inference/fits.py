"""All the fits behind one result, each made when first needed and then kept."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from binsmodels import progress
from binsmodels.arrays import Floats, Ints
from binsmodels.design.partition import Partition, bin_contents, merge_small_bins
from binsmodels.design.request import BinsRequest
from binsmodels.design.sample import Sample
from binsmodels.errors import ConvergenceWarning, DataError, Notes
from binsmodels.estimation.binning import Binning
from binsmodels.estimation.covariance import clip_negative_eigenvalues, curve_covariance
from binsmodels.estimation.fit import Fit
from binsmodels.estimation.fitter import Fitter
from binsmodels.inference.distribution import Reference

Value = TypeVar("Value")


@dataclass(frozen=True)
class Spline:
    """The degree and smoothness of a fit."""

    degree: int
    smoothness: int

    def raised(self, degrees: int) -> "Spline":
        return Spline(self.degree + degrees, self.smoothness + degrees)


class Fits:
    """One sample, loss and covariance, fitted on whichever bins and splines are asked for."""

    def __init__(
        self,
        fitter: Fitter,
        request: BinsRequest,
        use_t: bool,
        notes: Notes,
        show_progress: bool | None,
    ) -> None:
        self.show_progress = show_progress
        self.fitter, self.request, self.use_t, self.notes = fitter, request, use_t, notes
        self.estimator, self.spec = fitter.estimator, fitter.spec
        self.nobs, self.support = self.sample.nobs, self.sample.x_range
        self._kept: dict[tuple, Any] = {}
        self.binning = fitter.choose(request, 0)
        self.discrete = self.binning.partition.discrete
        self.spline = Spline(0, 0) if self.discrete else Spline(request.degree, request.smoothness)
        self.main = self.fit(self.binning.partition, self.spline)
        self._kept["fit", self.partition, self.spline] = self.main
        self.df_resid = fitter.whole.sample.nobs - self.main.nparams
        # Only now, so that a model that cannot be fitted gives its error and no warning.
        self._noted(self.binning)

    @property
    def sample(self) -> Sample:
        return self.fitter.sample

    @property
    def x_name(self) -> str:
        return self.fitter.regression.x_name

    @property
    def partition(self) -> Partition:
        """The bins of the main fit, after any merging."""
        return self.main.basis.partition

    @property
    def reference(self) -> Reference:
        return Reference(self.t_degrees if self.use_t else None)

    @property
    def t_degrees(self) -> int:
        """The degrees of freedom of Student's t, if it is used."""
        return self.df_resid if self.spec.nclusters is None else self.spec.nclusters - 1

    def once(self, key: tuple, compute: Callable[[], Value]) -> Value:
        """The value of `compute()`, which runs only the first time that a key is asked for."""
        if key not in self._kept:
            with progress.showing(self.show_progress):
                self._kept[key] = compute()
        return self._kept[key]

    def made(self) -> list[Fit]:
        """The fits made so far."""
        return [value for value in self._kept.values() if isinstance(value, Fit)]

    def _noted(self, outcome: Any) -> Any:
        for note in outcome.notes:
            self.notes.add(note)
        return outcome

    def note_failure(self, subject: str, failure: str | None) -> None:
        if failure is not None:
            self.notes.add(
                f"{subject} did not converge: {failure}. Use fewer bins, or remove controls that "
                "predict the outcome exactly.",
                ConvergenceWarning,
            )

    def binning_for(self, spline: Spline, deriv: int, nbins: int | str | None = None) -> Binning:
        """Bins chosen anew for a derivative of a spline, by the model's rule or another."""
        nbins = nbins or self.request.nbins
        request = BinsRequest(
            nbins, spline.degree, spline.smoothness, self.request.spacing, is_discrete=False
        )
        return self.once(
            ("bins", spline, deriv, nbins), lambda: self._noted(self.fitter.choose(request, deriv))
        )

    def fit(self, partition: Partition, spline: Spline) -> Fit:
        """The fit of a spline on some bins."""
        return self.once(("fit", partition, spline), lambda: self._new_fit(partition, spline))

    def _new_fit(self, partition: Partition, spline: Spline) -> Fit:
        fit = self._noted(
            self.fitter.fit(
                partition, spline.degree, spline.smoothness, getattr(self, "main", None)
            )
        )
        if fit.saturation is not None:
            self.notes.add(fit.saturation.note())
        self.note_failure(f"The fit of degree {spline.degree}", fit.failure)
        return fit

    def with_min_count(self, partition: Partition, min_count: int) -> Partition:
        """The bins, merged until each holds so many observations."""
        if self.nobs < min_count:
            raise DataError(
                f"There are {self.nobs:,} observations, fewer than min_count={min_count:,}."
            )
        return merge_small_bins(partition, self.contents(partition)[0], min_count)

    def contents(self, partition: Partition) -> tuple[Ints, Floats]:
        """The size and the mean x of each bin."""
        return self.once(("contents", partition), lambda: bin_contents(self.sample, partition))

    def covariance(self, fit: Fit) -> Floats:
        """The covariance of a fit's basis coefficients and kept controls."""
        return self.once(("covariance", fit), lambda: self.fitter.covariance(fit))

    def curve_covariance(self, fit: Fit, point: Floats) -> Floats:
        """The covariance of the basis coefficients, with the controls held at a point."""
        return self.repaired(curve_covariance(self.covariance(fit), point[fit.kept]))

    def repaired(self, matrix: Floats) -> Floats:
        """A covariance without the negative eigenvalues that multi-way clustering can give."""
        clipped = clip_negative_eigenvalues(matrix) if len(self.spec.clusters) > 1 else None
        if clipped is None:
            return matrix
        self.notes.add("The multi-way covariance had negative eigenvalues, which were set to zero.")
        return clipped
