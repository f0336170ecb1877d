"""The figure of sensitivities, and that of Lyapunov exponents."""

import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qtui.analysis.response import curves
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary, Summary
from qtui.export import plots
from qtui.export.data import finished_study
from qtui.report.job_report import report_of
from qtui.store.folder import RunFolder

_MOST_PANELS = 12  # four rows of three, which fill a printed page
_LETTERS = 40  # of a title, which fit across one panel
_MOST_MARKERS = 60  # More would run together along a panel.


def save_sensitivities(
    folder: RunFolder, file: IO[bytes], form: str, observable: str | None
) -> None:
    summary: SensitivitySummary = finished_study(folder)
    name, families = observable or curves.ordered(summary)[0], summary["families"]
    grouped = {member for family in families for member in curves.members(summary, family)}
    singles = [key for key in summary["sensitivities"][name] if key not in grouped]
    panels: list[Callable[[Axes, SensitivitySummary], None]] = [
        *([partial(_derivatives, name, singles)] if singles else []),
        *(partial(_profile, name, family) for family in families),
        *(partial(_check, name, parameter) for parameter in summary["simulations"]),
    ]
    del panels[_MOST_PANELS:]
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    with plots.page(math.ceil(len(panels) / columns), columns) as (figure, grid):
        for draw, axes in zip(panels, grid, strict=False):
            draw(axes, summary)
        for axes in grid[len(panels) :]:
            axes.set_axis_off()
        plots.legends_above(figure)
        figure.suptitle(_title(summary, columns))
        figure.savefig(file, format=form)


def save_exponents(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
    summary: LyapunovSummary = finished_study(folder)
    with plots.page(1, 1) as (figure, (axes,)):
        spectrum = curves.spectrum(summary)
        axes.errorbar(spectrum.x, spectrum.y, spectrum.error, fmt="o")
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="index", ylabel="Lyapunov exponent")
        figure.suptitle(_title(summary, 1))
        figure.savefig(file, format=form)


def _title(summary: Summary, columns: int) -> str:
    """Name the system, and say under it how good the result is."""
    sentence = report_of(summary).conclusion()
    return plots.text("\n".join([summary["name"], *textwrap.wrap(sentence, _LETTERS * columns)]))


def _mean(observable: str) -> str:
    return f"mean of {plots.text(observable)}"


def _derivatives(
    observable: str, names: list[str], axes: Axes, summary: SensitivitySummary
) -> None:
    entries = [summary["sensitivities"][observable][name] for name in names]
    places = np.arange(len(names))
    checks = [entry["check"] or {"value": None, "error": None} for entry in entries]
    tangents = [{"value": entry["value"], "error": entry["error"]} for entry in entries]
    for shift, label, marker, found in (
        (0, "tangent", "o", tangents),
        (0.15, "simulated", "s", checks),
    ):
        values, errors = np.array([[entry["value"], entry["error"]] for entry in found], float).T
        if np.isfinite(values).any():
            axes.errorbar(places + shift, values, errors, fmt=marker, label=label)
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.set_xticks(places, [*map(plots.text, names)], rotation=90 * (len(names) > 6))
    axes.set(xlim=(-0.5, len(names) - 0.35), ylabel=f"derivative of the {_mean(observable)}")
    if summary["simulations"]:
        axes.legend()


def _profile(observable: str, family: str, axes: Axes, summary: SensitivitySummary) -> None:
    curve = curves.profile(summary, observable, family)
    axes.plot(curve.x, curve.y, marker="o" if len(curve.x) < _MOST_MARKERS else "")
    axes.fill_between(
        curve.x, curve.y - curve.error, curve.y + curve.error, alpha=0.25, linewidth=0
    )
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="i", ylabel=f"{_mean(observable)} by {plots.text(family)}[i]")


def _check(observable: str, parameter: str, axes: Axes, summary: SensitivitySummary) -> None:
    name, means, line = curves.simulated(summary, observable, parameter)
    axes.plot(line.x, line.y, label="tangent")
    axes.fill_between(line.x, line.y - line.error, line.y + line.error, alpha=0.25, linewidth=0)
    axes.errorbar(means.x, means.y, means.error, fmt="s", color=plots.COLOURS[1], label="simulated")
    axes.set(xlabel=plots.text(name), ylabel=_mean(observable))
    axes.legend()
