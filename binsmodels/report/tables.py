"""One model of a table, rendered in every format."""

import csv
import io
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tabulate import tabulate

from binsmodels.report.escape import (
    escape_csv,
    escape_html,
    escape_latex,
    escape_markdown,
    one_line,
)

Escape = Callable[[str], str]
_HTML_STYLE = "border-block: 1px solid; border-spacing: 0.8em 0.1em; margin-bottom: 1em"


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
    nfooter: int = 0
    """How many of the last rows are set off by a rule."""

    def cells(self, escape: Escape, stars: str = "{}") -> list[list[str]]:
        """The header and then the rows, with labels escaped and stars set in a template."""

        def shown(cell: str) -> str:
            if not isinstance(cell, Number):
                return escape(cell)
            digits = cell.rstrip("*")
            return digits if digits == cell else digits + stars.format(cell[len(digits) :])

        return [[shown(cell) for cell in row] for row in (self.header, *self.rows)]

    def render(self, style: str, escape: Escape, stars: str = "{}") -> str:
        header, *rows = self.cells(escape, stars)
        columns = range(len(header or rows[0]))
        alignment = ["left" if column in self.label_columns else "right" for column in columns]
        if style == "pipe" and not header:
            header = [""] * len(columns)
        return tabulate(
            rows, header, style, colalign=alignment if rows else None, disable_numparse=True
        )

    def as_text(self) -> str:
        lines = self.render("simple" if self.header else "plain", one_line).splitlines()
        if self.nfooter:
            lines.insert(len(lines) - self.nfooter, lines[1])
        return "\n".join(lines)

    def as_latex(self) -> str:
        lines = self.render("latex_raw", escape_latex, "$^{{{}}}$").splitlines()
        first, _, *body, _, last = lines
        body = [r"\midrule" if line == r"\hline" else line for line in body]
        if self.nfooter:
            body.insert(len(body) - self.nfooter, r"\midrule")
        return "\n".join([first, r"\toprule", *body, r"\bottomrule", last])


@dataclass(frozen=True, repr=False)
class Summary:
    """Tables with a title and notes. It prints as text and shows as HTML in a notebook."""

    title: str
    tables: Sequence[Table]
    notes: Sequence[str] = field(default_factory=list)

    def as_text(self) -> str:
        """The tables as plain text.

        Returns
        -------
        str
            What `print` shows.
        """
        tables = [table.as_text() for table in self.tables]
        width = max(len(line) for table in tables for line in table.splitlines())
        title = [one_line(self.title).center(width).rstrip()] if self.title else []
        notes = [textwrap.fill(one_line(note), max(width, 60)) for note in self.notes]
        return "\n".join([*title, "=" * width, "\n\n".join(tables), "=" * width, *notes])

    def as_html(self) -> str:
        """The tables as HTML.

        Returns
        -------
        str
            A fragment to put inside a page.
        """
        title = [f"<p><strong>{escape_html(self.title)}</strong></p>"] if self.title else []
        tables = [
            t.render("unsafehtml", escape_html).replace(
                "<table>", f'<table style="{_HTML_STYLE}">', 1
            )
            for t in self.tables
        ]
        notes = [f"<p><small>{escape_html(note)}</small></p>" for note in self.notes]
        return "\n".join(['<div class="binsmodels">', *title, *tables, *notes, "</div>"])

    def as_latex(self) -> str:
        """The tables as LaTeX that needs the booktabs package.

        Returns
        -------
        str
            It is no float, so it can go inside your own ``table``.
        """
        title = [rf"\textbf{{{escape_latex(self.title)}}}"] if self.title else []
        notes = (
            [rf"{{\footnotesize {escape_latex(' '.join(self.notes))}\par}}"] if self.notes else []
        )
        parts = [*title, *(table.as_latex() for table in self.tables), *notes]
        return "\n".join([r"\begin{center}", "\n\n\\medskip\n".join(parts), r"\end{center}"])

    def as_markdown(self) -> str:
        """The tables as Markdown.

        Returns
        -------
        str
            Pipe tables, with the title above and the notes below.
        """
        title = [f"**{escape_markdown(self.title)}**"] if self.title else []
        tables = [table.render("pipe", escape_markdown) for table in self.tables]
        return "\n\n".join([*title, *tables, *map(escape_markdown, self.notes)])

    def as_csv(self) -> str:
        """The tables as comma-separated values.

        Returns
        -------
        str
            Each table with an empty line after it, and then the notes.
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for table in self.tables:
            writer.writerows([*filter(None, table.cells(escape_csv)), []])
        writer.writerows([escape_csv(note)] for note in self.notes)
        return text.getvalue()

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()
