"""The first loop of a search."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.analysis.recurrence import PERIOD_LEEWAY, cycle_loop
from qtui.analysis.reference import Reference, as_states
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.problems.start_file import StartReader, read_start_file
from qtui.search.attempts import Recipe
from qtui.search.automatic_plan import make_plan
from qtui.search.domain import scale_into_domain
from qtui.search.families import family_of
from qtui.search.holding import held_moments
from qtui.search.stretches import recurrent_stretch, with_mean_of
from qtui.solver.held import Held
from qtui.solver.loop import Loop, fast_size
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics

_NUDGE = 1e-2  # of the way to the attractor, so that a trajectory soon leaves a steady state


def given_start(
    problem: Problem, dynamics: Dynamics, reference: Reference, read: StartReader = read_start_file
) -> Loop | None:
    """Read the loop in the file or the run that `start` names, if it names one."""
    if problem.settings.start in PATH_SETTINGS["start"]:
        return None
    source = read(Path(problem.settings.start), problem)
    if isinstance(source, Loop):
        if len(source.coefficients) != dynamics.dimension:
            raise InputError(
                "Only one of this system and its start depends on t. Set another start."
            )
        return source if source.modes else _departure(problem, dynamics, reference, source.mean)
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


def _departure(problem: Problem, dynamics: Dynamics, reference: Reference, state: Array) -> Loop:
    """Bend shut the trajectory that leaves a steady state, where a loop would only stay."""
    plan = make_plan(problem.settings, dynamics, reference)
    nudged = state + _NUDGE * (reference.long.states[:, -1] - state)
    nudged[dynamics.conserved] = state[dynamics.conserved]
    count = fast_size(2 * plan.modes + 2)
    later = reference.flow(dynamics).sample(nudged, plan.period / count, count)
    if later.shape[1] < count or not np.isfinite(later).all():
        raise InputError(
            "The trajectory that leaves this steady state blows up. Set another start."
        )
    states = np.column_stack([nudged, later])
    return Loop.from_stretch(
        plan.period, states, plan.modes, reference.oscillation, reference.metric.moduli
    )


def beginning(
    recipe: Recipe,
    seed: int,
    dynamics: Dynamics,
    reference: Reference | None,
    plan: Plan,
    given: Loop | None = None,
) -> tuple[Plan, Loop]:
    """Make an attempt's first loop, and the plan that goes with it."""
    dynamics = dynamics.with_angles(plan.angles)
    plan = with_recipe(plan, recipe, seed, dynamics, reference)
    if recipe.start == "noise" and not (plan.drive or plan.angles):
        loop = plan.noise_loop(seed)  # A polynomial takes any noise, so that is left as it was set.
        polynomial = np.isfinite(dynamics.degree)
        return plan, loop if polynomial else scale_into_domain(loop, dynamics, plan)
    assert reference
    if plan.cycle:
        return plan, cycle_loop(dynamics, reference, plan.modes)
    if given is not None and plan.variational and given.shifts is not None:
        return plan.stretched_to(given.period), given  # Its period may be several of its orbit's.
    if given is not None:
        loop = _fitted(given, dynamics, reference, plan)
        return with_mean_of(loop, plan), loop
    if recipe.start == "recurrence":
        return family_of(dynamics).recurrence_start(reference, plan, recipe.draw)
    if recipe.start == "spectrum":
        plan, loop = family_of(dynamics).spectrum_start(reference, plan)
    else:  # White noise takes the motion of a drive and the turns of angles from a stretch.
        stretch = recurrent_stretch(dynamics, reference, plan)
        plan = with_mean_of(stretch, plan)
        loop = replace(plan.noise_loop(seed), winding=stretch.winding)
        loop.coefficients[plan.drive] = stretch.coefficients[plan.drive]
    return plan, scale_into_domain(loop, dynamics, plan)


def with_recipe(
    plan: Plan, recipe: Recipe, seed: int, dynamics: Dynamics, reference: Reference | None
) -> Plan:
    """Return the plan with the recipe's annealing, marching and held moments."""
    held = Held()
    if recipe.hold:
        assert reference
        groups = family_of(dynamics).variance_groups(plan)
        held = held_moments(recipe.hold, dynamics, reference, plan, groups)
    return replace(
        plan, held=held, seed=(seed, recipe.draw), anneal=recipe.anneal, march=recipe.march
    )


def needs_reference(recipe: Recipe, plan: Plan) -> bool:
    """Only plain white noise, with no drive, no angle and nothing held, can do without one."""
    return recipe.start != "noise" or bool(plan.drive or plan.angles or recipe.hold)


def _fitted(given: Loop, dynamics: Dynamics, reference: Reference, plan: Plan) -> Loop:
    """Bring a user's loop to the plan's resolution, and to its period unless that is free."""
    if plan.variational and abs(given.period / plan.period - 1) < PERIOD_LEEWAY:
        loop = given.with_modes(plan.modes)
    else:
        loop = given.with_period(plan.period, plan.modes, reference.oscillation, dynamics.moduli)
    return loop.from_time_zero() if dynamics.forcing_period else loop
