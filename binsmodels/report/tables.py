"""One model of a table, rendered in every format."""

import html
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tabulate import tabulate


class Number(str):
    """A cell that we formatted from a number. Every other cell is a label, and is escaped."""


def number(value: float, digits: int = 4) -> Number:
    """A number with fixed decimals, or with an exponent where those would hide its size."""
    is_plain = value == 0 or 10.0 ** (2 - digits) <= abs(value) < 1e7
    return Number(f"{value:.{digits}f}" if is_plain else f"{value:.{max(digits - 1, 1)}e}")


def fixed(value: float, digits: int = 3) -> Number:
    """A number with fixed decimals, as for a statistic or a p-value."""
    return Number(f"{value:.{digits}f}" if abs(value) < 1e7 else f"{value:.{digits}e}")


def count(value: float) -> Number:
    return Number(round(value))


@dataclass(frozen=True)
class Table:
    """Rows of cells under an optional header."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    label_columns: Sequence[int] = (0,)
    """The columns that are aligned to the left."""

    def render(self, style: str, escape: Callable[[str], str]) -> str:
        columns = range(len(self.header or self.rows[0]))
        alignment = ["left" if column in self.label_columns else "right" for column in columns]
        return tabulate(
            [[escape(cell) for cell in row] for row in self.rows],
            headers=[escape(cell) for cell in self.header],
            tablefmt=style,
            colalign=alignment if self.rows else None,
            disable_numparse=True,
        )


@dataclass(frozen=True, repr=False)
class Summary:
    """Tables with a title and notes. It prints as text and shows as HTML in a notebook."""

    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = field(default_factory=list)

    def as_text(self) -> str:
        """The tables as plain text."""
        tables = [
            table.render("simple" if table.header else "plain", _one_line) for table in self.tables
        ]
        width = max(len(line) for table in tables for line in table.splitlines())
        title = [_one_line(self.title).center(width).rstrip()] if self.title else []
        notes = [textwrap.fill(_one_line(note), max(width, 60)) for note in self.notes]
        return "\n".join([*title, "=" * width, "\n\n".join(tables), "=" * width, *notes])

    def as_html(self) -> str:
        """The tables as a fragment of HTML."""
        title = [f"<p><strong>{html.escape(self.title)}</strong></p>"] if self.title else []
        tables = [table.render("unsafehtml", html.escape) for table in self.tables]
        notes = [f"<p><small>{html.escape(note)}</small></p>" for note in self.notes]
        return "\n".join(['<div class="binsmodels">', *title, *tables, *notes, "</div>"])

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)
