"""Changes to a figure that can be taken back, so that it can be arranged again at another size."""

from collections.abc import Callable
from functools import partial
from typing import Any


class Changes:
    """A record of what was set. Undoing it keeps whatever the user has set since."""

    def __init__(self) -> None:
        self._made: list[tuple[Callable[[], Any], Callable[[Any], Any], Any, Any]] = []

    def __len__(self) -> int:
        return len(self._made)

    def __reduce__(self) -> tuple[type, tuple]:
        # Functions cannot be pickled, so a copy of a figure starts from how that figure looked.
        return Changes, ()

    def set(self, owner: Any, name: str, value: Any) -> None:
        """Set a property of matplotlib's, or else an attribute."""
        if hasattr(owner, f"get_{name}"):
            self.through(getattr(owner, f"get_{name}"), getattr(owner, f"set_{name}"), value)
        else:
            self.through(partial(getattr, owner, name), partial(setattr, owner, name), value)

    def through(self, read: Callable[[], Any], write: Callable[[Any], Any], value: Any) -> None:
        """Set a value that has its own functions for reading and writing it."""
        if (old := read()) != value:
            write(value)
            self._made.append((read, write, old, read()))

    def adopt(self, trial: "Changes") -> None:
        """Keep what another record has changed, and undo it with the rest."""
        self._made += trial._made

    def undo(self) -> None:
        while self._made:
            read, write, old, new = self._made.pop()
            if read() == new:
                write(old)
