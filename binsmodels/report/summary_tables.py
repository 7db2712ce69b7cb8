"""The tables that summaries are made of."""

from collections.abc import Mapping
from itertools import zip_longest
from numbers import Integral
from typing import Any

import pandas as pd

from binsmodels.common.labels import label_text
from binsmodels.errors import counted_reasons
from binsmodels.report.formats import count, fixed, number, p_cell
from binsmodels.report.tables import Table


def facts_table(facts: Mapping[str, str]) -> Table:
    """Named facts, in two columns."""
    items = [(f"{name}:", value) for name, value in facts.items()]
    half = (len(items) + 1) // 2
    pairs = zip_longest(items[:half], items[half:], fillvalue=("", ""))
    return Table([[*left, *right] for left, right in pairs], label_columns=(0, 2))


def coefficient_table(frame: pd.DataFrame, letter: str, alpha: float) -> Table:
    """Estimates from a frame of: value, standard error, statistic, p-value, lower and upper."""
    header = [
        "",
        "coef",
        "std err",
        letter,
        f"P>|{letter}|",
        f"[{alpha / 2:g}",
        f"{1 - alpha / 2:g}]",
    ]
    formats = (number, number, fixed, p_cell, number, number)
    rows = [
        [label_text(name), *(show(value) for show, value in zip(formats, values, strict=True))]
        for name, *values in frame.itertuples()
    ]
    return Table(rows, header)


def frame_table(frame: pd.DataFrame, with_index: bool = False) -> Table:
    """A frame of numbers, each formatted as its type suggests, or as a p-value by its name."""

    def cell(name: Any, value: Any) -> str:
        if name == "p" or "pvalue" in str(name):
            return p_cell(value)
        if isinstance(value, Integral):
            return count(int(value))
        return number(value) if isinstance(value, float) else label_text(value)

    header = [str(frame.index.name or "")] * with_index + [str(name) for name in frame.columns]
    rows = [
        [label_text(label)] * with_index
        + [cell(*own) for own in zip(frame.columns, values, strict=True)]
        for label, *values in frame.itertuples()
    ]
    return Table(rows, header, (0,) if with_index else ())


def weight_facts(labels: Mapping[str, str]) -> dict[str, str]:
    """The column of each kind of weights, from labels such as "weights (pop)"; else just "yes"."""
    return {
        title: labels[name][len(f"{name} (") : -1] or "yes"
        for name, title in (("weights", "Weights"), ("freq_weights", "Frequency weights"))
        if name in labels
    }


def data_notes(dropped: Mapping[str, int], codings: Mapping[str, tuple]) -> list[str]:
    """The rows that were dropped, and the categories that became 0 and 1."""
    notes = [f"Rows dropped: {counted_reasons(dropped)}."] if dropped else []
    return notes + [
        f"{name} is 1 for {one!r}, and 0 for {zero!r}." for name, (zero, one) in codings.items()
    ]
