"""`qtui attach`"""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.dashboard import NO_TERMINAL, open_dashboard


def attach(
    context: typer.Context,
    path: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A job's folder. Default: the latest.")
    ] = None,
    compare: Annotated[
        list[Path] | None,
        typer.Option(metavar="OTHER...", help="Other runs to draw on the same charts."),
    ] = None,
    ascii_only: options.Ascii = False,
    refresh: options.Refresh = options.REFRESH,
    code: options.Code = None,
) -> None:
    """Open the dashboard on a job, whether it is live or has ended."""
    from qtui.store.kinds import kind_of
    from qtui.ui.terminal import is_interactive

    if context.args and not compare:
        raise InputError(
            "attach takes one folder. To overlay others: qtui attach DIR --compare OTHER..."
        )
    folder = options.folder_from(path)
    others = [options.folder_from(other) for other in [*(compare or []), *map(Path, context.args)]]
    if others and not all(kind_of(each.summary()).is_run for each in (folder, *others)):
        raise InputError("--compare overlays single runs, and no other kind of job.")
    if is_interactive():
        from qtui.ui.feed import Opening

        open_dashboard(Opening(folder, others, code), ascii_only, refresh)
        return
    from qtui.cli.output import Output
    from qtui.store.folder import LIVE_STATES
    from qtui.store.liveness import Liveness

    typer.echo(NO_TERMINAL, err=True)
    output, liveness = Output(), Liveness(folder)
    with output.following(folder.summary):
        while (summary := liveness.summary())["state"] in LIVE_STATES:
            time.sleep(0.25)
    output.summary(folder, summary)
