"""The functions of complex numbers and vectors, and the operators on fields."""

import re
from collections.abc import Mapping, Sequence

from qtui.systems.expressions.compound import CompoundGraph
from qtui.systems.expressions.functions import Builder
from qtui.systems.expressions.syntax import ExpressionError

_HIGHEST_ORDER = 16  # of a derivative; beyond it, rounding in the finest modes swamps a field

COMPOUND_FUNCTIONS: dict[str, tuple[int, Builder]] = {
    "real": (1, lambda graph, z: graph.parts(z)[0]),
    "imag": (1, lambda graph, z: graph.parts(z)[1]),
    "conj": (1, CompoundGraph.conjugate),
    "arg": (1, lambda graph, z: graph.apply("atan2", *graph.parts(z)[::-1])),
    "abs2": (1, CompoundGraph.squared_modulus),
    "dot": (2, CompoundGraph.dot),
}
"""For each function's name: its number of arguments, and what builds its node."""

SYNONYMS = {
    **{"Re": "real", "re": "real", "Im": "imag", "im": "imag", "conjugate": "conj", "angle": "arg"},
    **dict.fromkeys(("laplacian", "Laplacian", "lap", "Δ"), "laplace"),
    **{"gradient": "grad", "divergence": "div"},
}
"""The names that papers, NumPy, Dedalus and py-pde have for these functions and operators."""


class FieldOperators:
    """The operators of a space. `axes` gives the index of each direction, and ODEs have none."""

    NAMES = ("mean", "laplace", "inverse_laplace", "diff", "grad", "div")

    def __init__(self, graph: CompoundGraph, axes: Mapping[str, int]) -> None:
        self._graph, self._axes = graph, axes

    @property
    def names(self) -> list[str]:
        return [*(f"d{name}" for name in self._axes), *self.NAMES] if self._axes else []

    def apply(self, name: str, operands: Sequence[int]) -> int:
        graph, (field, *more) = self._graph, operands
        most = {"diff": _HIGHEST_ORDER, "inverse_laplace": 0, "grad": 0, "div": 0}.get(name, 1)
        if len(more) > most:
            raise ExpressionError(f"'{name}' has too many arguments.")
        derivatives = [f"d {axis}" for axis in self._axes.values()]
        operations: list[str]
        match name:
            case "grad":
                return graph.vector([graph.apply(each, field) for each in derivatives])
            case "div":
                if len(components := graph.components(field)) != len(derivatives):
                    raise ExpressionError(
                        "div takes a vector with a component for each direction, such as "
                        "D*grad(u), or [u, v] in two directions."
                    )
                return graph.total(list(map(graph.apply, derivatives, components)))
            case "inverse_laplace":
                operations = [name]
            case "laplace":
                operations = [name] * self._order(more, "laplace(u, 2)")
            case "mean":
                axes = [self._axis(node, "mean") for node in more] or self._axes.values()
                operations = [f"mean {axis}" for axis in axes]
            case "diff":
                operations = self._listed_derivatives(more)
            case _:
                operations = [f"d {self._axes[name[1:]]}"] * self._order(more, f"{name}(u, 2)")
        for operation in operations:
            field = graph.apply(operation, field)
        return field

    def subscripts(self, name: str) -> tuple[str, list[str]] | None:
        """Split a name of the form u_xxy into u and the operators dx, dx and dy."""
        stem, _, tail = name.rpartition("_")
        direction = "|".join(map(re.escape, sorted(self._axes, key=len, reverse=True)))
        found = re.findall(direction, tail) if stem and self._axes else []
        if "".join(found) != tail or not 0 < len(found) <= _HIGHEST_ORDER:
            return None
        return stem, [f"d{each}" for each in found]

    def _listed_derivatives(self, arguments: list[int]) -> list[str]:
        """Read the arguments of diff after the first: directions, each with an order or none."""
        operations: list[str] = []
        if not arguments:
            raise ExpressionError(f"diff needs a direction, as in diff(u, {min(self._axes)}).")
        while arguments:
            derivative = f"d {self._axis(arguments.pop(0), 'diff')}"
            has_order = arguments and not self._graph.varies[arguments[0]]
            order = self._order([arguments.pop(0)] if has_order else [], "diff(u, x, 2)")
            operations += [derivative] * order
        return operations

    def _axis(self, node: int, function: str) -> int:
        operation, _, label = self._graph.nodes[node]
        if operation != "position":
            raise ExpressionError(f"After the comma, {function} takes the name of a direction.")
        return int(label)

    def _order(self, given: list[int], example: str) -> int:
        order = self._graph.literal(given[0]) if given else 1
        if order is None or order not in range(_HIGHEST_ORDER + 1):
            raise ExpressionError(
                f"The order of a derivative must be a whole number up to {_HIGHEST_ORDER}, "
                f"as in {example}. For a mixed one, nest them."
            )
        return int(order)
