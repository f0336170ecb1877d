"""Runs as lines of a table that fits a width."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rich.console import RenderableType
from rich.text import Text

from qtui.base.files import Json
from qtui.base.text import number
from qtui.report import standing, tables, wording
from qtui.report.tables import VERDICT_STYLES, words
from qtui.search.summary import fixed_parameters
from qtui.store.folder import LIVE_STATES, RunFolder

_STAMP = re.compile(r"-\d{8}-\d{6}(-\d+)?$")
_STATE_STYLES = {"running": "bold blue", "finished": "dim", "failed": "red", "lost": "red"}
_WIDEST = {"run": 24, "parameters": 60, "start": 38}
_NARROWEST = {"run": 12, "parameters": 18, "start": 15}
_FIRST_TO_GO = ("R", "iteration", "T", "start", "age", "parameters", "state")
_WORST_FIRST = ("differs", "unclear", "unchecked", "close", "matches")
_RIGHT = ("T", "iteration", "R", "age")


@dataclass(frozen=True)
class Listed:
    folder: RunFolder
    summary: Json
    age: str  # since its summary was last written


def age(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next((f"{seconds // size:.0f} {unit}" for unit, size in units if seconds >= size), "now")


def run_table(runs: Sequence[tuple[RunFolder, Json]], width: int) -> RenderableType:
    """For `qtui status`. The progress gives way, so that a folder's name can be copied whole."""
    rows = [
        [
            words(folder),
            tables.state(summary),
            _result(summary),
            words(
                wording.progress(summary)
                * (summary["kind"] == "run" or summary["state"] in LIVE_STATES)
            ),
        ]
        for folder, summary in runs
    ]
    needed = sum(
        max(8, *(cell.cell_len for cell in column)) + 2 for column in zip(*rows, strict=True)
    )
    headers = ("folder", "state", "result", "progress")[: 4 if needed <= width + 2 else 3]
    return tables.table(headers, [row[: len(headers)] for row in rows], range(4))


def run_lines(runs: Sequence[Listed], width: int) -> list[Text]:
    """The heading, then a line for each run."""
    rows = [_cells(run, runs) for run in runs]
    widths = {
        name: min(max(len(name), *(row[name].cell_len for row in rows)), _WIDEST.get(name, 99))
        for name in rows[0]
    }
    least = {name: min(own, _NARROWEST.get(name, own)) for name, own in widths.items()}
    for name in _FIRST_TO_GO:
        if sum(least.values()) + 2 * len(least) - 2 > width:
            del least[name]
    spare = max(0, width - sum(least.values()) - 2 * len(least) + 2)
    for name in filter(least.__contains__, _WIDEST):
        more = min(spare, widths[name] - least[name])
        least[name], spare = least[name] + more, spare - more

    def line(cells: dict[str, Text]) -> Text:
        for name, own in least.items():
            cells[name].truncate(own, overflow="ellipsis")
            cells[name].align("right" if name in _RIGHT else "left", own)
        return Text("  ").join(cells[name] for name in least)

    return [line(row) for row in ({name: Text(name, "bold") for name in least}, *rows)]


def _cells(run: Listed, runs: Sequence[Listed]) -> dict[str, Text]:
    summary = run.summary
    attempts = summary.get("attempts")
    solved = summary["kind"] == "run" and summary.get("residual") is not None
    return {
        "run": words(_STAMP.sub("", run.folder.path.name)),
        "parameters": _parameters(summary, [other.summary for other in runs]),
        "T": words(number(summary["period"]) if summary.get("period") else ""),
        "state": words(summary["state"], _STATE_STYLES.get(summary["state"], "yellow")),
        "verdict": _result(summary),
        "start": words(wording.recipe(attempts[-1]) if attempts else ""),
        "iteration": words(f"{summary['iteration']:,}" if solved else "", "dim"),
        "R": words(number(summary["residual"], 2) if solved else "", "dim"),
        "age": words(run.age, "dim"),
    }


def _parameters(summary: Json, others: Sequence[Json]) -> Text:
    """Those that tell it from other runs of its problem come first."""
    own = fixed_parameters(summary)
    kin = [other.get("parameters", {}) for other in others if other["name"] == summary["name"]]
    shared = {name: all(other.get(name) == own[name] for other in kin) for name in list(own)[:40]}
    return Text(" ").join(
        words(f"{name}={number(own[name])}", "dim" if shared[name] else "")
        for name in sorted(shared, key=shared.__getitem__)
    )


def _result(summary: Json) -> Text:
    """A run's verdict, or what stands in for that of other work."""
    if found := standing.standing(summary):
        return words(found.label, found.colour)
    if "total" in summary:
        return words(f"{summary.get('done', 0):,} of {summary['total']:,} members")
    if summary["kind"] == "orbits":
        return words(f"{len(summary.get('orbits', []))} orbit(s)")
    if exponents := summary.get("exponents"):
        return words(f"exponent {number(exponents[0], 3)}")
    slopes = summary.get("sensitivities", {}).values()
    verdicts = {own["verdict"] for row in slopes for own in row.values()}
    worst = next(filter(verdicts.__contains__, _WORST_FIRST), "")
    return words(worst, VERDICT_STYLES.get(worst, ""))
