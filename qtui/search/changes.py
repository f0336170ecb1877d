"""A search carried over to a changed problem."""

from dataclasses import replace

from qtui.analysis.drive import find_drive
from qtui.analysis.reference import Reference
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.attempts import Recipe, held_from, recipes
from qtui.search.automatic_plan import make_plan
from qtui.search.driver import Search
from qtui.search.families import family_of
from qtui.search.families.ode_plan import seeks_cycle
from qtui.search.memory_guard import check_early, check_size
from qtui.search.new_search import reference_for, solver_for
from qtui.search.starts import beginning, given_start, with_recipe
from qtui.search.stretches import with_mean_of
from qtui.search.summary import IN_PLACE, NO_BEARING
from qtui.search.trace import Trace
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.solver import Solver
from qtui.systems.dynamics import Dynamics

_RESTART = {"seed", "start", "noise"}
_SYSTEM = {"angles", "forcing_period", "norm"}


def changed(search: Search, problem: Problem, report: Report = silent) -> Search:
    """Continue the search under another problem. The old search is untouched, should this fail."""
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
            began = search.began
            allowance = (
                settings.max_iterations
                if "max_iterations" in differences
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
    """Return the search with a new solver, whose attempts are counted anew."""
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
    strategy = family_of(dynamics).strategy
    pending = recipes(settings, strategy, cycle=cycle)
    leaves_cycle = old.plan.cycle and settings.method == "resolvent" and settings.start == "auto"
    if differences.keys() & _RESTART or cycle or leaves_cycle:
        given, recipe = given_start(problem, dynamics, reference), pending.pop(0)
        plan = make_plan(settings, dynamics, reference, given.period if given else None)
        plan, start = beginning(recipe, settings.seed, dynamics, reference, plan, given)
    else:
        recipe, pending = Recipe(search.recipe.start), pending if len(pending) > 1 else []
        if differences.keys() & {"anneal", "march"}:
            recipe = replace(recipes(settings, strategy)[0], start=recipe.start)
        anew = differences.keys() & {"hold", "method"}
        hold = held_from(settings, recipe.start) if anew else search.recipe.hold
        recipe = replace(recipe, hold=hold)
        plan, start = _carried_over(old, problem, dynamics, reference, "period" not in differences)
        plan = with_recipe(plan, recipe, settings.seed, dynamics, reference)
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
        distances=[],
        fixed_moments={},
    )


def _carried_over(
    old: Solver, problem: Problem, dynamics: Dynamics, reference: Reference, same_period: bool
) -> tuple[Plan, Loop]:
    """Make a start of the present loop. One that is forced keeps in step with the forcing."""
    settings, loop = problem.settings, old.loop
    loop = family_of(dynamics).resampled(loop, old.dynamics)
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
    return with_mean_of(start, plan), start
