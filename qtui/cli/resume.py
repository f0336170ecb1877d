"""`qtui resume`"""

import typer

from qtui.cli import options
from qtui.cli.launch import say_running, work_here


def resume(
    path: options.Folder,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
    code: options.Code = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Continue headless from the last checkpoint."""
    from qtui.cli.output import Output
    from qtui.jobs.control import place, revive

    folder, output = options.folder_from(path), Output(as_json)
    wanted = options.assignments(changes or [])
    if jobs or scheduler:
        place(folder, options.placement(jobs, scheduler))
    if detach:
        output.say(revive(folder, wanted, code))
        say_running(folder, output)
    else:
        raise typer.Exit(work_here(folder, options.named_code(code), wanted, output))
