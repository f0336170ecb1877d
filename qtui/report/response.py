"""Sensitivities and Lyapunov exponents as tables."""

import math
from collections import Counter

from rich.console import Group, RenderableType
from rich.text import Text

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.analysis.response.curves import members, shown
from qtui.analysis.response.findings import finding
from qtui.base.summary_types import Derivative, LyapunovSummary, SensitivitySummary, StudySummary
from qtui.base.text import number
from qtui.report.tables import labelled, table, words
from qtui.report.wording import ORBIT_SENSITIVITY

_EXACT = 1e-9  # A relative error below this lies beyond the digits that are shown.
_MOST_COLUMNS, _EXPONENT_ROWS = 3, 12  # A table of exponents then fits 80 columns and 24 lines.
FINDING_STYLES = {
    "agree": "green",
    "zero": "green",
    "off": "red",
    "noisy": "yellow",
    "unchecked": "dim",
}
_PARTIAL = (
    "In chaos these are the shadowing part of the response, and the errors are its scatter alone: "
    "the whole can differ by far more."
)
_CHECKED = (
    "Each derivative is the slope of simulations at nearby parameters. Shadowing is more precise, "
    "but is only a part of the response, and its error does not cover the rest."
)
_MIXED = "The unstable part removes much of shadowing's bias. The errors do not cover the rest."
_SOLUTION = "These derivatives belong to this one solution, and need not equal the attractor's."
_MOTIONS = {
    "cycle": "The system settles on a limit cycle.",
    "equilibrium": "The system settles on an equilibrium.",
    "orbit": ORBIT_SENSITIVITY,
}


def measured(value: float | None, error: float | None) -> str:
    """Write a value and its error, both down to the second digit of the error."""
    if value is None or math.isnan(value):
        return "-"
    if not error or not math.isfinite(error) or error < _EXACT * abs(value):
        return number(value, 7)
    places = 1 - math.floor(math.log10(error))
    if 0 <= places <= 8:
        return f"{round(value, places) + 0.0:.{places}f} +- {error:.{places}f}"
    digits = math.floor(math.log10(max(abs(value), error))) + places + 1
    return f"{number(round(value, places) + 0.0, digits)} +- {number(error, 2)}"


def _with_notes(summary: StudySummary, parts: list[RenderableType]) -> RenderableType:
    """Follow a result with what one must know to read it."""
    subject = _SOLUTION if summary.get("source") == "solution" else _MOTIONS.get(summary["motion"])
    notes = [subject, *summary["notes"]]
    return Group(*parts, *(words(note, "dim") for note in notes if note))


def _tangents(entry: Derivative) -> str:
    return measured(entry["value"], entry["error"])


def _values(entry: Derivative, *, simulations_first: bool) -> list[str]:
    """Write a checked derivative's two values, beginning with the one to trust."""
    simulated = measured(**entry["check"]) if entry["check"] else ""
    return [simulated, _tangents(entry)] if simulations_first else [_tangents(entry), simulated]


def sensitivities(summary: SensitivitySummary, names: list[str] | None = None) -> RenderableType:
    """Tabulate the derivatives of the named observables, or else of the first few."""
    found, families = summary["sensitivities"], summary["families"]
    observables = names or shown(summary)
    checked, chaos, rows = bool(summary["simulations"]), summary["motion"] == "aperiodic", []
    large = [name for name in families if len(members(summary, name)) > MANY_VARIABLES]
    hidden = {member for name in large for member in members(summary, name)}
    derivatives = [derivative for row in found.values() for derivative in row.values()]
    unstable = any(derivative.get("unstable") is not None for derivative in derivatives)
    for name in observables:
        entries = {key: entry for key, entry in found[name].items() if key not in hidden}
        entries |= {
            f"all {key} together": family["total"][name] for key, family in families.items()
        }
        for k, (key, entry) in enumerate(entries.items()):
            values = _values(entry, simulations_first=chaos) if checked else [_tangents(entry)]
            row: list[object] = ["" if k else name, key, *values]
            if unstable:
                row.append(
                    "left out" if entry["unstable"] is None else number(entry["unstable"], 2)
                )
            if checked:
                kind, said = finding(entry)
                row.append(words(said, FINDING_STYLES[kind]))
            rows.append(row)
    second = ["shadowing" if chaos else "simulations"] * checked
    headers = ["mean of", "by", "derivative", *second, *["unstable part"] * unstable]
    headers += ["finding"] * checked
    parts: list[RenderableType] = [table(headers, rows, (0, 1, 4 + unstable))]
    if len(observables) < len(found):
        counts = Counter(finding(derivative).kind for derivative in derivatives)
        tally = ": " + ", ".join(f"{counts[key]} {key}" for key in FINDING_STYLES if counts[key])
        parts.append(words(f"{len(found)} observables{tally * checked}. --json lists each."))
    if hidden:
        together = " They are checked only together, unless --to names a few." * checked
        parts.append(words(f"--json and export list each member of a family.{together}"))
    if chaos and checked:
        parts.append(words(_CHECKED, "dim"))
    elif chaos:
        advice = " --check compares them with simulations."
        parts.append(words((_MIXED if unstable else _PARTIAL) + advice, "dim"))
    return _with_notes(summary, parts)


def exponents(summary: LyapunovSummary) -> RenderableType:
    pairs = list(zip(summary["exponents"], summary["errors"], strict=True))
    columns = min(_MOST_COLUMNS, math.ceil(len(pairs) / _EXPONENT_ROWS))
    height = math.ceil(len(pairs) / columns)
    rows = [
        [cell for k in range(row, len(pairs), height) for cell in (k + 1, measured(*pairs[k]))]
        for row in range(height)
    ]
    facts = {"Kaplan-Yorke dimension": measured(summary["dimension"], summary["dimension_error"])}
    if summary["divergence"] is not None:
        if None not in summary["exponents"]:
            facts["sum"] = number(sum(filter(None, summary["exponents"])), 6)
        facts["mean divergence"] = number(summary["divergence"], 6)
    listing = table(["", "exponent"] * columns, rows, ())
    return _with_notes(summary, [listing, Text(), *labelled(facts)])
