"""`qtui run`"""

from __future__ import annotations

from qtui.cli import options
from qtui.cli.background import left_running, start_detached
from qtui.cli.foreground import run_worker


def run(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """Run headless, and print the statistics."""
    from qtui.cli.output import Output
    from qtui.store.new_folder import new_folder

    problem, output = options.problem_from(file, preset, changes), Output(as_json)
    with new_folder(problem, out) as folder:
        if detach:
            start_detached(folder, problem, patience=3.0)
            left_running(folder, output)
        else:
            run_worker(folder, problem if problem.code else None, {}, output)
