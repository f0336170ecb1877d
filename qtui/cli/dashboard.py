"""Opening the dashboard from a command."""

from __future__ import annotations

from typing import TYPE_CHECKING

import typer

from qtui.base.errors import InputError
from qtui.cli.options import PACE

if TYPE_CHECKING:
    from qtui.ui.feed import Opening


NO_TERMINAL = (
    "There is no terminal to draw the dashboard on (a stream is redirected, or TERM is dumb), "
    "so here are plain lines."
)


def home_screen(ascii_only: bool, refresh: float, pace: str) -> None:
    from qtui.ui.terminal import is_interactive

    if is_interactive():
        open_dashboard(None, ascii_only, refresh, pace)
        return
    from qtui.cli.presets import presets

    print("The home screen needs a terminal. Try `qtui run --preset NAME`, or `qtui --help`.\n")
    presets()


def open_dashboard(
    opening: Opening | None, ascii_only: bool, refresh: float, pace: str = PACE
) -> None:
    """Show the dashboard. `pace` is that of the runs which are started with it or from it."""
    from qtui.base.text import printable
    from qtui.ui.app import show
    from qtui.ui.terminal import speaks_utf8

    plain = ascii_only or not speaks_utf8()
    farewell, status = show(opening, ascii_only=plain, refresh=refresh, pace=pace)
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
