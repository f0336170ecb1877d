"""`qtui sweep`"""

from dataclasses import asdict
from typing import Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.launch import launch


def sweep(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,...",
            help="The values of a setting or a parameter. Several make a grid.",
        ),
    ] = None,
    members: Annotated[
        str, typer.Option(metavar="N", help="The number of seeds at each point.")
    ] = "1",
    record: Annotated[
        str | None,
        typer.Option(metavar="I,J,...", help="The iterations that give a row. Default: the last."),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """Run ensembles of loops over settings or parameters."""
    from qtui.base.option_values import split_values
    from qtui.jobs.sweeps.grid import Grid

    problem = options.problem_from(file, preset, changes)
    swept = {key: split_values(values) for key, values in options.assignments(over or []).items()}
    if len(swept) < len(over or []) or not all(swept.values()):
        raise InputError("Give each key one --over, with all its values: --over period=10,20,50")
    placement = options.placement(jobs, scheduler)
    grid = Grid.asked(problem, swept, members, split_values(record or ""), placement)
    launch("sweep", problem, asdict(grid), out, as_json, detach)
