"""Whether a query gives its rows in the same order each time that it runs."""

from contextlib import suppress
from enum import IntEnum
from typing import Any

UNORDERED = "The query gives its rows in no fixed order, as after a join or an aggregation,"
FIX_THE_ORDER = "Sort it by columns that identify a row, or load it first with .collect() or .df()."


class RowOrder(IntEnum):
    """What a query's plan says about the order of its rows, from the safest to the least safe."""

    FIXED = 0
    UNCERTAIN = 1
    """Only running it twice can tell, as for a sort that may have ties."""
    UNPROMISED = 2
    """It often repeats, but two runs that agree prove nothing, as for a join in DuckDB."""
    ARBITRARY = 3


def polars_order(query: Any) -> RowOrder:
    """The order of a LazyFrame. The text of its plan omits a join's ``maintain_order``."""
    try:
        return _order_from(query._ldf.visit())
    except (AttributeError, IndexError):
        # The nodes of a plan are no stable interface of polars.
        return RowOrder.UNCERTAIN


def _order_from(plan: Any) -> RowOrder:
    """The order of the rows that leave the plan's current node."""
    node: Any = None
    inputs = []
    with suppress(NotImplementedError):
        node = plan.view_current_node()
    if _shuffles(node):
        return RowOrder.ARBITRARY
    for source in plan.get_inputs():
        plan.set_node(source)
        inputs.append(_order_from(plan))
    order, kind = max(inputs, default=RowOrder.FIXED), type(node).__name__
    # A join keeps the order of one side, so the other matters only where it has several matches.
    if kind == "Join" and inputs[node.options[5].startswith("right")] < RowOrder.ARBITRARY:
        return min(order, RowOrder.UNCERTAIN)
    return RowOrder.UNCERTAIN if kind == "Sort" else order


def _shuffles(node: Any) -> bool:
    match type(node).__name__:
        case "Join":
            return node.options[5] == "none" and node.options[0][0] != "AsOf"
        case "Distinct":
            return not node.options[2]
        case _:
            return not getattr(node, "maintain_order", True)
