"""`qtui resolvent`"""

from dataclasses import asdict
from typing import Annotated

import typer

from qtui.cli import options
from qtui.cli.launch import launch


def resolvent(
    file: options.File = None,
    about: Annotated[
        str,
        typer.Option(
            metavar="mean|steady",
            help="The base state. Default: the mean of chaos, or else the nearest steady state.",
            show_default=False,
        ),
    ] = "auto",
    frequencies: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...", help="In cycles per unit time. Default: a range that qtui chooses."
        ),
    ] = None,
    count: Annotated[
        str | None, typer.Option(metavar="K", help="The number of leading modes. Default: 3.")
    ] = None,
    forced: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="The variables whose equations are forced, or 'nonlinear'. Default: all.",
        ),
    ] = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """Find the resolvent's gains, and its forcing and response modes."""
    from qtui.problems.resolvent_question import COUNT, ResolventQuestion

    question = ResolventQuestion.asked(about, frequencies or (), count or COUNT, forced or ())
    problem = options.problem_from(file, preset, changes)
    launch("resolvent", problem, asdict(question), out, as_json, detach)
