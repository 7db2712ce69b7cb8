"""The notes at the foot of a result's summary, and the words on its axes."""

from binsmodels.formula.controls import MOST_REPORTED_LEVELS
from binsmodels.formula.encoding import Encoding
from binsmodels.inference.fits import Fits
from binsmodels.links import Identity, Link
from binsmodels.report.summary_tables import data_notes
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
    return facts


def conventions(fits: Fits, data: FitData) -> list[str]:
    """What a reader needs to know in order to read the numbers correctly."""
    encoding = data.encoding
    lines = data_notes(data.origin.dropped, encoding.codings)
    if encoding.exposure is not None:
        lines.append(f"The curve is a rate{per_exposure(encoding)}.")
    if encoding.has_own_offset:
        lines.append('The curve is at an offset of zero. Under at="average", rows keep theirs.')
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
        f"Absorbed, and held at their mean: {', '.join(factors)}. They cost {structure.degrees:,} "
        "degrees of freedom."
    ]
    if encoding.controls.large:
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


def per_exposure(encoding: Encoding) -> str:
    """What follows the outcome's name where the curve is a rate."""
    return "" if encoding.exposure is None else f" per unit of {encoding.exposure}"


def y_label(encoding: Encoding, link: Link, deriv: int, scale: str) -> str:
    """What a curve shows, in words: the outcome, its link, or a derivative of either."""
    y, x = encoding.formula.y_name + per_exposure(encoding), encoding.axis.label
    if scale == "link" and link != Identity():
        y = f"{link.name} of {y}"
    if deriv == 0:
        return y
    return f"slope of {y} in {x}" if deriv == 1 else f"derivative {deriv} of {y} in {x}"
