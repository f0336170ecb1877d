"""From a problem to the state that a resolvent analysis linearises about."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qtui.analysis.motion import Motion
from qtui.analysis.resolvent.operator import BaseState
from qtui.analysis.solutions.steady import first_guess, nearest_state
from qtui.base.arrays import Array
from qtui.base.errors import InputError, UnsuitableError
from qtui.base.progress import Report
from qtui.problems.problem import Problem
from qtui.problems.question import named
from qtui.problems.resolvent_question import NONLINEAR
from qtui.search.motion import motion_for
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.dynamics import Dynamics

_CHAOS = ("chaotic", "transient")
_UNIFORM = 1e-9  # A state that a whole turn moves by less than this share of itself is uniform.
_PHASES = 64  # of a forcing, whose average is then exact for its first 63 harmonics
_AT_REST = 1e-9  # A speed that turns the longest wave at this share of the typical rate is zero.


class Found(NamedTuple):
    base: BaseState
    rate: float = 0.0  # a typical angular frequency there, or 0 if none is known
    warnings: Sequence[str] = ()


def base_state(
    problem: Problem, dynamics: Dynamics, about: str, start: Array | None, report: Report
) -> Found:
    """Find the base state that `about` asks for.

    "auto" is the mean of chaos, of a forced motion or of the user's data. Otherwise it is the
    steady state nearest to `start`, which is by default [initial].
    """
    linear = dynamics.degree <= 1  # Then L is the same everywhere, and no simulation is needed.
    if about != "steady" and problem.settings.mean != "auto" and not dynamics.angles:
        return Found(_base("mean", dynamics, np.array(problem.settings.mean, float)[:, None]))
    if about == "steady" or (linear and not dynamics.forcing_period):
        return _steady(dynamics, nearest_state(dynamics, start, report))
    motion = motion_for(problem, dynamics, report)
    if dynamics.forcing_period and not motion.reference and (linear or motion.kind == "steady"):
        resting = motion.states if motion.states.size else first_guess(dynamics)[:, None]
        base = _base("mean", dynamics, _at_every_phase(resting))
        return Found(base, math.tau / dynamics.forcing_period)
    from_data = motion.reference and not motion.reference.simulated
    if about == "mean" or dynamics.forcing_period or from_data or motion.kind in _CHAOS:
        return _mean(problem, dynamics, motion, report)
    try:
        return _steady(dynamics, nearest_state(dynamics, start, report))
    except UnsuitableError:
        if motion.kind == "unknown":
            raise
        return _mean(problem, dynamics, motion, report)


def forced_variables(dynamics: Dynamics, names: list[str]) -> list[int]:
    """Return the numbers of the variables whose equations are forced. No names means all."""
    variables = dynamics.variables
    families = {NONLINEAR: [variables[row] for row in dynamics.forced if row < len(variables)]}
    for name in variables:
        families.setdefault(name.rstrip("0123456789"), []).append(name)
    chosen = named(names, variables, families, "variable") if names else variables
    if not chosen:
        raise InputError("No equation is nonlinear, so none would be forced. Leave out --forced.")
    return sorted(map(variables.index, chosen))


def _mean(problem: Problem, dynamics: Dynamics, motion: Motion, report: Report) -> Found:
    """An angle has no mean, so the Jacobian is averaged over the values that the angles take."""
    if motion.kind == "steady":
        return _steady(dynamics, nearest_state(dynamics, motion.states[:, 0], report))
    if not (reference := motion.reference):
        assert motion.failure
        raise motion.failure
    mean = reference.mean()
    if problem.settings.mean != "auto":
        mean[: len(dynamics.variables)] = problem.settings.mean
    states = mean[:, None]
    if reference.angles:
        angles = np.isin(np.arange(len(mean)), [*reference.angles])[:, None]
        states = np.where(angles, motion.dynamics.wrapped(motion.states), states)
    return Found(_base("mean", dynamics, states), math.tau / reference.oscillation, motion.warnings)


def _at_every_phase(state: Array) -> Array:
    """Repeat a state of a forced system, (rows, 1), at equal steps of its clock."""
    states = np.repeat(state, _PHASES, axis=1)
    states[-1] = np.linspace(0, math.tau, _PHASES, endpoint=False)
    return states


def _steady(dynamics: Dynamics, state: Array) -> Found:
    """A travelling wave is steady in the frame that moves with it."""
    problem = SteadyState.near(dynamics, state)
    speeds = problem.unpack(problem.pack(state))[1]
    lengths = np.array([symmetry.length for symmetry in dynamics.symmetries])
    speeds[abs(speeds) < _AT_REST * problem.rate * lengths] = 0.0
    base = _base("steady", dynamics, state[:, None], speeds)
    return Found(base, 0.0 if base.uniform.all() else problem.rate)


def _base(about: str, dynamics: Dynamics, states: Array, speeds: Array | None = None) -> BaseState:
    directions = dynamics.space.as_json() if dynamics.space else {}
    uniform = [
        symmetry.name in directions
        and np.linalg.norm(symmetry.length * (symmetry.generator @ states))
        <= _UNIFORM * np.linalg.norm(states)
        for symmetry in dynamics.symmetries
    ]
    still = np.zeros(len(uniform))
    return BaseState(about, states, still if speeds is None else speeds, np.array(uniform, bool))
