"""The argument `memory`: how much of a lazy source stays in memory between passes."""

import re
import tempfile
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

DEFAULT_BYTES = 1e9

_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([KMGT])(I?))?B\s*")


@dataclass(frozen=True)
class Budget:
    """A number of bytes, and its shares. Most go to the rows that every pass reads."""

    given: float | None = None
    is_on_workers: bool = False
    """Whether the memory is that of a cluster, which has no file of ours to fall back on."""

    @classmethod
    def of(cls, memory: Any) -> Self:
        """The budget for what the user gave: None, bytes, or text such as "2 GB"."""
        if isinstance(memory, str) and (size := _SIZE.fullmatch(memory.upper())):
            unit = (1024 if size[3] else 1000) ** " KMGT".index(size[2] or " ")
            return cls(float(size[1]) * unit)
        if memory is None:
            return cls()
        if isinstance(memory, bool) or not isinstance(memory, Real) or not float(memory) >= 0:
            raise ValueError(
                f'memory must be a number of bytes, or a size such as "2 GB"; got {memory!r}.'
            )
        return cls(float(memory))

    @property
    def total(self) -> float:
        return DEFAULT_BYTES if self.given is None else self.given

    @property
    def for_chunks(self) -> float:
        """For the encoded and sorted rows."""
        return (0.5 if self.is_on_workers else 0.7) * self.total

    @property
    def for_frames(self) -> float:
        """For the columns as they were read, which marginal effects and predictions go back to."""
        return (0.5 if self.is_on_workers else 0.2) * self.total

    @property
    def for_x(self) -> float:
        """For the order of x. It is held twice while it is merged."""
        return 0.05 * (DEFAULT_BYTES if self.is_on_workers else self.total)

    def shortage(self, consequence: str) -> str:
        """The warning that rows could not be kept."""
        if self.is_on_workers:
            place, remedy = "the workers' memory", "Add workers, or raise fit(memory=)."
        else:
            place = f"memory or in {tempfile.gettempdir()}"
            remedy = "Set TMPDIR to a folder with more room, or raise fit(memory=)."
        return f"The rows do not fit in {place}, so {consequence} on each pass. {remedy}"
