"""Finds periods in time or in a variable, from the sines, cosines and floors of a graph."""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

from qtui.systems.expressions.graph import Graph

_PERIODS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0}
_MOST_CYCLES = 100  # of the slowest term in a common period

_Slopes = dict[int, float]
"""A node is a periodic function plus each state times its slope. No slope here is zero."""


def term_periods(
    graph: Graph, roots: list[int], parameters: Mapping[str, float]
) -> dict[int, list[float] | None]:
    """Return the periods of the terms in each state that is read, or None if one has none."""
    nodes = graph.below(roots)
    fixed = [index for index in nodes if not graph.varies[index]]
    values = dict(zip(fixed, graph.evaluate(fixed, parameters), strict=True))
    slopes: dict[int, _Slopes] = defaultdict(dict)
    periods: dict[int, list[float]] = {}
    aperiodic: set[int] = set()
    for index in nodes:
        operation, operands, label = graph.nodes[index]
        inner = [slopes[operand] for operand in operands]
        if operation == "state":
            slopes[index], periods[int(label)] = {int(label): 1.0}, []
        elif not any(inner):
            continue
        elif operation in ("+", "-"):
            slopes[index] = _combined(inner[0], inner[1], 1.0 if operation == "+" else -1.0)
        elif (
            operation == "*"
            and (factor := next(filter(values.__contains__, operands), None)) is not None
        ):
            slopes[index] = _combined({}, inner[0] or inner[1], values[factor])
        elif operation == "/" and values.get(operands[1]):
            slopes[index] = _combined({}, inner[0], 1 / values[operands[1]])
        elif operation in _PERIODS:
            for state, slope in inner[0].items():
                periods[state].append(_PERIODS[operation] / abs(slope))
            slopes[index] = inner[0] if operation == "floor" else {}
        else:
            aperiodic.update(*inner)
    aperiodic.update(*(slopes[root] for root in roots))
    return {state: None if state in aperiodic else found for state, found in periods.items()}


def _combined(first: _Slopes, second: _Slopes, factor: float) -> _Slopes:
    """Return first + factor × second, without the slopes that cancel to rounding."""
    total = dict(first)
    for state, slope in second.items():
        total[state] = total.get(state, 0.0) + factor * slope
        if not abs(total[state]) > 1e-12 * abs(factor * slope):
            del total[state]
    return total


def common_period(periods: list[float]) -> float | None:
    """Return the least common multiple, or None if the ratios are not simple fractions."""
    longest, cycles = max(periods), 1
    for period in set(periods):
        ratio = Fraction(longest / period).limit_denominator(_MOST_CYCLES)
        if abs(ratio * period / longest - 1) > 1e-10:
            return None
        cycles = math.lcm(cycles, ratio.denominator)
    return longest * cycles if cycles <= _MOST_CYCLES else None
