"""Keep the values that take a pass over the data, so that each is computed once."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from binsmodels.common import progress

Value = TypeVar("Value")

_KEPT_OF_A_KIND = 4

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """A cached property that takes no lock.

        That of Python 3.11 has one lock for all instances. Fits in several threads wait for each
        other on it, and a child that is forked while it is held waits forever.
        """

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))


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

    def among_recent(self, kind: tuple, key: tuple, compute: Callable[[], Value]) -> Value:
        """Like `get_or_compute`, for large values of which only the last few of a kind are kept."""
        recent = self.setdefault(kind, {})
        if (value := recent.get(key)) is None:
            value = recent[key] = compute()
            # Another thread may be dropping the same ones.
            for old in list(recent)[:-_KEPT_OF_A_KIND]:
                recent.pop(old, None)
        return value
