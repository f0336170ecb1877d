"""The solutions that a problem's branches start from."""

from dataclasses import replace

import numpy as np

from qtui.analysis.branches.discretisation import first_sizes
from qtui.analysis.branches.invariants import held
from qtui.analysis.reference import Reference
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.solutions.steady import first_guess, nearest_state
from qtui.analysis.symmetry.translation import Translations
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report
from qtui.problems.problem import Problem
from qtui.search.motion import motion_for
from qtui.solver.loop import whole_turns
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import Direct
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.dynamics import Dynamics

_INSTANTS = 64  # of a cycle, from each of which it is then integrated closely
_RETURNS = 0.1  # of its greatest distance: a trajectory that comes this near has gone round once
_TRAVELS = 1e-3  # A field that changes by less, apart from a shift, is a wave.
_MOST_SAMPLES = 4096  # of a record, in which a return is looked for


def steady_start(
    dynamics: Dynamics, parameter: str, guess: Array | None, report: Report
) -> Solution | None:
    """Return the steady state nearest to a guess, or else to [initial].

    Conserved sums of the variables keep the values that they have in the guess.
    """
    if dynamics.forcing_period:
        return None
    guess = first_guess(dynamics) if guess is None else guess
    try:
        state = nearest_state(dynamics, guess, report)
    except UnsuitableError:
        return None
    first = guess[:, None]
    sizes = first_sizes(dynamics, np.column_stack([first, state]))
    system = held(dynamics, parameter, first, sizes, only_sums=True)
    if system is not dynamics:
        for start in (state, guess):
            newton = Newton(SteadyState(system, sizes), start, Direct())
            if newton.run() is Outcome.CONVERGED:
                return Solution(states=newton.unknowns[:, None])
    return Solution(states=state[:, None])


def simulated_start(
    problem: Problem, dynamics: Dynamics, report: Report, or_equilibrium: bool
) -> Solution | None:
    """Return a guess at the cycle or the wave that a simulation settles on."""
    problem = replace(
        problem, settings=problem.settings.model_copy(update={"reference": "simulate"})
    )
    motion = motion_for(problem, dynamics, report)
    if motion.kind == "steady":
        if not (period := dynamics.forcing_period):
            return Solution(states=motion.states) if or_equilibrium else None
        states = np.repeat(motion.states, _INSTANTS, axis=1)  # The forcing leaves it at rest.
        states[-1] = 2 * np.pi * np.arange(_INSTANTS) / _INSTANTS
        winding = 2 * np.pi * np.eye(len(states))[-1]
        return Solution(states=states, period=period, winding=winding)
    if not (reference := motion.reference) or motion.kind not in ("periodic", "regular"):
        return None
    state, period = reference.fine.states[:, -1].astype(float), motion.period
    translations = Translations(dynamics.symmetries, len(state))
    if not period:
        if (first_return := _first_return(reference, translations)) is None:
            return None
        if not (period := first_return):
            return Solution(states=state[:, None])
    moduli = reference.metric.moduli
    state -= whole_turns(state, moduli)
    path = reference.flow(dynamics).sample(state, period / _INSTANTS, _INSTANTS)
    winding = whole_turns(path[:, -1] - state, moduli)
    shifts = translations.best_shifts(path[:, -1:], state[:, None])[0].tolist()
    return Solution(
        states=np.column_stack([state, path[:, :-1]]),
        period=period,
        shift={s.name: shift for s, shift in zip(dynamics.symmetries, shifts, strict=True)},
        winding=winding if winding.any() else None,
    )


def _first_return(reference: Reference, translations: Translations) -> float | None:
    """Find the time after which a record is back, up to a shift. That of a wave is zero."""
    states: Array = reference.fine.states[:, : -_MOST_SAMPLES - 1 : -1].astype(float)
    last = np.broadcast_to(states[:, :1], states.shape)
    shifted = translations.apply(translations.best_shifts(states, last), states)
    squares = ((shifted - last) ** 2).sum(0)
    if squares.max() < _TRAVELS**2 * (last[:, 0] @ last[:, 0]):
        return 0.0
    before, middle, after = squares[:-2], squares[1:-1], squares[2:]
    # A parabola through the squares of three distances finds the least between the samples.
    curvature = np.maximum(before - 2 * middle + after, 1e-300)
    offsets = (before - after) / (2 * curvature)
    least = middle - curvature * offsets**2 / 2
    found = (middle < before) & (middle <= after) & (least < _RETURNS**2 * squares.max())
    index = int(found.argmax())
    return float(reference.fine.step * (index + 1 + offsets[index])) if found.any() else None
