"""The figure of sensitivities, and that of Lyapunov exponents."""

from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qtui.analysis.response import curves
from qtui.base.files import Json
from qtui.export import plots

_MOST_PANELS = 12


def save_figure(summary: Json, file: IO[bytes], kind: str, observable: str | None) -> None:
    panels: list[Callable[[Axes, Json], None]]
    if "exponents" in summary:
        panels = [_spectrum]
    else:
        name = observable or curves.ordered(summary)[0]
        grouped = {own for family in summary["families"] for own in curves.members(summary, family)}
        singles = [own for own in summary["sensitivities"][name] if own not in grouped]
        panels = [
            *([partial(_derivatives, name, singles)] if singles else []),
            *(partial(_profile, name, family) for family in summary["families"]),
            *(partial(_check, name, parameter) for parameter in summary["simulations"]),
        ]
        del panels[_MOST_PANELS:]
    columns = 2 if len(panels) == 4 else min(3, len(panels))
    with plots.page(-(-len(panels) // columns), columns) as (figure, axes):
        for panel, own in zip(panels, axes, strict=False):
            panel(own, summary)
        for own in axes[len(panels) :]:
            own.set_axis_off()
        figure.suptitle(plots.text(summary["name"]))
        figure.savefig(file, format=kind)


def _mean(observable: str) -> str:
    return f"mean of {plots.text(observable)}"


def _derivatives(observable: str, names: list[str], axes: Axes, summary: Json) -> None:
    entries = [summary["sensitivities"][observable][name] for name in names]
    places = np.arange(len(names))
    checks = [own["check"] or {"value": None, "error": None} for own in entries]
    for shift, label, marker, found in (
        (0, "tangent", "o", entries),
        (0.15, "simulated", "s", checks),
    ):
        values, errors = np.array([[own["value"], own["error"]] for own in found], float).T
        if np.isfinite(values).any():
            axes.errorbar(places + shift, values, errors, fmt=marker, label=label)
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.set_xticks(places, [*map(plots.text, names)], rotation=90 * (len(names) > 6))
    axes.set(xlim=(-0.5, len(names) - 0.35), ylabel=f"derivative of the {_mean(observable)}")
    if summary["simulations"]:
        axes.legend()


def _profile(observable: str, family: str, axes: Axes, summary: Json) -> None:
    own = curves.profile(summary, observable, family)
    axes.plot(own.x, own.y, marker="o" if len(own.x) < 60 else "")
    axes.fill_between(own.x, own.y - own.error, own.y + own.error, alpha=0.25, linewidth=0)
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="i", ylabel=f"{_mean(observable)} by {plots.text(family)}[i]")


def _check(observable: str, parameter: str, axes: Axes, summary: Json) -> None:
    name, means, line = curves.simulated(summary, observable, parameter)
    axes.plot(line.x, line.y, label="tangent")
    axes.fill_between(line.x, line.y - line.error, line.y + line.error, alpha=0.25, linewidth=0)
    axes.errorbar(means.x, means.y, means.error, fmt="s", color=plots.COLOURS[1], label="simulated")
    axes.set(xlabel=plots.text(name), ylabel=_mean(observable))
    axes.legend()


def _spectrum(axes: Axes, summary: Json) -> None:
    own = curves.spectrum(summary)
    axes.errorbar(own.x, own.y, own.error, fmt="o")
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="number", ylabel="Lyapunov exponent")
