"""Exact solutions in words and tables."""

from collections.abc import Mapping
from typing import cast

from rich.console import Group, RenderableType

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.files import Json
from qtui.base.summary_types import Orbit
from qtui.base.text import number
from qtui.report import run_tables
from qtui.report.tables import labelled

_GUESSES = {
    "start": "the start",
    "rest": "the state of rest",
    "simulation": "{:,} from a simulation",
    "waves": "{:,} of plain waves",
    "symmetric": "{:,} with a symmetry",
    "simple": "{:,} with few components",
    "random": "{:,} at random",
}
_OUTCOMES = {
    "new": "led to a new solution",
    "known": "to a known one",
    "continuum": "to another point of a continuum",
    "local-minimum": "ended in a local minimum of the residual",
    "not-converged": "came near, but Newton's method failed",
    "undefined": "lay where the equations are not finite",
    "no-spectrum": "converged, but their eigenvalues did not",
    "not-closed": "converged, but an independent integration left them",
}
_LEADING = 6  # eigenvalues in a solution's facts, a conjugate pair counting as one
_SMALL = 1e-10  # A mean below this share of a solution's largest is rounding error.


def what_was_tried(tried: Mapping[str, int], outcomes: Mapping[str, int]) -> str:
    """Count the guesses of a search for steady states by their kind, and by how they ended."""
    if not (total := sum(tried.values())):
        return "No guess has been tried to its end yet."
    kinds = [text.format(tried[key]) for key, text in _GUESSES.items() if key in tried]
    ends = [
        f"{outcomes.get(key, 0):,} {text}"
        for key, text in _OUTCOMES.items()
        if key in outcomes or key == "new"
    ]
    if waiting := total - sum(outcomes.values()):
        ends.append(f"{waiting:,} converged and are still to be confirmed")
    guesses = f"{total:,} guess{'es' * (total > 1)}"
    return f"It tried {guesses}: {', '.join(kinds)}. Of those, {', '.join(ends)}."


def complex_number(pair: list[float], digits: int = 5) -> str:
    """Write an eigenvalue, and with it its conjugate."""
    return number(pair[0], digits) + (f" +- {number(abs(pair[1]), digits)}i" if pair[1] else "")


def by_direction(values: Mapping[str, float] | None, digits: int = 5) -> str:
    """Write speeds or shifts. Their directions are named if there are several."""
    named = len(values or ()) > 1
    parts = [f"{name} " * named + number(v, digits) for name, v in (values or {}).items() if v]
    return ", ".join(parts) or "0"


def shown_means(summary: Json) -> list[str]:
    """Order the observables by how well their means tell solutions apart."""
    names, variables = list(summary.get("observables", [])), summary.get("variables", [])
    if summary.get("space") or len(variables) > MANY_VARIABLES:
        return names[len(variables) :] + names[: len(variables)]
    return names


def mean_text(entry: Json, name: str, digits: int) -> str:
    value, largest = entry["means"][name], max(abs(v or 0) for v in entry["means"].values())
    return number(0.0 if value and abs(value) < _SMALL * largest else value, digits)


def finer_text(entry: Json) -> str:
    return "lost" if entry["finer_change"] is None else number(entry["finer_change"], 1)


def steady_cells(entry: Json, means: list[str], digits: int = 6) -> dict[str, str]:
    """Give one row of a list of steady states, by the headings of its columns."""
    cells = {"solution": entry["folder"] + "*" * bool(entry.get("continuum"))}
    cells |= {f"<{name}>": mean_text(entry, name, digits) for name in means}
    if entry["speed"]:
        cells["speed"] = by_direction(entry["speed"])
    cells["unstable"] = str(entry["unstable"])
    cells["eigenvalue"] = "".join(complex_number(pair, 4) for pair in entry["eigenvalues"][:1])
    return cells | {"finer": finer_text(entry)} if "resolved" in entry else cells


def facts(entry: Json, summary: Json) -> RenderableType:
    """Give all that is known of one solution, but its states."""
    means = shown_means({**summary, "observables": entry.get("means", ())})[:MANY_VARIABLES]
    known: dict[str, str] = {}
    if entry.get("speed"):
        known["speed"] = by_direction(entry["speed"], 8)
    if entry.get("shift"):
        known["shift"] = by_direction(entry["shift"], 8)
    if entry.get("symmetry"):
        known["closes by"] = entry["symmetry"]
    if "unstable" in entry:
        known["unstable directions"] = str(entry["unstable"])
    known |= {f"mean {name}": mean_text(entry, name, 8) for name in means}
    if "period" not in entry:
        leading = [complex_number(pair) for pair in entry["eigenvalues"] if pair[1] >= 0]
        known["eigenvalues"] = ", ".join(leading[:_LEADING]) + ", ..." * (len(leading) > _LEADING)
    elif "sensitivities" not in entry:
        known = {"period": number(entry["period"], 12), **known}
    for key in ("residual", "closure"):
        if entry.get(key) is not None and not (key == "closure" and "sensitivities" in entry):
            known[key] = number(entry[key], 2)
    if "resolved" in entry or entry.get("finer_change") is not None:
        known["change with more modes"] = finer_text(entry)
    parts: list[RenderableType] = [*labelled(known)]
    if "sensitivities" in entry:
        names = means or list(entry["sensitivities"])[:MANY_VARIABLES]
        parts.insert(0, run_tables.orbit(cast(Orbit, entry), names))
    return Group(*parts)
