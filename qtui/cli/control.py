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
            metavar="ACTION",
            help="One of pause, continue, step, checkpoint, stop or set.",
            autocompletion=lambda: list(ACTIONS),
            show_default=False,
        ),
    ],
    changes: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KEY=VALUE...]", help="The changes that `set` makes."),
    ] = None,
    code: options.Code = None,
) -> None:
    """Pause, stop or change a live job. It returns once that is done."""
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
