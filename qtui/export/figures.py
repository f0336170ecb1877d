"""The figure of a run, and that of a sweep."""

import warnings
from typing import IO

from qtui.base.errors import InputError, did_you_mean
from qtui.base.files import Json
from qtui.base.text import listing, number
from qtui.export import field_plots, plots
from qtui.export.response_figure import save_figure
from qtui.problems.question import STUDIES
from qtui.search.summary import featured, fixed_parameters, opening_observable, shown_field
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.trace_file import read_trace

_PARAMETERS = 6  # in a title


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
        elif summary["kind"] in STUDIES:
            save_figure(summary, file, kind, observable)
        else:
            _run(folder, file, kind, observable)


def _run(folder: RunFolder, file: IO[bytes], kind: str, observable: str | None) -> None:
    snapshot = snapshots.load(snapshots.live_path(folder))
    if snapshot is None:
        raise InputError(f"'{folder}' has no whole snapshot to draw. `qtui resume` makes one.")
    summary = snapshot.summary
    name = observable or opening_observable(summary)
    trace = read_trace(folder.trace_file, len(snapshot.observables))
    fields = bool(summary.get("space"))
    with plots.page(2 + fields, 3) as (figure, axes):
        if fields:
            field = shown_field(summary, name)
            field_plots.beside_chaos(axes[0], axes[1], snapshot, field)
            field_plots.profiles(axes[2], snapshot, field)
            axes = axes[3:]
            field_plots.wavenumber_spectrum(axes[2], snapshot, field)
        else:
            plots.state_space(axes[2], snapshot)
        plots.residual(axes[0], trace, summary)
        plots.averages(axes[1], trace, summary, featured(summary)[:4])
        if all(own.get_xscale() == "log" for own in axes[:2]):
            axes[1].set(xlim=axes[0].get_xlim())
        plots.pdf(axes[3], snapshot, name)
        plots.pdf(axes[4], snapshot, name, logarithmic=True)
        plots.spectrum(axes[5], snapshot, name)
        size = f"T = {summary['period']:.6g}, iteration {summary['iteration']:,}"
        figure.suptitle(f"{_subject(summary)}: {size}")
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
        figure.supxlabel(_subject(summary), fontsize=9)
        figure.savefig(file, format=kind)


def _subject(summary: Json) -> str:
    """The system with its first few parameters, but for those that a sweep varies."""
    fixed = [f"{name} = {number(value, 6)}" for name, value in fixed_parameters(summary).items()]
    listed = listing(fixed, _PARAMETERS)
    return plots.text(summary["name"] + f" ({listed})" * bool(listed))
