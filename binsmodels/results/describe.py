"""The facts and notes at the head and foot of a result's summary."""

from dataclasses import replace
from typing import Any

import pandas as pd

from binsmodels.formula.controls import MOST_REPORTED_LEVELS
from binsmodels.report.summary import coefficient_table, dropped_rows_note
from binsmodels.report.tables import Table, count
from binsmodels.results.coefficients import Coefficients
from binsmodels.results.context import Context


def bins_facts(context: Context) -> dict[str, str]:
    """How many bins there are, how they came about, and what is fitted on them."""
    fits, request = context.fits, context.fits.request
    if context.encoding.second is not None:
        names = ", ".join(axis.label for axis in context.encoding.axes)
        return {
            "Binned variables": names,
            "Bins": _bins(context),
            "Cells with rows": count(fits.partition.nbins),
        }
    selection = fits.binning.selection
    if fits.discrete:
        chosen, spacing = "each value", "distinct"
    else:
        chosen = "user" if selection is None else selection.method
        spacing = "custom" if callable(request.spacing) else request.spacing
    return {
        "Binned variable": context.axis.label,
        "Bins": count(fits.partition.nbins),
        "Chosen by": chosen,
        "Spacing": spacing if request.knots is None else "given knots",
        "Degree, smoothness": f"{fits.spline.degree}, {fits.spline.smoothness}",
    }


def _bins(context: Context) -> str:
    partition: Any = context.fits.partition
    return (
        count(partition.nbins)
        if context.encoding.second is None
        else "{} by {}".format(*partition.shape)
    )


def column_facts(context: Context) -> dict[str, str]:
    """The rows that a result adds to a table of several."""
    facts = {"Bins": _bins(context)} | {
        f"Fixed effects: {name}": "yes" for name in absorbed_names(context)
    }
    if context.cluster_names:
        facts["Covariance"] = f"cluster ({', '.join(context.cluster_names)})"
    return facts


def coefficients(result: Coefficients, alpha: float, title: str = "") -> Table:
    columns = [result.params, result.bse, result.tvalues, result.pvalues, result.conf_int(alpha)]
    table = coefficient_table(pd.concat(columns, axis=1), "t" if result.use_t else "z", alpha)
    return replace(table, header=[title, *table.header[1:]])


def conventions(context: Context) -> list[str]:
    """What a reader needs in order to take the numbers rightly."""
    fits, lines = context.fits, dropped_rows_note(context.origin.dropped)
    if context.encoding.has_offset:
        lines.append("The curve is at an offset of zero, which is an exposure of one.")
    if context.cluster_names:
        pairs = zip(context.cluster_names, fits.spec.clusters, strict=False)
        sizes = " and ".join(f"{name} ({term.nclusters:,} clusters)" for name, term in pairs)
        lines.append(f"Standard errors are clustered on {sizes}.")
    lines += _absorbed_notes(context)
    if len(fits.main.kept):
        lines.append(
            "The coefficients of the bins hold the controls at zero; "
            "dots() holds them at their mean."
        )
    return lines


def absorbed_names(context: Context) -> list[str]:
    controls = context.encoding.controls
    return [controls.inputs.label(key) for key in controls.absorbed]


def _absorbed_notes(context: Context) -> list[str]:
    effects = context.fits.main.bread.effects
    if effects is None:
        return []
    structure = effects.structure
    factors = [
        f"{name} ({nlevels:,} levels{', nested in the clusters' * is_nested})"
        for name, nlevels, is_nested in zip(
            absorbed_names(context), structure.nlevels, structure.is_nested, strict=True
        )
    ]
    lines = [
        f"Absorbed, and held at their mean: {', '.join(factors)}. They cost {structure.degrees:,} "
        "degrees of freedom."
    ]
    if context.encoding.controls.large:
        lines.append(
            f"A factor with over {MOST_REPORTED_LEVELS:,} levels is absorbed, so its coefficients "
            "are not listed."
        )
    if structure.singletons:
        lines.append(
            f"{structure.singletons:,} levels are singletons. Their rows are kept, and fitted "
            "exactly."
        )
    if (nsets := structure.components.max() + 1) > 1:
        lines.append(f"The absorbed levels form {nsets:,} disconnected sets.")
    return lines
