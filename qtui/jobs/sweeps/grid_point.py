"""What the members at one point of a sweep share, worked out once by the coordinator."""

import uuid
from dataclasses import asdict, replace

from qtui.analysis.reference import Reference
from qtui.analysis.statistics import MOMENTS, mean_error, moments
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.jobs.sweeps.member import Point
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.search.attempts import Recipe, recipes, under_review
from qtui.search.automatic_plan import make_plan
from qtui.search.driver import Search
from qtui.search.memory_guard import check_early
from qtui.search.new_search import reference_for
from qtui.search.side_compilers import side_compilers
from qtui.search.starts import beginning, given_start, needs_reference
from qtui.solver.plan import Plan
from qtui.solver.solver import Solver, basis_for
from qtui.store.inputs import read_start
from qtui.systems.dynamics import Dynamics


def prepare_point(
    problem: Problem, named: Problem | None, record: list[int], stored: Json | None, report: Report
) -> tuple[Point, Json]:
    """Return the point, and what to store of it. A `stored` plan keeps resumed rows alike."""
    code = None
    if named and named.code and named.code.system:
        problem, code = with_code(problem, named), (named.code.path, named.code.system.source or "")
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
            Solver(dynamics, tiny, tiny.noise_loop(0), basis_for(dynamics, tiny)).loop.sample()
        )

    if stored:
        recipe = Recipe(**stored.get("recipe", {"start": settings.start}))
    else:
        recipe = _chosen_recipe(problem, dynamics, reference, plan, report)

    series = dynamics.with_angles(reference.angles).observe(reference.long.states)
    table = zip(
        dynamics.observables, moments(series).T.tolist(), mean_error(series).tolist(), strict=True
    )
    statistics = {
        f"{name}.{moment}": value
        for name, values, error in table
        for moment, value in zip((*MOMENTS, "mean_error"), (*values, error), strict=True)
    }
    needed = needs_reference(recipe, plan) or settings.polishing or plan.variational
    point = Point(
        uuid.uuid4().hex,
        problem.to_toml(),
        code,
        plan,
        record,
        reference if needed else None,
        start,
        recipe,
    )
    return point, stored or {
        "plan": asdict(plan),
        "recipe": asdict(recipe),
        "reference": statistics,
        "observables": dynamics.observables,
    }


def _chosen_recipe(
    problem: Problem, dynamics: Dynamics, reference: Reference, plan: Plan, report: Report
) -> Recipe:
    """Find the start that a single run would end on. All members of an ensemble must share it."""
    recipe, *pending = recipes(problem, cycle=plan.cycle)
    # Each member draws a recurrence of its own, so there is nothing to choose among those.
    pending = [each for each in pending if each.start != "recurrence" or not each.draw]
    if not (pending and under_review(problem.settings.max_iterations - 1, fields=plan.fields)):
        return recipe
    plan, start = beginning(recipe, problem.settings.seed, dynamics, reference, plan)
    solver = Solver(dynamics, plan, start, basis_for(dynamics, plan))
    search = Search(problem, solver, reference, recipe=recipe, pending=pending)
    while search.pending and not search.advance(seconds=0.1):
        report(f"choosing the start: attempt {len(search.given_up) + 1}")
    return search.recipe
