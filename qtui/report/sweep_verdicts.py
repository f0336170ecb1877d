"""How an ensemble's average of one moment compares with that of chaos."""

import math
from collections import Counter

from qtui.analysis.statistics import CLOSE
from qtui.base.summary_types import Ensemble, SweepSummary
from qtui.report import standing, wording
from qtui.search.attempts import RANDOM

HELD = "held"
_ERRORS = 2  # standard errors, within which a difference is put down to chance
_FEWEST = 3  # members, below which a standard error is itself mostly chance
_WORST_FIRST = ("differs", standing.UNCONVERGED, "close", "matches")


def verdict(ensemble: Ensemble, column: str) -> str:
    """Judge a column such as "x.std" as a run's are judged, but by that one moment."""
    if column in ensemble["held"]:
        return HELD
    name, _, moment = column.rpartition(".")
    loops, chaos = ensemble["columns"][column], ensemble["reference"]
    scale = chaos.get(f"{name}.std") if moment in ("mean", "std") else 1.0
    ours, theirs = loops["mean"], chaos.get(column)
    if ours is None or theirs is None or scale is None or not abs(ours - theirs) <= CLOSE * scale:
        return "differs"
    if ensemble.get("converged") is False:  # A sweep of an earlier release does not say.
        return standing.UNCONVERGED
    error = math.hypot(loops["error"] or 0, chaos.get(f"{column}_error") or 0)
    sure = ensemble["members"] >= _FEWEST and ensemble.get("converged")
    return "matches" if sure and abs(ours - theirs) <= _ERRORS * error else "close"


def is_inherited(ensemble: Ensemble) -> bool:
    return ensemble.get("start") not in (None, *RANDOM)


def by_point(summary: SweepSummary) -> Counter[str]:
    """Count the points by their worst verdict on a mean or a std, at the last iteration."""
    last = {repr(ensemble["keys"]): ensemble for ensemble in summary.get("ensembles", [])}
    counts = Counter[str]()
    for ensemble in last.values():
        columns = [name for name in ensemble["columns"] if name.endswith((".mean", ".std"))]
        found = {verdict(ensemble, column) for column in columns}
        counts[next((name for name in _WORST_FIRST if name in found), HELD)] += 1
    return counts


def worst(summary: SweepSummary) -> str:
    counts = by_point(summary)
    return next((name for name in _WORST_FIRST if counts[name]), "")


def conclusion(summary: SweepSummary) -> str:
    counts, failed = by_point(summary), len(summary.get("failures", []))
    if not counts:
        return "No member of the sweep succeeded, so it has no result."
    total, subject = counts.total(), "The ensembles' means and stds"

    def where(name: str) -> str:
        return "every point" if counts[name] == total else f"{counts[name]} of {total} points"

    said = {
        "differs": f"A mean or a std differs from chaos at {where('differs')}",
        standing.UNCONVERGED: f"Loops are far from obeying the equations at {where('unconverged')}",
        "close": f"{subject} are close to those of chaos at every point",
        "matches": f"{subject} match those of chaos at every point",
        "": "Every mean and std was held, so their agreement is no evidence",
    }[name := worst(summary)]
    if name in ("close", "matches") and any(map(is_inherited, summary["ensembles"])):
        said += ", but some loops began as simulations"
    return said + f"; {wording.counted(failed, 'member')} failed" * bool(failed) + "."
