"""Translations in space, and which of them move a given state."""

from collections.abc import Sequence

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.dynamics import Dynamics, Symmetry

_INVARIANT = 1e-7  # A state that a whole turn moves by less than this share of its size is uniform.


def translated(symmetries: Sequence[Symmetry], shifts: Array, states: Array) -> Array:
    """Take each column from u(x) to u(x + shifts), with one shift for each symmetry.

    A generator turns pairs of coefficients, so its square is diagonal: minus the wavenumbers'.
    """
    for symmetry, shift in zip(symmetries, shifts, strict=True):
        generator = symmetry.generator
        angles = shift * np.sqrt(abs(generator @ (generator @ np.ones((len(states), 1)))))
        states = np.cos(angles) * states + shift * np.sinc(angles / np.pi) * (generator @ states)
    return states


def moving_symmetries(dynamics: Dynamics, state: Array, size: Array | float) -> tuple[int, ...]:
    """The numbers of the symmetries that move a state in independent directions.

    Only these have a phase condition, and a free speed or shift. Stripes have one in a plane.
    """
    chosen: dict[int, Array] = {}
    for k, symmetry in enumerate(dynamics.symmetries):
        direction = symmetry.length * (symmetry.generator @ state) / size
        if np.linalg.matrix_rank(np.array([*chosen.values(), direction]), _INVARIANT) > len(chosen):
            chosen[k] = direction
    return tuple(chosen)


def unit_rows(directions: Array) -> Array:
    """Scale each row to a length of one, as the rows of phase conditions are."""
    return directions / (np.linalg.norm(directions, axis=-1, keepdims=True) + 1e-300)
