"""The result of one regression discontinuity."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from binsmodels.arrays import Floats
from binsmodels.checks import check_flag
from binsmodels.discontinuity.jumps import Jumps
from binsmodels.discontinuity.sensitivity import Sensitivity, sweep, tuning_values
from binsmodels.discontinuity.study import Study
from binsmodels.errors import BinsWarning
from binsmodels.inference.wald import Contrast
from binsmodels.model import BinsModel
from binsmodels.report.summary import coefficient_table, facts_table
from binsmodels.report.tables import Summary, Table, count, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def study_facts(study: Study, rule: str) -> dict[str, str]:
    """What the summaries of one discontinuity and of a panel both begin with."""
    setting = study.setting
    return {
        "Dep. variable": study.y_name,
        "Running variable": study.axis.label,
        "Cutoff": study.axis.show(study.cutoff),
        "Design": "sharp" if study.treatment_name is None else f"fuzzy, in {study.treatment_name}",
        "Kernel": setting.kernel.name,
        "Degree": count(setting.degree),
        "Bandwidth by": rule,
        "Covariance": setting.cov_type,
    }


def one_or_pair(widths: Floats) -> Any:
    return float(widths[0]) if widths[0] == widths[1] else (float(widths[0]), float(widths[1]))


class RDResults:
    """The estimated jump at a cutoff.

    Attributes
    ----------
    effect, se, statistic, pvalue : float
        The conventional estimate, whose interval ignores its bias.
    robust : Contrast
        The same after robust bias correction. Use this for inference at a selected bandwidth.
    first_stage : Contrast or None
        The jump in the treatment, in a fuzzy design.
    bandwidth, bias_bandwidth : float or (left, right)
    nobs, nobs_effective : int
        The rows used, and those within the bandwidth.
    nobs_by_side : (int, int)
        The latter, on the left and on the right.
    """

    def __init__(
        self, model: Any, study: Study, jump: Jumps, widths: tuple[Floats, Floats], rule: str
    ) -> None:
        self._study, self._jump, self._widths, self._rule = study, jump, widths, rule
        self._plain = self._contrast("effect", jump.effect, jump.se, jump.dof)
        self.robust = self._contrast(
            "robust effect", jump.robust_effect, jump.robust_se, jump.robust_dof
        )
        self.first_stage = None
        if study.setting.is_fuzzy:
            self.first_stage = self._contrast(
                "first stage", jump.first_stage, jump.first_stage_se, jump.dof
            )
        self.effect, self.se = self._plain.effect, self._plain.se
        self.statistic, self.pvalue = float(self._plain.statistic), float(self._plain.pvalue)
        self.bandwidth, self.bias_bandwidth = map(one_or_pair, widths)
        self.nobs, self.nobs_effective = len(study.setting.data.distance), int(jump.counts.sum())
        self.nobs_by_side = tuple(jump.counts.tolist())
        self.cov_type, self.use_t = study.setting.cov_type, study.use_t
        self.model = model.named(["effect"])

    def _contrast(self, name: str, effect: Any, se: Any, dof: Any) -> Contrast:
        return Contrast(float(effect), float(se), self._study.reference(float(dof)), [name])

    @property
    def notes(self) -> list[str]:
        """The fallbacks taken, each of which also gave a warning."""
        return list(self._study.notes.messages)

    @property
    def params(self) -> pd.Series:
        """`effect` as a Series, which packages for tables expect. So are the next three."""
        return pd.Series({"effect": self.effect})

    @property
    def bse(self) -> pd.Series:
        return pd.Series({"effect": self.se})

    @property
    def tvalues(self) -> pd.Series:
        return pd.Series({"effect": self.statistic})

    @property
    def pvalues(self) -> pd.Series:
        return pd.Series({"effect": self.pvalue})

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The lower and upper limit of the conventional interval."""
        return self._plain.conf_int(alpha)

    def sensitivity(
        self,
        *,
        bandwidths: Any = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        npoints: int = 100,
    ) -> Sensitivity:
        """The conventional estimate over a range of bandwidths, with a band over all of them.

        Parameters
        ----------
        bandwidths : (smallest, largest) or list, optional
            By default from half the bandwidth to twice it.
        alternative : {"two-sided", "greater", "less"}
            "greater" gives lower limits, and their adaptive `bound`.
        npoints : int
            How many bandwidths to take between a pair.
        """
        if bandwidths is None:
            bandwidths = self._widths[0].min() / 2, 2 * self._widths[0].max()
        elif np.ndim(bandwidths) == 1:
            bandwidths = [self._study.axis.to_length(value) for value in bandwidths]
        return sweep(
            self._study, tuning_values("bandwidths", bandwidths, npoints), alpha, alternative
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the design, the windows and the estimates."""
        study = self._study
        sides = [
            ["observations", *map(count, study.setting.data.sizes)],
            ["within the bandwidth", *map(count, self.nobs_by_side)],
            ["bandwidth", *map(number, self._widths[0])],
            ["bias bandwidth", *map(number, self._widths[1])],
        ]
        contrasts = [c for c in (self._plain, self.robust, self.first_stage) if c is not None]
        estimates = pd.concat([contrast.summary_frame(alpha) for contrast in contrasts])
        tables = [
            facts_table(study_facts(study, self._rule)),
            Table(sides, ["", "left", "right"]),
            coefficient_table(estimates, self._plain.reference.letter, alpha),
        ]
        covariates = [f"Covariates: {', '.join(study.covariates)}."] if study.covariates else []
        return Summary("Regression discontinuity", tables, study.remarks + covariates + self.notes)

    def _net(self, values: Floats, treatment: bool) -> Floats:
        """From centred variables, the outcome or treatment with the covariates at their mean."""
        if check_flag("treatment", treatment) and self.first_stage is None:
            raise ValueError("A sharp design has no treatment to show. Leave treatment out.")
        return (
            self._jump.combinations[:, int(treatment)] @ values
            + self._study.setting.data.means[int(treatment)]
        )

    def dots(
        self,
        *,
        nbins: Any = None,
        spacing: Any = "quantile",
        within: Any = None,
        treatment: bool = False,
    ) -> pd.DataFrame:
        """Binned means, with the covariates at their mean. No bin straddles the cutoff.

        Parameters
        ----------
        nbins, spacing
            As in ``bins()``, for each side by itself.
        within : float, optional
            Use only the rows up to this distance from the cutoff.
        treatment : bool
            Show the treatment of a fuzzy design in place of the outcome.
        """
        study, data, frames = self._study, self._study.setting.data, []
        y = self._net(data.values, treatment)
        counts = (
            data.sizes
            if within is None
            else data.counts(np.arange(2), np.full(2, study.axis.to_length(within)), True)
        )
        for side, (name, sign) in enumerate((("left", -1), ("right", 1))):
            rows = slice(data.edges[side], data.edges[side] + counts[side])
            x = study.axis.to_values(study.cutoff + sign * data.distance[rows])
            weights = None if data.weight is None else data.weight[rows]
            with warnings.catch_warnings(action="ignore", category=BinsWarning):
                result = BinsModel(y[rows], x, nbins=nbins, spacing=spacing, weights=weights).fit()
                frames.append(
                    result.dots(bias_correction=0).drop(columns="center").assign(side=name)
                )
        return pd.concat(frames, ignore_index=True)

    def plot(
        self, ax: "Axes | None" = None, *, ci: bool = False, color: Any = None, **options: Any
    ) -> "Axes":
        """Draw the binned means and the two local fits. The options are those of `dots`."""
        from binsmodels.report import plots

        study, dots, treatment = self._study, self.dots(**options), options.get("treatment", False)
        ax = plots.axes(ax, study.axis.label, study.treatment_name if treatment else study.y_name)  # type: ignore[arg-type]
        plots.draw(
            ax, plots.Layers(dots=dots, intervals=dots if check_flag("ci", ci) else None), color
        )
        data, within = study.setting.data, study.axis.to_length(options.get("within") or np.inf)
        fits = []
        for side, (sign, width) in enumerate(zip((-1, 1), self._widths[0], strict=True)):
            distance = np.linspace(
                0, min(width, within, data.distance[data.edges[side + 1] - 1]), 100
            )
            values = np.polynomial.polynomial.polyval(
                distance / width, self._jump.polynomials[side]
            )
            x = study.axis.to_values(study.cutoff + sign * distance)
            fits.append(pd.DataFrame({"x": x, "estimate": self._net(values, treatment)}))
        plots.draw_local_fits(ax, fits)
        return ax

    def __repr__(self) -> str:
        return f"<RDResults: effect on {self._study.y_name} {self.effect:.4g} ({self.se:.4g})>"
