"""Making a search: from a problem, or from a search and a change of its problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from qtui.analysis.recurrence import best_recurrence
from qtui.analysis.reference import Reference, from_data, simulated
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.problems.data_file import read_trajectory
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.runs.inputs import read_start
from qtui.runs.planning import check_early, check_size, make_plan, threads_for
from qtui.runs.search import Search
from qtui.runs.trace import Trace
from qtui.solver.loop import Loop, fast_size
from qtui.solver.plan import Plan
from qtui.solver.resolvent import Basis
from qtui.solver.solver import Solver, basis_for
from qtui.systems.dynamics import Dynamics

_NO_BEARING = {"max_seconds", "checkpoint_seconds", "bins", "threads"}  # on a loop that has ended
_IN_PLACE = {"max_iterations", "settle", "polish", *_NO_BEARING}
_RESTART = {"seed", "start", "noise"}


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, which makes results repeatable, and no warnings: NaN is checked for."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield


def reference_for(problem: Problem, dynamics: Dynamics, report: Report = silent) -> Reference:
    if problem.settings.reference == "simulate":
        report("compiling the equations and the integrator")
        return simulated(dynamics, report)
    report("reading the reference")
    return from_data(read_trajectory(Path(problem.settings.reference), problem.variables))


def given_start(problem: Problem, dynamics: Dynamics, reference: Reference) -> Loop | None:
    """The loop in the file or the run that `start` names, if it names one."""
    if problem.settings.start in PATH_SETTINGS["start"]:
        return None
    source = read_start(Path(problem.settings.start), dynamics.variables)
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


def solver_for(
    problem: Problem,
    dynamics: Dynamics,
    plan: Plan,
    start: Loop,
    report: Report,
    basis: Basis | None = None,
) -> Solver:
    basis = basis or basis_for(dynamics, plan, report)
    report("compiling the solver")
    return Solver(dynamics, plan, start, basis, threads_for(problem.settings, plan))


def prepare(problem: Problem, report: Report = silent) -> Search:
    check_early(problem.checked())
    dynamics = problem.dynamics()
    reference = reference_for(problem, dynamics, report)
    given = given_start(problem, dynamics, reference)
    plan = make_plan(problem.settings, dynamics, reference, given.period if given else None)
    report("making the first loop")
    start = starting_loop(problem, dynamics, reference, plan, given)
    return Search(problem, solver_for(problem, dynamics, plan, start, report), reference)


def changed(search: Search, problem: Problem, report: Report = silent) -> Search:
    """The search going on under another problem. The old one is untouched, should this fail."""
    old, differences = search.solver, problem.differences(search.problem)
    if problem.variables != search.problem.variables:
        raise InputError("That changes the number of variables. Start a new run for it.")
    check_early(problem)
    settings, earlier = problem.settings, search.problem.settings
    solver, origin, reference = old, search.origin, search.reference
    if differences.keys() <= _IN_PLACE:
        if (
            search.ending
            and "max_iterations" in differences
            and settings.max_iterations <= search.iteration
        ):
            raise InputError(
                f"max_iterations counts from the start, and the run is at {search.iteration:,}. "
                "Give a higher one."
            )
        if "threads" in differences:
            solver = solver_for(problem, old.dynamics, old.plan, old.loop, report, old.basis)
            solver.restore(old.state())
    else:
        solver, reference = _reshaped(search, problem, report)
        origin = search.iteration
        if settings.max_iterations <= origin or (
            differences.keys() & _RESTART and "max_iterations" not in differences
        ):  # The new loop gets as many iterations as the last one had.
            own = "max_iterations" in differences
            allowance = (
                settings.max_iterations
                if own
                else max(earlier.max_iterations - search.origin, old.age)
            )
            problem = problem.with_changes({"settings.max_iterations": origin + allowance})
    change = {
        "iteration": search.iteration,
        "set": problem.differences(search.problem),
        "new_reference": reference is not search.reference,
    }
    changes = [*search.changes, change][-200:]
    ending = search.ending if differences.keys() <= _NO_BEARING else None
    trace = Trace(search.trace.rows)
    return Search(problem, solver, reference, origin, trace, changes, search.seconds, ending)


def _reshaped(search: Search, problem: Problem, report: Report) -> tuple[Solver, Reference]:
    old, differences = search.solver, problem.differences(search.problem)
    settings, dynamics, reference = problem.settings, old.dynamics, search.reference
    assert reference
    if problem.parameters != search.problem.parameters:
        if settings.reference != "simulate" and "reference" not in differences:
            raise InputError(
                "The reference is your own data, made with the old parameters. "
                "Set reference=simulate, or another file, in the same change."
            )
        dynamics = problem.dynamics()
    if dynamics is not old.dynamics or "reference" in differences:
        reference = reference_for(problem, dynamics, report)
    if differences.keys() & _RESTART:
        given = given_start(problem, dynamics, reference)
        plan = make_plan(settings, dynamics, reference, given.period if given else None)
        start = starting_loop(problem, dynamics, reference, plan, given)
    else:
        loop, kept = old.loop, "period" not in differences
        plan = make_plan(settings, dynamics, reference, loop.period if kept else None)
        if kept and plan.variational:
            modes = max(8, round(plan.modes * min(4.0, loop.period / plan.period)))
            check_size(settings, dynamics.dimension, modes, plan.rank, len(dynamics.observables))
            plan = replace(plan, period=loop.period, modes=modes)
        start = loop.with_period(plan.period, plan.modes, reference.oscillation)
    shape = ("period", "modes", "mean", "rank", "variational")
    same = dynamics is old.dynamics and all(getattr(plan, k) == getattr(old.plan, k) for k in shape)
    solver = solver_for(problem, dynamics, plan, start, report, old.basis if same else None)
    if not solver.finite:
        raise InputError("With that change the residual is not a finite number. Try a smaller one.")
    return solver, reference
