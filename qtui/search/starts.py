"""The first loop of a search."""

from pathlib import Path

import numpy as np

from qtui.analysis.recurrence import best_recurrence
from qtui.analysis.reference import Reference
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.problems.start_file import StartReader, read_start_file
from qtui.solver.loop import Loop, fast_size
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics


def given_start(
    problem: Problem, dynamics: Dynamics, reference: Reference, read: StartReader = read_start_file
) -> Loop | None:
    """The loop in the file or the run that `start` names, if it names one."""
    if problem.settings.start in PATH_SETTINGS["start"]:
        return None
    source = read(Path(problem.settings.start), dynamics.variables)
    if isinstance(source, Loop):
        return source
    period, span = problem.settings.period, source.duration - source.step
    states = source.states
    # An exported loop leaves out its last point, which is its first.
    jump = np.linalg.norm(states[:, 0] - (3 * states[:, -1] - 3 * states[:, -2] + states[:, -3]))
    closed = jump <= np.linalg.norm(np.diff(states, 3), axis=0).max()
    if closed and (period == "auto" or period > span):
        return Loop.from_samples(source.duration, states, states.shape[1] // 2)
    if period != "auto" and period < span:
        span = period
        states = source.at(np.linspace(0, span, fast_size(max(16, round(span / source.step))) + 1))
    return Loop.from_stretch(span, states, states.shape[1] // 2, reference.oscillation)


def starting_loop(
    problem: Problem,
    dynamics: Dynamics,
    reference: Reference | None,
    plan: Plan,
    given: Loop | None,
) -> Loop:
    settings = problem.settings
    if settings.start == "noise":
        return plan.noise_loop(settings.seed)
    assert reference
    if given is None:
        like = Loop(plan.period, np.zeros((dynamics.dimension, plan.modes + 1), complex))
        return best_recurrence(
            dynamics, reference, like, settings.seed, free_period=plan.variational
        )
    if plan.variational and abs(given.period / plan.period - 1) < 0.15:
        return given.with_modes(plan.modes)
    return given.with_period(plan.period, plan.modes, reference.oscillation)
