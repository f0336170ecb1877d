"""`qtui sweep`"""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.foreground import see_through

if TYPE_CHECKING:
    from qtui.cli.output import Output
    from qtui.jobs.sweeps.grid import Grid
    from qtui.problems.problem import Problem
    from qtui.store.folder import RunFolder


def sweep(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    over: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,...", help="Values to sweep. Several make a grid."),
    ] = None,
    members: Annotated[str, typer.Option(metavar="N", help="Seeds at each point.")] = "1",
    record: Annotated[
        str | None, typer.Option(metavar="I,J,...", help="Iterations to record. Default: the last.")
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Run ensembles over settings or parameters."""
    from qtui.cli.output import Output
    from qtui.jobs.sweeps.grid import MAX_MEMBERS, Grid, split_values
    from qtui.search.memory_guard import check_early, computing_elsewhere
    from qtui.store.new_folder import new_folder

    problem = options.problem_from(file, preset, changes)
    swept = {key: split_values(values) for key, values in options.assignments(over or []).items()}
    if len(swept) < len(over or []) or not all(swept.values()):
        raise InputError("Give each key one --over, with all its values: --over period=10,20,50")
    iterations = sorted({options.whole(text, "--record", 0) for text in split_values(record or "")})
    grid = placed(
        Grid(swept, options.whole(members, "--members", 1, MAX_MEMBERS), iterations),
        jobs,
        scheduler,
    )
    with computing_elsewhere(bool(scheduler)):
        for _, point in grid.points(problem):
            check_early(point)
    with new_folder(problem, out, "sweep") as folder:
        grid.save(folder)
        _work(folder, problem if problem.code else None, Output(as_json))


def resume_sweep(
    folder: RunFolder,
    named: Problem | None,
    jobs: str | None,
    scheduler: str | None,
    output: Output,
) -> None:
    from qtui.jobs.ownership import in_use
    from qtui.jobs.sweeps.grid import Grid
    from qtui.store.liveness import Liveness

    if jobs or scheduler:
        if Liveness(folder).alive():
            raise in_use(folder)
        placed(Grid.load(folder), jobs, scheduler).save(folder)
    _work(folder, named, output)


def placed(grid: Grid, jobs: str | None, scheduler: str | None) -> Grid:
    if jobs and scheduler:
        raise InputError("Give either --jobs or --scheduler, not both.")
    if scheduler and "://" not in scheduler:
        path = os.path.expanduser(scheduler)
        if os.path.isfile(path) or "/" in path or path.endswith(".json"):
            scheduler = os.path.abspath(path)  # A scheduler file, which a resume reads again.
    return replace(
        grid, jobs=options.whole(jobs, "--jobs", 1, 1024) if jobs else None, scheduler=scheduler
    )


def _work(folder: RunFolder, named: Problem | None, output: Output) -> None:
    from qtui.jobs.sweeps.coordinator import run_sweep
    from qtui.store.sweep_results import saved_rows

    see_through(
        folder, lambda: run_sweep(folder, named), output, lambda _: {"rows": saved_rows(folder)}
    )
