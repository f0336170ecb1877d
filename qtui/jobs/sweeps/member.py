"""One member of a sweep. All that it needs travels with it, so it needs no shared files."""

import threading
from dataclasses import dataclass

from qtui.analysis.reference import Reference
from qtui.analysis.statistics import MOMENTS, Yardstick, moments
from qtui.base.errors import QtuiError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.base.progress import silent
from qtui.jobs.shared_problem import SharedProblem
from qtui.problems.problem import Problem
from qtui.search.attempts import Recipe
from qtui.search.driver import Search
from qtui.search.families import family_of
from qtui.search.new_search import solver_for
from qtui.search.starts import beginning
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.solver import AnyBasis, Stop
from qtui.systems.dynamics import Dynamics


@dataclass(frozen=True)
class Point:
    """What the members at one point of the grid share. The coordinator prepares it once."""

    key: str  # unique among all sweeps
    problem: SharedProblem
    plan: Plan
    record: list[int]
    reference: Reference | None  # only if the start or the polish needs it
    start: Loop | None
    recipe: Recipe
    yardstick: Yardstick  # by which a member tells that its distributions have settled

    def __call__(self, seed: int) -> Json:
        return run_member(self, seed)


class _LastBuilt(threading.local):
    """What a thread built last. The buffers of a `Dynamics` serve one thread at a time."""

    key: str | None = None
    parts: tuple[Problem, Dynamics, AnyBasis]


_last_built = _LastBuilt()


def built(point: Point) -> tuple[Problem, Dynamics, AnyBasis]:
    """Members come point by point, so each thread keeps the modes of the last one."""
    if _last_built.key == point.key:
        return _last_built.parts
    problem = point.problem.problem()
    dynamics = problem.dynamics()
    _last_built.parts = (problem, dynamics, family_of(dynamics).basis(point.plan))
    _last_built.key = point.key
    return _last_built.parts


def run_member(point: Point, seed: int) -> Json:
    """Optimise one member. Returns `rows`, one for each recorded iteration, and any `error`."""
    rows: list[Json] = []
    try:
        with numerics():
            problem, dynamics, basis = built(point)
            problem = problem.with_changes({"settings.seed": seed, "settings.threads": 1})
            plan, start = beginning(
                point.recipe, seed, dynamics, point.reference, point.plan, point.start
            )
            solver = solver_for(problem, dynamics, plan, start, silent, basis)
            search = Search(
                problem,
                solver,
                point.reference,
                recipe=point.recipe,
                may_restart=False,
                yardstick=point.yardstick,
            )
            error = _optimise(search, point.record, rows)
    except QtuiError as failure:
        error = str(failure)
    except Exception as failure:
        error = f"{type(failure).__name__}: {failure}"
    return {"rows": [{"seed": seed, **row} for row in rows], "error": error}


def _optimise(search: Search, record: list[int], rows: list[Json]) -> str | None:
    """Add a row at each recorded iteration, and return why that failed, if it did.

    A search that ends early stands for every later iteration, since it would not change.
    """
    settings = search.problem.settings
    with search.timed():
        for iteration in record or [settings.max_iterations]:
            if not search.ending:
                stop = search.advance(until=iteration, seconds=settings.time_limit - search.seconds)
                if stop and (ending := search.conclude(stop)).message and not ending.orbit:
                    return ending.message
                if not stop and search.iteration < iteration and record:
                    return f"It reached {Stop.MAX_SECONDS.value} at iteration {search.iteration}."
            row = {
                "iteration": iteration if record else search.iteration,
                "residual": search.solver.residual,
            }
            if search.solver.plan.variational or settings.polishing:
                row["loop_period"] = search.solver.loop.period
            table = moments(search.series()).T.tolist()
            for name, values in zip(search.solver.dynamics.observables, table, strict=True):
                row |= {f"{name}.{moment}": v for moment, v in zip(MOMENTS, values, strict=True)}
            rows.append(row)
    return None
