"""`qtui export`"""

from pathlib import Path
from typing import Annotated

import typer

from qtui.cli import options


def export(
    path: options.Folder,
    to: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Data: .csv .npz .mat .nc. Figures: .png .pdf .svg."),
    ],
    observable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The observable that a figure shows.")
    ] = None,
) -> None:
    """Write a job's results as data or as a figure."""
    from qtui.base.text import printable
    from qtui.export.files import export as write

    write(options.folder_from(path), to, observable)
    print(printable(f"Wrote {to}"))
