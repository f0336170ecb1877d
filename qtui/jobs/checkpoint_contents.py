"""A search as the contents of a checkpoint, and back."""

from dataclasses import asdict, replace

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.problems.problem import Problem
from qtui.search.attempts import Recipe
from qtui.search.driver import Ending, Search
from qtui.search.new_search import reference_for, solver_for
from qtui.search.side_compilers import side_compilers
from qtui.search.trace import Trace
from qtui.solver.plan import Plan
from qtui.store.checkpoints import Checkpoint
from qtui.store.folder import RunFolder
from qtui.store.problem_file import stored_text


def packed(search: Search, folder: RunFolder, summary: Json) -> tuple[Json, dict[str, Array]]:
    """The plan is stored too, so that a later qtui with other automatic choices continues alike."""
    solver = search.solver
    header = {
        "problem": search.problem.to_toml(folder.path),
        "plan": asdict(solver.plan),
        "origin": search.origin,
        "seconds": search.seconds,
        "changes": search.changes,
        "ending": search.ending and asdict(search.ending),
        "recipes": [asdict(recipe) for recipe in (search.recipe, *search.pending)],
        "given_up": search.given_up,
        "summary": summary,
    }
    arrays = {
        **solver.loop.arrays(),
        "trace": np.array(search.trace.rows),
        "distances": np.array(search.distances),
        **solver.state(),
    }
    return header, arrays


def restored(
    checkpoint: Checkpoint, folder: RunFolder, wanted: Problem, report: Report
) -> tuple[Search, bool]:
    """The search as it was, and whether its curvature history could be kept."""
    header = checkpoint.header
    problem = replace(stored_text(header["problem"], folder), code=wanted.code)
    fixed = ("equations", "definitions", "initial", "observables")
    if any(problem.tables.get(name) != wanted.tables.get(name) for name in fixed):
        raise InputError(
            f"The system in {folder}/problem.toml was edited after the run began. Undo that, or "
            f"start a new run from it: qtui run {folder}/problem.toml"
        )
    with side_compilers(problem):
        dynamics = problem.dynamics()
        reference = reference_for(problem, dynamics, report)
        solver = solver_for(
            problem, dynamics, Plan.from_stored(header["plan"]), checkpoint.loop, report
        )
    exact = solver.restore(checkpoint.arrays)
    recipe, *pending = (
        Recipe.from_stored(stored)
        for stored in header.get("recipes", [{"start": problem.settings.start}])
    )
    search = Search(
        problem,
        solver,
        reference,
        origin=header["origin"],
        trace=Trace(checkpoint.arrays["trace"]),
        changes=header["changes"],
        earlier_seconds=header["seconds"],
        ending=header["ending"] and Ending(**header["ending"]),
        recipe=recipe,
        pending=pending,
        given_up=[{"held": [], **attempt} for attempt in header.get("given_up", [])],
        distances=list(checkpoint.arrays.get("distances", [])),
    )
    return search, exact
