"""The figure of exact solutions: where they lie, and the first few with their spectra."""

from typing import IO

import numpy as np
from matplotlib.axes import Axes

from qtui.analysis.pictures import colour_range
from qtui.analysis.solutions.solution import Solution
from qtui.base.files import Json
from qtui.base.text import number
from qtui.export import plots
from qtui.export.figures import subject
from qtui.export.solutions import listed
from qtui.store.folder import RunFolder
from qtui.store.solution_list import SolutionList, shown_eigenvalues

_SHOWN = 4  # solutions of a list, which fill a page
_PLURALS = {"equilibrium": "equilibria", "wave": "waves", "orbit": "means of orbits"}


def save_solutions(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
    """Each row has one solution: its place among the others, its picture and its spectrum."""
    solutions = listed(folder)
    variables, plane = solutions.summary["variables"], solutions.plane(observable)
    shown = [(e, s) for e in solutions.entries[:_SHOWN] if (s := solutions.solution(e))]
    with plots.page(max(1, len(shown)), 3) as (figure, axes):
        for row, (entry, solution) in enumerate(shown):
            _plane(axes[3 * row], solutions, entry, *plane)
            name = observable if observable in variables else variables[0]
            _picture(axes[3 * row + 1], solutions, solution, str(name))
            axes[3 * row + 1].set(title=_title(entry, solution))
            _spectrum(axes[3 * row + 2], solution)
        axes[0].legend()
        figure.suptitle(subject(folder.summary()))
        figure.savefig(file, format=form)


def _title(entry: Json, solution: Solution) -> str:
    if solution.period:
        return f"orbit of period {number(solution.period, 6)}"
    speeds = ", ".join(number(speed) for speed in (solution.speed or {}).values() if speed)
    return (entry["folder"] or solution.kind) + f", speed {speeds}" * bool(speeds)


def _plane(axes: Axes, solutions: SolutionList, entry: Json, across: str, up: str) -> None:
    if (chaos := solutions.chaos).keys() >= {across, up}:
        style: Json = {"color": "0.75", "markersize": 1.5, "rasterized": True}
        axes.plot(chaos[across], chaos[up], ".", label="simulation", **style)
    x, y = solutions.means(across), solutions.means(up)
    for (kind, label), marker, colour in zip(_PLURALS.items(), "o^s", (0, 2, 3), strict=True):
        if (which := solutions.kinds == kind).any():
            axes.plot(x[which], y[which], marker, color=plots.COLOURS[colour], label=label)
    tracks = [solutions.track(entry, name) for name in (across, up)]
    if min(map(len, tracks)) > 1:
        axes.plot(*tracks, color=plots.COLOURS[1])
    else:
        ring: Json = {"markersize": 9, "fillstyle": "none", "color": plots.COLOURS[1]}
        axes.plot(tracks[0].mean(), tracks[1].mean(), "o", **ring)
    axes.set(xlabel=plots.text(across), ylabel=plots.text(up))


def _picture(axes: Axes, solutions: SolutionList, solution: Solution, name: str) -> None:
    count, space = solution.states.shape[1], solutions.space
    times = (solution.period or 0.0) * np.arange(count) / count
    if space is None:
        names = [*map(plots.text, solutions.summary["variables"])]
        if solution.period:
            for label, values, _ in zip(names, solution.states, plots.COLOURS, strict=False):
                axes.plot(times, values, label=label)
            axes.set(xlabel="t")
            axes.legend()
        else:
            few = len(names) <= len(plots.COLOURS)
            axes.bar(names if few else np.arange(len(names)) + 1, solution.state)
            axes.set(xlabel="variable", ylabel="value")
        return
    flat = len(space.directions) == 2
    grid, values = solutions.field_values(solution, name, slice(1 if flat else None))
    labels = [plots.text(direction.name) for direction in space.directions]
    if not (flat or solution.period):
        axes.plot(grid[0], values[0])
        axes.set(xlabel=labels[0], ylabel=plots.text(name))
        return
    if not flat:
        grid, labels = [*grid, times], [*labels, "t"]
    # A sample stands at the middle of its pixel.
    extent = [
        at[end] + side * (at[1] - at[0]) / 2 for at in grid for end, side in ((0, -1), (-1, 1))
    ]
    style = {"aspect": "equal" if flat else "auto", "interpolation": "bicubic"}
    image = plots.picture(
        axes, values[0] if flat else values.T, extent, colour_range(values), **style
    )
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.figure.colorbar(image, ax=axes, label=plots.text(name))


def _spectrum(axes: Axes, solution: Solution) -> None:
    values, count = shown_eigenvalues(solution), solution.unstable
    axes.axvline(0, color="0.6", linewidth=0.8)
    for part, colour in ((values[count:], 0), (values[:count], 1)):
        axes.plot(part.real, part.imag, "o", color=plots.COLOURS[colour])
    title = "Floquet exponents" if solution.period else "eigenvalues"
    axes.set(title=f"{title}, {count} unstable", xlabel="real part", ylabel="imaginary part")
