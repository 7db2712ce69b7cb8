"""Tables and summaries, rendered as text, HTML, LaTeX, Markdown or CSV."""

import csv
import io
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tabulate import tabulate

from binsmodels.report.advice import for_readers
from binsmodels.report.escape import (
    escape_csv,
    escape_html,
    escape_latex,
    escape_markdown,
    one_line,
)
from binsmodels.report.formats import KEPT_SPACE, Number, Tail, in_latex, in_text

Escape = Callable[[str], str]
ShowNumber = Callable[[str, Tail], str]
_HTML_STYLE = "border-block: 1px solid; border-spacing: 0.8em 0.1em; margin-bottom: 1em"
_GAP = "\n\n\\medskip\n"
# The characters that would end a \label, or be run as a command within it.
_NOT_IN_A_KEY = re.compile(r"[\\{}%#~^&$\x00-\x1f]")


@dataclass(frozen=True)
class Table:
    """Rows of cells under an optional header."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    label_columns: Sequence[int] = (0,)
    """The columns that are aligned to the left."""
    nfooter: int = 0
    """How many of the last rows are set off by a rule."""

    def cells(self, escape: Escape, show: ShowNumber | None = None) -> list[list[str]]:
        """The header and then the rows, with labels escaped.

        `show` gets each number, and the tail that is longest in its column.
        """
        every = (self.header, *self.rows)
        tails = [Tail.longest(column) for column in zip(*self.rows, strict=True)]

        def shown(cell: str, column: int) -> str:
            if not isinstance(cell, Number):
                return escape(cell)
            # A count among decimals would be pushed far to the left, so it is not aligned with
            # them.
            is_aligned = self.header and (Tail.of(cell) != Tail() or not tails[column].decimals)
            text = cell if show is None else show(cell, tails[column] if is_aligned else Tail())
            # A small p-value has the only character of a number that is special in some formats.
            return text.replace("<", escape("<"))

        return [[shown(cell, column) for column, cell in enumerate(row)] for row in every]

    def render(self, style: str, escape: Escape, show: ShowNumber | None = None) -> str:
        header, *rows = self.cells(escape, show)
        columns = range(len(header or rows[0]))
        alignment = ["left" if column in self.label_columns else "right" for column in columns]
        if style == "pipe" and not header:
            header = [""] * len(columns)
        return tabulate(
            rows, header, style, colalign=alignment if rows else None, disable_numparse=True
        )

    def as_text(self) -> str:
        text = self.render("simple" if self.header else "plain", one_line, in_text)
        lines = [line.replace(KEPT_SPACE, " ").rstrip() for line in text.splitlines()]
        if self.nfooter:
            lines.insert(len(lines) - self.nfooter, lines[1])
        return "\n".join(lines)

    def as_latex(self) -> str:
        lines = self.render("latex_raw", escape_latex, in_latex).splitlines()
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
    lead: str = ""
    """What the result says, in a few sentences above the tables."""

    def as_text(self) -> str:
        """The tables as plain text.

        Returns
        -------
        str
            What `print` shows.
        """
        tables = [table.as_text() for table in self.tables]
        width = max(len(line) for table in tables for line in table.splitlines())
        width = max(width, 78) if self.lead else width
        title = [one_line(self.title).center(width).rstrip()] if self.title else []
        lead, *notes = (_filled(text, max(width, 78)) for text in (self.lead, *self.notes))
        body = "\n\n".join(filter(None, [lead, *tables]))
        return "\n".join([*title, "=" * width, body, "=" * width, *notes])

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
        lead = [f"<p>{escape_html(self.lead)}</p>"] if self.lead else []
        return "\n".join(['<div class="binsmodels">', *title, *lead, *tables, *notes, "</div>"])

    def as_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""The tables as LaTeX that needs the booktabs package.

        The notes leave out any advice on what to type, which is not for the reader of a paper.

        Parameters
        ----------
        caption : str, optional
            Make a floating ``table`` with this caption, which takes the place of the title. It is
            escaped unless it is a `Latex`.
        label : str, optional
            The key by which ``\ref`` finds that table. Without a caption, the title is used.

        Returns
        -------
        str
            Without either argument it is no float, so it can go inside your own ``table``.
        """
        text = " ".join(filter(None, (escape_latex(for_readers(note)) for note in self.notes)))
        notes = [rf"{{\footnotesize {text}\par}}"] if text else []
        lead = [escape_latex(for_readers(self.lead))] if self.lead else []
        parts = [*lead, *(table.as_latex() for table in self.tables), *notes]
        if caption is None and label is None:
            title = [rf"\textbf{{{escape_latex(self.title)}}}"] if self.title else []
            return "\n".join([r"\begin{center}", _GAP.join(title + parts), r"\end{center}"])
        head = _caption_lines(self.title if caption is None else caption, label)
        start = [r"\begin{table}[htbp]", r"\centering", *head, r"\medskip"]
        return "\n".join([*start, _GAP.join(parts), r"\end{table}"])

    def as_markdown(self) -> str:
        """The tables as Markdown.

        Returns
        -------
        str
            Pipe tables, with the title above and the notes below.
        """
        title = [f"**{escape_markdown(self.title)}**"] if self.title else []
        tables = [table.render("pipe", escape_markdown) for table in self.tables]
        lead = [escape_markdown(self.lead)] if self.lead else []
        return "\n\n".join([*title, *lead, *tables, *map(escape_markdown, self.notes)])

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
        writer.writerows([escape_csv(note)] for note in filter(None, (self.lead, *self.notes)))
        return text.getvalue()

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()


def _filled(text: str, width: int) -> str:
    """A paragraph in lines, none of which ends within a date or within "p < 0.001"."""
    text = re.sub(r"\bp ([<=]) ", rf"p{KEPT_SPACE}\1{KEPT_SPACE}", one_line(text))
    return textwrap.fill(text, width, break_on_hyphens=False).replace(KEPT_SPACE, " ")


def _caption_lines(caption: object, label: object) -> list[str]:
    if not (isinstance(caption, str) and caption):
        raise ValueError(
            f'A floating table needs a caption, such as caption="Main results"; got {caption!r}.'
        )
    if label is not None and not (
        isinstance(label, str) and label and not _NOT_IN_A_KEY.search(label)
    ):
        raise ValueError(f'label must be a plain key, such as label="tab:main"; got {label!r}.')
    return [rf"\caption{{{escape_latex(caption)}}}"] + [rf"\label{{{label}}}"] * bool(label)
