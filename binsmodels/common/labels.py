"""The one way in which a value of the user's, such as a date or a group, is printed."""

from datetime import datetime, timedelta
from typing import Any

import pandas as pd


def quoted(value: Any) -> str:
    """A label within a sentence: text in quotes, and a date as `label_text` has it."""
    if isinstance(value, tuple):
        return f"({', '.join(map(quoted, value))})"
    return label_text(value) if isinstance(value, datetime | timedelta) else repr(value)


def label_text(value: Any) -> str:
    """A value as text. A date or a duration leaves out the parts of a time of day that are zero."""
    if isinstance(value, tuple):
        return ", ".join(map(label_text, value))
    if value is pd.NaT or not isinstance(value, datetime | timedelta):
        return str(value)
    if isinstance(value, timedelta):
        return str(pd.Timedelta(value)).removesuffix(" 00:00:00")
    return value.replace(tzinfo=None).isoformat(" ").removesuffix(":00").removesuffix(" 00:00")
