"""The figure of a run, and that of a sweep."""

import warnings
from typing import IO

from qtui.analysis.branches import curves
from qtui.base.errors import InputError
from qtui.base.summary_types import RunSummary, Summary, SweepSummary
from qtui.base.text import listing, number
from qtui.export import field_plots, plots
from qtui.report import sweep_verdicts
from qtui.report.standing import UNCONVERGED, standing
from qtui.search.summary import (
    NO_ROWS,
    featured,
    fixed_parameters,
    has_held_moments,
    known_observable,
    opening_observable,
    shown_field,
)
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of
from qtui.store.solution_list import SolutionList
from qtui.store.trace_file import read_trace

_PARAMETERS = 6  # More would not fit on the one line of a title.
_HELD = "Prescribed or held moments agree by construction."


def save_page(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
    """Draw the figure of any kind of job. `form` is "png", "pdf" or "svg"."""
    summary = folder.summary()
    names = summary.get("observables") or SolutionList(folder, summary).observables
    more = curves.quantities(summary) if summary.get("branches") else []
    known_observable(observable, [*names, *more])
    # Matplotlib warns of each glyph that its font lacks, and draws a box for it.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        kind_of(summary).load("figure")(folder, file, form, observable)


def save_run(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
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
        if all(panel.get_xscale() == "log" for panel in axes[:2]):
            axes[1].set(xlim=axes[0].get_xlim())
        plots.pdf(axes[3], snapshot, name)
        plots.pdf(axes[4], snapshot, name, logarithmic=True)
        plots.spectrum(axes[5], snapshot, name)
        plots.legends_above(figure)
        size = f"period {summary['period']:.6g}, iteration {summary['iteration']:,}"
        figure.suptitle(f"{subject(summary)}: {size}\n{_verdict(summary)}")
        if has_held_moments(summary):
            figure.supxlabel(_HELD, fontsize=8)
        figure.savefig(file, format=form)


def save_sweep(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
    summary: SweepSummary = folder.summary()
    if not summary.get("ensembles"):
        raise InputError(NO_ROWS)
    names = [observable] if observable else featured(summary)[:3]
    with plots.page(5, len(names), height=2.2) as (figure, axes):
        for k, name in enumerate(names):
            column = axes[k :: len(names)]
            plots.ensemble(column[0], summary, f"{name}.mean")
            plots.ensemble(column[1], summary, f"{name}.mean", spread=True)
            for panel, moment in zip(column[2:], ("std", "skewness", "kurtosis"), strict=True):
                plots.ensemble(panel, summary, f"{name}.{moment}")
        plots.shared_legend(figure)
        held = any(ensemble["held"] for ensemble in summary["ensembles"])
        lines = [subject(summary), sweep_verdicts.conclusion(summary), *[_HELD] * held]
        figure.supxlabel("\n".join(lines), fontsize=8, wrap=True)
        figure.savefig(file, format=form)


def _verdict(summary: RunSummary) -> str:
    """Say what the dashboard's header does: the verdict, and the start that it came from."""
    found = standing(summary)
    assert found
    doubt = "" if summary["converged"] or UNCONVERGED in found.label else ", not converged"
    return plots.text(f"Verdict: {found.label}{doubt} ({found.origin})")


def subject(summary: Summary) -> str:
    """Name the system and its first few parameters, without those that a sweep varies."""
    fixed = [f"{name} = {number(value, 6)}" for name, value in fixed_parameters(summary).items()]
    listed = listing(fixed, _PARAMETERS)
    return plots.text(summary["name"] + f" ({listed})" * bool(listed))
