"""The path under which `LATE` was first released."""

from binsmodels.treatment.late import LATE, late

__all__ = ["LATE", "late"]
