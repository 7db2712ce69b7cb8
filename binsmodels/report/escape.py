"""Keep users' labels as text in every output format."""

import html
import re

_LATEX = str.maketrans(
    {
        **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\`{}",
    }
)
_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Latex(str):
    r"""A name that is LaTeX already. It goes into LaTeX tables and into figures as it is.

    Every other name is escaped. In the other formats, this one is plain text too.

    Examples
    --------
    >>> import binsmodels as bm
    >>> res = bm.ols("nettfa ~ bins(inc) + age", bm.datasets.load("savings")).fit()
    >>> r"$\gamma$" in bm.summary_col([res], rename={"age": bm.Latex(r"$\gamma$")}).as_latex()
    True
    """

    def __str__(self) -> str:
        # Labels pass through str(), which would otherwise take the mark off.
        return self


def one_line(text: str) -> str:
    """The text without line breaks and other control characters."""
    return re.sub(r"[\x00-\x1f\x7f]+", " ", text)


def escape_html(text: str) -> str:
    return html.escape(one_line(text))


def escape_latex(text: str) -> str:
    if isinstance(text, Latex):
        return one_line(text)
    escaped = one_line(text).translate(_LATEX)
    # At the start of a row, a bracket or a star would be read as part of the \\ before it.
    return "{}" + escaped if escaped.lstrip().startswith(("[", "*")) else escaped


def escape_markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_|$~#]|(?<=\])[(\[:]", r"\\\g<0>", one_line(text))
    return html.escape(escaped, quote=False)


def escape_csv(text: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run as a formula."""
    text = one_line(text)
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if is_formula and not _PLAIN_NUMBER.fullmatch(text) else text
