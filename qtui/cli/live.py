"""`qtui live`"""

from __future__ import annotations

import typer

from qtui.cli import options
from qtui.cli.dashboard import NO_TERMINAL, open_dashboard
from qtui.cli.run import run


def live(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    ascii_only: options.Ascii = False,
    refresh: options.Refresh = options.REFRESH,
    pace: options.Pace = options.PACE,
) -> None:
    """Find a quasi-trajectory, by default of lorenz, and watch it converge."""
    from qtui.ui.terminal import is_interactive

    options.known_pace(pace)
    preset = preset or (None if file else "lorenz")
    if not is_interactive():
        typer.echo(NO_TERMINAL, err=True)
        run(file, preset, changes, out)
        return
    from qtui.jobs.control import ask_for_pace, spawn
    from qtui.store.new_folder import new_folder

    problem = options.problem_from(file, preset, changes)
    with new_folder(problem, out) as folder:
        ask_for_pace(folder, pace)
        spawn(folder, problem.code_path)
        from qtui.ui.feed import Opening

        opening = Opening(folder, code=problem.code_path, fresh=True)
        open_dashboard(opening, ascii_only, refresh, pace)
