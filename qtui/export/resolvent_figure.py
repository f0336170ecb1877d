"""The figure of a resolvent analysis: its gains, and the forcing and response of the largest."""

from typing import IO

import numpy as np
from matplotlib.axes import Axes

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.export import plots
from qtui.store.folder import RunFolder
from qtui.store.resolvent_modes import ResolventModes, required_modes

_MOST_MARKERS = 25  # More would run together along a panel.
_MOST_ASPECT = 4  # A longer domain is not drawn to scale, or it would shrink to a line.


def save_resolvent(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
    summary = folder.summary()
    modes = required_modes(folder, summary)
    k, f, _ = modes.peak
    wave, frequency = plots.text(modes.wave_name(k)), f"frequency {modes.frequencies[f]:.4g}"
    waves = len(modes.wavevectors) > 1
    with plots.page(*((2, 2) if waves else (1, 3))) as (figure, axes):
        _gains(axes[0], modes.frequencies, modes.gains[k])
        axes[0].set(xlabel="cycles per unit time", title=wave)
        axes[0].legend()
        if waves:
            _gains(axes[1], modes.wavenumbers, modes.gains[:, f], joined=len(modes.uniform) == 1)
            axes[1].set(xlabel="wavenumber", title=frequency)
        for panel, which in zip(axes[-2:], ("forcing", "response"), strict=True):
            if np.isfinite(modes.gains[k, f, 0]):
                _mode(panel, modes, getattr(modes, which)[k, f, 0], k, observable)
            panel.set(title=which)
        where = ", ".join(filter(None, [frequency, wave]))
        figure.suptitle(
            f"{plots.text(summary['name'])}: gain {modes.gains[k, f, 0]:.6g} at {where}"
        )
        plots.legends_above(figure)
        figure.savefig(file, format=form)


def _gains(axes: Axes, x: Array, gains: Array, *, joined: bool = True) -> None:
    order = x.argsort()
    for m, curve in enumerate(gains.T[: len(plots.COLOURS)]):
        shown = np.where((curve > 0) & (curve < np.inf), curve, np.nan)[order]
        marker = plots.MARKERS[m] if len(x) <= _MOST_MARKERS or not joined else ""
        axes.plot(x[order], shown, marker=marker, linestyle="-" * joined, label=f"mode {m + 1}")
    axes.set(ylabel="gain", yscale="log" if np.isfinite(gains).any() else "linear")


def _mode(
    axes: Axes, modes: ResolventModes, amplitudes: Array, k: int, variable: str | None
) -> None:
    if not modes.lengths:
        numbers, few = 1 + np.arange(len(amplitudes)), len(amplitudes) <= MANY_VARIABLES
        _curves(axes, numbers, amplitudes, points=few)
        axes.set(xlabel="variable")
        if few:
            axes.set_xticks(numbers, [*map(plots.text, modes.variables)])
        return
    variable = variable or modes.strongest_variable(amplitudes)
    sides, values = modes.in_space(amplitudes[modes.variables.index(variable)], k)
    names, points = [*map(plots.text, sides)], [*sides.values()]
    if len(sides) == 1:
        _curves(axes, points[0], values)
        axes.set(xlabel=names[0], ylabel=plots.text(variable), shrink=0.7)
        return
    limit, aspect = abs(values).max() or 1.0, np.ptp(points[0]) / np.ptp(points[1])
    style: Json = {"cmap": "RdBu_r", "shading": "gouraud", "rasterized": True}
    image = axes.pcolormesh(points[0], points[1], values.real.T, vmin=-limit, vmax=limit, **style)
    to_scale = 1 / _MOST_ASPECT <= aspect <= _MOST_ASPECT
    axes.set(xlabel=names[0], ylabel=names[1], aspect="equal" if to_scale else "auto")
    axes.figure.colorbar(image, ax=axes, label=plots.text(variable), shrink=0.7)


def _curves(axes: Axes, x: Array, values: Array, *, points: bool = False) -> None:
    for k, (label, part) in enumerate({"real": values.real, "imaginary": values.imag}.items()):
        axes.plot(x, part, plots.MARKERS[k] if points else "-", label=label)
    style: Json = {"linestyle": "", "marker": "_", "markersize": 12} if points else {}
    axes.plot(x, abs(values), **plots.chaos_style("modulus") | style)
    axes.legend()
