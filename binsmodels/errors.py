"""The errors and warnings of the package."""

import difflib
import inspect
import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class FormulaError(ValueError):
    """The formula cannot be read, or does not describe a model that can be fitted."""


class DataError(ValueError):
    """The data cannot support the model."""


class NeedsAllRowsError(FormulaError, DataError):
    """A term or an argument cannot be read one part of the data at a time."""


class UnreadableSourceError(DataError):
    """A lazy source cannot give its rows, as when its file is gone or its connection is closed."""


class RemovedDataError(DataError):
    """What was asked for needs the rows that ``remove_data`` dropped."""


class UnknownLabelError(KeyError, ValueError):
    """A group or a quantile that a result does not have."""

    def __str__(self) -> str:
        return str(self.args[0])


class BinsWarning(UserWarning):
    """A result may be wrong, or may not be the one that was asked for."""


class ConvergenceWarning(UserWarning):
    """An iterative fit stopped short of its optimum."""


_FILTERS = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_FILTERS.acquire, after_in_parent=_FILTERS.release, after_in_child=_FILTERS.release
    )


@contextmanager
def swapping_filters() -> Iterator[None]:
    """Run, in one thread at a time, code in which pandas or a formula engine swaps the filters.

    They save the warning filters of the process and put them back. Two threads that overlap in this
    can leave the wrong ones behind, and swallow a third one's warning. No pass over the data may
    start within it, since the threads of the pass could wait for it forever.
    """
    with _FILTERS:
        yield


Held = list[tuple[str, type[Warning]]]
_held: ContextVar[Held | None] = ContextVar("held warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[Held]:
    """Collect our warnings in this thread, in place of giving them.

    ``warnings.catch_warnings`` would change the filters of every thread.
    """
    held: Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning] = BinsWarning) -> None:
    """Warn at the first line up the stack that is the user's."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and _is_internal(frame):
        frame, level = frame.f_back, level + 1
    with _FILTERS:
        warnings.warn(message, category, stacklevel=level)


def _is_internal(frame: FrameType) -> bool:
    """Whether a frame is ours. That of a dataclass's constructor has no file of its own."""
    filename = frame.f_code.co_filename
    if filename == "<string>" and frame.f_code.co_name == "__init__":
        filename = frame.f_globals.get("__file__", "")
    return filename.startswith(_PACKAGE)


class Notes:
    """The fallbacks taken in a fit, for its summary. One that puts a result in doubt also warns."""

    def __init__(self, prefix: str = "", is_silent: bool = False) -> None:
        self.prefix, self._is_silent = prefix, is_silent
        self.messages: list[str] = []

    def add(self, message: str, category: type[Warning] = BinsWarning) -> None:
        """Record a message, and warn if it is new."""
        if message not in self.messages:
            self.messages.append(message)
            if not self._is_silent:
                warn(self.prefix + message, category)

    def add_all(self, messages: Iterable[str]) -> None:
        for message in messages:
            self.add(message)

    def remark(self, message: str) -> None:
        """Record a routine fallback, which puts no result in doubt and so gives no warning."""
        if message not in self.messages:
            self.messages.append(message)


def removed_data_error(wanted: str) -> DataError:
    return RemovedDataError(
        f"{wanted} needs the rows of the data, which remove_data() dropped. Ask for it before "
        "removing them, or fit again."
    )


def listed(items: Iterable[object], most: int = 6) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """A sentence with the known name nearest to a wrong one, or else the known names."""
    by_lower = {str(item).lower(): item for item in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from {listed(map(repr, by_lower.values()), 12)}."


def counted_reasons(counts: Mapping[str, int]) -> str:
    """Rows by the reason for which they were dropped, as in "12 with missing values"."""
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())


def collinear_note(names: Iterable[object], others: str) -> str:
    """The sentence that names the columns which were dropped, and what explains them."""
    return f"Dropped for being constant or collinear with {others}: {listed(names)}."


def changed_rows_error(how: str) -> DataError:
    return DataError(
        f"The rows of the source changed between two passes over it: {how}. Fit on a source that "
        "gives the same rows each time, such as a file that nothing writes to, or a query that "
        "draws no random numbers."
    )
