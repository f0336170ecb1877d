"""The lines of text above and below the panes."""

from collections.abc import Sequence

from rich.text import Text
from textual.widget import Widget

from qtui.base.files import Json
from qtui.base.text import clock, number
from qtui.report import tables, wording
from qtui.report.tables import words


class Bar(Widget):
    """One line, with a left and a right end. Parts that do not fit are dropped, the last first."""

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self._parts: tuple[list[Text], list[Text]] = ([], [])

    def show(self, left: Sequence[Text], right: Sequence[Text] = ()) -> None:
        parts = ([part for part in left if part], [part for part in right if part])
        if repr(parts) != repr(self._parts):
            self._parts = parts
            self.refresh()

    def render(self) -> Text:
        left, right = (list(parts) for parts in self._parts)
        width = self.size.width
        while sum(part.cell_len + 2 for part in left + right) > width + 1 and len(left + right) > 1:
            (left if len(left) > 1 or (len(right) < 2 and left) else right).pop()
        start, end = Text("  ").join(left), Text("  ").join(right)
        line = Text.assemble(
            start, " " * max(0, width - start.cell_len - end.cell_len), end, no_wrap=True
        )
        line.truncate(width, overflow="ellipsis")
        return line


def identity(summary: Json) -> list[Text]:
    return [words(summary["name"], "bold"), *map(words, wording.shape(summary))]


def badge(summary: Json) -> Text:
    state = summary["state"]
    return words(f" {state.upper()} ", f"bold reverse {tables.STATE_STYLES.get(state, '')}")


def pace(summary: Json) -> list[Text]:
    if summary.get("residual") is None and not summary.get("iteration"):
        return []
    seconds, running = summary["solve_seconds"], summary["state"] == "running"
    rate = summary["iteration"] / seconds if running and seconds else None
    return [
        words(f"iteration {summary['iteration']:,}"),
        words(f"R {number(summary['residual'], 3)}"),
        words(f"{rate:,.0f}/s" if rate else "", "dim"),
        words(clock(seconds), "dim"),
    ]


def situation(summary: Json) -> Text:
    """What most needs saying about the run just now."""
    state = summary["state"]
    if summary.get("activity"):
        return words(f"{summary['activity']} ...", "yellow")
    if state in ("lost", "stopped"):
        return words(f"{wording.reason(summary)}: space resumes", "bold yellow")
    if notes := [note for note in (summary.get("message"), *summary.get("warnings", [])) if note]:
        return words("! " + notes[0].replace("\n", " "), "red" if state == "failed" else "yellow")
    if attempts := summary.get("attempts"):
        how = f"{summary['verdict']} from {wording.recipe(attempts[-1])}"
        what = wording.reason(summary) if state == "finished" else f"attempt {len(attempts)}"
        return words(f"{what}: {how}", tables.VERDICT_STYLES[summary["verdict"]])
    return words(wording.reason(summary) if state == "finished" else "", "green")


def key_hints(pairs: Sequence[tuple[str, str]]) -> list[Text]:
    return [Text.assemble((key, "bold"), (f" {meaning}", "dim")) for key, meaning in pairs]
