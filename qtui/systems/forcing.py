"""Equations that depend on time. Its phase in their period becomes one more state: the clock."""

import math
from collections.abc import Mapping

from qtui.base.errors import InputError
from qtui.systems.expressions.graph import Graph
from qtui.systems.expressions.periodicity import common_period, term_periods
from qtui.systems.expressions.syntax import ExpressionError

PERIOD = "forcing period"
"""The parameter that holds the period. No user's name has a space in it."""
_TYPED = 1e-3  # A given period this near a multiple of the exact one is that multiple, rounded.


def forcing_period(
    graph: Graph,
    state: int,
    roots: Mapping[int, tuple[str, str]],
    parameters: Mapping[str, float],
    given: float | None = None,
) -> float | None:
    """Return the roots' period in the state that is time, or None if they do not read it.

    Each root comes with the table and the key of its entry, for a message.
    """
    periods = term_periods(graph, list(roots), parameters)
    if state not in periods:
        return None
    terms = periods[state]
    if terms is None:
        if given:  # It may be periodic in a way that cannot be read off. Its values will tell.
            return given
        error = ExpressionError(
            "The forcing is not periodic: t stands here other than in sin, cos, tan or mod of a "
            "multiple of it, and a closed loop can follow only a periodic forcing. Replace the "
            "term by its long-time form or, if it is periodic, set forcing_period."
        )
        error.entry = next(
            entry
            for root, entry in roots.items()
            if term_periods(graph, [root], parameters).get(state, []) is None
        )
        raise error
    if not terms:  # The frequency is zero.
        return given or math.tau
    period = common_period(terms)
    if given:
        cycles = round(given / period) if period else 0
        return period * cycles if period and abs(period * cycles / given - 1) < _TYPED else given
    if period is None:
        shown = " and ".join(f"{term:.6g}" for term in sorted(set(terms))[:4])
        raise InputError(
            f"The forcing is quasi-periodic, not periodic: its periods {shown} have no common "
            "multiple, so no closed loop can follow it. Give the frequencies a simple ratio."
        )
    return period


def with_clock(graph: Graph, time: int, roots: list[int]) -> tuple[list[int], int]:
    """Rewrite the roots to read the state `time` as a phase. Also return that phase's rate."""
    rate = graph.apply("/", graph.number(math.tau), graph.leaf("parameter", PERIOD))
    new = {time: graph.apply("/", time, rate)}
    for index in graph.below(roots):
        operation, operands, _ = graph.nodes[index]
        if any(operand in new for operand in operands):
            new[index] = graph.apply(
                operation, *(new.get(operand, operand) for operand in operands)
            )
    return [new.get(root, root) for root in roots], rate
