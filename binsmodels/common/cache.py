"""Keep the values that take a pass over the data, so that each is computed once."""

from collections.abc import Callable
from typing import Any, TypeVar

from binsmodels.common import progress

Value = TypeVar("Value")


class Cache(dict[tuple, Any]):
    """A dict of lazily computed values, which may show a progress bar while it computes one."""

    def __init__(self, show_progress: bool | None = None) -> None:
        super().__init__()
        self.show_progress = show_progress

    def get_or_compute(self, key: tuple, compute: Callable[[], Value]) -> Value:
        if key not in self:
            with progress.showing(self.show_progress):
                # Where two threads compute it at once, both must go on with the same object.
                self.setdefault(key, compute())
        return self[key]
