"""One order for the ordered categories of several files or parts."""

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush
from itertools import chain, pairwise
from typing import Any

from binsmodels.errors import DataError, listed, warn

_REMEDY = "Give every file or part all the categories, in one order."


def merged_order(orders: Sequence[Sequence[Any]]) -> list:
    """All categories, in an order that agrees with each of the given ones.

    Where those leave a choice, numbers and times go by value, and text goes by first appearance,
    with a warning.
    """
    labels = list(dict.fromkeys(chain.from_iterable(orders)))
    is_text = any(isinstance(label, str | bytes) for label in labels)
    if not is_text and all(a < b for order in orders for a, b in pairwise(order)):
        return sorted(labels)
    places = {label: place for place, label in enumerate(labels)}
    try:
        ranked, is_settled = _ranked([[places[label] for label in order] for order in orders])
    except CycleError as error:
        disputed = listed(repr(labels[place]) for place in error.args[1][1:])
        raise DataError(
            f"The parts of the data disagree on the order of the categories {disputed}. {_REMEDY}"
        ) from None
    merged = [labels[place] for place in ranked]
    if not is_settled:
        warn(
            "The parts of the data have different ordered categories, which do not settle one "
            f"order. They are taken as they come: {listed(map(repr, merged), 12)}. {_REMEDY}"
        )
    return merged


def _ranked(orders: Iterable[list[int]]) -> tuple[list[int], bool]:
    """The smallest order of some numbers that keeps each list's, and whether it is the only one."""
    graph = TopologicalSorter[int]()
    for order in orders:
        for k, place in enumerate(order):
            graph.add(place, *order[max(k - 1, 0) : k])
    graph.prepare()
    ranked, ready, is_settled = list[int](), list[int](), True
    while graph.is_active():
        for place in graph.get_ready():
            heappush(ready, place)
        is_settled &= len(ready) == 1
        ranked.append(heappop(ready))
        graph.done(ranked[-1])
    return ranked, is_settled
