"""From a problem to a search that is ready for its first iteration."""

from dataclasses import replace
from pathlib import Path

from qtui.analysis.reference import Reference
from qtui.base.progress import Report, silent
from qtui.problems.data.data_file import read_states
from qtui.problems.problem import Problem
from qtui.problems.start_file import StartReader, read_start_file
from qtui.search.attempts import recipes
from qtui.search.automatic_plan import make_plan, threads_for
from qtui.search.driver import Search
from qtui.search.families import family_of
from qtui.search.memory_guard import check_early
from qtui.search.side_compilers import side_compilers
from qtui.search.starts import beginning, given_start
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.solver import AnyBasis, Solver
from qtui.systems.dynamics import Dynamics


def reference_for(problem: Problem, dynamics: Dynamics, report: Report = silent) -> Reference:
    family = family_of(dynamics)
    if problem.settings.reference == "simulate":
        report("compiling the equations and the integrator")
        family.check_for_rest(problem, report)
        return family.simulated_reference(report)
    report("reading the reference")
    data = read_states(Path(problem.settings.reference), problem)
    for drift in dynamics.drifts:  # A user's record has no row for a clock.
        rows = drift._replace(direction=drift.direction[: len(data.states)])
        data = replace(data, states=rows.removed(data.states))
    return family.reference_from(data)


def solver_for(
    problem: Problem,
    dynamics: Dynamics,
    plan: Plan,
    start: Loop,
    report: Report,
    basis: AnyBasis | None = None,
) -> Solver:
    family = family_of(dynamics.with_angles(plan.angles))
    basis = basis or family.basis(plan, report)
    report("compiling the solver")
    return Solver(family, plan, start, basis, threads_for(problem.settings, dynamics, plan))


def prepare(
    problem: Problem, report: Report = silent, read: StartReader = read_start_file
) -> Search:
    check_early(problem.checked())
    with side_compilers(problem):
        dynamics = problem.dynamics()
        reference = reference_for(problem, dynamics, report)
        given = given_start(problem, dynamics, reference, read)
        plan = make_plan(problem.settings, dynamics, reference, given.period if given else None)
        report("making the first loop")
        recipe, *pending = recipes(problem.settings, family_of(dynamics).strategy, cycle=plan.cycle)
        plan, start = beginning(recipe, problem.settings.seed, dynamics, reference, plan, given)
        solver = solver_for(problem, dynamics, plan, start, report)
    return Search(problem, solver, reference, recipe=recipe, pending=pending)
