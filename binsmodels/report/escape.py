"""Keep users' labels as text in every output format."""

_LATEX = str.maketrans(
    {
        **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # At the start of a row, a bracket or a star would be read as part of the \\ before it.
        "[": "{[}",
        "*": "{*}",
    }
)


def escape_latex(text: str) -> str:
    return text.translate(_LATEX)
