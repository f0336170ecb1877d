"""Single plots on Matplotlib axes, of which all figures are made."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import setp
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.rcsetup import cycler

from qtui.analysis import ensemble_curves
from qtui.analysis.pictures import MANY_VARIABLES, colour_range, on_one_scale, picture_span
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.summary_types import RunSummary, SweepSummary
from qtui.base.text import printable
from qtui.search.summary import Snapshot, distribution_note, held_note, restarts
from qtui.search.trace import LEAD

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""The palette of Okabe and Ito, which colour-blind readers can tell apart."""
MARKERS = "os^Dv<"
_PANEL_INCHES = 3.4  # the width of one column of a journal
_SHORT_LABEL = 10  # letters, of which three labels fit across a panel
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
_new_figure: ContextVar[Callable[..., Figure]] = ContextVar("new_figure", default=Figure)


@contextmanager
def page(rows: int, columns: int, height: float = 2.5) -> Iterator[tuple[Figure, list[Axes]]]:
    """Make a figure with a grid of axes. Save it inside the block, where the style applies."""
    with rc_context(_STYLE), np.errstate(all="ignore"):
        size = (_PANEL_INCHES * columns, height * rows)
        figure = _new_figure.get()(figsize=size, layout="constrained")
        yield figure, list(figure.subplots(rows, columns, squeeze=False).flat)


@contextmanager
def figures_made_by(maker: Callable[..., Figure]) -> Iterator[None]:
    """Have `page` take its figures from this function, such as pyplot's, which can show them."""
    token = _new_figure.set(maker)
    try:
        yield
    finally:
        _new_figure.reset(token)


def text(name: str) -> str:
    """Escape a user's name, so that Matplotlib neither typesets it nor hides it from a legend."""
    return printable(" " + name if name.startswith("_") else name).replace("$", r"\$")


def chaos_style(label: str | None = "chaos") -> Json:
    return {"color": "0.35", "linestyle": "--", "linewidth": 1.1, "label": label}


def _since_restart(axes: Axes, trace: Array, summary: RunSummary) -> Array:
    """Return the rows since the last change or attempt, with iterations counted from there."""
    origin = restarts(summary)[-1]
    rows = trace[trace[:, 0] > origin]
    rows[:, 0] -= origin
    axes.set(xlabel=f"iterations since {origin:,}" if origin else "iteration")
    return rows


def residual(axes: Axes, trace: Array, summary: RunSummary) -> None:
    trace = trace[trace[:, 2] > 0]
    for k, (start, end) in enumerate(pairwise(restarts(summary))):
        rows = trace[(trace[:, 0] > start) & (trace[:, 0] <= end)]
        axes.plot(rows[:, 0] - start, rows[:, 2], color="0.7", label=None if k else "earlier")
        axes.legend()
    rows = _since_restart(axes, trace, summary)
    axes.plot(rows[:, 0], rows[:, 2], marker="o" if len(rows) < 3 else "")
    axes.set(ylabel="residual $R$")
    if (trace[:, 0] > 0).any():
        axes.set(xscale="log", yscale="log")


def averages(axes: Axes, trace: Array, summary: RunSummary, names: list[str]) -> None:
    """Plot the errors of the means in standard deviations, since a mean may be zero."""
    observables, rows = summary["observables"], _since_restart(axes, trace, summary)
    for name, dashes in zip(names, ("-", "-.", ":", (0, (5, 1))), strict=False):
        chaos = observables[name]["reference"]
        mean, std = np.array([chaos["mean"], chaos["std"]], float)
        values = rows[:, LEAD + list(observables).index(name)]
        axes.plot(
            rows[:, 0],
            (values - mean) / std,
            linestyle=dashes,
            label=text(name) + held_note(summary, name, "mean"),
        )
    axes.axhline(0, **chaos_style())
    axes.set(ylabel="error of mean / std")
    if len(rows):
        axes.set(xscale="log")
    axes.legend()


