"""How many conditions each field needs at the walls, from the derivatives in the equations."""

from typing import NoReturn

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.systems.expressions.graph import Graph
from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.expressions.translation import blame
from qtui.systems.fields.conditions import Walls
from qtui.systems.fields.space import Space


def check_counts(walls: Walls, space: Space, equations: list[int]) -> None:
    """Refuse too few conditions, too many, or ones on too high a derivative.

    A field needs as many as its order across the walls in its own equation. Where fields drive
    each other through higher derivatives, as in a wave equation, they need those orders' sum.
    """
    highest, needed = _orders(walls.graph, equations, walls.axis, len(walls.fields))
    counts, alone = np.array([*map(len, space.conditions)]), np.maximum(needed.diagonal(), 0)
    np.fill_diagonal(needed, alone + 1e-3)  # On a tie, a field goes with its own equation.
    rows, partners = scipy.optimize.linear_sum_assignment(needed, maximize=True)
    coupled, orders = partners != rows, np.zeros(len(rows), int)
    orders[partners] = needed[rows, partners]
    most = np.maximum(highest.max(0, initial=0), coupled * orders[coupled].sum()).astype(int)
    shared_enough = counts[coupled].sum() >= orders[coupled].sum()
    least = np.where(coupled & shared_enough, alone, np.maximum(alone, orders)).astype(int)
    # A field that is only the rate of another, or the reverse, may repeat its conditions.
    rates = (highest == 0) & ((highest >= 0).sum(1, keepdims=True) == 1)
    most = np.maximum(most, ((rates | rates.T) * most).max(1))
    for field in range(len(rows)):
        _check_field(walls, space, field, least[field], most[field])


def _check_field(walls: Walls, space: Space, field: int, least: int, most: int) -> None:
    name, conditions = walls.fields[field], space.conditions[field]
    direction = space.directions[walls.axis]
    z, ends = direction.name, (direction.start, direction.start + direction.length)
    sides = [sum(condition.side == side for condition in conditions) for side in (0, 1)]
    has = f"It has {sides[0]} at {z} = {ends[0]:.6g} and {sides[1]} at {z} = {ends[1]:.6g}."

    def refuse(message: str) -> NoReturn:
        state = walls.graph.leaf("state", field)
        keys = [typed.key for typed in walls.typed if state in walls.graph.below([typed.node])]
        with blame("walls", [walls.typed[0].key, *keys][-1]):
            raise ExpressionError(message)

    def needs(order: int) -> str:
        share = f"{order // 2} at each wall" if order % 2 == 0 else f"at least {order // 2} at each"
        count = f"{order} conditions, {share}" if order > 1 else "1 condition, where it flows in"
        return (
            f"The field '{name}' has derivatives of order {order} along {z}, so it needs {count}."
        )

    if len(conditions) > most:
        none = f"The field '{name}' has no derivative along {z}, so it takes no condition."
        refuse(f"{needs(most) if most else none} {has} Remove {len(conditions) - most}.")
    if len(conditions) < least or min(sides) < least // 2:
        side = int(sides[1] < sides[0])
        given = {condition.order for condition in conditions if condition.side == side}
        order = min(set(range(len(given) + 1)) - given)
        term = (name, f"d{z}({name})", f"d{z}({name}, {order})")[min(order, 2)]
        key = z if sides[0] == sides[1] and least > 1 else f'"{z} = {ends[side]:.6g}"'
        verb = "Add" if len(conditions) < least else "Move"
        refuse(f'{needs(least)} {has} {verb} one such as "{term} = 0" to {key} in [walls].')
    if (order := max((condition.order for condition in conditions), default=-1)) >= max(most, 1):
        refuse(
            f"A condition on '{name}' holds a derivative of order {order}, but the equations are "
            f"of order {most} in it along {z}. Use derivatives below that order."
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
