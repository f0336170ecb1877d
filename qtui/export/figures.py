"""The figure of a run, and that of a sweep."""

import warnings
from typing import IO

from qtui.base.errors import InputError, did_you_mean
from qtui.base.files import Json
from qtui.export import plots
from qtui.search.summary import featured, opening_observable
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.trace_file import read_trace


def save_page(folder: RunFolder, file: IO[bytes], kind: str, observable: str | None) -> None:
    summary = folder.summary()
    names = list(summary.get("observables", []))
    if observable is not None and observable not in names:
        raise InputError(f"Unknown observable '{observable}'.{did_you_mean(observable, names)}")
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # Glyphs that the font lacks.
        if summary["kind"] == "sweep":
            _sweep(summary, file, kind, observable)
        else:
            _run(folder, file, kind, observable)


def _run(folder: RunFolder, file: IO[bytes], kind: str, observable: str | None) -> None:
    snapshot = snapshots.load(snapshots.live_path(folder))
    if snapshot is None:
        raise InputError(f"'{folder}' has no whole snapshot to draw. `qtui resume` makes one.")
    summary = snapshot.summary
    name = observable or opening_observable(summary)
    trace = read_trace(folder.trace_file, len(snapshot.observables))
    with plots.page(2, 3) as (figure, axes):
        plots.residual(axes[0], trace, summary)
        plots.averages(axes[1], trace, summary, featured(summary)[:4])
        plots.state_space(axes[2], snapshot)
        plots.pdf(axes[3], snapshot, name)
        plots.pdf(axes[4], snapshot, name, logarithmic=True)
        plots.spectrum(axes[5], snapshot, name)
        figure.suptitle(
            f"{plots.text(summary['name'])}, T = {summary['period']:.6g}, "
            f"iteration {summary['iteration']:,}"
        )
        figure.savefig(file, format=kind)


def _sweep(summary: Json, file: IO[bytes], kind: str, observable: str | None) -> None:
    if not summary.get("ensembles"):
        raise InputError("The sweep has no rows yet. Wait for a member to finish, or resume it.")
    names = [observable] if observable else featured(summary)[:3]
    with plots.page(5, len(names), height=2.2) as (figure, axes):
        for k, name in enumerate(names):
            column = axes[k :: len(names)]
            plots.ensemble(column[0], summary, f"{name}.mean")
            plots.ensemble(column[1], summary, f"{name}.mean", spread=True)
            for own, moment in zip(column[2:], ("std", "skewness", "kurtosis"), strict=True):
                plots.ensemble(own, summary, f"{name}.{moment}")
        plots.shared_legend(figure)
        figure.savefig(file, format=kind)
