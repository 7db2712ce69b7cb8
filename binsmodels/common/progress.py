"""A progress bar that counts passes over the data."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Work that is over sooner than this shows no bar unless one is asked for.
_PATIENCE_SECONDS = 2.0

_REDRAW_SECONDS = 0.1


class _Bar:
    """A progress bar that counts passes from the start, but appears only after a delay."""

    def __init__(self, delay: float) -> None:
        self.due = time.monotonic() + delay
        self.passes = 0
        self.shown: Any = None

    def tick(self) -> None:
        self.passes += 1
        if self.shown is not None:
            self.shown.set_postfix_str("", refresh=False)
            self.shown.update()
        self._appear_if_due()

    def describe(self, words: str) -> None:
        self._appear_if_due()
        if self.shown is not None:
            self.shown.set_postfix_str(words, refresh=False)
            self.shown.update(0)

    def _appear_if_due(self) -> None:
        if self.shown is None and time.monotonic() >= self.due:
            from tqdm.auto import tqdm

            # How many passes a fit needs is not known until it is over, so there is no total.
            self.shown = tqdm(
                desc="binsmodels",
                unit=" passes",
                initial=self.passes,
                leave=False,
                miniters=0,
                mininterval=_REDRAW_SECONDS,
            )


_current: ContextVar[_Bar | None] = ContextVar("progress", default=None)


def _is_watched() -> bool:
    """Whether the output goes to a notebook or a terminal."""
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def showing(progress: bool | None) -> Iterator[None]:
    """Show a bar for the passes within: always, never, or by default if they take long."""
    if _current.get() is not None or not (_is_watched() if progress is None else progress):
        yield
        return
    bar = _Bar(0.0 if progress else _PATIENCE_SECONDS)
    token = _current.set(bar)
    try:
        yield
    finally:
        _current.reset(token)
        if bar.shown is not None:
            bar.shown.close()


def tick() -> None:
    """Count one pass."""
    if (bar := _current.get()) is not None:
        bar.tick()


def describe(words: str) -> None:
    """Show how far the current pass has come."""
    if (bar := _current.get()) is not None:
        bar.describe(words)
