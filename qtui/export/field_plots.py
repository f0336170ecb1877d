"""Plots of fields in one or two dimensions, on Matplotlib axes."""

from matplotlib.axes import Axes

from qtui.analysis.pictures import colour_range, in_step
from qtui.export.plots import chaos_style, picture, text
from qtui.search.summary import Snapshot, held_note, wavenumber_note
from qtui.systems.fields.space import Space


def beside_chaos(left: Axes, right: Axes, snapshot: Snapshot, name: str) -> None:
    """Draw the loop and chaos on one colour scale: in 1D against time, in 2D at one instant."""
    summary, row = snapshot.summary, snapshot.summary["variables"].index(name)
    limits = colour_range(snapshot.arrays["reference_film"][row])
    for axes, key, title in ((left, "film", "loop"), (right, "reference_film", "chaos")):
        film = snapshot.arrays[key][row]
        if title == "chaos":
            film = in_step(film, summary["period"], summary["oscillation"])
        directions = Space.from_json(summary["space"] or {}).directions
        sides = [
            (text(direction.name), direction.grid(count)[0], direction.length)
            for direction, count in zip(directions, film.shape[1:], strict=True)
        ]
        values, aspect = film[0], "equal"
        if len(sides) == 1:
            values, aspect = film.T, "auto"
            sides.append(("t", 0.0, len(film) * summary["frame_step"]))
        extent = [  # A sample stands at the middle of its pixel.
            first + end - length / count / 2
            for (_, first, length), count in zip(sides, values.shape, strict=True)
            for end in (0, length)
        ]
        image = picture(axes, values, extent, limits, aspect=aspect, interpolation="bicubic")
        axes.set(title=title, xlabel=sides[0][0], ylabel=sides[1][0])
    right.figure.colorbar(image, ax=right, label=text(name))


def profiles(axes: Axes, snapshot: Snapshot, name: str) -> None:
    summary, row = snapshot.summary, snapshot.summary["variables"].index(name)
    along = summary["profile_direction"]
    loop, chaos = (snapshot.arrays[key][:, row] for key in ("profiles", "reference_profiles"))
    mean = {"label": "mean" + held_note(summary, name, "mean")}
    rms = {"label": "r.m.s." + held_note(summary, name, "std"), "linestyle": "-."}
    for curves, styles in (
        (loop, (mean, rms)),
        (chaos, (chaos_style(), chaos_style(None))),
    ):
        x, closed = Space.from_json(summary["space"] or {}).direction(along).curves(curves)
        for y, style in zip(closed, styles, strict=True):
            axes.plot(x, y, **style)
    axes.set(xlabel=text(along), ylabel=f"profiles of {text(name)}")
    axes.margins(y=0.35)
    axes.legend(loc="upper center", ncols=2, borderaxespad=0, columnspacing=1)


def wavenumber_spectrum(axes: Axes, snapshot: Snapshot, name: str) -> None:
    row = 1 + snapshot.summary["variables"].index(name)
    for key, style in (
        (
            "wavenumber_spectrum",
            {"label": "loop" + wavenumber_note(snapshot.summary), "marker": "o"},
        ),
        ("reference_wavenumber_spectrum", chaos_style()),
    ):
        wavenumbers, power = snapshot.arrays[key][[0, row]]
        shown = (wavenumbers > 0) & (power > 0)
        axes.plot(wavenumbers[shown], power[shown], **style)
    axes.set(xlabel="wavenumber", ylabel=f"power of {text(name)}")
    if shown.any():
        axes.set(yscale="log")
    axes.legend()
