"""`qtui branch`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from qtui.cli import options, study
from qtui.cli.launch import launch


def branch(
    over: Annotated[
        str,
        typer.Option(metavar="NAME=FROM:TO", help="The parameter and its range, as in rho=0:30."),
    ],
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PROBLEM|DIR]",
            help="A .toml, .ode or .py file, a preset's name, or the folder of an exact solution.",
            readable=False,
            show_default=False,
        ),
    ] = None,
    depth: Annotated[
        str | None,
        typer.Option(metavar="N", help="How often to switch on to new branches. Default: 2."),
    ] = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
    code: options.Code = None,
) -> None:
    """Follow solutions through a parameter, and find their bifurcations."""
    from qtui.problems.branch_question import BranchQuestion
    from qtui.store.solutions import load_solution

    given = source and source.is_dir() and not preset
    solution = load_solution(options.folder_from(source)) if given else None
    problem, _ = study.subject(source, preset, changes, code)
    question = BranchQuestion.parse(over, depth, problem)
    launch("branch", problem, asdict(question), out, as_json, detach, solution=solution)
