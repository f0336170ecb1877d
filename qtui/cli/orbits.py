"""`qtui orbits`"""

from typing import Annotated

import typer

from qtui.base.option_values import placement, positive
from qtui.cli import options
from qtui.cli.launch import launch


def orbits(
    max_period: Annotated[float, typer.Option(metavar="T", help="The longest period to look for.")],
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """List the exact periodic orbits up to a period."""
    from qtui.report.wording import NO_PROOF

    question = {"max_period": positive(max_period, "--max-period"), **placement(jobs, scheduler)}
    problem = options.problem_from(file, preset, changes)
    launch("orbits", problem, question, out, as_json, detach, caveat=NO_PROOF)
