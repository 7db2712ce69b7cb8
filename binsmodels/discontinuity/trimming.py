"""The path under which `TrimmedATE` was first released."""

from binsmodels.treatment.trimmed_ate import TrimmedATE, trimmed_ate

__all__ = ["TrimmedATE", "trimmed_ate"]
