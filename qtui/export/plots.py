"""Single plots on Matplotlib axes, of which all figures are made."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from qtui.analysis.ensemble_curves import curves, is_prescribed
from qtui.analysis.pictures import MANY_VARIABLES, picture_span
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.search.summary import Snapshot

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's, which colour-blind readers can tell apart. Markers and dashes differ too."""
MARKERS = "os^Dv<"
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "savefig.dpi": 200,
    "text.usetex": False,
}


@contextmanager
def page(rows: int, columns: int, height: float = 2.5) -> Iterator[tuple[Figure, list[Axes]]]:
    """Save the figure before leaving: the style applies until then."""
    with rc_context(_STYLE), np.errstate(all="ignore"):
        figure = Figure(figsize=(3.4 * columns, height * rows), layout="constrained")
        yield figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def text(name: str) -> str:
    """A user's name, which Matplotlib must not typeset as mathematics or hide from a legend."""
    return (" " + name if name.startswith("_") else name).replace("$", r"\$")


def _chaos(label: str | None = "chaos") -> Json:
    return {"color": "0.35", "linestyle": "--", "linewidth": 1.1, "label": label}


def residual(axes: Axes, trace: Array, summary: Json) -> None:
    rows = trace[(trace[:, 0] > 0) & (trace[:, 2] > 0)]
    axes.plot(rows[:, 0], rows[:, 2], marker="o" if len(rows) < 3 else "")
    axes.set(xlabel="iteration", ylabel="residual $R$")
    if len(rows):
        axes.set(xscale="log", yscale="log")
    for change in summary.get("changes", []):
        axes.axvline(max(1, change["iteration"]), color="0.7", linewidth=0.8)


def averages(axes: Axes, trace: Array, summary: Json, names: list[str]) -> None:
    """Errors are in standard deviations, since a mean may be zero."""
    observables = summary["observables"]
    renewals = [c["iteration"] for c in summary.get("changes", []) if c.get("new_reference")]
    rows = trace[trace[:, 0] > max([0, *renewals])]
    for name, dashes in zip(names, ("-", "-.", ":", (0, (5, 1))), strict=False):
        mean, std = (
            np.array(observables[name]["reference"][key], float) for key in ("mean", "std")
        )
        values = rows[:, 3 + list(observables).index(name)]
        axes.plot(
            rows[:, 0],
            (values - mean) / std,
            linestyle=dashes,
            label=text(name) + " (prescribed)" * observables[name]["prescribed"],
        )
    axes.axhline(0, **_chaos())
    axes.set(xlabel="iteration", ylabel="error of mean / std")
    if len(rows):
        axes.set(xscale="log")
    axes.legend()


def state_space(axes: Axes, snapshot: Snapshot) -> None:
    variables, points = snapshot.summary["variables"], snapshot.arrays["points"]
    if len(variables) > MANY_VARIABLES:
        extent = (
            0,
            picture_span(snapshot.summary["period"], snapshot.summary["oscillation"]),
            0.5,
            len(variables) + 0.5,
        )
        image = axes.imshow(points, "cividis", aspect="auto", origin="lower", extent=extent)
        axes.figure.colorbar(image, ax=axes, label="value")
        axes.set(xlabel="time", ylabel="variable")
        return
    chaos = snapshot.arrays["reference_points"]
    dots: Json = {"linewidths": 0, "rasterized": True}
    axes.scatter(chaos[0], chaos[-1], 1.2, color="0.78", label="chaos", **dots)
    axes.scatter(points[0], points[-1], 0.8, color=COLOURS[0], label="loop", **dots)
    axes.set(xlabel=text(variables[0]), ylabel=text(variables[-1]))
    axes.legend(markerscale=4, loc="upper center", ncols=2, borderaxespad=0, handletextpad=0)
    axes.margins(y=0.12)


def pdf(axes: Axes, snapshot: Snapshot, name: str, *, logarithmic: bool = False) -> None:
    i = snapshot.observables.index(name)
    for key, style in (("pdf", {"label": "loop"}), ("reference_pdf", _chaos())):
        centres, density = snapshot.arrays[key][:, i]
        axes.plot(centres, np.where(logarithmic & (density <= 0), np.nan, density), **style)
    axes.set(xlabel=text(name), ylabel="probability density")
    if logarithmic and np.isfinite(density).any():
        axes.set(yscale="log")
    axes.legend()


def spectrum(axes: Axes, snapshot: Snapshot, name: str) -> None:
    i = 1 + snapshot.observables.index(name)
    own, chaos = snapshot.arrays["spectrum"], snapshot.arrays["reference_spectrum"]
    axes.plot(own[0], own[i], label="loop")
    axes.plot(chaos[0], chaos[i], **_chaos())
    axes.set(
        xlabel="cycles per unit time", ylabel=f"power density of {text(name)}", xlim=(0, own[0, -1])
    )
    if (chaos[i] > 0).any():
        axes.set(yscale="log")
    axes.legend()


def ensemble(axes: Axes, summary: Json, column: str, *, spread: bool = False) -> None:
    """The ensemble's mean with its standard error, or its spread, against the swept key."""
    abscissa, found = curves(summary, column)
    for k, curve in enumerate(found):
        style: Json = {
            "marker": MARKERS[(k + k // 6) % 6],
            "label": text(curve.label),
            "color": COLOURS[k % 6],
        }
        if spread:
            axes.plot(curve.x, curve.spread, **style)
        else:
            axes.errorbar(curve.x, curve.mean, np.nan_to_num(curve.error), capsize=2, **style)
            reach = curve.reference + np.outer([-1, 1], curve.reference_error)
            axes.fill_between(curve.x, reach[0], reach[1], color="0.9", linewidth=0)
            marker = "_" if len(curve.x) == 1 else ""
            axes.plot(
                curve.x,
                curve.reference,
                marker=marker,
                **_chaos(None if k else "chaos"),
            )
    if abscissa.logarithmic:
        axes.set(xscale="log")
    if abscissa.words:
        axes.set_xticks(range(len(abscissa.words)), [text(word) for word in abscissa.words])
    last = found[-1]
    if spread and abscissa.logarithmic and (last.spread > 0).all():
        axes.set(yscale="log")
        if abscissa.name == "period":
            guide = np.exp(np.log(last.spread * np.sqrt(last.x)).mean()) / np.sqrt(last.x)
            axes.plot(last.x, guide, **_chaos("$T^{-1/2}$"))
    name, _, moment = column.rpartition(".")
    what = f"{moment} of {text(name)}" + " (prescribed)" * is_prescribed(summary, column)
    axes.set(xlabel=text(abscissa.name), ylabel="ensemble std of\n" * spread + what)


def shared_legend(figure: Figure) -> None:
    """One legend above all the plots, where it hides no point."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = min(len(entries), round(figure.get_figwidth() / 1.7))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
