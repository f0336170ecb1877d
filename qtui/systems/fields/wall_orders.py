"""How many conditions each field needs at the walls, from the derivatives in the equations."""

from collections.abc import Mapping
from typing import NoReturn

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.systems.expressions.graph import Graph, calculate
from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.expressions.translation import blame
from qtui.systems.fields.conditions import Walls
from qtui.systems.fields.space import Space


def check_counts(
    walls: Walls,
    space: Space,
    equations: list[tuple[int, int]],
    parameters: Mapping[str, float],
) -> None:
    """Refuse too few conditions, too many, or ones at the wrong wall or on too high a derivative.

    Each of the `equations` is what stands under the time derivative, and the right side. A field
    needs as many conditions as its order across the walls in its own equation. Where fields drive
    each other through higher derivatives, as in a wave equation, they need those orders' sum.
    """
    graph, counts = walls.graph, np.array([*map(len, space.conditions)])
    roots = [graph.apply("-", *sides) for sides in equations]
    highest, needed = _orders(graph, roots, walls.axis, len(counts))
    alone = np.maximum(needed.diagonal(), 0)
    coupled, orders = _pairing(needed)
    shared_enough = counts[coupled].sum() >= orders[coupled].sum()
    least = np.where(coupled & shared_enough, alone, np.maximum(alone, orders)).astype(int)
    may_share, orders = _pairing(highest)
    most = np.maximum(highest.max(0, initial=0), may_share * orders[may_share].sum()).astype(int)
    # A field that is only the rate of another, or the reverse, may repeat its conditions.
    in_right_sides, _ = _orders(graph, [right for _, right in equations], walls.axis, len(counts))
    rates = (in_right_sides == 0) & ((in_right_sides >= 0).sum(1, keepdims=True) == 1)
    most = np.maximum(most, ((rates | rates.T) * most).max(1))
    for field, (left, right) in enumerate(equations):
        _check_field(walls, space, field, least[field], most[field])
        if counts[field] % 2 and not coupled[field] and left == graph.leaf("state", field):
            weight = _weights(graph, right, left, walls.axis, parameters).get(counts[field], 0.0)
            _check_side(walls, space, field, weight)


def _pairing(orders: Array) -> tuple[Array, Array]:
    """Pair each field with an equation, so that the sum of their orders is the largest.

    Return whether each field goes with the equation of another, and its order there.
    """
    orders = orders.copy()
    np.fill_diagonal(orders, np.maximum(orders.diagonal(), 0) + 1e-3)  # This breaks a tie.
    fields, equations = scipy.optimize.linear_sum_assignment(orders.T, maximize=True)
    return fields != equations, orders[equations, fields].astype(int)


def _refuse(walls: Walls, field: int, message: str) -> NoReturn:
    """Blame the field's last condition, or the table's first if it has none."""
    state = walls.graph.leaf("state", field)
    keys = [typed.key for typed in walls.typed if state in walls.graph.below([typed.node])]
    with blame("walls", [walls.typed[0].key, *keys][-1]):
        raise ExpressionError(message)


