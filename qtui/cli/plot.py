"""`qtui plot`"""

from typing import Annotated

import typer

from qtui.cli import options


def plot(
    path: options.Folder,
    observable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The observable that the charts show.")
    ] = None,
    ascii_only: options.Ascii = False,
) -> None:
    """Print a job's charts."""
    from qtui.cli.output import Output
    from qtui.report.job_report import report_of
    from qtui.store.liveness import Liveness

    folder, output = options.folder_from(path), Output(ascii_only=ascii_only)
    summary = Liveness(folder).summary()
    charts = report_of(summary).charts(folder, observable)
    output.heading(summary)
    output.charts(charts)
