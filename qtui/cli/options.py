"""Arguments and options that several commands share."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError
from qtui.base.option_values import placement as placement
from qtui.base.option_values import whole as whole

if TYPE_CHECKING:
    from qtui.problems.problem import Problem
    from qtui.store.folder import RunFolder


def _complete_preset(start: str) -> list[str]:
    from qtui.problems.presets import preset_names

    return [name for name in preset_names() if name.startswith(start)]


File = Annotated[
    Path | None,
    typer.Argument(
        metavar="[PROBLEM]",
        help="A .toml, .ode or .py file, or a preset's name.",
        readable=False,
        show_default=False,
    ),
]
Preset = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The name of a preset, in place of PROBLEM.",
        autocompletion=_complete_preset,
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter or a setting, as in period=200. This may be repeated.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The job's new folder. Default: one under ./qtui-runs."),
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A job's folder.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]
Detach = Annotated[
    bool, typer.Option("--detach", help="Leave the job running in the background, and return.")
]
Ascii = Annotated[bool, typer.Option("--ascii", help="Draw with 7-bit characters only.")]
Refresh = Annotated[
    float,
    typer.Option(
        metavar="HZ",
        min=0.05,
        max=20,
        envvar="QTUI_REFRESH",
        help="How often the dashboard is redrawn in a second.",
    ),
]
Pace = Annotated[
    str,
    typer.Option(
        metavar="slow|medium|full",
        envvar="QTUI_PACE",
        help="How fast a run goes while it is watched. It never changes the result.",
    ),
]
Code = Annotated[
    Path | None,
    typer.Option(metavar="FILE.py", help="Run this file, which defines the job's system."),
]
Jobs = Annotated[
    str | None,
    typer.Option(metavar="N", help="The number of processes. Default: one for each core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="URL", help="A Dask scheduler to run on, by its address or its file."),
]

PACE = "medium"
REFRESH = 2.0  # redraws a second, which feel live and ask little of a slow link


def problem_from(file: Path | None, preset: str | None, changes: list[str] | None) -> Problem:
    from qtui.problems.loading import load_problem
    from qtui.problems.presets import preset_names, preset_path

    if file and preset:
        raise InputError("Give either a file or --preset, not both.")
    if file and not file.is_file() and str(file) in preset_names():
        preset = str(file)
    source = preset_path(preset) if preset else file
    if source is None:
        raise InputError(
            "Name a problem: a file, or --preset NAME. `qtui presets` lists the presets."
        )
    return load_problem(source).with_changes(assignments(changes or []))


def known_pace(pace: str) -> str:
    from qtui.jobs.pace import PACES

    if pace not in PACES:
        raise InputError(f"--pace takes one of {', '.join(PACES)}, not '{pace}'.")
    return pace


def named_code(code: Path | None) -> Problem | None:
    from qtui.problems.loading import load_problem

    if code and code.suffix.lower() != ".py":
        raise InputError(f"--code takes a .py file, not '{code}'.")
    return load_problem(code) if code else None


def folder_from(path: Path | None) -> RunFolder:
    from qtui.store.folder import RunFolder
    from qtui.store.recent import latest_run

    return RunFolder.open(path) if path else latest_run()


def assignments(items: Iterable[str]) -> dict[str, str]:
    """Read texts of the form KEY=VALUE."""
    pairs = {}
    for item in items:
        key, sign, value = item.partition("=")
        if not (sign and key.strip() and value.strip()):
            raise InputError(f"'{item}' is not of the form KEY=VALUE, such as period=200.")
        pairs[key.strip()] = value.strip()
    return pairs
