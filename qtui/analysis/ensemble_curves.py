"""A sweep's ensembles as curves against its first swept key, for the dashboard and for figures."""

from dataclasses import dataclass

import numpy as np

from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.summary_types import SweepSummary


@dataclass(frozen=True)
class Curve:
    label: str
    x: Array
    mean: Array
    error: Array
    spread: Array
    reference: Array
    reference_error: Array  # known for means only


@dataclass(frozen=True)
class Abscissa:
    name: str
    logarithmic: bool
    words: list[str]  # if the values are not numbers: those at 0, 1, 2, ...


def key_text(keys: Json) -> str:
    return ", ".join(f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in keys.items())


def held_note(summary: SweepSummary, column: str) -> str:
    """Return the words to add to the label of a column that agrees with chaos by construction."""
    held = [column in ensemble["held"] for ensemble in summary["ensembles"]]
    if not any(held):
        return ""
    name, _, moment = column.rpartition(".")
    how = "prescribed" if moment == "mean" and name in summary["variables"] else "held"
    return f" ({how})" if all(held) else f" ({how} at some points)"


def curves(summary: SweepSummary, column: str) -> tuple[Abscissa, list[Curve]]:
    """One curve for each recorded iteration and each value of the other keys.

    With no swept key, the iteration takes its place.
    """
    ensembles = [e for e in summary.get("ensembles", []) if column in e["columns"]]
    name = next(iter(ensembles[0]["keys"]), "iteration") if ensembles else ""
    values = [{"iteration": e["iteration"] or 0, **e["keys"]}[name] for e in ensembles]
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in values)
    words = [] if numeric else list(dict.fromkeys(map(str, values)))
    xs = values if numeric else [words.index(str(value)) for value in values]
    groups: dict[str, list[list[float | None]]] = {}
    for x, ensemble in zip(xs, ensembles, strict=True):
        others = {**ensemble["keys"], "iteration": ensemble["iteration"]}
        label = key_text({k: v for k, v in others.items() if k != name and v is not None})
        loops, chaos = ensemble["columns"][column], ensemble["reference"]
        row = [
            x,
            loops["mean"],
            loops["error"],
            loops["spread"],
            chaos.get(column),
            chaos.get(f"{column}_error"),
        ]
        groups.setdefault(label or "ensemble", []).append(row)
    found = [
        Curve(label, *np.array(sorted(rows, key=lambda row: row[0] or 0), float).T)
        for label, rows in groups.items()
    ]
    wide = numeric and bool(xs) and min(xs) > 0 and max(xs) >= 10 * min(xs)
    return Abscissa(name, wide, words), found
