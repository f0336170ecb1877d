"""A search for all short orbits, as a folder that holds an ordinary run folder for each."""

import math
from dataclasses import replace

from qtui.analysis.comparison import ReferenceStatistics
from qtui.analysis.orbits.enumeration import OrbitEnumeration
from qtui.analysis.orbits.verification import OrbitCandidate
from qtui.base.numerics import numerics
from qtui.base.progress import silent
from qtui.jobs.job import job
from qtui.jobs.publisher import Publisher
from qtui.problems.problem import Problem
from qtui.problems.python_file import with_code
from qtui.search.automatic_plan import make_plan
from qtui.search.driver import Ending, Search, final_status
from qtui.search.new_search import reference_for, solver_for
from qtui.search.side_compilers import side_compilers
from qtui.solver.plan import Plan
from qtui.solver.solver import Stop
from qtui.store.folder import RunFolder
from qtui.store.inputs import with_own_inputs
from qtui.store.problem_file import store_problem, stored_problem

DEFAULT_SECONDS = 120.0


class _OutOfTimeError(Exception):
    pass


def find_orbits(folder: RunFolder, max_period: float, named: Problem | None = None) -> int:
    """Search until several rounds bring nothing new, or time is up. Returns the exit status."""
    problem = with_code(stored_problem(folder), named)
    problem = problem.with_changes(
        {f"settings.{name}": value for name, value in _ORBIT_SETTINGS.items()}
    )
    limit = (
        DEFAULT_SECONDS if math.isinf(problem.settings.time_limit) else problem.settings.time_limit
    )
    with job(folder) as own, numerics(), side_compilers(problem):
        own.summary |= {"max_period": max_period, "orbits": []}
        dynamics = problem.dynamics()
        reference = reference_for(problem, dynamics, own.report)
        sized = problem.with_changes({"settings.period": max_period})
        saver = _Saver(
            folder,
            problem,
            OrbitEnumeration(dynamics, reference, max_period, problem.settings.seed),
        )
        plan, deadline = make_plan(sized.settings, dynamics, reference), own.seconds + limit

        def report(activity: str) -> None:
            own.report(activity)
            if own.seconds > deadline:
                raise _OutOfTimeError

        saver.enumeration.report = report
        try:
            for candidate in saver.enumeration.orbits():
                orbit = {**(candidate.orbit or {}), "folder": saver.save(candidate, plan)}
                own.announce(
                    orbits=sorted([*own.summary["orbits"], orbit], key=lambda o: o["period"])
                )
            own.summary["reason"] = "nothing-new"
        except _OutOfTimeError:
            own.summary["reason"] = Stop.MAX_SECONDS.value
    return own.ownership.exit_status


_ORBIT_SETTINGS = {
    **dict.fromkeys(
        ("max_frequency", "mean", "rank", "residual", "polish", "anneal", "march"), "auto"
    ),
    "method": "variational",
    "start": "recurrence",
    "precondition": True,
    "dealias": True,
    "avoid_equilibria": False,
}


class _Saver:
    def __init__(self, folder: RunFolder, problem: Problem, enumeration: OrbitEnumeration) -> None:
        self._folder, self._problem, self.enumeration = folder, problem, enumeration
        self._statistics: ReferenceStatistics | None = None

    def save(self, candidate: OrbitCandidate, plan: Plan) -> str:
        """Named by period, so that a listing is in order. A mirror image gets the next letter."""
        loop, enumeration = candidate.loop, self.enumeration
        stem = f"orbit-{loop.period:#.7g}"
        twins = len(list(self._folder.path.glob(f"{stem}-*")))
        folder = RunFolder(self._folder.path / f"{stem}-{twins + 1}")
        folder.path.mkdir()  # Not its parent: if that has been moved, its old path stays free.
        folder.commands.mkdir()
        problem = self._problem.with_changes({"settings.period": loop.period})
        problem = with_own_inputs(replace(problem, name=f"{problem.name} orbit"), folder)
        solver = solver_for(
            problem,
            enumeration.dynamics,
            replace(plan.freed(loop.period, loop.modes), cycle=False),
            loop,
            silent,
        )
        ending = Ending(Stop.CONVERGED.value, orbit=candidate.orbit)
        search = Search(
            problem, solver, enumeration.reference, ending=ending, statistics=self._statistics
        )
        search.record()
        self._statistics = search.chaos
        publisher = Publisher(folder, {})
        publisher.adopt(search)
        store_problem(folder, problem)
        publisher.checkpoint(search, "saved", final_status(ending))
        return folder.path.name
