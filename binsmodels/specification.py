"""The choices that make a model, checked against each other."""

from dataclasses import dataclass
from typing import Any

from binsmodels.checks import check_flag
from binsmodels.errors import FormulaError
from binsmodels.estimation.estimators import estimators_for
from binsmodels.estimation.fit import Estimator
from binsmodels.estimation.surface import check_cells
from binsmodels.formula.parse import ParsedFormula
from binsmodels.formula.source import RowArguments
from binsmodels.links import Log

_LOSS_OPTIONS = ("family", "link", "quantile", "loss")
_ROW_OPTIONS = ("weights", "freq_weights", "offset", "exposure", "by", "subset", "missing")


@dataclass(frozen=True)
class Specification:
    """A model without its data."""

    loss_options: dict[str, Any]
    common_bins: bool
    is_heat_map: bool
    has_absorbed: bool

    def estimators(self, quantile: Any = None) -> dict[float | None, Estimator]:
        """The model's estimators, or those for another quantile or list of them."""
        if quantile is not None and self.loss_options["quantile"] is None:
            raise ValueError("q is for a quantile model. Make one with bm.quantreg.")
        estimators = estimators_for(
            **self.loss_options | ({} if quantile is None else {"quantile": quantile})
        )
        if self.is_heat_map and None not in estimators:
            raise ValueError("A heat map takes one quantile. Fit each in turn.")
        return estimators

    def may_absorb(self, cov_type: str) -> bool:
        """Whether effects can be absorbed under a covariance. It is an error if they must be."""
        needs_leverage = cov_type in ("HC2", "HC3")
        if needs_leverage and self.has_absorbed:
            raise ValueError(
                f"cov_type={cov_type!r} needs each row's leverage, which absorb() does not give. "
                "Use 'HC1' or 'cluster', or C() for the factors."
            )
        return not needs_leverage


def specify(formula: ParsedFormula, options: dict[str, Any]) -> tuple[Specification, RowArguments]:
    """Sort a model's options into those about the fit and those that go with the rows."""
    known = (*_LOSS_OPTIONS, *_ROW_OPTIONS, "common_bins")
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"Unexpected argument {unknown[0]!r}. The options are {', '.join(known)}.")
    rows = RowArguments(**{name: options[name] for name in _ROW_OPTIONS if name in options})
    specification = Specification(
        loss_options={name: options.get(name) for name in _LOSS_OPTIONS},
        common_bins=_common_bins(options.get("common_bins"), formula, rows),
        is_heat_map=formula.second is not None,
        has_absorbed=bool(formula.absorbed),
    )
    link = next(iter(specification.estimators().values())).link
    if rows.exposure is not None and link != Log():
        raise ValueError("exposure needs the log link. With another link, use offset=.")
    _check_heat_map(formula, rows)
    return specification, rows


def _common_bins(asked: Any, formula: ParsedFormula, rows: RowArguments) -> bool:
    if asked is None:
        return formula.group is not None
    if formula.group is None and rows.by is None:
        raise ValueError("common_bins is for groups. Give by=, or bins(x):C(g) in the formula.")
    return check_flag("common_bins", asked)


def _check_heat_map(formula: ParsedFormula, rows: RowArguments) -> None:
    if formula.second is None:
        return
    requests = formula.bins.request, formula.second.request
    if rows.by is not None:
        raise ValueError("A heat map takes no by=. Fit each group in turn, with subset=.")
    if any(request.degree > 0 or request.nbins in ("rot", "dpi-loss") for request in requests):
        raise FormulaError(
            "A heat map has flat cells and one rule for their number, so leave out degree, "
            '"rot" and "dpi-loss".'
        )
    check_cells(*(r.nbins if r.knots is None else len(r.knots) + 1 for r in requests))
