"""What the members at one point of a sweep share, worked out once by the coordinator."""

import uuid
from dataclasses import asdict, replace

from qtui.analysis.reference import Reference
from qtui.analysis.statistics import MOMENTS
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.base.warning import warning_keys
from qtui.jobs.shared_problem import SharedProblem
from qtui.jobs.sweeps.member import Point
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.search.attempts import Recipe, may_hold_more, recipes
from qtui.search.automatic_plan import make_plan
from qtui.search.data_inspection import start_warnings
from qtui.search.driver import Search
from qtui.search.families import family_of
from qtui.search.holding import fixed_moments
from qtui.search.memory_guard import check_early
from qtui.search.new_search import reference_for, solver_for
from qtui.search.side_compilers import side_compilers
from qtui.search.starts import beginning, given_start, needs_reference, with_recipe
from qtui.solver.plan import Plan
from qtui.store.inputs import read_start
from qtui.systems.dynamics import Dynamics


def prepare_point(
    problem: Problem, named: Problem | None, record: list[int], stored: Json | None, report: Report
) -> tuple[Point, Json]:
    """Return the point, and what to store of it. A `stored` plan keeps resumed rows alike."""
    if named and named.code and named.code.system:
        problem = with_code(problem, named)
    check_early(problem)
    with side_compilers(problem):
        settings, dynamics = problem.settings, problem.dynamics()
        reference = reference_for(problem, dynamics, report)
        start = given_start(problem, dynamics, reference, read_start)
        plan = (
            Plan.from_stored(stored["plan"])
            if stored
            else make_plan(settings, dynamics, reference, start.period if start else None)
        )

        # A tiny loop of the same kind compiles every kernel here, so that members find them cached.
        report("compiling the solver")
        tiny = replace(plan, modes=1)
        dynamics.observe(
            solver_for(problem, dynamics, tiny, tiny.noise_loop(0), silent).loop.sample()
        )

    if stored:
        recipe = Recipe.from_stored(stored.get("recipe", {"start": settings.start}))
    else:
        recipe = _chosen_recipe(problem, dynamics, reference, plan, report)

    family = family_of(dynamics.with_angles(reference.angles))
    chaos = family.statistics(reference, settings.bins)
    table = zip(
        dynamics.observables,
        chaos.statistics.moments.T.tolist(),
        chaos.mean_error.tolist(),
        strict=True,
    )
    holding = with_recipe(plan, recipe, settings.seed, dynamics, reference)
    fixed = fixed_moments(family.dynamics, reference, holding, family.variance_groups(plan))
    statistics = {
        f"{name}.{moment}": value
        for name, values, error in table
        for moment, value in zip((*MOMENTS, "mean_error"), (*values, error), strict=True)
    }
    needed = needs_reference(recipe, plan) or settings.polishing or plan.variational
    point = Point(
        uuid.uuid4().hex,
        SharedProblem.of(problem),
        plan,
        record,
        reference if needed else None,
        start,
        recipe,
        chaos.yardstick(plan.period),
    )
    return point, stored or {
        "plan": asdict(plan),
        "recipe": asdict(recipe),
        "reference": statistics,
        "observables": dynamics.observables,
        "held": [f"{name}.{moment}" for name, held in fixed.items() for moment in held],
        **warning_keys([*problem.notes, *reference.long.notes, *start_warnings(problem, dynamics)]),
    }


def _chosen_recipe(
    problem: Problem, dynamics: Dynamics, reference: Reference, plan: Plan, report: Report
) -> Recipe:
    """Find the start that a single run would end on. All members of an ensemble must share it."""
    settings, strategy = problem.settings, family_of(dynamics).strategy
    recipe, *pending = recipes(settings, strategy, cycle=plan.cycle)
    # Each member draws a recurrence of its own, so there is nothing to choose among those.
    pending = [each for each in pending if each.start != "recurrence" or not each.draw]
    named = len(dynamics.observables) > len(dynamics.variables)
    undecided = pending or (named and may_hold_more(settings, recipe))
    if not (undecided and strategy.under_review(recipe, settings.max_iterations - 1)):
        return recipe
    plan, start = beginning(recipe, settings.seed, dynamics, reference, plan)
    solver = solver_for(problem, dynamics, plan, start, silent)
    search = Search(problem, solver, reference, recipe=recipe, pending=pending)
    while search.has_alternatives and not search.advance(seconds=0.1):
        report(f"choosing the start: attempt {len(search.given_up) + 1}")
    return search.recipe
