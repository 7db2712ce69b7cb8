"""A small class for each ``cov_type``, and the table in which its name is looked up."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_whole
from binsmodels.common.limits import MAX_LAGS
from binsmodels.common.tuning import MOST_LAGS_PER_PERIOD
from binsmodels.covariance.lags import kept_variance, usual_lags
from binsmodels.covariance.scores import Inflation, Scores
from binsmodels.covariance.windows import WindowScores
from binsmodels.errors import DataError
from binsmodels.formula.clusters import Periods
from binsmodels.sample.sample import Sample


class Covariance(ABC):
    """A rule that turns scores into the covariance of the coefficients."""

    name: ClassVar[str]
    """What the user gives as ``cov_type``."""
    models: ClassVar[tuple[str, ...]] = ("curve", "discontinuity")
    """The kinds of model that take it."""
    keywords: ClassVar[tuple[str, ...]] = ()
    """The entries that ``cov_kwds`` must have."""
    optional: ClassVar[tuple[str, ...]] = ()
    """The entries that ``cov_kwds`` may also have."""
    uses_t: ClassVar[bool] = False
    """The default of ``use_t``."""
    corrects_for_leverage: ClassVar[bool] = False
    """Whether it corrects residuals for the leverage of their row or cluster."""
    links_rows: ClassVar[bool] = False
    """Whether it lets different rows be correlated, and so the curves of different groups too."""

    covers_absorbed_effects: ClassVar[bool] = True
    """Whether it gives an absorbed effect an error, even if one cluster alone identifies that."""
    uses_row_meat: ClassVar[bool] = False
    """Whether it is made from `Scores.row_meat` under its own `inflation`."""
    noisiness: ClassVar[float] = 1.0
    """What divides Satterthwaite's degrees of freedom, where the residuals are correlated."""
    pools_sides: ClassVar[bool] = False
    """Whether it takes the errors on both sides of a cutoff to have one variance."""
    refits_without_jump: ClassVar[bool] = False
    """Whether its residuals are those of one polynomial through both sides of a cutoff."""

    @abstractmethod
    def estimate(self, scores: Scores) -> Floats:
        """The covariance matrix."""

    @property
    def inflation(self) -> Inflation | None:
        """What multiplies a row's squared score in the meat, as a function of its leverage."""
        return None

    def t_degrees(self, df_resid: int, nclusters: int | None) -> int:
        """The degrees of freedom of Student's t for a binned regression."""
        return df_resid if nclusters is None else nclusters - 1

    def lags(self, nperiods: Any) -> int | None:
        """The number of lags over which errors may be correlated, or None without periods."""
        return None

    def across_cutoff(self, both_sides: Floats, squared_weights: Floats, dof: Floats) -> Floats:
        """The covariance of a jump at a cutoff, for each group or bandwidth.

        `both_sides` is the sum of `estimate` on the left and on the right. `squared_weights` is the
        sum of the rows' squared weights in the jump, and `dof` its degrees of freedom.
        """
        return both_sides

    def configured(self, given: Mapping[str, Any]) -> tuple["Covariance", Any]:
        """This covariance with the settings of ``cov_kwds``, and the clusters that it needs."""
        return self, given.get("groups")

    def check(self, sample: Sample) -> None:  # noqa: B027
        """Refuse a sample on which this covariance cannot be estimated."""

    def cautions(self, sample: Sample) -> list[str]:
        """The reasons to doubt this covariance on a sample."""
        return []


class NonRobust(Covariance):
    """The classical covariance, which is right only if the model's variance is."""

    name = "nonrobust"
    models = ("curve",)

    def estimate(self, scores: Scores) -> Floats:
        return scores.homoskedastic()


class HC0(Covariance):
    """White's sandwich A⁻¹ (Σ sᵢsᵢ') A⁻¹, for the bread A and the rows' scores sᵢ."""

    name = "HC0"
    uses_row_meat = True

    def estimate(self, scores: Scores) -> Floats:
        return scores.sandwich(scores.row_meat(self.inflation))


class HC1(HC0):
    """White's sandwich times n/(n − k), for n observations and k parameters."""

    name = "HC1"

    def estimate(self, scores: Scores) -> Floats:
        return scores.sandwich(scores.scaled(scores.row_meat(), scores.nobs / scores.df_resid))


class HC2(HC0):
    """Each sᵢsᵢ' is divided by 1 − hᵢ, for the row's leverage hᵢ."""

    name = "HC2"
    corrects_for_leverage = True

    @property
    def inflation(self) -> Inflation:
        return lambda leverage: 1 / (1 - leverage)


