"""The three kinds of term in an expression of fields.

A linear term with constant coefficients is a sparse matrix on plain coefficients. A static one
depends on position alone, and is worked out once. What is left are products: pointwise functions
of the other two, which need a grid. An operator cuts its operand to the modes that are kept.

Between walls a coefficient may also be a profile: a function of the position across them alone.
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
    """Some nodes copied to a separate graph, whose states are `inputs` and duals `statics`."""

    graph: Graph = field(default_factory=Graph)
    roots: list[int] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)
    statics: list[int] = field(default_factory=list)


class Terms:
    def __init__(self, graph: Graph, space: Space, parameters: Mapping[str, float]) -> None:
        self.graph, self.space, self.parameters = graph, space, parameters
        self._reads_fields: list[bool] = []

    def reads_fields(self, node: int) -> bool:
        """Return whether a node depends on a field."""
        for operation, operands, _ in self.graph.nodes[len(self._reads_fields) : node + 1]:
            inner = any(self._reads_fields[operand] for operand in operands)
            self._reads_fields.append(inner or operation in ("state", "dual"))
        return self._reads_fields[node]

    def profiles(self, roots: list[int]) -> set[int]:
        """Return the nodes below the roots that depend on the position across walls alone."""
        return profiles(self.graph, roots, self.space.wall_axis)

    def constant(self, node: int) -> float:
        return self.graph.evaluate([node], self.parameters)[0]

    def static(self, root: int, grid: Sequence[Array]) -> Array:
        """Evaluate a node that depends on no field. An operator in it needs a `quadrature`."""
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
                coefficients = space.states(np.broadcast_to(inner[0], (1, 1, *shape)), grid)
                values[index] = space.values(space.operator(operation) @ coefficients, grid)[0, 0]
            else:
                each = np.vectorize(lambda name, *numbers: calculate(name, numbers), excluded={0})
                values[index] = each(operation, *inner)
        return np.broadcast_to(values[root], shape)

    def pointwise(self, roots: list[int]) -> Pointwise:
        """Copy the roots down to the fields, operators and static terms that they are made from."""
        graph, part = self.graph, Pointwise()
        copies: dict[int, int] = {}
        needed, waiting = set(), list(roots)
        while waiting:
            if (index := waiting.pop()) not in needed:
                needed.add(index)
                if self.reads_fields(index) and graph.nodes[index].operation not in SPATIAL:
                    waiting += graph.nodes[index].operands
        for index in sorted(needed):
            operation, operands, label = graph.nodes[index]
            if operation == "number":
                copies[index] = part.graph.number(float(label))
            elif not graph.varies[index]:
                copies[index] = part.graph.leaf("parameter", str(index))
            elif not self.reads_fields(index):
                copies[index] = part.graph.leaf("dual", len(part.statics))
                part.statics.append(index)
            elif operation in ("state", "dual", *SPATIAL):
                copies[index] = part.graph.leaf("state", len(part.inputs))
                part.inputs.append(index)
            else:
                copies[index] = part.graph.apply(operation, *(copies[each] for each in operands))
        part.roots = [copies[root] for root in roots]
        return part

    def constants(self, pointwise: Pointwise, nodes: list[int]) -> Array:
        """Evaluate constant nodes of a pointwise graph, as its kernel takes them."""
        labels = (node.label for node in pointwise.graph.nodes if node.operation == "parameter")
        values = {str(label): self.constant(int(label)) for label in labels}
        return np.array(pointwise.graph.evaluate(nodes, values), float)

    def layers(self, roots: list[int]) -> Pointwise:
        """Collect all that is pointwise in the roots: themselves, and their operators' operands."""
        below = (self.graph.nodes[index] for index in self.graph.below(roots))
        return self.pointwise(
            roots + [node.operands[0] for node in below if node.operation in SPATIAL]
        )

    def forms(self, roots: list[int], grid: Sequence[Array], known: dict[int, Form]) -> list[Form]:
        """Return the `Form` of each root. Static terms are transformed on the `grid`.

        The forms of linear nodes are kept in `known`, for further calls with the same grid.
        """
        graph = self.graph
        identity = scipy.sparse.eye_array(self.space.size, format="csr")

        def form_of(node: int) -> Form:
            (linear,), (rest,) = calculus.separate(graph, [node], self.profiles([node]))
            if self.reads_fields(rest):
                return _sum(linear_form(linear), {rest: identity})
            values = self.space.states(self.static(rest, grid)[None, None], grid)
            values[abs(values) < 1e-14 * abs(values).max()] = 0.0  # rounding, which would fill it
            return _sum(linear_form(linear), {graph.one: pruned(values)})

        def linear_form(node: int) -> Form:
            if node not in known:
                known[node] = new_linear_form(node)
            return known[node]

        def new_linear_form(node: int) -> Form:
            operation, operands, _ = graph.nodes[node]
            if not operands:
                return {} if node == graph.zero else {node: identity}
            if operation in SPATIAL:
                matrix = self.space.operator(operation)
                return {source: matrix @ block for source, block in form_of(operands[0]).items()}
            if operation in "+-":
                first, second = map(linear_form, operands)
                return _sum(first, _scaled(second, -1.0) if operation == "-" else second)
            coefficients = self.profiles([node])
            first_is_term = graph.varies[operands[0]] and operands[0] not in coefficients
            term, other = operands if first_is_term else operands[::-1]
            if other in coefficients:
                matrix = self._times_profile(graph.apply(operation, graph.one, other), grid)
                return {source: matrix @ block for source, block in linear_form(term).items()}
            factor = np.float64(self.constant(other))
            return _scaled(linear_form(term), factor if operation == "*" else 1 / factor)

        for index in graph.below(roots):  # Operands first, so that the recursion stays shallow.
            if graph.nodes[index].operation in SPATIAL:
                linear_form(index)
        return [form_of(root) for root in roots]

    def _times_profile(self, profile: int, grid: Sequence[Array]) -> Sparse:
        """Return the matrix that multiplies a field by a profile, with the grid's quadrature."""
        axis = self.space.wall_axis
        assert axis is not None
        direction, positions = self.space.directions[axis], grid[axis]
        values = np.moveaxis(self.static(profile, grid), axis, 0).reshape(len(positions), -1)
        matrix = direction.analysis(positions).T @ (values[:, :1] * direction.synthesis(positions))
        matrix[abs(matrix) < 1e-13 * abs(matrix).max()] = 0.0  # rounding, which would fill it
        return self.space.product({axis: pruned(matrix)})


def profiles(graph: Graph, roots: list[int], axis: int | None) -> set[int]:
    """Return the nodes below the roots that vary, but only with the position along `axis`."""
    found: set[int] = set()
    for index in () if axis is None else graph.below(roots):
        operation, operands, label = graph.nodes[index]
        alone = all(operand in found or not graph.varies[operand] for operand in operands)
        if (operation, label) == ("position", axis) or (operands and alone and graph.varies[index]):
            found.add(index)
    return found


def _sum(first: Form, second: Form) -> Form:
    return first | {
        key: term + first[key] if key in first else term for key, term in second.items()
    }


def _scaled(form: Form, factor: float) -> Form:
    return {source: factor * matrix for source, matrix in form.items()}
