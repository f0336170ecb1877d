"""`qtui control`"""

from typing import Annotated

import typer

from qtui.base.errors import InputError, did_you_mean
from qtui.cli import options
from qtui.jobs.mailbox import ACTIONS


def control(
    path: options.Folder,
    action: Annotated[
        str,
        typer.Argument(
            help="pause, continue, step, checkpoint, stop or set.",
            autocompletion=lambda: list(ACTIONS),
            show_default=False,
        ),
    ],
    changes: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE...]", help="For set.")
    ] = None,
    code: options.Code = None,
) -> None:
    """Steer a live job. Returns once the worker has done it."""
    from qtui.base.text import printable
    from qtui.jobs.control import send

    if action not in ACTIONS:
        raise InputError(f"Unknown action '{action}'.{did_you_mean(action, ACTIONS)}")
    if bool(changes) != (action == "set"):
        raise InputError("Only `set` takes values, and it needs one or more: set rho=35")
    folder, wanted = options.folder_from(path), {}
    if changes:
        from qtui.problems.settings import with_absolute_paths

        # The worker's working folder is not this one.
        wanted = with_absolute_paths(options.assignments(changes))
    print(printable(send(folder, action, wanted, code)))
