"""Commands that open the dashboard: live, attach, and the launcher."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options, running

if TYPE_CHECKING:
    from qtui.ui.app import Opening

_PLAIN = "There is no terminal to draw the dashboard on (or TERM is dumb), so here are plain lines."


def live(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    ascii_only: options.Ascii = False,
    refresh: options.Refresh = options.REFRESH,
) -> None:
    """Start a run, by default of the preset lorenz, and watch it."""
    from qtui.ui.terminal import is_interactive

    preset = preset or (None if file else "lorenz")
    if not is_interactive():
        typer.echo(_PLAIN, err=True)
        running.run(file, preset, changes, out)
        return
    from qtui.runs.creation import new_folder
    from qtui.runs.steering import spawn

    problem = options.problem_from(file, preset, changes)
    with new_folder(problem, out) as folder:
        spawn(folder, running.code_path(problem))
        from qtui.ui.app import Opening

        _show(Opening(folder, code=running.code_path(problem), fresh=True), ascii_only, refresh)


def attach(
    context: typer.Context,
    path: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: the latest.")
    ] = None,
    compare: Annotated[
        list[Path] | None,
        typer.Option(metavar="OTHER...", help="Other runs to draw on the same charts."),
    ] = None,
    ascii_only: options.Ascii = False,
    refresh: options.Refresh = options.REFRESH,
    code: options.Code = None,
) -> None:
    """Watch a live or ended run or sweep."""
    from qtui.ui.terminal import is_interactive

    if context.args and not compare:
        raise InputError(
            "attach takes one folder. To overlay others: qtui attach DIR --compare OTHER..."
        )
    folder = options.folder_from(path)
    others = [options.folder_from(other) for other in [*(compare or []), *map(Path, context.args)]]
    if others and any(each.summary()["kind"] != "run" for each in (folder, *others)):
        raise InputError("--compare overlays single runs, not sweeps or lists of orbits.")
    if is_interactive():
        from qtui.ui.app import Opening

        _show(Opening(folder, others, code), ascii_only, refresh)
        return
    from qtui.cli.output import Output
    from qtui.runs.folder import LIVE_STATES
    from qtui.runs.liveness import Pulse

    typer.echo(_PLAIN, err=True)
    output, pulse = Output(), Pulse(folder)
    with output.following(folder.summary):
        while (summary := pulse.summary())["state"] in LIVE_STATES:
            time.sleep(0.25)
    output.summary(folder, summary)


def launcher(ascii_only: bool, refresh: float) -> None:
    from qtui.ui.terminal import is_interactive

    if is_interactive():
        _show(None, ascii_only, refresh)
        return
    from qtui.cli.looking import presets

    print(
        "There is no terminal for the launcher. Try `qtui run --preset NAME`, or `qtui --help`.\n"
    )
    presets()


def _show(opening: Opening | None, ascii_only: bool, refresh: float) -> None:
    from qtui.base.text import printable
    from qtui.ui.app import show
    from qtui.ui.terminal import speaks_utf8

    farewell, status = show(opening, ascii_only=ascii_only or not speaks_utf8(), refresh=refresh)
    if (
        opening
        and opening.fresh
        and (summary := opening.folder.summary()).get("reason") == InputError.reason
    ):
        raise InputError(summary["message"])
    if farewell:
        print(
            printable(farewell).encode("ascii", "backslashreplace").decode()
            if ascii_only
            else printable(farewell)
        )
    raise typer.Exit(status)
