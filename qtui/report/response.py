"""Sensitivities and Lyapunov exponents as tables."""

import math
from collections import Counter

from rich.console import Group, RenderableType
from rich.text import Text

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.analysis.response.curves import members, shown
from qtui.base.files import Json
from qtui.base.text import number
from qtui.report.tables import VERDICT_STYLES, table, words
from qtui.report.wording import OWN_SENSITIVITY

_STYLES = VERDICT_STYLES | {"unclear": "yellow", "unchecked": "dim"}
_PARTIAL = (
    "In chaos these are the shadowing part of the response, and the errors are its scatter alone: "
    "the whole can differ by far more."
)
_MIXED = "The unstable part removes much of shadowing's bias. The errors do not cover the rest."
_MOTIONS = {
    "cycle": "The system settles on a limit cycle.",
    "equilibrium": "The system settles on an equilibrium.",
    "orbit": OWN_SENSITIVITY,
}


def measured(value: float | None, error: float | None) -> str:
    """To the second digit of the error."""
    if value is None or math.isnan(value):
        return "-"
    if not error or not math.isfinite(error):
        return number(value, 7)
    places = 1 - math.floor(math.log10(error))
    if 0 <= places <= 8:
        return f"{round(value, places) + 0.0:.{places}f} +- {error:.{places}f}"
    digits = math.floor(math.log10(max(abs(value), error))) + places + 1
    return f"{number(round(value, places) + 0.0, digits)} +- {number(error, 2)}"


def result(summary: Json, observables: list[str] | None = None) -> RenderableType:
    """With whatever must be known to read it."""
    if "exponents" in summary:
        parts = _exponents(summary)
    elif "sensitivities" in summary:
        parts = _sensitivities(summary, observables or shown(summary))
    else:
        return Group()
    notes = [_MOTIONS.get(summary["motion"]), *summary["notes"]]
    return Group(*parts, *(words(note, "dim") for note in notes if note))


def _sensitivities(summary: Json, observables: list[str]) -> list[RenderableType]:
    found, families = summary["sensitivities"], summary["families"]
    checked, rows = bool(summary["simulations"]), []
    hidden = {own for name in families if not _few(summary, name) for own in members(summary, name)}
    unstable = any(
        own.get("unstable") is not None for row in found.values() for own in row.values()
    )
    for name in observables:
        entries = {key: own for key, own in found[name].items() if key not in hidden}
        entries |= {f"all {key} together": own["total"][name] for key, own in families.items()}
        for k, (key, entry) in enumerate(entries.items()):
            row: list[object] = ["" if k else name, key, measured(entry["value"], entry["error"])]
            if unstable:
                row.append(
                    "left out" if entry["unstable"] is None else number(entry["unstable"], 2)
                )
            if checked:
                verdict = words(entry["verdict"], _STYLES[entry["verdict"]])
                row += [measured(**entry["check"]) if entry["check"] else "", verdict]
            rows.append(row)
    headers = ["mean of", "by", "derivative", *["unstable part"] * unstable]
    headers += ["simulations", "verdict"] * checked
    parts: list[RenderableType] = [table(headers, rows, (0, 1, 4 + unstable))]
    if len(observables) < len(found):
        counts = Counter(own["verdict"] for row in found.values() for own in row.values())
        tally = ": " + ", ".join(f"{counts[key]} {key}" for key in _STYLES if counts[key])
        parts.append(words(f"{len(found)} observables{tally * checked}. --json lists each."))
    if hidden:
        together = " They are checked only together, unless --to names a few." * checked
        parts.append(words(f"--json and export list each member of a family.{together}"))
    if summary["motion"] == "aperiodic":
        advice = " --check compares them with simulations." * (not checked)
        parts.append(words((_MIXED if unstable else _PARTIAL) + advice, "dim"))
    return parts


def _few(summary: Json, family: str) -> bool:
    return len(members(summary, family)) <= MANY_VARIABLES


def _exponents(summary: Json) -> list[RenderableType]:
    pairs = list(zip(summary["exponents"], summary["errors"], strict=True))
    columns = min(3, -(-len(pairs) // 12))
    height = -(-len(pairs) // columns)
    rows = [
        [own for k in range(row, len(pairs), height) for own in (k + 1, measured(*pairs[k]))]
        for row in range(height)
    ]
    facts = {"Kaplan-Yorke dimension": measured(summary["dimension"], summary["dimension_error"])}
    if summary["divergence"] is not None:
        if None not in summary["exponents"]:
            facts["sum"] = number(sum(summary["exponents"]), 6)
        facts["mean divergence"] = number(summary["divergence"], 6)
    lines = [Text.assemble((f"{key} ", "dim"), value) for key, value in facts.items()]
    return [table(["", "exponent"] * columns, rows, ()), Text(), *lines]
