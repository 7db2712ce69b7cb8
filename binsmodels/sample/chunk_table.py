"""A lazy table whose parts are computed from chunks, so that a model can be fitted to them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from binsmodels.common.parallel import Combine, Result
from binsmodels.frames.parts import LazyTable, Part, Parts
from binsmodels.sample.chunks import Chunks


@dataclass(frozen=True, eq=False)
class ChunkTable(LazyTable):
    """A lazy table with one part, `to_frame(chunk)`, for each chunk. `empty` has its columns."""

    chunks: Chunks
    to_frame: Callable[[Any], pd.DataFrame]
    empty: pd.DataFrame

    def no_rows(self) -> pd.DataFrame:
        return self.empty

    def first_rows(self) -> pd.DataFrame:
        return self.empty

    def parts(self, names: Collection[str], added: Mapping[str, Any]) -> Parts[pd.DataFrame]:
        return _ChunkParts(self.chunks, self.to_frame)


@dataclass(frozen=True, eq=False)
class _ChunkParts(Parts[Part]):
    """The values of a function on each chunk, with the interface of `Parts`."""

    chunks: Chunks
    function: Callable[[Any], Part]

    def mapped(self, function: Callable[[Part], Result]) -> Parts[Result]:
        return _ChunkParts(self.chunks, partial(_composed, function, self.function))

    def each(self, consume: Callable[[Part], Any]) -> None:
        self.chunks.each(self.function, consume)

    def combined(self, combine: Combine[Part]) -> Part:
        return self.chunks.combined(self.function, combine)


def _composed(outer: Callable[[Any], Any], inner: Callable[[Any], Any], chunk: Any) -> Any:
    return outer(inner(chunk))
