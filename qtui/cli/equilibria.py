"""`qtui equilibria`"""

from typing import Annotated

import typer

from qtui.cli import options
from qtui.cli.launch import launch


def equilibria(
    file: options.File = None,
    nearest: Annotated[
        bool,
        typer.Option("--nearest", help="Find only the one that [initial], or `start`, leads to."),
    ] = False,
    preset: options.Preset = None,
    changes: options.Changes = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """List the equilibria and travelling waves, with their eigenvalues."""
    from qtui.base.option_values import placement
    from qtui.report.wording import NO_PROOF

    question = {"nearest": nearest, **placement(jobs, scheduler)}
    problem = options.problem_from(file, preset, changes)
    launch("equilibria", problem, question, out, as_json, detach, caveat=NO_PROOF * (not nearest))
