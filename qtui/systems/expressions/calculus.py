"""Exact derivatives of a graph's nodes, as further nodes of the same graph."""

import math
from collections.abc import Container, Mapping

from qtui.base.arrays import Array
from qtui.systems.expressions.graph import SPATIAL, Graph

_PIECEWISE_CONSTANT = ("<", "<=", "==", "!=", "floor")


def _chain_rule(graph: Graph, index: int, slot: int, factor: int) -> int:
    """Return `factor` times the derivative of a node by its operand number `slot`."""
    operation, operands, _ = graph.nodes[index]
    apply, zero, one = graph.apply, graph.zero, graph.one
    a, b = operands[0], operands[-1]
    if operation in _PIECEWISE_CONSTANT or factor == zero:
        return zero
    if operation in SPATIAL:
        return apply(operation, factor)
    match operation:
        case "+":
            return factor
        case "-":
            return apply("-", zero, factor) if slot else factor
        case "*":
            return apply("*", factor, operands[1 - slot])
        case "/":
            return apply("/", apply("-", zero, apply("*", factor, index)) if slot else factor, b)
        case "if":
            # Choosing, not multiplying by 0 or 1, keeps out a NaN of the branch not taken.
            return (zero, apply("if", a, factor, zero), apply("if", a, zero, factor))[slot]
        case "pow" if slot:
            return apply("*", factor, apply("*", index, apply("log", a)))
        case "pow":
            return apply("*", factor, apply("*", b, apply("pow", a, apply("-", b, one))))
        case "atan2":
            top = apply("-", zero, a) if slot else b
            return apply(
                "*", factor, apply("/", top, apply("+", apply("*", a, a), apply("*", b, b)))
            )
        case "besselj" | "bessely" | "besseli" if slot:
            lower, higher = (apply(operation, apply(sign, a, one), b) for sign in "-+")
            twice = apply("+" if operation == "besseli" else "-", lower, higher)
            return apply("*", factor, apply("*", graph.number(0.5), twice))
    return apply("*", factor, _derivative(graph, operation, a, index))


def _derivative(graph: Graph, function: str, x: int, y: int) -> int:
    """Return the derivative of y = function(x)."""
    apply, zero, one = graph.apply, graph.zero, graph.one
    square = apply("*", x, x)
    rules = {
        "abs": lambda: apply("-", apply("<", zero, x), apply("<", x, zero)),
        "sqrt": lambda: apply("/", graph.number(0.5), y),
        "exp": lambda: y,
        "log": lambda: apply("/", one, x),
        "erf": lambda: apply(
            "*", graph.number(2 / math.pi**0.5), apply("exp", apply("-", zero, square))
        ),
        "erfc": lambda: apply("-", zero, _derivative(graph, "erf", x, y)),
        "lgamma": lambda: apply("digamma", x),
        "sin": lambda: apply("cos", x),
        "cos": lambda: apply("-", zero, apply("sin", x)),
        "tan": lambda: apply("+", one, apply("*", y, y)),
        "asin": lambda: apply("/", one, apply("sqrt", apply("-", one, square))),
        "acos": lambda: apply("/", graph.number(-1), apply("sqrt", apply("-", one, square))),
        "atan": lambda: apply("/", one, apply("+", one, square)),
        "sinh": lambda: apply("cosh", x),
        "cosh": lambda: apply("sinh", x),
        "tanh": lambda: apply("-", one, apply("*", y, y)),
        "asinh": lambda: apply("/", one, apply("sqrt", apply("+", square, one))),
        "acosh": lambda: apply("/", one, apply("sqrt", apply("-", square, one))),
        "atanh": lambda: apply("/", one, apply("-", one, square)),
    }
    return rules[function]()


