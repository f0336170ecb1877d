"""A search carried over to a changed problem."""

from dataclasses import replace

from qtui.analysis.drive import find_drive
from qtui.analysis.reference import Reference
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.attempts import Recipe, recipes
from qtui.search.automatic_plan import make_plan, seeks_cycle
from qtui.search.driver import Search
from qtui.search.memory_guard import check_early, check_size
from qtui.search.new_search import reference_for, solver_for
from qtui.search.starts import beginning, given_start, suited
from qtui.search.summary import IN_PLACE, NO_BEARING
from qtui.search.trace import Trace
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.solver import Solver
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_RESTART = {"seed", "start", "noise"}
_SYSTEM = {"angles", "forcing_period", "norm"}


def changed(search: Search, problem: Problem, report: Report = silent) -> Search:
    """The search continuing under another problem. The old one is untouched, should this fail."""
    old, differences = search.solver, problem.differences(search.problem)
    if problem.variables != search.problem.variables:
        raise InputError("That changes the number of variables. Start a new run for it.")
    check_early(problem)
    settings, earlier = problem.settings, search.problem.settings
    following = replace(search)
    if differences.keys() <= IN_PLACE:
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
            following.solver = solver_for(
                problem, old.dynamics, old.plan, old.loop, report, old.basis
            )
            following.solver.restore(old.state())
    else:
        following, origin = _reshaped(search, problem, report), search.iteration
        if settings.max_iterations <= origin or (
            differences.keys() & _RESTART and "max_iterations" not in differences
        ):  # The new loop gets as many iterations as the last one had.
            own = "max_iterations" in differences
            began = search.began
            allowance = (
                settings.max_iterations
                if own
                else max(earlier.max_iterations - began, search.iteration - began)
            )
            problem = problem.with_changes({"settings.max_iterations": origin + allowance})
    change = {
        "iteration": search.iteration,
        "set": problem.differences(search.problem),
        "new_reference": following.reference is not search.reference,
    }
    changes = [*search.changes, change][-200:]
    ending = search.ending if differences.keys() <= NO_BEARING else None
    same = following.reference is search.reference and "bins" not in differences
    return replace(
        following,
        problem=problem,
        trace=Trace(search.trace.rows),
        changes=changes,
        ending=ending,
        statistics=search.statistics if same else None,
    )


def _reshaped(search: Search, problem: Problem, report: Report) -> Search:
    """With a new solver, whose attempts are counted anew."""
    old, differences = search.solver, problem.differences(search.problem)
    settings, dynamics, reference = problem.settings, old.dynamics, search.reference
    assert reference
    if (
        problem.parameters != search.problem.parameters
        and settings.reference != "simulate"
        and "reference" not in differences
    ):
        raise InputError(
            "The reference is your own data, made with the old parameters. "
            "Set reference=simulate, or another file, in the same change."
        )
    # With another reference, other angles may go round.
    system = _SYSTEM | ({"reference"} if old.plan.angles else set())
    resized = problem.space != search.problem.space
    if problem.parameters != search.problem.parameters or differences.keys() & system or resized:
        dynamics = problem.dynamics()
    if dynamics is not old.dynamics or "reference" in differences:
        reference = reference_for(problem, dynamics, report)
    cycle = seeks_cycle(settings, reference)
    pending = recipes(problem, cycle=cycle)
    leaves_cycle = old.plan.cycle and settings.method == "resolvent" and settings.start == "auto"
    if differences.keys() & _RESTART or cycle or leaves_cycle:
        given, recipe = given_start(problem, dynamics, reference), pending.pop(0)
        plan = make_plan(settings, dynamics, reference, given.period if given else None)
        plan, start = beginning(recipe, settings.seed, dynamics, reference, plan, given)
    else:
        recipe, pending = Recipe(search.recipe.start), pending if len(pending) > 1 else []
        if differences.keys() & {"anneal", "march"}:
            recipe = replace(recipes(problem)[0], start=recipe.start)
        plan, start = _carried_over(old, problem, dynamics, reference, "period" not in differences)
        plan = replace(plan, anneal=recipe.anneal, march=recipe.march, seed=(settings.seed, 0))
    shape = (
        "period",
        "modes",
        "mean",
        "centre",
        "rank",
        "variational",
        "units",
        "coupling",
        "keep",
    )
    same = dynamics is old.dynamics and all(getattr(plan, k) == getattr(old.plan, k) for k in shape)
    solver = solver_for(problem, dynamics, plan, start, report, old.basis if same else None)
    if not solver.finite and not pending:
        raise InputError("With that change the residual is not a finite number. Try a smaller one.")
    return replace(
        search,
        solver=solver,
        reference=reference,
        origin=search.iteration,
        recipe=recipe,
        pending=pending,
        given_up=[],
    )


def _carried_over(
    old: Solver, problem: Problem, dynamics: Dynamics, reference: Reference, same_period: bool
) -> tuple[Plan, Loop]:
    """The present loop as a start. One that is forced keeps in step with the forcing."""
    settings, loop = problem.settings, old.loop
    if isinstance(old.dynamics, FieldDynamics) and problem.space:
        coefficients = problem.space.resampled(loop.coefficients, old.dynamics.space)
        loop = replace(loop, coefficients=coefficients)
    beat = (
        old.plan.forcing_period
        and find_drive(dynamics.with_angles(reference.angles), reference).period
    )
    if beat and old.plan.forcing_period:
        loop = replace(loop, period=loop.period * beat / old.plan.forcing_period)
    plan = make_plan(settings, dynamics, reference, loop.period if same_period else None)
    if same_period and plan.variational:
        modes = max(8, round(plan.modes * min(4.0, loop.period / plan.period)))
        check_size(settings, dynamics.dimension, modes, plan.rank, len(dynamics.observables))
        plan = replace(plan, period=loop.period, modes=modes)
    moduli = reference.metric.moduli
    start = loop.with_period(plan.period, plan.modes, reference.oscillation, moduli)
    return suited(plan, start), start
