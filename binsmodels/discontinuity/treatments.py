"""What trimmed and local average treatment effects share: their formula and their band."""

from typing import Any

import numpy as np

from binsmodels import snooping
from binsmodels.arrays import Floats
from binsmodels.discontinuity.sensitivity import Sensitivity, band_frame
from binsmodels.errors import FormulaError
from binsmodels.formula.frames import Frame
from binsmodels.formula.parse import parse_formula
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.source import RowArguments, Source


def treatment_source(
    formula: str, controls: str, data: Any, eval_env: Any, arguments: RowArguments
) -> Source:
    """The variables of ``y ~ treated`` and some controls, with the treatment in the place of x."""
    outcome, tilde, treatment = str(formula).partition("~")
    if not tilde or not treatment.strip() or ("+" in treatment and not set("(`") & set(treatment)):
        raise FormulaError(
            f"The formula must be an outcome and a treatment, as in 'y ~ treated'; got {formula!r}."
        )
    text = f"{outcome} ~ bins({treatment.strip()}) + {controls}"
    return Source(
        *parse_formula(text, Frame(data), "formulaic", caller_namespace(eval_env)), arguments
    )


def uniform_kernel_band(
    h: Floats, rows: list[tuple[float, float, int]], ratio: float, alpha: float, **names: Any
) -> Sensitivity:
    """Estimates that behave as local means with a uniform kernel do."""
    estimate, se, nobs = map(np.array, zip(*rows, strict=True))
    uniform, pointwise = (
        snooping.critical_value(r, kernel="uniform", degree=0, alpha=alpha) for r in (ratio, 1)
    )
    return Sensitivity(
        band_frame(h, estimate, se, nobs, (uniform, pointwise)), uniform, ratio, alpha, **names
    )
