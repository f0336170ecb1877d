"""Exact derivatives of a graph's nodes, as further nodes of the same graph."""

import math
from collections.abc import Container, Mapping

from qtui.systems.expressions.graph import SPATIAL, Graph

_FLAT = ("<", "<=", "==", "!=", "floor")


def _chain(graph: Graph, index: int, slot: int, factor: int) -> int:
    """`factor` times the derivative of a node by its operand number `slot`."""
    operation, operands, _ = graph.nodes[index]
    do, zero, one = graph.apply, graph.zero, graph.one
    a, b = operands[0], operands[-1]
    if operation in _FLAT or factor == zero:
        return zero
    if operation in SPATIAL:
        return do(operation, factor)
    match operation:
        case "+":
            return factor
        case "-":
            return do("-", zero, factor) if slot else factor
        case "*":
            return do("*", factor, operands[1 - slot])
        case "/":
            return do("/", do("-", zero, do("*", factor, index)) if slot else factor, b)
        case "if":
            # Choosing, not multiplying by 0 or 1, keeps out a NaN of the branch not taken.
            return (zero, do("if", a, factor, zero), do("if", a, zero, factor))[slot]
        case "pow" if slot:
            return do("*", factor, do("*", index, do("log", a)))
        case "pow":
            return do("*", factor, do("*", b, do("pow", a, do("-", b, one))))
        case "atan2":
            top = do("-", zero, a) if slot else b
            return do("*", factor, do("/", top, do("+", do("*", a, a), do("*", b, b))))
        case "besselj" | "bessely" | "besseli" if slot:
            lower, higher = (do(operation, do(sign, a, one), b) for sign in "-+")
            twice = do("+" if operation == "besseli" else "-", lower, higher)
            return do("*", factor, do("*", graph.number(0.5), twice))
    return do("*", factor, _slope(graph, operation, a, index))


def _slope(graph: Graph, function: str, x: int, y: int) -> int:
    """The derivative of y = function(x)."""
    do, zero, one = graph.apply, graph.zero, graph.one
    square = do("*", x, x)
    rules = {
        "abs": lambda: do("-", do("<", zero, x), do("<", x, zero)),
        "sqrt": lambda: do("/", graph.number(0.5), y),
        "exp": lambda: y,
        "log": lambda: do("/", one, x),
        "erf": lambda: do("*", graph.number(2 / math.pi**0.5), do("exp", do("-", zero, square))),
        "erfc": lambda: do("-", zero, _slope(graph, "erf", x, y)),
        "lgamma": lambda: do("digamma", x),
        "sin": lambda: do("cos", x),
        "cos": lambda: do("-", zero, do("sin", x)),
        "tan": lambda: do("+", one, do("*", y, y)),
        "asin": lambda: do("/", one, do("sqrt", do("-", one, square))),
        "acos": lambda: do("/", graph.number(-1), do("sqrt", do("-", one, square))),
        "atan": lambda: do("/", one, do("+", one, square)),
        "sinh": lambda: do("cosh", x),
        "cosh": lambda: do("sinh", x),
        "tanh": lambda: do("-", one, do("*", y, y)),
        "asinh": lambda: do("/", one, do("sqrt", do("+", square, one))),
        "acosh": lambda: do("/", one, do("sqrt", do("-", square, one))),
        "atanh": lambda: do("/", one, do("-", one, square)),
    }
    return rules[function]()


def jacobian(graph: Graph, roots: list[int]) -> dict[tuple[int, int], int]:
    """The entries (root, variable) that are not identically zero, by forward accumulation."""
    gradients: dict[int, dict[int, int]] = {}
    for index in graph.below(roots):
        operation, operands, label = graph.nodes[index]
        gradient = {int(label): graph.one} if operation == "state" else {}
        for slot, operand in enumerate(operands):
            for variable, inner in gradients[operand].items():
                term = _chain(graph, index, slot, inner)
                earlier = gradient.get(variable)
                gradient[variable] = term if earlier is None else graph.apply("+", earlier, term)
        gradients[index] = gradient
    return {
        (row, variable): entry
        for row, root in enumerate(roots)
        for variable, entry in sorted(gradients[root].items())
        if entry != graph.zero
    }