class HC3(HC0):
    """Each sᵢsᵢ' is divided by (1 − hᵢ)², as if the row were left out of its own fit."""

    name = "HC3"
    corrects_for_leverage = True

    @property
    def inflation(self) -> Inflation:
        return lambda leverage: (1 - leverage) ** -2


class Cluster(Covariance):
    """The cluster sandwich. Several cluster variables are combined by inclusion and exclusion."""

    name = "cluster"
    keywords = ("groups",)
    uses_t = True
    links_rows = True

    def estimate(self, scores: Scores) -> Floats:
        def of_term(term: int) -> Floats:
            count = scores.nclusters(term)
            return scores.scaled(scores.cluster_meat(term), count / (count - 1))

        meat = _inclusion_exclusion(of_term, scores.cluster_depths)
        return scores.sandwich(scores.scaled(meat, scores.nobs - 1, scores.df_resid))

    def check(self, sample: Sample) -> None:
        if min(sample.cluster_counts) < 2:
            raise DataError(
                "A cluster variable has only one cluster in the rows used, and clustered errors "
                "need at least two. Cluster on another variable, or use cov_type='HC1'."
            )


class CR2(Cluster):
    """Each cluster's residuals are multiplied by (I − H)^(−1/2), for its block H of the hat matrix.

    See Bell and McCaffrey, *Bias Reduction in Standard Errors for Linear Regression with
    Multi-Stage Samples*.
    """

    name = "CR2"
    models = ("discontinuity",)
    corrects_for_leverage = True

    def estimate(self, scores: Scores) -> Floats:
        assert isinstance(scores, WindowScores)
        return scores.inflated_cluster_meat(HC2().inflation)


class CR3(Cluster):
    """The cluster jackknife, which holds its level better when clusters are few or unequal."""

    name = "CR3"
    corrects_for_leverage = True
    covers_absorbed_effects = False

    def estimate(self, scores: Scores) -> Floats:
        if isinstance(scores, WindowScores):
            # As in rdrobust, a discontinuity goes without the factor (G − 1)/G.
            return scores.inflated_cluster_meat(HC3().inflation)

        def of_term(term: int) -> Floats:
            count = scores.nclusters(term)
            return scores.scaled(scores.jackknife(term), (count - 1) / count)

        return _inclusion_exclusion(of_term, scores.cluster_depths)


def _inclusion_exclusion(of_term: Callable[[int], Floats], depths: Sequence[int]) -> Floats:
    """Add the terms of single cluster variables, subtract those of pairs, and so on."""
    return reduce(
        np.add, ((-1) ** (depth + 1) * of_term(term) for term, depth in enumerate(depths))
    )


@dataclass(frozen=True)
class HAC(Covariance):
    """Newey and West's sandwich for one time series, with Bartlett's kernel."""

    name = "HAC"
    models = ("curve",)
    optional = ("maxlags", "time")
    links_rows = True

    maxlags: int | None = None

    def configured(self, given: Mapping[str, Any]) -> tuple["Covariance", Any]:
        lags = given.get("maxlags")
        lags = None if lags is None else check_whole("maxlags", lags, 0, MAX_LAGS)
        return replace(self, maxlags=lags), Periods(given.get("time"))

    def lags(self, nperiods: Any) -> int:
        return usual_lags(int(np.max(nperiods))) if self.maxlags is None else self.maxlags

    def estimate(self, scores: Scores) -> Floats:
        return scores.sandwich(scores.period_meat(self.lags(scores.nclusters(0))))

    def t_degrees(self, df_resid: int, nclusters: int | None) -> int:
        return df_resid

    def check(self, sample: Sample) -> None:
        if sample.nclusters != sample.nobs:
            raise DataError(
                "cov_type='HAC' is for one series, but some observations share a time, or a row "
                "has a frequency. For a panel, use cov_type='hac-groupsum' or cluster=."
            )
        self._check_lags(sample.cluster_counts[0])

    def cautions(self, sample: Sample) -> list[str]:
        nperiods = sample.cluster_counts[0]
        lags, usual = self.lags(nperiods), usual_lags(nperiods)
        if lags <= max(usual, nperiods * MOST_LAGS_PER_PERIOD):
            return []
        return [
            f"maxlags={lags} is too many lags for {nperiods} periods. With so many, standard "
            f"errors come out at about {np.sqrt(kept_variance(lags, nperiods)):.0%} of their true "
            f"size, and are noisy. Use the default of {usual}."
        ]

    def _check_lags(self, nperiods: int) -> None:
        if self.maxlags is not None and self.maxlags >= nperiods:
            raise DataError(
                f"maxlags={self.maxlags} is too many lags for {nperiods} periods: each further lag "
                "only shrinks the standard errors toward zero. Leave maxlags out, for the default "
                f"of {usual_lags(nperiods)}."
            )


