"""What the members at one point of a sweep share, worked out once by the coordinator."""

import uuid
from dataclasses import asdict, replace

from qtui.analysis.statistics import MOMENTS, mean_error, moments
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.jobs.sweeps.member import Point
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.search.automatic_plan import make_plan
from qtui.search.memory_guard import check_early
from qtui.search.new_search import reference_for
from qtui.search.starts import given_start
from qtui.solver.plan import Plan
from qtui.solver.solver import Solver, basis_for
from qtui.store.inputs import read_start


def prepare_point(
    problem: Problem, named: Problem | None, record: list[int], stored: Json | None, report: Report
) -> tuple[Point, Json]:
    """The point, and what is kept of it. A `stored` plan is followed, so resumed rows agree."""
    code = None
    if named and named.code and named.code.system:
        problem, code = with_code(problem, named), (named.code.path, named.code.system.source or "")
    check_early(problem)
    settings, dynamics = problem.settings, problem.dynamics()
    reference = reference_for(problem, dynamics, report)
    start = given_start(problem, dynamics, reference, read_start)
    plan = (
        Plan(**stored["plan"])
        if stored
        else make_plan(settings, dynamics, reference, start.period if start else None)
    )

    # A tiny loop of the same kind compiles every kernel here, so that members find them cached.
    report("compiling the solver")
    tiny = replace(plan, modes=1)
    dynamics.observe(
        Solver(dynamics, tiny, tiny.noise_loop(0), basis_for(dynamics, tiny)).loop.sample()
    )

    series = dynamics.observe(reference.long.states)
    table = zip(
        dynamics.observables, moments(series).T.tolist(), mean_error(series).tolist(), strict=True
    )
    statistics = {
        f"{name}.{moment}": value
        for name, values, error in table
        for moment, value in zip((*MOMENTS, "mean_error"), (*values, error), strict=True)
    }
    needed = settings.start != "noise" or settings.polishing or plan.variational
    point = Point(
        uuid.uuid4().hex,
        problem.to_toml(),
        code,
        plan,
        record,
        reference if needed else None,
        start,
    )
    return point, {
        "plan": asdict(plan),
        "reference": statistics,
        "observables": dynamics.observables,
    }
