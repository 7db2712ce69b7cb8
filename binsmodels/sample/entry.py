"""Where the user's data enter: as a frame in memory, or as a table that is read in parts."""

from collections.abc import Mapping
from typing import Any

from binsmodels.errors import DataError
from binsmodels.formula.parse import ParsedFormula, parse_formula
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.frame import Frame, lazy_table
from binsmodels.frames.parts import LazyTable
from binsmodels.sample.lazy_formula import parse_for_table, unless_collected
from binsmodels.sample.source import MemorySource, Source
from binsmodels.sample.streamed_source import StreamedSource


def parse_with_data(
    data: Any, text: str, namespace: Mapping[str, Any], **options: Any
) -> tuple[ParsedFormula, Frame | LazyTable]:
    """Parse a formula, and return it with the data as a `Frame` or a `LazyTable`."""
    if isinstance(data, str) and not isinstance(text, str):
        raise DataError("data follows the formula. Swap the two arguments.")
    if (table := lazy_table(data)) is not None:
        with unless_collected(table):
            return parse_for_table(table, text, namespace, **options), table
        data = table.collected()
    frame = data if isinstance(data, Frame) else Frame(data)
    return parse_formula(text, frame, namespace=namespace, **options)


def source_for(formula: ParsedFormula, data: Frame | LazyTable, arguments: RowArguments) -> Source:
    """The source that each call of ``fit`` reads. A table that cannot be streamed is collected."""
    if isinstance(data, Frame):
        return MemorySource(formula, data, arguments)
    with unless_collected(data):
        return StreamedSource(formula, data, arguments)
    return MemorySource(formula, Frame(data.collected()), arguments)
