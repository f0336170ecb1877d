"""The commands that run ensembles: sweep, and paper."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError, missing_extra
from qtui.cli import options
from qtui.cli.running import see_through

if TYPE_CHECKING:
    from qtui.cli.output import Output
    from qtui.problems.problem import Problem
    from qtui.runs.folder import RunFolder
    from qtui.runs.sweeps.grid import Grid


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
    from qtui.problems.loading import assignments
    from qtui.runs.creation import new_folder
    from qtui.runs.planning import check_early
    from qtui.runs.sweeps.grid import MAX_MEMBERS, Grid, split_values

    problem = options.problem_from(file, preset, changes)
    swept = {key: split_values(values) for key, values in assignments(over or []).items()}
    if len(swept) < len(over or []) or not all(swept.values()):
        raise InputError("Give each key one --over, with all its values: --over period=10,20,50")
    iterations = sorted({options.whole(text, "--record", 0) for text in split_values(record or "")})
    grid = _placed(
        Grid(swept, options.whole(members, "--members", 1, MAX_MEMBERS), iterations),
        jobs,
        scheduler,
    )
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
    from qtui.runs.liveness import Pulse
    from qtui.runs.ownership import in_use
    from qtui.runs.sweeps.grid import Grid

    if jobs or scheduler:
        if Pulse(folder).alive():
            raise in_use(folder)
        _placed(Grid.load(folder), jobs, scheduler).save(folder)
    _work(folder, named, output)


def _placed(grid: Grid, jobs: str | None, scheduler: str | None) -> Grid:
    if jobs and scheduler:
        raise InputError("Give either --jobs or --scheduler, not both.")
    return replace(
        grid, jobs=options.whole(jobs, "--jobs", 1, 1024) if jobs else None, scheduler=scheduler
    )


def _work(folder: RunFolder, named: Problem | None, output: Output) -> None:
    from qtui.runs.sweeps.coordinator import run_sweep
    from qtui.runs.sweeps.ledger import saved_rows

    see_through(
        folder, lambda: run_sweep(folder, named), output, lambda _: {"rows": saved_rows(folder)}
    )


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where runs and figures go.")] = Path(
        "paper-figures"
    ),
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer members and periods: about a minute.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Make every result figure of the paper. Run it again to go on after an interruption."""
    from importlib.util import find_spec

    if not find_spec("matplotlib"):
        raise missing_extra("figures", "Drawing figures")
    from qtui.cli.output import Output
    from qtui.export.paper import FULL, QUICK, Paper

    output, work = Output(), Paper(out, _placed(QUICK if quick else FULL, jobs, scheduler))
    for folder, step in work.computations():
        with output.following(folder.summary):
            if status := step():
                raise typer.Exit(status)
    for path in work.figures():
        output.say(f"Wrote {path}")
