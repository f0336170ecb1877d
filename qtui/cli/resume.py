"""`qtui resume`"""

from __future__ import annotations

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.background import left_running
from qtui.cli.foreground import run_worker
from qtui.cli.study import work_on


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
    from qtui.cli.sweep import resume_sweep
    from qtui.jobs.control import revive
    from qtui.problems.question import STUDIES

    folder, output = options.folder_from(path), Output(as_json)
    wanted, kind = options.assignments(changes or []), folder.summary()["kind"]
    if kind == "orbits":
        raise InputError("A search for orbits cannot be resumed. Search again with another seed.")
    if kind in STUDIES and (wanted or jobs or scheduler):
        raise InputError(f"This continues as it began. For other choices, use `qtui {kind}` anew.")
    if kind == "sweep" and wanted:
        raise InputError(
            "--set would mix rows of different problems in one sweep. Start a new one."
        )
    if kind == "run" and (jobs or scheduler):
        raise InputError("--jobs and --scheduler are for sweeps. For a run, use --set threads=N.")
    if detach:
        if jobs or scheduler:
            raise InputError(
                "With --detach a sweep continues where it ran before. Leave out one or the other."
            )
        output.say(revive(folder, wanted, code))
        left_running(folder, output)
    elif kind in STUDIES:
        work_on(folder, options.named_code(code), output)
    elif kind == "sweep":
        resume_sweep(folder, options.named_code(code), jobs, scheduler, output)
    else:
        run_worker(folder, options.named_code(code), wanted, output)
