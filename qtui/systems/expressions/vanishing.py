"""Whether an expression is zero for all values, as the imaginary part of z*conj(z) is."""

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.expressions.graph import SPATIAL, Graph, calculate

_POINTS = 24  # enough that some lie in the domain of a few logarithms and roots
_ROUNDING = 1e-12  # the share of its terms' size that is left of a sum that cancels
_SWITCHES = ("<", "<=", "==", "!=", "floor")


class Vanishing:
    """Evaluates nodes at seeded random values, so that no identity has to be known.

    Parameters are random too, so the answer holds for all their values. An operator on fields
    is a random matrix, and a comparison is true at random, so that every branch is tried.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph, self._random = graph, np.random.default_rng(0)
        self._matrices = {name: self._random.normal(size=(_POINTS, _POINTS)) for name in SPATIAL}
        self._values: list[Array] = []
        self._sizes: list[Array] = []  # what each value would be if none of its terms cancelled

    @np.errstate(all="ignore")
    def __call__(self, node: int) -> bool:
        for index in range(len(self._values), node + 1):
            value, size = self._evaluate(index)
            self._values.append(value)
            self._sizes.append(size)
        value, size = self._values[node], self._sizes[node]
        known = np.isfinite(value) & np.isfinite(size)
        return bool(size[known].any() and (abs(value) <= _ROUNDING * size)[known].all())

    def _evaluate(self, index: int) -> tuple[Array, Array]:
        operation, operands, label = self._graph.nodes[index]
        values, sizes = ([known[k] for k in operands] for known in (self._values, self._sizes))
        match operation:
            case "+" | "-":
                return values[0] + values[1] * (1 if operation == "+" else -1), sizes[0] + sizes[1]
            case "*":
                return values[0] * values[1], sizes[0] * sizes[1]
            case "/":
                return values[0] / values[1], sizes[0] / abs(values[1])
            case "if":
                return np.where(values[0], *values[1:]), np.where(values[0], *sizes[1:])
            case "number" | "complex" | "vector":  # The last two are never operands of the others.
                value = np.full(_POINTS, float(label))
            case "parameter":  # It is the same everywhere, and so commutes with the operators.
                value = np.full(_POINTS, self._random.uniform(0.3, 0.9))
            case _ if operation in SPATIAL:
                matrix = self._matrices[operation]
                return matrix @ values[0], abs(matrix) @ sizes[0]
            case _ if operation in _SWITCHES:
                value = self._random.integers(2, size=_POINTS).astype(float)
            case _ if operands:
                value = np.array([calculate(operation, at) for at in np.transpose(values).tolist()])
            case _:
                value = self._random.uniform(-1, 1, _POINTS)
        return value, abs(value)
