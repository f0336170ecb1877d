"""Conditions at the walls, from their typed equations to numbers."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.expressions.graph import SPATIAL, Graph, calculate
from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.expressions.translation import blame
from qtui.systems.fields.direction import Direction
from qtui.systems.fields.wall_basis import Condition

_ROUNDING = 1e-12  # the share of a weight that is left when it cancels

_Sum = dict[tuple[int, int, int], float]
"""The weight of each term: a field, and its order of derivative across the wall and along it."""

_ONE = (-1, 0, 0)  # the key of the constant term


class TypedCondition(NamedTuple):
    key: str  # in [walls]
    text: str
    side: int  # 0 for the lower wall, and 1 for the upper
    node: int  # of the left side minus the right


@dataclass(frozen=True)
class Walls:
    """The typed conditions on the `fields`, at the ends of the direction number `axis`.

    In its methods, a condition is a row: its value, and then the weight of each derivative.
    """

    graph: Graph
    fields: list[str]
    axis: int
    typed: list[TypedCondition]

    def conditions(
        self, direction: Direction, parameters: Mapping[str, float]
    ) -> tuple[tuple[Condition, ...], ...]:
        """Return the conditions of each field, reduced so that those at a wall differ in order."""
        positions = (direction.start, direction.start + direction.length)
        sums = [self._sum(typed, positions[typed.side], parameters) for typed in self.typed]
        size = 2 + max((key[1] for terms in sums for key in terms), default=0)
        found: dict[tuple[int, int], list[Array]] = defaultdict(list)
        along = []
        for typed, terms in zip(self.typed, sums, strict=True):
            field, rows = max(terms)[0], np.zeros((1 + max(key[2] for key in terms), size))
            for key, weight in terms.items():
                rows[key[2], 0 if key == _ONE else 1 + key[1]] = -weight if key == _ONE else weight
            where = f"'{self.fields[field]}' at {direction.name} = {positions[typed.side]:.6g}"
            with blame("walls", typed.key):
                if not rows[0, 1:].any():
                    raise self._along_the_wall(typed, field)
                _add(found[field, typed.side], rows[0], typed.text, where)
            along += [(typed, field, row) for row in rows[1:]]
        # A derivative along the wall vanishes if another condition makes its operand uniform.
        for typed, field, row in along:
            if _remainder(found[field, typed.side], row)[1:].any():
                with blame("walls", typed.key):
                    raise self._along_the_wall(typed, field)
        return tuple(
            tuple(
                Condition(
                    side, tuple((row[1 : _last(row) + 1] + 0.0).tolist()), float(row[0]) + 0.0
                )
                for side in (0, 1)
                for row in sorted(found[field, side], key=_last)
            )
            for field in range(len(self.fields))
        )

    def _along_the_wall(self, typed: TypedCondition, field: int) -> ExpressionError:
        name = self.fields[field]
        return ExpressionError(
            f"'{typed.text}' takes a derivative of '{name}' along the wall, and a condition can "
            f'hold only derivatives across it. For no flow through a wall, write "{name} = 0", '
            "or another constant."
        )

    def _sum(self, typed: TypedCondition, position: float, parameters: Mapping[str, float]) -> _Sum:
        """Return the terms of a condition, which must be linear in one field."""
        graph, sums = self.graph, dict[int, _Sum]()
        positional: set[int] = set()  # the nodes in which the wall's position was put in
        with blame("walls", typed.key):
            for index in graph.below([typed.node]):
                operation, operands, label = graph.nodes[index]
                if operation == "position" or not positional.isdisjoint(operands):
                    positional.add(index)
                if not graph.varies[index]:
                    sums[index] = {_ONE: graph.evaluate([index], parameters)[0]}
                elif operation == "state":
                    sums[index] = {(int(label), 0, 0): 1.0}
                elif operation == "position" and label == self.axis:
                    sums[index] = {_ONE: position}
                elif operation == "position" or (operation in SPATIAL and index in positional):
                    raise ExpressionError(
                        f"'{typed.text}' depends on position, but a wall's value must be a "
                        "constant or a parameter. Subtract a function with these values from the "
                        "field, and write the equation for what is left."
                    )
                else:
                    sums[index] = self._combined(typed, operation, [sums[k] for k in operands])
            terms = {key: weight for key, weight in sums[typed.node].items() if weight}
            if not np.isfinite([*terms.values()]).all():
                raise ExpressionError(f"'{typed.text}' is not a finite number at the wall.")
            names = [self.fields[field] for field in sorted({key[0] for key in terms} - {-1})]
            if len(names) != 1:
                holds = f"couples {' and '.join(names)}" if names else "holds no field"
                raise ExpressionError(
                    f"'{typed.text}' {holds}. A condition is on one field, as in "
                    f'"{self.fields[0]} = 0".'
                )
        return terms

    def _combined(self, typed: TypedCondition, operation: str, operands: list[_Sum]) -> _Sum:
        first, second = operands[0], operands[-1]
        constants = [terms.get(_ONE, 0.0) for terms in operands if terms.keys() <= {_ONE}]
        if operation == "laplace":
            twice = [_derivative(first, *orders) for orders in ((2, 0), (0, 2))]
            return self._combined(typed, "+", twice)
        if operation.startswith("d "):
            return _derivative(first, *((1, 0) if operation == f"d {self.axis}" else (0, 1)))
        if operation in ("+", "-"):
            return {
                key: calculate(operation, [first.get(key, 0.0), second.get(key, 0.0)])
                for key in first | second
            }
        if len(constants) == len(operands) and operation not in SPATIAL:
            return {_ONE: calculate(operation, constants)}
        if (operation == "*" and constants) or (operation == "/" and second.keys() <= {_ONE}):
            terms = first if second.keys() <= {_ONE} else second
            return {key: calculate(operation, [w, constants[0]]) for key, w in terms.items()}
        raise ExpressionError(
            f"'{typed.text}' is not linear in a field and its derivatives. A condition is a sum "
            "of those, with constant weights, that equals a constant."
        )


def _derivative(terms: _Sum, across: int, along: int) -> _Sum:
    return {(f, i + across, j + along): weight for (f, i, j), weight in terms.items() if f >= 0}


def _last(row: Array) -> int:
    """Return the place of the highest derivative in a row."""
    return int(np.flatnonzero(row)[-1])


def _remainder(known: list[Array], row: Array) -> Array:
    """Use the known conditions to take their highest derivatives out of a row."""
    for other in known:
        part = row[_last(other)] * other
        row = (row - part) * (abs(row - part) > _ROUNDING * abs(part))
    return row


def _add(known: list[Array], row: Array, text: str, where: str) -> None:
    """Add a condition to those of one field at one wall, by a step of Gauss–Jordan elimination."""
    row = _remainder(known, row)
    if not row[1:].any():
        fault = "contradicts" if row[0] else "repeats"
        raise ExpressionError(
            f"'{text}' {fault} the other conditions on {where}. Remove one of them, or put it on "
            "another derivative."
        )
    row = row / row[_last(row)]
    known[:] = [*(_remainder([row], other) for other in known), row]