def _check_side(walls: Walls, space: Space, field: int, weight: float) -> None:
    """A derivative of odd order, with this `weight`, brings in short waves through one wall."""
    conditions, direction = space.conditions[field], space.directions[walls.axis]
    order = len(conditions)
    side = int(weight * (-1) ** (order // 2) > 0)
    if weight and sum(condition.side == side for condition in conditions) <= order // 2:
        right, wrong = (direction.start + k * direction.length for k in (side, 1 - side))
        _refuse(
            walls,
            field,
            f"The derivative of order {order} carries '{walls.fields[field]}' in through the wall "
            f"at {direction.name} = {right:.6g}, so that wall needs the odd condition. Move one "
            f"there from {direction.name} = {wrong:.6g}.",
        )


def _weights(
    graph: Graph, root: int, state: int, axis: int, parameters: Mapping[str, float]
) -> dict[int, float]:
    """Return the constant weight, in a sum of terms, of each derivative of a field across walls."""
    weights: dict[int, dict[int, float]] = {state: {0: 1.0}}
    for index in graph.below([root]):
        operation, operands, _ = graph.nodes[index]
        inner = [weights.get(operand, {}) for operand in operands]
        constants = [operand for operand in operands if not graph.varies[operand]]
        if operation in (f"d {axis}", "laplace"):
            weights[index] = {k + 1 + (operation == "laplace"): w for k, w in inner[0].items()}
        elif operation in ("+", "-"):
            weights[index] = {
                k: calculate(operation, [terms.get(k, 0.0) for terms in inner])
                for k in inner[0] | inner[1]
            }
        elif (operation == "*" and constants) or (operation == "/" and operands[1] in constants):
            factor = graph.evaluate(constants, parameters)[-1]
            weights[index] = {
                k: calculate(operation, [w, factor]) for k, w in (inner[0] | inner[1]).items()
            }
    return weights.get(root, {})


def _check_field(walls: Walls, space: Space, field: int, least: int, most: int) -> None:
    name, conditions = walls.fields[field], space.conditions[field]
    direction = space.directions[walls.axis]
    z, ends = direction.name, (direction.start, direction.start + direction.length)
    sides = [sum(condition.side == side for condition in conditions) for side in (0, 1)]
    has = f"It has {sides[0]} at {z} = {ends[0]:.6g} and {sides[1]} at {z} = {ends[1]:.6g}."

    def needs(order: int) -> str:
        share = f"{order // 2} at each wall" if order % 2 == 0 else f"at least {order // 2} at each"
        count = f"{order} conditions, {share}" if order > 1 else "1 condition, where it flows in"
        return (
            f"The field '{name}' has derivatives of order {order} along {z}, so it needs {count}."
        )

    if len(conditions) > most:
        none = f"The field '{name}' has no derivative along {z}, so it takes no condition."
        _refuse(
            walls, field, f"{needs(most) if most else none} {has} Remove {len(conditions) - most}."
        )
    if len(conditions) < least or min(sides) < least // 2:
        side = int(sides[1] < sides[0])
        given = {condition.order for condition in conditions if condition.side == side}
        order = min(set(range(len(given) + 1)) - given)
        term = (name, f"d{z}({name})", f"d{z}({name}, {order})")[min(order, 2)]
        key = z if sides[0] == sides[1] and least > 1 else f'"{z} = {ends[side]:.6g}"'
        verb = "Add" if len(conditions) < least else "Move"
        _refuse(
            walls,
            field,
            f'{needs(least)} {has} {verb} one such as "{term} = 0" to {key} in [walls].',
        )
    if (order := max((condition.order for condition in conditions), default=-1)) >= max(most, 1):
        _refuse(
            walls,
            field,
            f"A condition on '{name}' holds a derivative of order {order}, but the equations are "
            f"of order {most} in it along {z}. Use derivatives below that order.",
        )


def _orders(graph: Graph, roots: list[int], axis: int, fields: int) -> tuple[Array, Array]:
    """Return each root's highest derivative of each field across the walls, and how many
    conditions it needs: both are (roots, fields), with −∞ for a field that is not there.

    An odd derivative whose coefficient varies counts one less. It is advection, which needs no
    condition at a wall that nothing flows through.
    """
    orders: dict[int, Array] = {}  # (2, fields): in any term, and with a constant coefficient
    for index in graph.below(roots):
        operation, operands, label = graph.nodes[index]
        found = np.max([np.full((2, fields), -np.inf), *(orders[k] for k in operands)], axis=0)
        constants = [not graph.varies[operand] for operand in operands]
        scaled = (operation == "*" and any(constants)) or (operation == "/" and constants[1])
        if operation == "state":
            found[:, int(label)] = 0
        elif operation in (f"d {axis}", "laplace"):
            found += 1 + (operation == "laplace")
        elif operation == f"mean {axis}":
            found = np.minimum(found, 0)
        elif not (scaled or operation in ("+", "-") or operation.startswith(("d ", "mean "))):
            found[1] = -np.inf
        orders[index] = found
    highest, steady = np.stack([orders[root] for root in roots], axis=1)
    return highest, np.maximum(steady, 2 * np.floor(highest / 2))
