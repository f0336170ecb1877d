"""A problem or a run at a glance. Nothing is computed, and no Python file is run."""

import re
from collections.abc import Iterable, Mapping

from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from qtui.base.summary_types import Summary
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings, as_text
from qtui.problems.space_table import nested
from qtui.report import tables, wording
from qtui.report.job_report import report_of
from qtui.report.tables import words

_LINES = 60  # of a table or a source file: more than a tall terminal shows
_FAMILY = re.compile(r"(.+?)\[\s*(\w+)\s*=\s*(.+)\]")


def problem_preview(problem: Problem) -> RenderableType:
    """Show the equations as they were typed, then all else that the problem says."""
    typed = problem.tables
    formulas = [
        *_formulas(typed.get("equations", {}), "d{}/dt", "bold blue"),
        *_formulas(typed.get("definitions", {}), "{}", "blue"),
    ]
    facts = {"python": problem.code.file if problem.code else ""}
    facts |= {"parameters": _pairs(typed.get("parameters", {}))}
    facts |= {"space": "\n".join(_directions(typed.get("space", {})))}
    walls = (f"{key}: {texts}" for key, texts in typed.get("walls", {}).items())
    facts |= {"walls": "\n".join(walls)}
    facts |= {"observables": _pairs(typed.get("observables", {}))}
    defaults = dict(Settings())
    facts["settings"] = _pairs({k: v for k, v in problem.settings if v != defaults[k]})
    parts: list[RenderableType] = [words(f"{problem.description}\n")] * bool(problem.description)
    if formulas:
        parts += [_grid(formulas, "right", 1), Text()]
    return Group(
        *parts,
        _grid([(words(name, "dim"), words(text)) for name, text in facts.items() if text]),
        *(words(note, "yellow") for note in problem.notes),
    )


def source_preview(source: str) -> RenderableType:
    lines = source.split("\n")[:_LINES]
    return Group(
        words("Python code. Editing it, or starting a job, runs it.\n", "yellow"),
        *map(words, lines),
    )


def run_preview(summary: Summary) -> RenderableType:
    report = report_of(summary)
    facts = {
        summary["state"]: wording.reason(summary),
        "progress": report.progress(),
        "size": "  ".join(report.shape()),
        "verdicts": tables.tally(report.verdicts()),
    }
    notes = wording.notes(summary)
    return Group(
        _grid([(words(name, "dim"), words(text)) for name, text in facts.items() if text]),
        *(words(note, "yellow") for note in notes),
        Text(),
    )


def _formulas(entries: Mapping[str, object], left: str, style: str) -> list[tuple[Text, Text]]:
    rows = []
    for key, text in list(entries.items())[:_LINES]:
        family = _FAMILY.fullmatch(key.strip())
        name = f"{family[1]}[{family[2]}]" if family else key
        members = words(f"   {family[2]}={family[3]}" if family else "", "dim")
        name = name.removeprefix("dt") if name.startswith("dt(") else name
        rows.append((words(f"{left.format(name)} =", style), Text.assemble(words(text), members)))
    if len(entries) > _LINES:
        rows.append((Text(), words(f"and {len(entries) - _LINES} more", "dim")))
    return rows


def _directions(space: Mapping[str, str | float]) -> list[str]:
    return [f"{name}: {_pairs(entries)}" for name, entries in nested(space).items()]


def _pairs(entries: Mapping[str, object]) -> str:
    pairs = [f"{key}={as_text(value)}" for key, value in list(entries.items())[:_LINES]]
    return "  ".join(pairs) + "  ..." * (len(entries) > _LINES)


def _grid(rows: Iterable[tuple[Text, Text]], justify: str = "left", gap: int = 2) -> Table:
    first = Column(justify="right" if justify == "right" else "left", no_wrap=True, max_width=24)
    grid = Table.grid(first, Column(overflow="fold"), padding=(0, gap))
    for row in rows:
        grid.add_row(*row)
    return grid
