"""`qtui status`"""

from pathlib import Path
from typing import Annotated

import typer

from qtui.cli import options


def status(
    path: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="A job's folder. Default: list the jobs.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Print a job's result, or the list of jobs."""
    from qtui.cli.output import Output
    from qtui.report.run_list import run_table
    from qtui.store.liveness import Liveness
    from qtui.store.recent import recent_runs

    output = Output(as_json)
    if path:
        folder = options.folder_from(path)
        summary = Liveness(folder).summary()
        output.summary(folder, summary)
        output.failures(summary)
        output.document(summary)
        return
    runs = [(folder, Liveness(folder).summary()) for folder in recent_runs()]
    output.document({"runs": [{"folder": str(folder.path), **summary} for folder, summary in runs]})
    if not as_json:
        empty = "There are no runs yet. Start one with `qtui live`."
        output.say(run_table(runs, output.width) if runs else empty)
