"""What the summaries of a discontinuity say about its design."""

from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.discontinuity.study import Study
from binsmodels.frames.axis import Axis
from binsmodels.report.formats import count
from binsmodels.report.summary_tables import weight_facts

_TREATED = {">=": "at or above", ">": "above", "<": "below", "<=": "at or below"}


def study_facts(study: Study, rule: str) -> dict[str, str]:
    """The first table of the summary, for one discontinuity or for a panel."""
    local = study.local
    design = ("fuzzy" if local.is_fuzzy else "sharp") + f" {study.change}" * bool(local.deriv)
    return {
        "Dep. variable": study.y_name,
        "Running variable": study.axis.label,
        # With a column of cutoffs, the running variable is x less that column.
        "Cutoff": "0" if study.cutoff_name else study.axis.show(study.cutoff),
        "Treated": _TREATED[study.treated],
        "Design": design,
        **({} if study.treatment_name is None else {"Treatment": study.treatment_name}),
        **weight_facts(study.encoded.encoder.labels),
        "Kernel": local.kernel.name,
        "Degree": count(local.degree),
        "Bandwidth by": rule,
        "Covariance": local.covariance.name,
    }


def fit_notes(fit: RDFit) -> list[str]:
    """The lines under a summary: on the rows, the clusters, the covariates and the units."""
    study = fit.study
    clusters = [
        f"Standard errors are clustered on {name} ({fit.nclusters:,} clusters within the "
        "bandwidth)."
        for name in study.encoded.encoder.cluster_names
    ]
    terms = {"Covariates": study.covariates, "Fixed effects": study.absorbed}
    controls = [f"{kind}: {', '.join(names)}." for kind, names in terms.items() if names]
    return [*study.remarks, *clusters, *controls, *unit_notes(study.axis)]


def unit_notes(axis: Axis) -> list[str]:
    return [] if axis.is_numeric else [f"Distances in {axis.label} are measured in days."]
