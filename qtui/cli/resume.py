"""`qtui resume`"""

import typer

from qtui.base.errors import InputError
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
    """Continue a job from what it has saved, without the dashboard."""
    from qtui.cli.output import Output
    from qtui.jobs.control import place, revive
    from qtui.store.kinds import kind_of

    folder, output = options.folder_from(path), Output(as_json)
    if not kind_of(folder.summary()).work:
        raise InputError(
            f"'{folder}' holds a finished solution, so there is nothing to resume. To start a run "
            f"from it: qtui run {folder.quoted}/problem.toml --set start={folder.quoted}"
        )
    wanted = options.assignments(changes or [])
    if jobs or scheduler:
        place(folder, options.placement(jobs, scheduler))
    if detach:
        output.say(revive(folder, wanted, code))
        say_running(folder, output)
    else:
        raise typer.Exit(work_here(folder, options.named_code(code), wanted, output))