def jacobian(graph: Graph, roots: list[int]) -> dict[tuple[int, int], int]:
    """Return the entries (root, variable) that are not always zero, by forward accumulation."""
    gradients: dict[int, dict[int, int]] = {}
    for index in graph.below(roots):
        operation, operands, label = graph.nodes[index]
        gradient = {int(label): graph.one} if operation == "state" else {}
        for slot, operand in enumerate(operands):
            for variable, inner in gradients[operand].items():
                term = _chain_rule(graph, index, slot, inner)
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
    """Return the change of each root, as each leaf in `seeds` changes by the node it maps to."""
    changes = dict(seeds)
    for index in graph.below(roots):
        for slot, operand in enumerate(graph.nodes[index].operands):
            if operand in changes:
                term = _chain_rule(graph, index, slot, changes[operand])
                changes[index] = graph.apply("+", changes.get(index, graph.zero), term)
    return [changes.get(root, graph.zero) for root in roots]


def adjoint(
    graph: Graph, roots: list[int], duals: list[int] | None = None, wall_axis: int | None = None
) -> dict[int, int]:
    """Return Jᵀv for each variable that the roots read. v is `duals`, or the `dual` leaves.

    Reverse accumulation costs a small multiple of the roots themselves, however dense J is.
    Along the `wall_axis`, integration by parts would leave terms at the walls, so it is not used.
    """
    across = () if wall_axis is None else (f"d {wall_axis}", "laplace")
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
        if operation in across:
            add(operands[0], graph.apply(f"adjoint {operation}", weights[index]))
            continue
        if operation.startswith("d "):  # by parts; the other operators are self-adjoint
            weights[index] = graph.apply("-", graph.zero, weights[index])
        for slot, operand in enumerate(operands):
            if graph.varies[operand]:
                add(operand, _chain_rule(graph, index, slot, weights[index]))
    return dict(sorted(result.items()))


def degrees(graph: Graph, roots: list[int], fixed: Container[int] = ()) -> dict[int, float]:
    """Return each node's degree as a polynomial in the state, or infinity if it is none.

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


def separate(
    graph: Graph, roots: list[int], fixed: Container[int] = ()
) -> tuple[list[int], list[int]]:
    """Split each root into a linear part, without a constant, and the rest.

    What an operator on fields gives counts as one more variable, and the nodes in `fixed` count
    as coefficients.
    """
    degree = degrees(graph, roots, fixed)
    parts: dict[int, tuple[int, int]] = {}
    for index, power in degree.items():
        operation, operands, _ = graph.nodes[index]
        scaled = operation in ("*", "/") and power > 0 and degree[operands[1]] == 0
        if operation in ("state", "dual", *SPATIAL) and index not in fixed:
            parts[index] = (index, graph.zero)
        elif operation in ("+", "-") and power > 0:
            a, b = (parts[operand] for operand in operands)
            parts[index] = (graph.apply(operation, a[0], b[0]), graph.apply(operation, a[1], b[1]))
        elif scaled or (operation == "*" and power > 0 and degree[operands[0]] == 0):
            term, factor = operands if scaled else operands[::-1]
            linear, rest = (graph.apply(operation, part, factor) for part in parts[term])
            parts[index] = (linear, rest)
        else:
            parts[index] = (graph.zero, index)
    return [parts[root][0] for root in roots], [parts[root][1] for root in roots]


def adjoint_by_leaf(graph: Graph, roots: list[int], leaves: set[int]) -> dict[int, int]:
    """Return Jᵀv for each of these leaves, which unlike those of `adjoint` may be parameters."""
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
                term = _chain_rule(graph, index, slot, weights[index])
                weights[operand] = graph.apply("+", weights[operand], term)
    return {leaf: weights[leaf] for leaf in leaves}


def less_combinations(
    graph: Graph, roots: list[int], weights: Array, terms: list[int]
) -> list[int]:
    """Return the nodes of roots − weights @ terms, for weights of (roots, terms)."""
    results, sums = [], dict[bytes, int]()  # Equal rows of weights share their sum.
    for root, row in zip(roots, weights.round(14) + 0.0, strict=True):
        if (key := row.tobytes()) not in sums:
            sums[key] = graph.zero
            for k in row.nonzero()[0]:
                term = graph.apply("*", graph.number(row[k]), terms[k])
                sums[key] = graph.apply("+", sums[key], term)
        results.append(graph.zero if sums[key] == root else graph.apply("-", root, sums[key]))
    return results
