"""Runs as lines of a table that fits a width."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rich.console import RenderableType
from rich.text import Text

from qtui.base.summary_types import AnySummary, RunSummary, Summary
from qtui.base.text import number
from qtui.report import tables, wording
from qtui.report.job_report import report_of
from qtui.report.tables import words
from qtui.search.summary import fixed_parameters
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.kinds import kind_of

_STAMP = re.compile(r"-\d{8}-\d{6}(-\d+)?$")
_STATE_STYLES = {"running": "bold blue", "finished": "dim", "failed": "red", "lost": "red"}
# The three columns of text shrink and grow between these widths, in this order of priority.
_WIDEST = {"job": 28, "parameters": 60, "start": 38}
_NARROWEST = {"job": 17, "parameters": 18, "start": 15}
_FIRST_TO_GO = ("R", "iteration", "period", "start", "age", "parameters", "state")
_MOST_PARAMETERS = 40  # A family can have hundreds, and a line shows far fewer.
_RIGHT = ("period", "iteration", "R", "age")


@dataclass(frozen=True)
class Listed:
    folder: RunFolder
    summary: AnySummary
    age: str  # since its summary was last written


def age(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next((f"{seconds // size:.0f} {unit}" for unit, size in units if seconds >= size), "now")


def run_table(runs: Sequence[tuple[RunFolder, Summary]], width: int) -> RenderableType:
    """List jobs for `qtui status`. Drop the progress sooner than wrap a folder's name."""
    rows = [
        [
            words(folder),
            tables.state(summary),
            report_of(summary).headline(),
            words(report_of(summary).progress() if _has_progress(summary) else ""),
        ]
        for folder, summary in runs
    ]
    needed = sum(
        max(8, *(cell.cell_len for cell in column)) + 2 for column in zip(*rows, strict=True)
    )
    headers = ("folder", "state", "result", "progress")[: 4 if needed <= width + 2 else 3]
    return tables.table(headers, [row[: len(headers)] for row in rows], range(4))


def run_lines(runs: Sequence[Listed], width: int) -> list[Text]:
    """Make a heading and a line for each job, from the columns that fit the width."""
    rows = [_cells(run, runs) for run in runs]
    widths = {
        name: min(max(len(name), *(row[name].cell_len for row in rows)), _WIDEST.get(name, 99))
        for name in rows[0]
    }
    allotted = {
        name: min(columns, _NARROWEST.get(name, columns)) for name, columns in widths.items()
    }
    for name in _FIRST_TO_GO:
        if sum(allotted.values()) + 2 * len(allotted) - 2 > width:
            del allotted[name]
    spare = max(0, width - sum(allotted.values()) - 2 * len(allotted) + 2)
    for name in filter(allotted.__contains__, _WIDEST):
        more = min(spare, widths[name] - allotted[name])
        allotted[name], spare = allotted[name] + more, spare - more

    def line(cells: dict[str, Text]) -> Text:
        for name, columns in allotted.items():
            cells[name].truncate(columns, overflow="ellipsis")
            cells[name].align("right" if name in _RIGHT else "left", columns)
        return Text("  ").join(cells[name] for name in allotted)

    return [line(row) for row in ({name: Text(name, "bold") for name in allotted}, *rows)]


def _cells(run: Listed, runs: Sequence[Listed]) -> dict[str, Text]:
    summary: RunSummary = run.summary  # Any other kind has null for what only a run has.
    attempts = summary.get("attempts")
    solved = kind_of(summary).is_run and summary.get("residual") is not None
    return {
        "job": words(_STAMP.sub("", run.folder.path.name)),
        "parameters": _parameters(summary, [other.summary for other in runs]),
        "period": words(number(summary["period"]) if summary.get("period") else ""),
        "state": words(summary["state"], _STATE_STYLES.get(summary["state"], "yellow")),
        "result": report_of(summary).headline(),
        "start": words(wording.recipe(attempts[-1]) if attempts else ""),
        "iteration": words(f"{summary['iteration']:,}" if solved else "", "dim"),
        "R": words(number(summary["residual"], 2) if solved else "", "dim"),
        "age": words(run.age, "dim"),
    }


def _parameters(summary: Summary, others: Sequence[Summary]) -> Text:
    """List the parameters, beginning with those that differ among the problem's runs."""
    values = fixed_parameters(summary)
    siblings = [other.get("parameters", {}) for other in others if other["name"] == summary["name"]]
    shared = {
        name: all(other.get(name) == values[name] for other in siblings)
        for name in list(values)[:_MOST_PARAMETERS]
    }
    return Text(" ").join(
        words(f"{name}={number(values[name])}", "dim" if shared[name] else "")
        for name in sorted(shared, key=shared.__getitem__)
    )


def _has_progress(summary: Summary) -> bool:
    """Once other work has ended, its progress would only repeat its result."""
    return kind_of(summary).is_run or summary["state"] in LIVE_STATES
