"""`qtui lyapunov`"""

from dataclasses import asdict
from typing import Annotated

import typer

from qtui.cli import options, study
from qtui.cli.launch import launch


def lyapunov(
    source: study.Source = None,
    count: Annotated[
        str | None,
        typer.Option(
            metavar="K",
            help="The number of leading exponents. Default: all, or enough for the dimension.",
        ),
    ] = None,
    effort: study.Effort = 1.0,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
    code: options.Code = None,
) -> None:
    """Find the Lyapunov exponents and the Kaplan-Yorke dimension."""
    from qtui.problems.question import Question

    wanted = None if count is None else options.whole(count, "--count", 1)
    question = Question("lyapunov", count=wanted, effort=effort)
    problem, _ = study.subject(source, preset, changes, code)
    launch(question.kind, problem, asdict(question), out, as_json, detach)
