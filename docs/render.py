"""Refresh the output and the figures of the manual: python docs/render.py [page ...]

Each page's Python blocks run in turn. A ``text`` block right after one gets what it printed and the
value of its last line, and an image right after that gets its figure.
"""

import ast
import contextlib
import io
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

DOCS = Path(__file__).parent
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<figure>[^)]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)


def run(code: str, namespace: dict[str, Any]) -> str:
    """What a notebook would show as text for some code."""
    *statements, last = ast.parse(code).body
    options = pd.option_context(
        "display.width", 100, "display.max_columns", 20, "display.precision", 3
    )
    with contextlib.redirect_stdout(io.StringIO()) as printed, options:
        exec(compile(ast.Module(statements, []), "<example>", "exec"), namespace)
        if not isinstance(last, ast.Expr):
            exec(compile(ast.Module([last], []), "<example>", "exec"), namespace)
        else:
            value = eval(compile(ast.Expression(last.value), "<example>", "eval"), namespace)
            if value is not None and not isinstance(value, plt.Artist):
                print(value)
    return "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())


def examples(text: str) -> Iterator[tuple[re.Match[str], str]]:
    """Each example of a page with its output. Its figure stays open until the next one runs."""
    namespace: dict[str, Any] = {}
    for example in EXAMPLE.finditer(text):
        yield example, run(example["code"], namespace)
        plt.close("all")


def refresh(page: Path) -> None:
    text, changes = page.read_text(encoding="utf-8"), []
    for example, output in examples(text):
        if example["output"] is not None:
            changes.append((*example.span("output"), output))
        if example["figure"]:
            plt.savefig(page.parent / example["figure"], dpi=100, metadata={"Software": None})
    for start, end, output in reversed(changes):
        text = text[:start] + output + text[end:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    plt.rcParams["figure.figsize"] = 6.4, 4.2
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(DOCS.glob("*.md")):
        refresh(path)