def tangent(graph: Graph, roots: list[int], seeds: Mapping[int, int]) -> list[int]:
    """The change of each root, where each leaf in `seeds` changes by the node that it maps to."""
    changes = dict(seeds)
    for index in graph.below(roots):
        for slot, operand in enumerate(graph.nodes[index].operands):
            if operand in changes:
                term = _chain(graph, index, slot, changes[operand])
                changes[index] = graph.apply("+", changes.get(index, graph.zero), term)
    return [changes.get(root, graph.zero) for root in roots]


def adjoint(graph: Graph, roots: list[int], duals: list[int] | None = None) -> dict[int, int]:
    """Jᵀv for each variable that the roots read, v being `duals` or else the `dual` leaves.

    Reverse accumulation costs a small multiple of the roots themselves, however dense J is.
    """
    weights: dict[int, int] = {}

    def add(index: int, term: int) -> None:
        weights[index] = graph.apply("+", weights.get(index, graph.zero), term)

    for row, root in enumerate(roots):
        add(root, duals[row] if duals else graph.leaf("dual", row))
    result = {}
    for index in reversed(graph.below(roots)):
        operation, operands, label = graph.nodes[index]
        if operation == "state":
            result[int(label)] = weights[index]
        if operation.startswith("d "):  # by parts; the other operators are their own adjoints
            weights[index] = graph.apply("-", graph.zero, weights[index])
        for slot, operand in enumerate(operands):
            if graph.varies[operand]:
                add(operand, _chain(graph, index, slot, weights[index]))
    return dict(sorted(result.items()))


def degrees(graph: Graph, roots: list[int], fixed: Container[int] = ()) -> dict[int, float]:
    """Each node's degree as a polynomial in the state; infinite if it is not a polynomial.

    The nodes in `fixed` count as coefficients.
    """
    degree: dict[int, float] = {}
    for index in graph.below(roots):
        operation, operands, _ = graph.nodes[index]
        inner = [degree[operand] for operand in operands]
        if not operands or not graph.varies[index] or index in fixed:
            degree[index] = graph.varies[index] and index not in fixed
        elif operation in ("+", "-", *SPATIAL):
            degree[index] = max(inner)
        elif operation == "*" or (operation == "/" and inner[1] == 0):
            degree[index] = sum(inner)
        else:
            degree[index] = math.inf
    return degree


def separate(graph: Graph, roots: list[int]) -> tuple[list[int], list[int]]:
    """Each root as the sum of a linear part, without a constant, and the rest.

    What an operator on fields gives counts as one more variable.
    """
    degree = degrees(graph, roots)
    parts: dict[int, tuple[int, int]] = {}
    for index, own in degree.items():
        operation, operands, _ = graph.nodes[index]
        scaled = operation in ("*", "/") and own > 0 and degree[operands[1]] == 0
        if operation in ("state", "dual", *SPATIAL):
            parts[index] = (index, graph.zero)
        elif operation in ("+", "-") and own > 0:
            a, b = (parts[operand] for operand in operands)
            parts[index] = (graph.apply(operation, a[0], b[0]), graph.apply(operation, a[1], b[1]))
        elif scaled or (operation == "*" and own > 0 and degree[operands[0]] == 0):
            term, factor = operands if scaled else operands[::-1]
            linear, rest = (graph.apply(operation, part, factor) for part in parts[term])
            parts[index] = (linear, rest)
        else:
            parts[index] = (graph.zero, index)
    return [parts[root][0] for root in roots], [parts[root][1] for root in roots]


def pulled(graph: Graph, roots: list[int], leaves: set[int]) -> dict[int, int]:
    """As `adjoint`, but for each of these leaves, which may be parameters."""
    order, moved = graph.below(roots), set(leaves)
    for index in order:
        if not moved.isdisjoint(graph.nodes[index].operands):
            moved.add(index)
    weights = dict.fromkeys([*order, *leaves], graph.zero)
    for row, root in enumerate(roots):
        weights[root] = graph.apply("+", weights[root], graph.leaf("dual", row))
    for index in reversed(order):
        for slot, operand in enumerate(graph.nodes[index].operands):
            if operand in moved:
                term = _chain(graph, index, slot, weights[index])
                weights[operand] = graph.apply("+", weights[operand], term)
    return {leaf: weights[leaf] for leaf in leaves}
