"""The functions and operators that expressions may use, in terms of a graph's operations."""

import math
from collections.abc import Callable

from qtui.systems.expressions.graph import OPERATIONS, SPECIAL, Graph
from qtui.systems.expressions.syntax import ExpressionError

Builder = Callable[..., int]


def _direct(operation: str) -> Builder:
    return lambda graph, *operands: graph.apply(operation, *operands)


def _logarithm(base: float) -> Builder:
    return lambda graph, x: graph.apply("/", graph.apply("log", x), graph.number(math.log(base)))


def _reciprocal(function: str) -> Builder:
    return lambda graph, x: graph.apply("/", graph.one, graph.apply(function, x))


def _sign(graph: Graph, x: int) -> int:
    return graph.apply("-", graph.apply("<", graph.zero, x), graph.apply("<", x, graph.zero))


def _ceiling(graph: Graph, x: int) -> int:
    return graph.apply("-", graph.zero, graph.apply("floor", graph.apply("-", graph.zero, x)))


def _truncation(graph: Graph, x: int) -> int:
    negative = graph.apply("<", x, graph.zero)
    return graph.apply("if", negative, _ceiling(graph, x), graph.apply("floor", x))


def _bessel(operation: str) -> Builder:
    def build(graph: Graph, order: int, x: int) -> int:
        if graph.varies[order]:
            raise ExpressionError(f"The order n of {operation}(n, x) must be a constant.")
        return graph.apply(operation, order, x)

    return build


def choice(graph: Graph, index: int, options: list[int]) -> int:
    """Select option number floor(index), from 0, by bisection. Beyond the options, it is 0."""
    padded = [graph.zero, *options, graph.zero]

    def among(first: int, last: int) -> int:
        if first == last:
            return padded[first]
        middle = (first + last) // 2
        below = graph.apply("<", index, graph.number(middle))
        return graph.apply("if", below, among(first, middle), among(middle + 1, last))

    return among(0, len(padded) - 1)


def _remainder(graph: Graph, x: int, y: int) -> int:
    return graph.apply("-", x, graph.apply("*", y, graph.apply("floor", graph.apply("/", x, y))))


def _truth(graph: Graph, x: int) -> int:
    return graph.apply("!=", x, graph.zero)


_ARITY = {"pow": 2, "atan2": 2, "if": 3}

FUNCTIONS: dict[str, tuple[int, Builder]] = {
    **{
        name: (_ARITY.get(name, 1), _direct(name))
        for name in OPERATIONS
        if name.isidentifier() and name not in SPECIAL
    },
    **{name: (2, _bessel(name)) for name in ("besselj", "bessely", "besseli")},
    **{f"arc{name}": (1, _direct(f"a{name}")) for name in ("sin", "cos", "tan")},
    "ln": (1, _direct("log")),
    "log10": (1, _logarithm(10)),
    "log2": (1, _logarithm(2)),
    "sec": (1, _reciprocal("cos")),
    "csc": (1, _reciprocal("sin")),
    "cot": (1, _reciprocal("tan")),
    "sech": (1, _reciprocal("cosh")),
    "ceil": (1, _ceiling),
    "trunc": (1, _truncation),
    "sign": (1, _sign),
    "heav": (1, lambda graph, x: graph.apply("<=", graph.zero, x)),
    "not": (1, lambda graph, x: graph.apply("==", graph.zero, x)),
    "min": (2, lambda graph, x, y: graph.apply("if", graph.apply("<", x, y), x, y)),
    "max": (2, lambda graph, x, y: graph.apply("if", graph.apply("<", x, y), y, x)),
    "mod": (2, _remainder),
}
"""For each function's name: its number of arguments, and what builds its node."""

OPERATORS: dict[str, Builder] = {
    **{sign: _direct(sign) for sign in OPERATIONS if not sign.isidentifier()},
    "^": _direct("pow"),
    ">": lambda graph, x, y: graph.apply("<", y, x),
    ">=": lambda graph, x, y: graph.apply("<=", y, x),
    "&": lambda graph, x, y: graph.apply("if", x, _truth(graph, y), graph.zero),
    "|": lambda graph, x, y: graph.apply("if", x, graph.one, _truth(graph, y)),
}
