"""An exact solution as a closed loop, in the frame that moves with it, and back.

A `Loop` with `shifts` stands for u(x, t) = v(x − shifts·t/period, t), where v is its Fourier
series. An orbit that closes by a discrete symmetry is a loop of as many repeats as undo that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qtui.analysis.solutions.solution import Solution
from qtui.analysis.symmetry.translation import Translations
from qtui.base.arrays import Array, Sparse
from qtui.solver.loop import Loop
from qtui.systems.dynamics import Symmetry
from qtui.systems.fields.continuous_symmetries import named_symmetry
from qtui.systems.fields.space import Space

_MOST_REPEATS = 4096  # more than the order of any symmetry that the modes can hold
_SAME = 1e-8  # of a state's size, far above the rounding in that many products


def at_rest(
    loop: Loop, states: Array, times: Array, space: Space, variables: Sequence[str]
) -> Array:
    """Take a loop's states at these times from its frame to the one at rest."""
    if not loop.shifts:
        return states
    symmetries = [named_symmetry(name, space, variables) for name in loop.shifts]
    shifts = -np.outer(times / loop.period, [*loop.shifts.values()])
    return Translations(symmetries, len(states)).apply(shifts, states)


def as_loop(solution: Solution, space: Space | None) -> Loop:
    """Make the loop from which a run can start. That of a steady state has no harmonics."""
    states, period, shifts = solution.states, solution.period, solution.shift or {}
    if period is None:
        return Loop(1.0, states.astype(complex))
    matrix = solution.symmetry.matrix(space) if solution.symmetry else None
    if space is None:
        if matrix is None:
            return Loop.from_samples(period, states, (states.shape[1] - 1) // 2, solution.winding)
        return replace(moving_loop(states, period, [], [], matrix), shifts=None)
    variables = [*solution.means][: len(states) // space.size]  # They are the first observables.
    symmetries = [named_symmetry(name, space, variables) for name in shifts]
    return moving_loop(states, period, symmetries, [*shifts.values()], matrix)


def moving_loop(
    states: Array,
    period: float,
    symmetries: Sequence[Symmetry],
    shifts: Sequence[float],
    matrix: Sparse | None,
) -> Loop:
    """Close states at equal steps over a period, whose end `matrix` and `shifts` take to the start.

    The loop has as many modes as the states allow.
    """
    translations = Translations(symmetries, len(states))
    probe = np.random.default_rng(0).standard_normal((len(states), 1))
    parts, total, image = [np.hstack([states, probe])], np.array([shifts], float), probe
    while matrix is not None and len(parts) < _MOST_REPEATS:
        following = matrix.T @ translations.apply(-np.array([shifts], float), parts[-1])
        image = following[:, -1:]
        total = translations.best_shifts(image, probe)
        if np.linalg.norm(translations.apply(total, image) - probe) < _SAME * np.linalg.norm(probe):
            break
        parts.append(following)
    states = np.hstack([part[:, :-1] for part in parts])
    count = states.shape[1]
    total = total[0] + _whole_turns(states, symmetries, total[0])
    moving = translations.apply(np.outer(np.arange(count) / count, total), states)
    loop = Loop.from_samples(len(parts) * period, moving, (count - 1) // 2)
    names = [symmetry.name for symmetry in symmetries]
    return replace(loop, shifts=dict(zip(names, total.tolist(), strict=True)))


def _whole_turns(states: Array, symmetries: Sequence[Symmetry], shifts: Array) -> Array:
    """Return the whole lengths to add to the shifts, so that the frame keeps up with the motion."""
    if not symmetries:
        return np.zeros(0)
    middles, changes = (states[:, 1:] + states[:, :-1]) / 2, np.diff(states)
    directions = np.transpose([(symmetry.generator @ middles).ravel() for symmetry in symmetries])
    travelled = -states.shape[1] * np.linalg.lstsq(directions, changes.ravel(), rcond=_SAME)[0]
    lengths = np.array([symmetry.length for symmetry in symmetries])
    return lengths * np.rint((travelled - shifts) / lengths)
