"""A bifurcation diagram as a figure, one column of a journal wide."""

from typing import IO

from qtui.analysis.branches import curves
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary
from qtui.export import plots
from qtui.export.branch_data import diagram_summary
from qtui.store.folder import RunFolder

_COLOURS = {"equilibrium": "black", "wave": plots.COLOURS[2], "orbit": plots.COLOURS[0]}
_MARKERS = {"fold": "o", "branch-point": "s", "hopf": "D", "period-doubling": "v", "torus": "^"}


def save_diagram(folder: RunFolder, file: IO[bytes], form: str, observable: str | None) -> None:
    summary: BranchSummary = diagram_summary(folder)
    name = observable or curves.quantities(summary)[0]
    with plots.page(1, 1, 3.2) as (figure, (axes,)):
        for kind, stable, x, y in curves.curves(summary, name):
            style: Json = (
                {"linestyle": "-"} if stable else {"linestyle": (0, (3, 2)), "linewidth": 0.8}
            )
            label = f"{'stable' if stable else 'unstable'} {kind}"
            axes.plot(x, y, color=_COLOURS[kind], label=label, **style)
        for kind, (x, y) in curves.marks(summary, name).items():
            colours: Json = {"markerfacecolor": "white", "markeredgecolor": plots.COLOURS[1]}
            axes.plot(x, y, _MARKERS[kind], markersize=4, label=curves.NAMES[kind], **colours)
        axes.set(xlim=summary["range"], xlabel=plots.text(summary["parameter"]))
        axes.set(ylabel=plots.text(curves.axis_name(summary, name)))
        figure.legend(loc="outside upper center", ncols=2)
        figure.savefig(file, format=form)
