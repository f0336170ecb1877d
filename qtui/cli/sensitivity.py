"""`qtui sensitivity`"""

from dataclasses import asdict
from typing import Annotated

import typer

from qtui.cli import options, study
from qtui.cli.launch import launch


def sensitivity(
    source: study.Source = None,
    of: Annotated[
        list[str] | None, typer.Option(metavar="OBS,...", help="Observables. Default: all.")
    ] = None,
    to: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER,...", help="Parameters, or families. Default: all."),
    ] = None,
    check: Annotated[
        bool | None,
        typer.Option(
            "--check/--no-check",
            help="Compare with simulations at nearby parameters. Default: if that takes seconds.",
            show_default=False,
        ),
    ] = None,
    unstable: Annotated[
        bool, typer.Option("--unstable", help="Add the unstable contribution where it is precise.")
    ] = False,
    effort: study.Effort = 1.0,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
    code: options.Code = None,
) -> None:
    """Find how averages change with parameters, with error bars."""
    from qtui.problems.question import Question

    question = Question("sensitivity", of or (), to or (), check, unstable, effort=effort)
    problem, loop = study.subject(source, preset, changes, code)
    launch(question.kind, problem, asdict(question), out, as_json, detach, loop=loop)
