"""What the result of every kind of job offers."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from rich.console import RenderableType

from qtui.api.display import Displayed, pyplot_figure, xarray_module
from qtui.api.job_folder import JobFolder
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json, strict_json
from qtui.base.summary_types import AnySummary
from qtui.export.files import export
from qtui.report import wording
from qtui.report.following import heading
from qtui.report.job_report import report_of
from qtui.report.tables import words
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of
from qtui.store.liveness import Liveness

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class FolderResult(Displayed):
    """A result that was read from a job's folder."""

    summary: AnySummary
    _job: JobFolder | None = None

    @property
    def folder(self) -> Path | None:
        """The job's folder. Without `out` it is temporary, and is deleted with this result."""
        return self._job.folder.path if self._job else None

    def plot(self, observable: str | None = None) -> "Figure":
        """Draw the figure that `qtui export` saves, for this observable, and return it.

        It is a pyplot figure, so a notebook shows it, and so does `matplotlib.pyplot.show()`.
        """

        def draw(file: Any, form: str) -> None:
            from qtui.export.figures import save_page

            save_page(self._folder(), file, form, observable)

        return pyplot_figure(draw)

    def export(self, path: str | os.PathLike[str], observable: str | None = None) -> None:
        """Write data or a figure as `qtui export` does, in the format that the extension names."""
        export(self._folder(), Path(path), observable)

    def _folder(self) -> RunFolder:
        if not (self._job and self._job.folder.path.is_dir()):
            raise InputError(
                "This result's folder is gone: it was temporary, or it has been moved. "
                "Keep a job's folder with out=, and read it with qtui.open_run."
            )
        return self._job.folder

    def _report(self, width: int) -> list[RenderableType]:
        summary, report = self.summary, report_of(self.summary)
        notes = [*wording.notes(summary), *wording.failures(summary)]
        if summary["state"] == "finished" and summary.get("reason") != "max-seconds":
            notes.append(report.conclusion())
        return [*heading(summary), *report.details(width), *map(words, notes)]

    def _dataset(self, arrays: Json, coordinates: Json) -> "Dataset":
        """Make a dataset that can be saved as NetCDF, whose attributes say what it came from."""
        attributes = {key: self.summary[key] for key in ("name", "kind", "state")}
        attributes["parameters"] = strict_json(self.summary.get("parameters", {}))
        return xarray_module().Dataset(arrays, coordinates, attributes)


class JobResult(FolderResult, dict[str, Any]):
    """The dictionary that the job's command prints with --json. `summary` is its summary.json."""

    def __init__(
        self, document: Any = (), summary: AnySummary = None, job: JobFolder | None = None
    ) -> None:
        super().__init__(document)
        self.summary, self._job = summary or dict(self), job

    @classmethod
    def read(cls, job: JobFolder) -> Self:
        summary = Liveness(job.folder).summary()
        kind = kind_of(summary)
        document = kind.load("work").document(job.folder, summary) if kind.work else summary
        return cls(document, summary, job)


def numbers(values: Any) -> Array:
    """Make an array of nested lists from JSON, with NaN for null."""
    return np.array(values, float)
