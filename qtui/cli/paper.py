"""`qtui paper`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from qtui.base.errors import missing_extra
from qtui.cli import options


def paper(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the runs and the figures.")
    ] = Path("paper-figures"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Use fewer members and periods, to take about a minute.")
    ] = False,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Make the result figures of the paper, arXiv:2408.13120. A second call continues."""
    from importlib.util import find_spec

    if not find_spec("matplotlib"):
        raise missing_extra("figures", "Drawing figures")
    from qtui.cli.output import Output
    from qtui.export.paper import FULL, QUICK, Paper

    grid = replace(QUICK if quick else FULL, **options.placement(jobs, scheduler))
    output, work = Output(), Paper(out, grid)
    for folder, step in work.computations():
        with output.following(folder.summary):
            if status := step():
                raise typer.Exit(status)
    for path in work.figures():
        output.say(f"Wrote {path}")
