"""A bifurcation diagram as a table."""

from typing import IO

from qtui.base.errors import InputError
from qtui.base.summary_types import AnySummary
from qtui.export.data import write_rows
from qtui.store.branch_points import branch_rows
from qtui.store.folder import RunFolder


def diagram_summary(folder: RunFolder) -> AnySummary:
    """Return a diagram's summary, or say that it has nothing to export."""
    if not (summary := folder.summary()).get("branches"):
        raise InputError(f"'{folder}' has no branch yet. Wait for one, or resume it.")
    return summary


def write_branches(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    write_rows(branch_rows(diagram_summary(folder)), file, suffix)
