"""The three kinds of term in an expression of fields.

A linear term with constant coefficients is a sparse matrix on Fourier coefficients. A static one
depends on position alone, and is worked out once. What is left are products: pointwise functions
of the other two, which need a grid. An operator cuts its operand to the modes that are kept.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import SPATIAL, Graph, calculate
from qtui.systems.fields.space import Space, Sparse, pruned

Form = dict[int, Sparse]
"""A node's coefficients as a sum of matrices, each times those of a source, known by its node.

The sources are `state` and `dual` leaves, products, and the number one.
"""


@dataclass
class Pointwise:
    """Some nodes as a graph of their own: its states are `inputs`, and its duals `statics`."""

    graph: Graph = field(default_factory=Graph)
    roots: list[int] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)
    statics: list[int] = field(default_factory=list)


class Terms:
    def __init__(self, graph: Graph, space: Space, parameters: Mapping[str, float]) -> None:
        self.graph, self.space, self.parameters = graph, space, parameters
        self._moving: list[bool] = []

    def moves(self, node: int) -> bool:
        """Whether a node depends on a field."""
        for operation, operands, _ in self.graph.nodes[len(self._moving) : node + 1]:
            inner = any(self._moving[operand] for operand in operands)
            self._moving.append(inner or operation in ("state", "dual"))
        return self._moving[node]

    def constant(self, node: int) -> float:
        return self.graph.evaluate([node], self.parameters)[0]

    def static(self, root: int, grid: Sequence[Array]) -> Array:
        """The values of a node that depends on no field. Operators need equal steps."""
        graph, space, shape = self.graph, self.space, tuple(map(len, grid))
        values: dict[int, Array] = {}
        for index in graph.below([root]):
            operation, operands, label = graph.nodes[index]
            inner = [values[operand] for operand in operands]
            if not graph.varies[index]:
                values[index] = np.array(self.constant(index))
            elif operation == "position":
                values[index] = np.ix_(*grid)[int(label)]
            elif operation in SPATIAL:
                own = space.states(np.broadcast_to(inner[0], (1, 1, *shape)), grid)
                values[index] = space.values(space.operator(operation) @ own, grid)[0, 0]
            else:
                each = np.vectorize(lambda name, *numbers: calculate(name, numbers), excluded={0})
                values[index] = each(operation, *inner)
        return np.broadcast_to(values[root], shape)

    def pointwise(self, roots: list[int]) -> Pointwise:
        graph, own = self.graph, Pointwise()
        copies: dict[int, int] = {}
        needed, waiting = set(), list(roots)
        while waiting:
            if (index := waiting.pop()) not in needed:
                needed.add(index)
                if self.moves(index) and graph.nodes[index].operation not in SPATIAL:
                    waiting += graph.nodes[index].operands
        for index in sorted(needed):
            operation, operands, label = graph.nodes[index]
            if operation == "number":
                copies[index] = own.graph.number(float(label))
            elif not graph.varies[index]:
                copies[index] = own.graph.leaf("parameter", str(index))
            elif not self.moves(index):
                copies[index] = own.graph.leaf("dual", len(own.statics))
                own.statics.append(index)
            elif operation in ("state", "dual", *SPATIAL):
                copies[index] = own.graph.leaf("state", len(own.inputs))
                own.inputs.append(index)
            else:
                copies[index] = own.graph.apply(operation, *(copies[each] for each in operands))
        own.roots = [copies[root] for root in roots]
        return own

    def constants(self, pointwise: Pointwise, nodes: list[int]) -> Array:
        """The values of nodes of a pointwise graph, as its kernel takes them."""
        labels = (own.label for own in pointwise.graph.nodes if own.operation == "parameter")
        values = {str(label): self.constant(int(label)) for label in labels}
        return np.array(pointwise.graph.evaluate(nodes, values), float)

    def layers(self, roots: list[int]) -> Pointwise:
        """All that is pointwise in the roots: themselves, and the operands of their operators."""
        below = (self.graph.nodes[index] for index in self.graph.below(roots))
        return self.pointwise(
            roots + [own.operands[0] for own in below if own.operation in SPATIAL]
        )

    def forms(self, roots: list[int], grid: Sequence[Array]) -> list[Form]:
        graph, known = self.graph, dict[int, Form]()
        identity = scipy.sparse.eye_array(self.space.size, format="csr")

        def whole(node: int) -> Form:
            (linear,), (rest,) = calculus.separate(graph, [node])
            if self.moves(rest):
                return _sum(of_linear(linear), {rest: identity})
            values = self.space.states(self.static(rest, grid)[None, None], grid)
            values[abs(values) < 1e-14 * abs(values).max()] = 0.0
            return _sum(of_linear(linear), {graph.one: pruned(values)})

        def of_linear(node: int) -> Form:
            if node not in known:
                known[node] = worked_out(node)
            return known[node]

        def worked_out(node: int) -> Form:
            operation, operands, _ = graph.nodes[node]
            if not operands:
                return {} if node == graph.zero else {node: identity}
            if operation in SPATIAL:
                matrix = self.space.operator(operation)
                return {source: matrix @ own for source, own in whole(operands[0]).items()}
            if operation in "+-":
                first, second = map(of_linear, operands)
                return _sum(first, _scaled(second, -1.0) if operation == "-" else second)
            term, other = operands if graph.varies[operands[0]] else operands[::-1]
            factor = np.float64(self.constant(other))
            return _scaled(of_linear(term), factor if operation == "*" else 1 / factor)

        for index in graph.below(roots):  # Operands first, so that the recursion stays shallow.
            if graph.nodes[index].operation in SPATIAL:
                of_linear(index)
        return [whole(root) for root in roots]


def _sum(first: Form, second: Form) -> Form:
    return first | {key: own + first[key] if key in first else own for key, own in second.items()}


def _scaled(form: Form, factor: float) -> Form:
    return {source: factor * matrix for source, matrix in form.items()}
