"""The notes at the foot of a result's summary, and the words on its axes."""

from binsmodels.formula.controls import MOST_REPORTED_LEVELS
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.axis import Axis
from binsmodels.inference.fits import Fits
from binsmodels.links import Identity, Link
from binsmodels.report.formats import Number
from binsmodels.report.summary_tables import data_notes, weight_facts
from binsmodels.sample.absorption import Absorption
from binsmodels.sample.data import FitData


def column_facts(fits: Fits, encoding: Encoding) -> dict[str, str]:
    """The rows that a result adds to a table of several."""
    facts = {f"Fixed effects: {name}": "yes" for name in absorbed_names(encoding)}
    kind = fits.covariances.kind
    if (lags := kind.lags(fits.whole_sample.nclusters)) is not None:
        facts["Covariance"] = f"{kind.name} ({lags} lags)"
    elif encoding.cluster_names:
        facts["Covariance"] = f"{kind.name} ({', '.join(encoding.cluster_names)})"
    return facts | weight_facts(encoding.weight_labels) | cluster_facts(fits, encoding)


def cluster_facts(fits: Fits, encoding: Encoding) -> dict[str, str]:
    """The number of clusters in each cluster variable, or that of the periods."""
    counts = fits.whole_sample.cluster_counts[: len(encoding.cluster_names)]
    name = "Periods" if fits.sample.layout.has_periods else "Clusters"
    return {name: Number(", ".join(map(str, counts)))} if counts else {}


def conventions(fits: Fits, data: FitData) -> list[str]:
    """What a reader needs to know in order to read the numbers correctly."""
    encoding = data.encoding
    lines = data_notes(data.origin.dropped, encoding.codings)
    if encoding.exposure is not None:
        lines.append(f"The curve is a rate{per_exposure(encoding)}.")
    if encoding.has_own_offset:
        lines.append(
            'The curve is shown for an offset of zero. With at="average", it is averaged over the '
            "rows' own offsets."
        )
    nperiods = fits.whole_sample.nclusters
    if (lags := fits.covariances.kind.lags(nperiods)) is not None:
        lines.append(
            f"Standard errors allow for correlation over {lags} lags of "
            f"{encoding.cluster_names[0]} ({nperiods:,} periods)."
        )
    elif encoding.cluster_names:
        pairs = zip(encoding.cluster_names, fits.whole_sample.cluster_counts, strict=False)
        sizes = " and ".join(f"{name} ({nclusters:,} clusters)" for name, nclusters in pairs)
        lines.append(f"Standard errors are clustered on {sizes}.")
    if (effects := fits.main.bread.effects) is not None:
        lines += _absorbed_notes(effects.structure, encoding)
    return lines


def absorbed_names(encoding: Encoding) -> list[str]:
    controls = encoding.controls
    return [controls.inputs.label(key) for key in controls.absorbed]


def _absorbed_notes(structure: Absorption, encoding: Encoding) -> list[str]:
    factors = [
        f"{name} ({nlevels:,} levels{', nested in the clusters' * is_nested})"
        for name, nlevels, is_nested in zip(
            absorbed_names(encoding), structure.nlevels, structure.is_nested, strict=True
        )
    ]
    lines = [
        f"Fixed effects, held at their mean: {', '.join(factors)}. "
        + _degrees_note(structure.degrees, any(structure.is_nested))
    ]
    if encoding.controls.large:
        lines.append(
            f"A categorical control with over {MOST_REPORTED_LEVELS:,} levels is absorbed as fixed "
            "effects, so its coefficients are not listed."
        )
    if structure.singletons:
        lines.append(
            f"{structure.singletons:,} levels are singletons, with one row each. Those rows are "
            "kept, but their fixed effects fit them exactly."
        )
    if (nsets := structure.components.max() + 1) > 1:
        lines.append(
            f"The fixed effects form {nsets:,} disconnected sets, with no row to link one set to "
            "another."
        )
    return lines


def _degrees_note(degrees: int, has_nested: bool) -> str:
    if has_nested and degrees == 0:
        return "Being nested, they do not reduce the degrees of freedom."
    subject = "Those that are not nested" if has_nested else "They"
    return f"{subject} reduce the degrees of freedom by {degrees:,}."


def time_unit_notes(axis: Axis) -> list[str]:
    """The unit of a slope, if x holds dates or durations."""
    return [] if axis.origin is None else [f"A slope in {axis.label} is per day."]


def derivative_words(subject: str, deriv: int, axis: Axis, x: str) -> str:
    """A derivative of something in x. In time, it is named by its unit."""
    kind = {1: "slope", 2: "second derivative"}.get(deriv, f"derivative {deriv}")
    if axis.origin is None:
        return f"{kind} of {subject} in {x}"
    power = {1: "", 2: " squared"}.get(deriv, f" to the power {deriv}")
    return f"{kind} of {subject}, per day{power}"


def per_exposure(encoding: Encoding) -> str:
    """What follows the outcome's name where the curve is a rate."""
    return "" if encoding.exposure is None else f" per unit of {encoding.exposure}"


def y_label(encoding: Encoding, link: Link, deriv: int, scale: str) -> str:
    """What a curve shows, in words: the outcome, its link, or a derivative of either."""
    y, axis = encoding.formula.y_name + per_exposure(encoding), encoding.axis
    if scale == "link" and link != Identity():
        y = f"{link.name} of {y}"
    return derivative_words(y, deriv, axis, axis.label) if deriv else y
