"""Average marginal effects, as statsmodels' ``get_margeff`` reports them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_flag
from binsmodels.common.docstrings import documented
from binsmodels.errors import listed
from binsmodels.formula.changes import Census
from binsmodels.formula.encoding import Encoding
from binsmodels.inference.effects_fit import EffectsFit
from binsmodels.inference.margins import DesignColumn, Margins, Switch, Variable
from binsmodels.inference.wald import Contrast
from binsmodels.report.summary_tables import coefficient_table, facts_table, weight_facts
from binsmodels.report.tables import Summary
from binsmodels.results import describe
from binsmodels.results.margin_variables import DesignColumns, ModelVariables
from binsmodels.sample.data import FitData
from binsmodels.sample.sample import Sample

_HEADINGS = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}
_COLUMNS = ["Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]


@documented
class MarginalEffects:
    """The effect of each variable on the response, through all its terms, averaged over the rows.

    Attributes
    ----------
    margeff, margeff_se, tvalues, pvalues : ndarray
        In the order of `names`.
    names : list of str
    """

    def __init__(
        self,
        effects: Contrast,
        facts: Mapping[str, str],
        notes: Sequence[str],
        footer: Mapping[str, Any],
    ) -> None:
        self._effects, self._facts, self._notes = effects, facts, notes
        self._heading = _HEADINGS[facts["Method"]]
        where = "at the mean" if facts["At"] == "mean" else "averaged"
        self._footer = {"Dep. variable": facts["Dep. variable"], **footer}
        self._footer["Marginal effects"] = f"{self._heading}, {where}"
        self.names = list(effects.labels)
        self.margeff, self.margeff_se = effects.effect, effects.se
        self.tvalues, self.pvalues = effects.statistic, effects.pvalue

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """Confidence intervals for the effects.

        Parameters
        ----------
        alpha

        Returns
        -------
        ndarray
            A row for each effect, with its lower and its upper limit.
        """
        return self._effects.conf_int(alpha)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each effect.

        Parameters
        ----------
        alpha

        Returns
        -------
        DataFrame
            It has the columns of statsmodels, spelt as they are there.
        """
        return self._effects.summary_frame(alpha).set_axis([self._heading, *_COLUMNS], axis=1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """A table of the effects.

        Parameters
        ----------
        alpha

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        table = coefficient_table(self.summary_frame(alpha), self._effects.reference.letter, alpha)
        table = replace(table, header=["", self._heading, *table.header[2:]])
        return Summary("Marginal effects", [facts_table(self._facts), table], self._notes)

    def __repr__(self) -> str:
        return "\n".join([self.summary_frame().to_string(), *self._notes])


@dataclass(frozen=True)
class EffectsRequest:
    """The arguments of ``get_margeff``."""

    at: str
    method: str
    dummy: bool
    columns: bool

    def __post_init__(self) -> None:
        check_choice("at", self.at, ("overall", "mean"))
        check_choice("method", self.method, _HEADINGS)
        check_flag("dummy", self.dummy)
        check_flag("columns", self.columns)


def marginal_effects(
    data: FitData,
    sample: Sample,
    of_x: EffectsFit | None,
    of_controls: EffectsFit,
    request: EffectsRequest,
    notes: Sequence[str] = (),
) -> MarginalEffects:
    """The effects over a sample's rows. Without a fit that has a slope, x has none."""
    encoding, fits = data.encoding, of_controls.fits
    census = data.origin.summed(sample, encoding, Census.of)
    variables: ModelVariables | DesignColumns = ModelVariables(encoding, census, request.dummy)
    if request.columns:
        variables = DesignColumns(encoding, sample, of_controls.kept, request.dummy)
    means, notes = variables.means() if request.at == "mean" else None, list(notes)
    rows: dict[str, tuple[float, float]] = {}
    for source, listing in ((of_x, variables.of_x), (of_controls, variables.of_controls)):
        shown = _with_a_size(listing(), encoding, request.method, notes) if source else []
        if source is None or not shown:
            continue
        model, link = source.model(encoding), fits.estimator.link
        margins = Margins(model, link, shown, census, request.method, means, source.masses)
        sums = data.origin.summed(sample, encoding, margins.sums)
        rows |= _identified(source, encoding, shown, margins.effects(sums), notes)
        notes += variables.notes(shown)
    if not rows:
        raise ValueError(" ".join(["No variable has an effect to report.", *notes]))
    values, variances = np.transpose(list(rows.values()))
    effects = Contrast(values, np.sqrt(variances.clip(0)), fits.distribution, list(rows))
    facts = {"Dep. variable": encoding.formula.y_name, "Method": request.method, "At": request.at}
    facts |= weight_facts(encoding.weight_labels) | describe.cluster_facts(fits, encoding)
    footer = {"Observations": sample.nobs, **describe.column_facts(fits, encoding)}
    return MarginalEffects(effects, facts, notes, footer)


def _with_a_size(
    variables: list[Variable], encoding: Encoding, method: str, notes: list[str]
) -> list[Variable]:
    """The variables, less any that cannot change by a percentage if the method asks for that."""

    def has_size(variable: Variable) -> bool:
        if isinstance(variable, DesignColumn):
            return variable.base is None and not variable.is_finite
        is_date = variable.name == encoding.axis.label and not encoding.axis.is_numeric
        return not (isinstance(variable, Switch) or is_date)

    if method.endswith("dx"):
        return variables
    if others := [variable.name for variable in variables if not has_size(variable)]:
        notes.append(
            f"{listed(others)} is left out, since a category or a date cannot change by a "
            f'percentage. For its effect, use method="{method[:2]}dx".'
        )
    return [variable for variable in variables if has_size(variable)]


def _identified(
    source: EffectsFit,
    encoding: Encoding,
    variables: list[Variable],
    found: tuple[Floats, Floats, Floats],
    notes: list[str],
) -> dict[str, tuple[float, float]]:
    """Each effect and its variance, unless it rests on a column that was dropped."""
    values, gradients, changes = found
    is_known = source.is_identified(encoding, source.as_fitted(encoding, changes))
    variances = source.variances(source.as_fitted(encoding, gradients))
    names = np.array([variable.name for variable in variables], dtype=object)
    if not is_known.all():
        notes.append(
            f"The effect of {listed(names[~is_known])} is not identified, because a term that it "
            "moves was dropped as collinear."
        )
    pairs = zip(values[is_known], variances[is_known], strict=True)
    return dict(zip(names[is_known], pairs, strict=True))
