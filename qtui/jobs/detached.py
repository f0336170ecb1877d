"""The program of a detached worker. `control.spawn` gives it its arguments."""

import sys
from contextlib import suppress
from pathlib import Path


def main(path: str, code: str, command_name: str) -> int:
    from qtui.base.errors import QtuiError
    from qtui.jobs import mailbox
    from qtui.problems.question import STUDIES
    from qtui.store.folder import RunFolder
    from qtui.store.liveness import beat

    folder = RunFolder(Path(path))
    with suppress(OSError):
        beat(folder, holding_lock=False)
    command = next((c for c in mailbox.waiting(folder) if c.name == command_name), None)
    try:
        from qtui.problems.loading import load_problem

        named = load_problem(Path(code)) if code else None
        if folder.summary()["kind"] == "sweep":
            from qtui.jobs.sweeps.coordinator import run_sweep

            return run_sweep(folder, named, command)
        if folder.summary()["kind"] in STUDIES:
            from qtui.jobs.study import run_study

            return run_study(folder, named, command)
        from qtui.jobs.worker import Worker

        return Worker(folder, named).run(command.changes if command else {}, command)
    except QtuiError as error:
        if command in mailbox.waiting(folder) and command:
            command.answer(str(error), done=False)
        print(error, file=sys.stderr)
        return error.exit_status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
