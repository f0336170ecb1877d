"""`qtui status`"""

from pathlib import Path
from typing import Annotated

import typer

from qtui.cli import options


def status(
    path: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: list the runs.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Print one run's summary, or the list of runs."""
    from qtui.cli.output import Output
    from qtui.report import run_list, tables, wording
    from qtui.store.folder import LIVE_STATES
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
        rows = [
            [
                str(folder),
                tables.state(summary),
                run_list.result(summary),
                wording.progress(summary)
                * (summary["kind"] == "run" or summary["state"] in LIVE_STATES),
            ]
            for folder, summary in runs
        ]
        output.say(
            tables.table(("folder", "state", "result", "progress"), rows, range(4))
            if rows
            else "There are no runs yet. Start one with `qtui live`."
        )
