"""Checks that the terms that depend on position are periodic, and resolved by the modes."""

import numpy as np

from qtui.base.errors import InputError
from qtui.systems.expressions.graph import SPATIAL
from qtui.systems.fields.model import NO_WALLS
from qtui.systems.fields.terms import Terms

_POINTS = (1021, 61)  # along and across; primes, so that no wave hides between them
_OFFSET = 1e-7  # of a length, which keeps the points off a jump at the origin
_MISMATCH = 0.01  # the share of a term's range by which its two ends may differ
_LOST = 0.2  # the share of a term's variance that may lie beyond the modes


def check_statics(terms: Terms, roots: list[int]) -> None:
    graph, space = terms.graph, terms.space
    for node in terms.layers(roots).statics:
        if any(graph.nodes[index].operation in SPATIAL for index in graph.below([node])):
            continue  # The operands of these are in the list too.
        for axis, direction in enumerate(space.directions):
            grid = [d.grid(_POINTS[d != direction]) + _OFFSET * d.length for d in space.directions]
            shifted = [points + direction.length * (k == axis) for k, points in enumerate(grid)]
            values, beyond = (np.moveaxis(terms.static(node, g), axis, 0) for g in (grid, shifted))
            if not np.isfinite(values).all():
                raise InputError(
                    "A term that depends on position is not a finite number everywhere. "
                    "Check its domain."
                )
            # A formula may repeat, or merely meet itself at the ends, as a narrow bump does.
            if not abs(beyond[0] - values[0]).max() <= _MISMATCH * np.ptp(values):
                raise InputError(
                    f"A term of the equations does not take the same value at {direction.name} = 0 "
                    f"and at {direction.name} = {direction.length:.6g}. {NO_WALLS}"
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
