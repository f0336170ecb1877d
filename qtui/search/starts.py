"""The first loop of a search."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.analysis.fields.surrogate import random_fields
from qtui.analysis.recurrence import best_recurrence, cycle_loop
from qtui.analysis.reference import Reference, as_states
from qtui.base.errors import InputError
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.problems.start_file import StartReader, read_start_file
from qtui.search.attempts import RANDOM, Recipe
from qtui.solver.loop import Loop, fast_size
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_OWN_MEAN = 0.03  # standard deviations


def given_start(
    problem: Problem, dynamics: Dynamics, reference: Reference, read: StartReader = read_start_file
) -> Loop | None:
    """The loop in the file or the run that `start` names, if it names one."""
    if problem.settings.start in PATH_SETTINGS["start"]:
        return None
    source = read(Path(problem.settings.start), problem)
    if isinstance(source, Loop):
        if len(source.coefficients) != dynamics.dimension:
            raise InputError(
                "Only one of this system and its start depends on t. Set another start."
            )
        return source
    source, moduli = as_states(dynamics, source), reference.metric.moduli
    period, span = problem.settings.period, source.duration - source.step
    states = source.states
    # An exported loop leaves out its last point, which is its first.
    gap = 3 * states[:, -1] - 3 * states[:, -2] + states[:, -3] - states[:, 0]
    winding = reference.metric.turns(gap)
    jump = np.linalg.norm(gap - winding)
    closed = jump <= np.linalg.norm(np.diff(states, 3), axis=0).max()
    if closed and (period == "auto" or period > span):
        return Loop.from_samples(
            source.duration, states, states.shape[1] // 2, winding if moduli.any() else None
        )
    if period != "auto" and period < span:
        span = period
        states = source.at(np.linspace(0, span, fast_size(max(16, round(span / source.step))) + 1))
    return Loop.from_stretch(span, states, states.shape[1] // 2, reference.oscillation, moduli)


def beginning(
    recipe: Recipe,
    seed: int,
    dynamics: Dynamics,
    reference: Reference | None,
    plan: Plan,
    given: Loop | None = None,
) -> tuple[Plan, Loop]:
    """An attempt's first loop, and the plan that goes with it."""
    plan = replace(plan, anneal=recipe.anneal, march=recipe.march, seed=(seed, recipe.draw))
    if not needs_reference(recipe, plan):
        return plan, plan.noise_loop(seed)
    assert reference
    dynamics = dynamics.with_angles(plan.angles)
    if plan.cycle:
        return plan, cycle_loop(dynamics, reference, plan.modes)
    if recipe.start == "spectrum" and isinstance(dynamics, FieldDynamics):
        random = random_fields(dynamics, reference, plan, np.random.default_rng(plan.seed))
        return plan, _tamed(random, random, dynamics, plan)
    if given is None:
        like = Loop(plan.period, np.zeros((dynamics.dimension, plan.modes + 1), complex))
        free = plan.variational and not plan.forcing_period
        draw = recipe.draw if recipe.start == "recurrence" else 0
        loop = best_recurrence(dynamics, reference, like, seed, free_period=free, draw=draw)
    elif plan.variational and abs(given.period / plan.period - 1) < 0.15:
        loop = given.with_modes(plan.modes)
    else:
        loop = given.with_period(plan.period, plan.modes, reference.oscillation, dynamics.moduli)
    if dynamics.forcing_period:
        loop = loop.from_time_zero()
    plan = suited(plan, loop, recurrence=recipe.start == "recurrence")
    if recipe.start in RANDOM:
        rng = np.random.default_rng([seed, recipe.draw])
        random = plan.noise_loop(seed) if recipe.start == "noise" else _scrambled(loop, rng)
        loop = _tamed(replace(random, winding=loop.winding), loop, dynamics, plan)
    return plan, loop


def needs_reference(recipe: Recipe, plan: Plan) -> bool:
    """White noise does not, but for the motion of a drive and the turns of an angle."""
    return recipe.start != "noise" or bool(plan.drive or plan.angles)


def suited(plan: Plan, loop: Loop, *, recurrence: bool = False) -> Plan:
    """The plan with the loop's own mean, where the reference's would harm it.

    That is so where angles wind, since their turns fix the mean of their rates, and for a
    recurrence whose slowest motion is as slow as it is long.
    """
    apart = abs(loop.mean - plan.mean) > _OWN_MEAN * loop.sample().std(1)
    apart[plan.drive] = False
    if plan.own_mean and (plan.angles.keys() - plan.drive or (recurrence and apart.any())):
        return replace(plan, mean=loop.mean.tolist(), centre=plan.centre or plan.mean)
    return plan


def _scrambled(loop: Loop, rng: np.random.Generator) -> Loop:
    """Each harmonic turned by a random phase. That keeps the cross-spectra and nothing else."""
    phases = np.exp(2j * np.pi * rng.random(loop.modes + 1))
    phases[0] = 1
    return replace(loop, coefficients=loop.coefficients * phases)


def _tamed(random: Loop, stretch: Loop, dynamics: Dynamics, plan: Plan) -> Loop:
    """The random loop under the stretch's drive, and small enough for the equations' domain."""
    coefficients, units = random.coefficients, np.array(plan.units or 1.0).reshape(-1, 1)
    for _ in range(8):
        coefficients[plan.drive] = stretch.coefficients[plan.drive]
        if np.sqrt(((dynamics.rhs(random.sample()) / units) ** 2).sum(0).mean()) < 1e3 * plan.speed:
            break
        coefficients[:, 1:] /= 2
    return random
