"""A search carried over to a changed problem."""

from dataclasses import replace

from qtui.analysis.reference import Reference
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.automatic_plan import make_plan
from qtui.search.driver import Search
from qtui.search.memory_guard import check_early, check_size
from qtui.search.new_search import reference_for, solver_for
from qtui.search.starts import given_start, starting_loop
from qtui.search.trace import Trace
from qtui.solver.solver import Solver

_NO_BEARING = {"max_seconds", "checkpoint_seconds", "bins", "threads"}  # on a loop that has ended


_IN_PLACE = {"max_iterations", "settle", "polish", *_NO_BEARING}


_RESTART = {"seed", "start", "noise"}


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
                else max(earlier.max_iterations - search.origin, old.iterations)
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