def state_space(axes: Axes, snapshot: Snapshot) -> None:
    variables, points = snapshot.summary["variables"], snapshot.arrays["points"]
    if len(variables) > MANY_VARIABLES:
        _variables_against_time(axes, snapshot)
        return
    chaos = snapshot.arrays["reference_points"]
    dots: Json = {"linewidths": 0, "rasterized": True}
    axes.scatter(chaos[0], chaos[-1], 9, color="0.86", label="chaos", **dots)
    axes.scatter(points[0], points[-1], 0.5, color=COLOURS[0], label="loop", **dots)
    axes.set(xlabel=text(variables[0]), ylabel=text(variables[-1]))
    legend = axes.legend(loc="upper center", ncols=2, borderaxespad=0, handletextpad=0)
    for handle in filter(None, legend.legend_handles):
        setp(handle, sizes=[20])
    axes.margins(y=0.12)


def _variables_against_time(axes: Axes, snapshot: Snapshot) -> None:
    summary, arrays = snapshot.summary, snapshot.arrays
    names = summary["variables"]
    references = [summary["observables"][name]["reference"] for name in names]
    mean, std = np.array([[each["mean"], each["std"]] for each in references], float).T
    loop, chaos, scaled = on_one_scale(arrays["points"], arrays["reference_points"], mean, std)
    extent = (0.5, len(names) + 0.5, 0, picture_span(summary["period"], summary["oscillation"]))
    image = picture(axes, loop, extent, colour_range(chaos))
    axes.figure.colorbar(image, ax=axes, label="std from the mean" if scaled else "value")
    axes.set(xlabel=f"{text(names[0])} to {text(names[-1])}", ylabel="time")


def picture(
    axes: Axes, values: Array, extent: Any, limits: tuple[float, float], **style: Any
) -> AxesImage:
    """Draw `values`, which are indexed across and then up, as an image."""
    style = {"aspect": "auto", "interpolation": "nearest"} | style
    return axes.imshow(
        values.T, "RdBu_r", Normalize(*limits), origin="lower", extent=extent, **style
    )


def pdf(axes: Axes, snapshot: Snapshot, name: str, *, logarithmic: bool = False) -> None:
    i = snapshot.observables.index(name)
    label = "loop" + distribution_note(snapshot.summary, name)
    for key, style in (("pdf", {"label": label}), ("reference_pdf", chaos_style())):
        centres, density = snapshot.arrays[key][:, i]
        axes.plot(centres, np.where(logarithmic & (density <= 0), np.nan, density), **style)
    axes.set(xlabel=text(name), ylabel="probability density")
    if logarithmic and np.isfinite(density).any():
        axes.set(yscale="log")
    axes.legend()


def spectrum(axes: Axes, snapshot: Snapshot, name: str) -> None:
    i = 1 + snapshot.observables.index(name)
    loop, chaos = snapshot.arrays["spectrum"], snapshot.arrays["reference_spectrum"]
    chaos = chaos[:, chaos[0] <= loop[0, -1]]  # What lies beyond would stretch the other axis.
    axes.plot(loop[0], loop[i], label="loop")
    axes.plot(chaos[0], chaos[i], **chaos_style())
    axes.set(
        xlabel="cycles per unit time",
        ylabel=f"power density of {text(name)}",
        xlim=(0, loop[0, -1]),
    )
    if (chaos[i] > 0).any():
        axes.set(yscale="log")
    axes.legend()


def ensemble(axes: Axes, summary: SweepSummary, column: str, *, spread: bool = False) -> None:
    """Plot an ensemble's mean and standard error, or its spread, against the swept key."""
    abscissa, found = ensemble_curves.curves(summary, column)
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
                **chaos_style(None if k else "chaos"),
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
            axes.plot(last.x, guide, **chaos_style("$T^{-1/2}$"))
    name, _, moment = column.rpartition(".")
    what = f"{moment} of {text(name)}" + ensemble_curves.held_note(summary, column)
    axes.set(xlabel=text(abscissa.name), ylabel="ensemble std of\n" * spread + what)


def legends_above(figure: Figure) -> None:
    """Move each plot's legend above it, under any title, where it can hide no curve."""
    for axes in figure.axes:
        if legend := axes.get_legend():
            labels, title = [label.get_text() for label in legend.get_texts()], axes.get_title()
            axes.set_title("")
            axes.legend(
                [handle for handle in legend.legend_handles if handle],
                labels,
                title=title or None,
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=3 if max(map(len, labels)) <= _SHORT_LABEL else 2,
                borderaxespad=0,
                columnspacing=1,
            )


def shared_legend(figure: Figure) -> None:
    """Put one legend above all the plots, where it hides no point."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = min(len(entries), round(figure.get_figwidth() / (_PANEL_INCHES / 2)))
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