class DriscollKraay(HAC):
    """Newey and West's sandwich for the sums over each period, which allows for common shocks."""

    name = "hac-groupsum"
    keywords = ("time",)
    uses_t = True

    def estimate(self, scores: Scores) -> Floats:
        count = scores.nclusters(0)
        meat = scores.scaled(scores.period_meat(self.lags(count)), count / (count - 1))
        return scores.sandwich(scores.scaled(meat, scores.nobs - 1, scores.df_resid))

    def t_degrees(self, df_resid: int, nclusters: int | None) -> int:
        return Covariance.t_degrees(self, df_resid, nclusters)

    def check(self, sample: Sample) -> None:
        if sample.cluster_counts[0] < 2:
            raise DataError("The rows used are all of one period. Use cov_type='HC1'.")
        self._check_lags(sample.cluster_counts[0])


class NearestNeighbours(HC0):
    """White's sandwich, with each residual taken from the mean of the row's nearest neighbours."""

    name = "nn"
    models = ("discontinuity",)
    # Neighbouring residuals share rows. This is the sum of a residual's squared correlations with
    # itself and all others.
    noisiness = 1.4

    def estimate(self, scores: Scores) -> Floats:
        assert isinstance(scores, WindowScores)
        return super().estimate(scores.from_neighbours())


class Local(NonRobust):
    """One variance for all the errors within the bandwidth, pooled over both sides of a cutoff."""

    name = "local"
    models = ("discontinuity",)
    uses_t = True
    pools_sides = True

    def across_cutoff(self, both_sides: Floats, squared_weights: Floats, dof: Floats) -> Floats:
        return both_sides * (squared_weights / dof)[:, None, None]


class Pooled(Local):
    """The variance of Chen, Keilbar, Su and Wang, from one polynomial with the jump removed."""

    name = "pooled"
    uses_t = False
    refits_without_jump = True


COVARIANCES: dict[str, Covariance] = {
    kind.name: kind()
    for kind in (
        NonRobust,
        NearestNeighbours,
        HC0,
        HC1,
        HC2,
        HC3,
        Cluster,
        CR2,
        CR3,
        HAC,
        DriscollKraay,
        Local,
        Pooled,
    )
}


def covariance_named(cov_type: Any, model: str) -> Covariance:
    """The covariance of a name, in any case, provided that this kind of model takes it."""
    offered = {name: kind for name, kind in COVARIANCES.items() if model in kind.models}
    for name, kind in offered.items():
        if name.lower() == str(cov_type).lower():
            return kind
    raise ValueError(f"cov_type must be one of {', '.join(offered)}; got {cov_type!r}.")


def covariance_for(
    cov_type: Any, cov_kwds: Mapping[str, Any] | None, cluster: Any, model: str, default: str
) -> tuple[Covariance, Any]:
    """The covariance that the arguments of ``fit`` describe, and its clusters or periods."""
    given = {name: value for name, value in (cov_kwds or {}).items() if value is not None}
    if cov_type is None:
        cov_type = default if cluster is None else "cluster"
    kind = covariance_named(cov_type, model)
    if cluster is not None:
        if "groups" not in kind.keywords or given:
            raise ValueError(
                "cluster= gives the clusters by itself. Leave out cov_type and cov_kwds."
            )
        given = {"groups": cluster}
    if set(kind.keywords) <= given.keys() <= {*kind.keywords, *kind.optional}:
        return kind.configured(given)
    if not (kind.keywords or kind.optional):
        *others, last = (
            repr(name)
            for name, own in COVARIANCES.items()
            if model in own.models and (own.keywords or own.optional)
        )
        raise ValueError(
            f"cov_kwds has {sorted(given)}, but only cov_type={', '.join(others)} or {last} "
            "takes any."
        )
    wanted = ", ".join(f"{key!r}: ..." for key in dict.fromkeys((*kind.keywords, *kind.optional)))
    raise ValueError(
        f"cov_type={kind.name!r} {'needs' if kind.keywords else 'takes'} cov_kwds={{{wanted}}} and "
        f"nothing else; got {sorted(given)}."
    )
