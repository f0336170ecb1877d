"""Commands that look at problems and runs, or pass a message to one."""

from pathlib import Path
from typing import Annotated

import typer

from qtui.base.errors import InputError, QtuiError, did_you_mean
from qtui.cli import options
from qtui.runs.mailbox import ACTIONS


def status(
    path: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: list the runs.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Print one run's summary, or the list of runs."""
    from qtui.cli.output import Output
    from qtui.runs.liveness import Pulse
    from qtui.runs.recent import recent_runs
    from qtui.ui import tables, wording

    output = Output(as_json)
    if path:
        folder = options.folder_from(path)
        summary = Pulse(folder).summary()
        output.summary(folder, summary)
        output.failures(summary)
        output.document(summary)
        return
    runs = [(folder, Pulse(folder).summary()) for folder in recent_runs()]
    output.document({"runs": [{"folder": str(folder.path), **summary} for folder, summary in runs]})
    if not as_json:
        rows = [
            [str(folder), tables.state(summary), wording.progress(summary)]
            for folder, summary in runs
        ]
        output.say(
            tables.table(("folder", "state", "progress"), rows, (0, 1, 2))
            if rows
            else "There are no runs yet. Start one with `qtui live`."
        )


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
    """Steer a live run. Returns once the worker has done it."""
    from qtui.base.text import printable
    from qtui.runs.steering import send

    if action not in ACTIONS:
        raise InputError(f"Unknown action '{action}'.{did_you_mean(action, ACTIONS)}")
    if bool(changes) != (action == "set"):
        raise InputError("Only `set` takes values, and it needs one or more: set rho=35")
    folder, wanted = options.folder_from(path), {}
    if changes:
        from qtui.problems.loading import assignments

        wanted = assignments(changes)
    print(printable(send(folder, action, wanted, code)))


def export(
    path: options.Folder,
    to: Annotated[
        Path, typer.Option(metavar="FILE", help="Data: .csv .npz .mat. Figures: .png .pdf .svg.")
    ],
    observable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The observable that a figure shows.")
    ] = None,
) -> None:
    """Write a run's loop, a sweep's rows, or a figure of either."""
    from qtui.base.text import printable
    from qtui.export.files import export as write

    write(options.folder_from(path), to, observable)
    print(printable(f"Wrote {to}"))


def presets(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one.")] = None,
) -> None:
    """List the presets, or print one to copy and edit."""
    from qtui.problems.catalogue import preset_descriptions, preset_path

    if name:
        print(preset_path(name).read_text("utf-8"), end="")
        return
    for preset, description in preset_descriptions().items():
        print(f"{preset:22}{description}")


def inspect(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a problem as qtui understands it, without solving it."""
    from contextlib import redirect_stdout

    from qtui.cli.inspection import described
    from qtui.cli.output import Output

    problem, output = options.problem_from(file, preset, changes), Output(as_json)
    now = {"activity": ""}
    with output.following(lambda: now), redirect_stdout(output.stream):
        from qtui.runs.inspection import inspect as examine

        found = examine(problem, lambda activity: now.update(activity=activity))
    output.document(found)
    if not as_json:
        output.say(described(found))
    if found["message"]:
        raise QtuiError(found["message"])
