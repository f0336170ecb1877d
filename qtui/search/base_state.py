"""From a problem to the state that a resolvent analysis linearises about."""

import math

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

_UNIFORM = 1e-9  # A state that a whole turn moves by less than this share of itself is uniform.
_PHASES = 64  # of a forcing, whose average is then exact for its first 63 harmonics
_AT_REST = 1e-9  # A speed that turns the longest wave at this share of the typical rate is zero.


def base_state(
    problem: Problem, dynamics: Dynamics, about: str, start: Array | None, report: Report
) -> tuple[BaseState, float]:
    """Return the base state, and a typical angular frequency there, which is 0 if none is known.

    "auto" is the mean of chaos or of a forced motion, and otherwise the steady state nearest to
    `start`, which is by default [initial]. A mean that the problem prescribes counts as the mean.
    """
    if about == "steady":
        return _steady(dynamics, nearest_state(dynamics, start, report))
    if problem.settings.mean != "auto" and not dynamics.angles:
        return _base("mean", dynamics, np.array(problem.settings.mean, float)[:, None]), 0.0
    if dynamics.degree <= 1 and about == "auto" and not dynamics.forcing_period:
        motion = Motion("unknown", np.zeros((dynamics.dimension, 0)))  # Linear equations need none.
    else:
        motion = motion_for(problem, dynamics, report)
    wanted = about == "mean" or motion.kind in ("chaotic", "transient") or dynamics.forcing_period
    if motion.reference and (wanted or not motion.reference.simulated):
        return _mean(problem, dynamics, motion)
    if dynamics.forcing_period and (motion.kind == "steady" or dynamics.degree <= 1):
        resting = motion.states if motion.states.size else first_guess(dynamics)[:, None]
        return _base("mean", dynamics, _at_every_phase(resting)), math.tau / dynamics.forcing_period
    if wanted and motion.kind != "steady":
        raise motion.failure or UnsuitableError("The motion has no mean. Try --about steady.")
    try:
        guess = motion.states[:, 0] if wanted else start
        return _steady(dynamics, nearest_state(dynamics, guess, report))
    except UnsuitableError:
        if motion.kind == "steady" and not wanted:  # The simulation has found one.
            return _steady(dynamics, nearest_state(dynamics, motion.states[:, 0], report))
        if motion.reference:
            return _mean(problem, dynamics, motion)
        raise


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


def _mean(problem: Problem, dynamics: Dynamics, motion: Motion) -> tuple[BaseState, float]:
    """An angle has no mean, so the Jacobian is averaged over the values that the angles take."""
    reference = motion.reference
    assert reference
    mean = reference.mean()
    if problem.settings.mean != "auto":
        mean[: len(dynamics.variables)] = problem.settings.mean
    states = mean[:, None]
    if reference.angles:
        angles = np.isin(np.arange(len(mean)), [*reference.angles])[:, None]
        states = np.where(
            angles, dynamics.with_angles(reference.angles).wrapped(motion.states), states
        )
    return _base("mean", dynamics, states), math.tau / reference.oscillation


def _at_every_phase(state: Array) -> Array:
    """Repeat a state of a forced system, (rows, 1), at equal steps of its clock."""
    states = np.repeat(state, _PHASES, axis=1)
    states[-1] = np.linspace(0, math.tau, _PHASES, endpoint=False)
    return states


def _steady(dynamics: Dynamics, state: Array) -> tuple[BaseState, float]:
    """A travelling wave is steady in the frame that moves with it."""
    problem = SteadyState.near(dynamics, state)
    speeds = problem.unpack(problem.pack(state))[1]
    lengths = np.array([symmetry.length for symmetry in dynamics.symmetries])
    speeds[abs(speeds) < _AT_REST * problem.rate * lengths] = 0.0
    base = _base("steady", dynamics, state[:, None], speeds)
    return base, 0.0 if base.uniform.all() else problem.rate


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
