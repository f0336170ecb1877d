"""The curves and marks of a bifurcation diagram, from its summary, for charts and figures alike."""

from typing import NamedTuple

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.summary_types import BranchSummary

NORM, PERIOD = "state norm", "orbit period"
"""What a diagram can show besides the observables, none of whose names has a space in it."""

LETTERS = {"fold": "F", "branch-point": "B", "hopf": "H", "period-doubling": "D", "torus": "T"}
NAMES = {
    "fold": "fold",
    "branch-point": "branch point",
    "hopf": "Hopf",
    "period-doubling": "period doubling",
    "torus": "torus",
}
_CONSTANT = 1e-9  # What varies by less than this share of the state's norm shows only rounding.


class Curve(NamedTuple):
    """The stable or the unstable parts of all branches of one kind. NaN separates the parts."""

    kind: str
    stable: bool
    x: Array
    y: Array


def quantities(summary: BranchSummary) -> list[str]:
    """List what the vertical axis can show, beginning with what tells the branches apart best."""
    names, count = summary.get("observables", []), len(summary["variables"])
    points = [point for branch in summary.get("branches", []) for point in branch["points"]]
    variables, few = names[:count], count <= MANY_VARIABLES and not summary.get("space")
    ordered = [*variables, *names[count:], NORM] if few else [*names[count:], NORM, *variables]
    ordered += [PERIOD] * any(point["period"] for point in points)
    least = _CONSTANT * max((point["norm"] or 0.0 for point in points), default=0.0)
    for name in ordered:
        values = [y for point in points for y in heights(point, name) if np.isfinite(y)]
        if values and np.ptp(values) > least:
            return [name, *(other for other in ordered if other != name)]
    return ordered


def heights(point: Json, name: str) -> tuple[float, float]:
    """An orbit's greatest and least value of a quantity, or twice the one value that there is."""
    if name in (NORM, PERIOD):
        pair = [point["norm" if name == NORM else "period"]] * 2
    else:
        pair = [(point.get(key) or point["means"])[name] for key in ("maxima", "minima")]
    upper, lower = (np.nan if value is None else value for value in pair)
    return upper, lower


def curves(summary: BranchSummary, name: str) -> list[Curve]:
    parts: dict[tuple[str, bool], list[Array]] = {}
    for branch in summary.get("branches", []):
        points = branch["points"]
        rows = np.array([[point["value"], *heights(point, name)] for point in points])
        stable = np.array([not point["unstable"] for point in points])
        # A bifurcation counts without its critical values, so it ends a part of either kind.
        steps = stable[1:] & stable[:-1]
        cuts = [0, *(np.flatnonzero(np.diff(steps)) + 1).tolist(), len(steps)]
        for first, last in zip(cuts[:-1], cuts[1:] if len(steps) else [], strict=False):
            part, listed = (
                rows[first : last + 1],
                parts.setdefault((branch["kind"], steps[first]), []),
            )
            for column in (1, 2) if (part[:, 1] != part[:, 2]).any() else (1,):
                listed += [part[:, [0, column]], np.full((1, 2), np.nan)]
    found = [
        Curve(kind, bool(stable), *np.vstack(listed[:-1]).T)
        for (kind, stable), listed in sorted(parts.items(), key=lambda p: (p[0][0], not p[0][1]))
    ]
    return [curve for curve in found if np.isfinite(curve.y).any()]


def marks(summary: BranchSummary, name: str) -> dict[str, Array]:
    """Return the places of the bifurcations of each kind: (2, bifurcations)."""
    places: dict[str, list[tuple[float, float]]] = {kind: [] for kind in LETTERS}
    for found in summary.get("bifurcations", []):
        point = summary["branches"][found["branch"]]["points"][found["point"]]
        height = found["period"] if name == PERIOD else heights(point, name)[0]
        if height is not None and np.isfinite(height):
            places[found["kind"]].append((found["value"], height))
    return {kind: np.transpose(listed) for kind, listed in places.items() if listed}


def axis_name(summary: BranchSummary, name: str) -> str:
    swings = any(branch["kind"] == "orbit" for branch in summary.get("branches", []))
    return f"{name}, max and min" if swings and name not in (NORM, PERIOD) else name
