"""The parts of every Rich table, and a sweep's tables."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from qtui.base.summary_types import Summary, SweepSummary
from qtui.base.text import number, printable
from qtui.report import standing, sweep_verdicts, wording

VERDICT_STYLES = {
    "matches": "green",
    "close": "cyan",
    standing.TOO_SHORT: "yellow",
    standing.UNCONVERGED: "yellow",
    "differs": "red",
}
# No state is green, since a job that has finished may still have a poor result.
STATE_COLOURS = {
    "running": "blue",
    "replay": "magenta",
    "finished": "",
    "failed": "red",
    "lost": "red",
}


def words(content: object, style: str = "") -> Text:
    """Make Rich text in which nothing is read as markup or as a terminal escape."""
    return Text(printable(str(content)), style)


def table(
    headers: Iterable[str],
    rows: Iterable[Iterable[object]],
    left: Iterable[int] = (0,),
    *,
    tight: bool = False,
) -> Table:
    """Make a table whose columns are aligned to the right, except those listed in `left`."""
    made = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2 - tight), header_style="bold")
    for i, header in enumerate(headers):
        made.add_column(words(header), justify="left" if i in left else "right", overflow="fold")
    for row in rows:
        made.add_row(*(item if isinstance(item, Text) else words(item) for item in row))
    return made


def labelled(facts: dict[str, str]) -> list[Text]:
    """Put each fact on a line, after its name."""
    return [Text.assemble((f"{name} ", "dim"), value) for name, value in facts.items()]


def state(summary: Summary) -> Text:
    return words(summary["state"], f"bold {STATE_COLOURS.get(summary['state'], 'yellow')}")


def verdict(name: str, *, inherited: bool = False) -> Text:
    """Colour a verdict. A match that was inherited is not green."""
    weak = inherited and name == "matches"
    return words(name, standing.INHERITED_COLOUR if weak else VERDICT_STYLES.get(name, ""))


def tally(verdicts: Iterable[str]) -> str:
    """Count verdicts, as in "2 matches, 1 differs"."""
    counts = Counter(verdicts)
    return ", ".join(f"{counts[name]} {name}" for name in VERDICT_STYLES if counts[name])


def ensembles(
    summary: SweepSummary, names: list[str], moment: str = "mean", width: int = 200
) -> RenderableType:
    """For each observable, tabulate the ensemble averages of one moment beside the reference."""
    found = summary.get("ensembles", [])
    parts: list[RenderableType] = []
    # White noise goes without saying. Any other start takes more from the reference.
    starts_named = any(ensemble.get("start") not in (None, "noise") for ensemble in found)
    for name in names if found else ():
        column, rows, inherited = f"{name}.{moment}", [], []
        held = [column in ensemble["held"] for ensemble in found]
        # A mark that every row would have stands in the heading instead.
        mark = "" if all(held) else "*"
        for ensemble in found:
            loops, chaos = ensemble["columns"].get(column), ensemble["reference"]
            if not loops:
                continue
            keys = ensemble["keys"].values()
            row = [number(key, 6) if isinstance(key, float) else str(key) for key in keys]
            if starts_named:
                row.append(Path(ensemble.get("start") or "-").name)
            row += [
                "last" if ensemble["iteration"] is None else f"{ensemble['iteration']:,}",
                str(ensemble["members"]),
                wording.with_error(loops["mean"], loops["error"])
                + mark * (column in ensemble["held"]),
                "-" if loops["spread"] is None else number(loops["spread"], 2),
                wording.with_error(chaos.get(column), chaos.get(f"{column}_error")),
            ]
            rows.append([*row, sweep_verdicts.verdict(ensemble, column)])
            inherited.append(sweep_verdicts.is_inherited(ensemble))
        headers = [*found[0]["keys"], *["from"] * starts_named, "iteration", "n"]
        headers += [f"{moment} of {name}" + "*" * all(held), "ensemble std", "chaos", "verdict"]
        parts += [
            _narrowed(headers, rows, ("iteration", "n", "ensemble std"), width, inherited),
            words(f"* {wording.HELD}\n" if any(held) else "", "dim"),
        ]
    return Group(*parts)


def _narrowed(
    headers: list[str],
    rows: list[list[str]],
    optional: Sequence[str],
    width: int,
    inherited: list[bool],
) -> Table:
    """Drop the `optional` columns in turn until the table fits, so that no number is wrapped.

    The first of them stays if its cells differ, since it then tells the rows apart. The last
    column has the verdicts, and `inherited` says in which rows they are no evidence.
    """
    columns = [list(column) for column in zip(headers, *rows, strict=True)]

    def span(gap: int) -> int:
        return sum(max(map(cell_len, column)) + gap for column in columns) - gap

    for k, header in enumerate(optional):
        if span(1) > width:
            columns = [c for c in columns if c[0] != header or (k == 0 and len(set(c[1:])) > 1)]
    shown, *body = zip(*columns, strict=True)
    judged = [
        (*row[:-1], verdict(row[-1], inherited=weak))
        for row, weak in zip(body, inherited, strict=True)
    ]
    return table(shown, judged, (len(shown) - 1,), tight=span(2) > width)
