"""The program of a detached worker. `control.spawn` gives it its arguments."""

import sys
from contextlib import suppress
from pathlib import Path

from qtui.base.errors import QtuiError
from qtui.jobs import mailbox
from qtui.store.folder import RunFolder
from qtui.store.liveness import beat


def main(path: str, code: str, command_name: str) -> int:
    folder = RunFolder(Path(path))
    with suppress(OSError):  # The imports below take seconds, in which the job must not seem lost.
        beat(folder, holding_lock=False)
    command = next((c for c in mailbox.waiting(folder) if c.name == command_name), None)
    try:
        from qtui.jobs.worker import Worker
        from qtui.problems.loading import load_problem

        named = load_problem(Path(code)) if code else None
        return Worker(folder, named).run(command.changes if command else None, command)
    except QtuiError as error:
        if command and command in mailbox.waiting(folder):
            command.answer(str(error), done=False)
        print(error, file=sys.stderr)
        return error.exit_status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
