"""The statistics pane. It is laid out by hand: a Rich table of 400 rows is too slow to redraw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from qtui.base.text import number, printable, significant
from qtui.report import run_tables, standing, tables, wording
from qtui.report.charts.drawing import Drawing, Viewport
from qtui.report.charts.theme import CURVES
from qtui.report.compared_runs import Run, labels, letter, mismatch
from qtui.search.summary import featured, is_held

_HEADINGS = {"start_distance": "first dist", "spectrum_error": "spectrum err"}
_SHORT_HEADINGS = {
    "skewness": "skew",
    "kurtosis": "kurt",
    "start_distance": "first",
    "distance": "dist",
    "spectrum_error": "spec",
}
_HOLDABLE = ("mean", "std")
_EARNED = {"start_distance": 2, "distance": 2, "spectrum_error": 2}
_LAYOUTS = (  # the digits of each column, from the widest layout to the narrowest
    {"mean": 5, "std": 4, "skewness": 3, "kurtosis": 3, **_EARNED},
    {"mean": 4, "std": 3, "skewness": 2, "kurtosis": 3, **_EARNED},
    {"mean": 4, "std": 3, "skewness": 2, "kurtosis": 3, "start_distance": 2, "distance": 2},
    {"mean": 4, "std": 3, "skewness": 2, "kurtosis": 3, "distance": 2},
    {"mean": 4, "std": 3, "skewness": 2, "distance": 2},
    {"mean": 4, "std": 3, "distance": 2},
    {"mean": 3, "std": 3, "distance": 2},
    {"mean": 3, "std": 3},
    {"mean": 3},
)
_NAME = 12  # the columns that a name keeps before any number gives way
_ROOMY = 76  # columns: a pane that fills a terminal of 80 has room for every digit
_WIDE = 100  # columns, in which the whole headings fit too


class _Row(NamedTuple):
    name: str
    values: Mapping[str, Any]  # an `Observable`, or its `ReferenceMoments`
    verdict: str = ""  # The reference has none.
    run: int = 0
    held: Sequence[str] = ()


@dataclass(frozen=True)
class StatisticsTable:
    """A table with a row for each observable and one for chaos under it."""

    runs: Sequence[Run]
    selected: str
    title = "Statistics"

    def _rows(self) -> list[_Row]:
        summaries, rows = [run.snapshot.summary for run in self.runs], []
        names, shared = featured(summaries[0]), not mismatch(self.runs)
        for name in names:
            for k, summary in enumerate(summaries):
                if loop := summary["observables"].get(name):
                    verdict = standing.shown_verdict(summary, loop)
                    held = [moment for moment in _HOLDABLE if is_held(loop, moment)]
                    rows.append(_Row("" if k else name, loop, verdict, k, held))
            if shared:
                rows.append(_Row(" chaos", summaries[0]["observables"][name]["reference"]))
        return rows

    def draw(self, view: Viewport) -> Drawing:
        rows, several, dim = self._rows(), len(self.runs) > 1, view.theme.style("chaos")

        @cache
        def column(key: str, digits: int) -> list[str]:
            """Make a column with its heading. A least width keeps it still as numbers change."""
            narrow = view.width < _ROOMY
            heading = (_SHORT_HEADINGS if view.width < _WIDE else _HEADINGS).get(key, key)
            marked = key == "mean" or any(key in row.held for row in rows)
            cells = [
                heading + " " * marked,
                *(
                    _cell(row, key, digits, narrow) + ("*" if key in row.held else " " * marked)
                    for row in rows
                ),
            ]
            width = max(digits + 2 + marked + (key == "mean"), *map(len, cells))
            return [cell.rjust(width + 1) for cell in cells]

        longest = max(cell_len(row.name) for row in rows)
        room = view.width - 2 * several - 1 - max(7, *(len(row.verdict) for row in rows))
        for layout in _LAYOUTS:
            columns = [column(*each) for each in layout.items()]
            spare = room - sum(len(cells[0]) for cells in columns)
            if spare >= min(longest, _NAME):
                break
        name_width = max(2, min(longest, spare))
        gap = " " * min(3, max(0, spare - name_width) // (len(columns) + 1))
        heading, *numbers = (gap + gap.join(cells) + gap for cells in zip(*columns, strict=True))
        indent = " " * (name_width + 2 * several)
        lines, focus = [[Segment(f"{indent}{heading} verdict", Style(bold=True))]], None
        for row, cells in zip(rows, numbers, strict=True):
            name, chosen = set_cell_size(printable(row.name), name_width), row.name == self.selected
            focus = len(lines) + len(self.runs) - 1 if chosen else focus
            if not row.verdict:
                lines.append([Segment(name + "  " * several + cells, dim)])
                continue
            judged = run_tables.verdict(row.verdict, self.runs[row.run].snapshot.summary)
            lines.append(
                [
                    Segment(name, Style(bold=chosen, reverse=chosen)),
                    Segment(f" {letter(row.run)}" * several, _colour(view, row.run)),
                    Segment(cells),
                    Segment(f" {judged.plain}", Style.parse(str(judged.style) or "none")),
                ]
            )
        variables = set(self.runs[0].snapshot.summary["variables"])
        named = next((k for k, row in enumerate(rows) if row.name in variables), 0)
        fixed = 1 + named * (named <= view.height // 3)  # The user's observables stay in view.
        return Drawing(lines, self._caption(view, rows), fixed, focus)

    def _caption(self, view: Viewport, rows: list[_Row]) -> Text:
        dim, parts = view.theme.style("chaos"), []
        if len(self.runs) > 1:
            parts.append(Text(mismatch(self.runs), "yellow"))
            names = enumerate(labels(self.runs))
            parts += [Text(printable(name), _colour(view, k)) for k, name in names]
        elif view.width >= _ROOMY or len(rows) >= view.height > 10:
            parts.append(Text(tables.tally(row.verdict for row in rows), dim))
        if any(row.held for row in rows):
            holding = any(run.snapshot.summary.get("held") for run in self.runs)
            parts.append(Text("* held" if holding else "* prescribed", dim))
        return Text("  ").join(part for part in parts if part)


def _colour(view: Viewport, run: int) -> Style:
    return view.theme.style(CURVES[run % len(CURVES)])


def _cell(row: _Row, key: str, digits: int, narrow: bool) -> str:
    if key not in row.values:
        return ""
    if key in _HEADINGS and row.values[key] is None:  # An earlier release did not measure it.
        return "?"
    if key == "spectrum_error":
        return f"{number(100 * row.values[key], digits)}%"
    scale = {"mean": row.values["std"], "skewness": 1}.get(key)
    return _written(wording.denoised(row.values[key], scale), digits, narrow)


@lru_cache(
    4096
)  # The numbers of chaos, and those that are held, stay the same from frame to frame.
def _written(value: float | None, digits: int, narrow: bool) -> str:
    if narrow and value and abs(value) < 0.1:  # Zeros or an exponent take the last digits' room.
        digits = max(2, digits - 2)
    return significant(value, digits)
