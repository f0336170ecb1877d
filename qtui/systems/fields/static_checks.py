"""Checks that the terms that depend on position are periodic, and resolved by the modes."""

from dataclasses import replace

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.expressions.graph import SPATIAL
from qtui.systems.fields.model import HOW_TO_WALL
from qtui.systems.fields.terms import Terms

_POINTS = (1021, 61)  # along and across; primes, so that no wave hides between them
_OFFSET = 1e-7  # of a length, which keeps the points off a jump at the origin
_MISMATCH = 0.01  # the share of a term's range by which its two ends may differ
_LOST = 0.2  # the share of a term's variance that may lie beyond the modes
_WALL_POINTS = 4  # for each mode, which shows what lies well beyond the modes


def check_statics(terms: Terms, roots: list[int], modes: list[int]) -> None:
    """Refuse a term that the `modes` of some direction cannot represent."""
    graph, space = terms.graph, terms.space
    for node in terms.layers(roots).statics:
        if any(graph.nodes[index].operation in SPATIAL for index in graph.below([node])):
            continue  # The operands of these are in the list too.
        for axis, direction in enumerate(space.directions):
            grid = [d.grid(_POINTS[d != direction]) + _OFFSET * d.length for d in space.directions]
            values = np.moveaxis(terms.static(node, grid), axis, 0)
            if not np.isfinite(values).all():
                raise InputError(
                    "A term that depends on position is not a finite number everywhere. "
                    "Check its domain."
                )
            if not direction.periodic:
                _check_across_walls(terms, node, grid, modes[axis])
                continue
            shifted = [points + direction.length * (k == axis) for k, points in enumerate(grid)]
            beyond = np.moveaxis(terms.static(node, shifted), axis, 0)
            # A formula may repeat, or merely meet itself at the ends, as a narrow bump does.
            if not abs(beyond[0] - values[0]).max() <= _MISMATCH * np.ptp(values):
                raise InputError(
                    f"A term of the equations does not take the same value at both ends of "
                    f"{direction.name}, which is periodic. {HOW_TO_WALL.format(direction.name)}"
                )
            power = abs(np.fft.rfft(values - values.mean(0), axis=0)) ** 2
            held = np.cumsum(power.reshape(len(power), -1).sum(1))  # the variance up to each mode
            rounding = 1e-20 * (values**2).sum()
            if held[direction.modes :][:1].sum() < (1 - _LOST) * held[-1] - rounding:
                needed = int(np.searchsorted(held, 0.99 * held[-1]))
                if direction.modes < needed:
                    raise InputError(
                        f"The resolution is too low: a term of the equations has waves of index "
                        f"{needed} along {direction.name}, where modes is {direction.modes}. "
                        f"Raise it well above that: --set space.{direction.name}.modes={3 * needed}"
                    )


def _check_across_walls(terms: Terms, node: int, grid: list[Array], modes: int) -> None:
    axis = terms.space.wall_axis
    assert axis is not None
    fine = replace(terms.space.directions[axis], modes=_WALL_POINTS * max(modes, 16))
    positions = fine.quadrature(fine.modes)
    values = terms.static(node, [positions if k == axis else g for k, g in enumerate(grid)])
    values = np.moveaxis(values, axis, 0).reshape(fine.modes, -1)
    held = np.cumsum(((fine.analysis(positions).T @ values) ** 2).sum(1))
    if held[modes - 1] < (1 - _LOST) * held[-1]:
        needed = int(np.searchsorted(held, 0.99 * held[-1]))
        raise InputError(
            f"The resolution is too low: a term of the equations needs polynomials of degree "
            f"{needed} along {fine.name}, where modes is {modes}. "
            f"Raise it well above that: --set space.{fine.name}.modes={2 * needed}"
        )
