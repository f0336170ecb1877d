"""The lines of text above and below the panes."""

from collections.abc import Sequence
from typing import cast

from rich.style import Style
from rich.text import Text
from textual import events
from textual.widget import Widget

from qtui.base.summary_types import RunSummary, Summary
from qtui.base.text import number
from qtui.report import standing, wording
from qtui.report.job_report import report_of
from qtui.report.tables import STATE_COLOURS, words
from qtui.search.summary import fixed_parameters
from qtui.store.folder import LIVE_STATES
from qtui.store.kinds import kind_of

_KEYS = {"esc": "escape", "?": "question_mark", "/": "slash", "+": "plus", "-": "minus"}
_PARAMETERS = 44  # columns, which leave the name and the state their room in a line of 80
_SHORTEST_PROSE = 12  # columns, which hold a word or two
_LONGEST_NAMES = 16  # columns, beyond which the observables that differ are only counted
_ALL_KEPT_FROM = 60  # columns, below which a bar keeps only one part at each end
_BAR_CELLS = 20  # one for every 5%


class Bar(Widget):
    """One line, with a left and a right end. Parts that do not fit are dropped, the last first.

    The first `kept` parts of each end stay. If those are too long, the end that `yields` is cut.
    """

    def __init__(self, id: str) -> None:
        super().__init__(id=id)
        self._yields, self._kept = "left", (1, 1)
        self._parts: tuple[list[Text], list[Text]] = ([], [])

    def show(
        self,
        left: Sequence[Text],
        right: Sequence[Text] = (),
        yields: str = "left",
        kept: tuple[int, int] = (1, 1),
    ) -> None:
        parts = ([part for part in left if part], [part for part in right if part])
        if (repr(parts), yields) != (repr(self._parts), self._yields):
            self._parts, self._yields, self._kept = parts, yields, kept
            self.refresh()

    def render(self) -> Text:
        left, right = (list(parts) for parts in self._parts)
        width = self.size.width
        first, second = (left, right) if self._yields == "left" else (right, left)
        # Prose that yields may lose its end before the other side loses a part.
        prose = sum(part.cell_len for part in right) * (first is right and self._kept[1] > 0)
        spare = max(0, prose - _SHORTEST_PROSE)
        for parts in (first, second):
            kept = self._kept[parts is right] if width >= _ALL_KEPT_FROM else 1
            while (
                len(parts) > kept and sum(p.cell_len + 2 for p in left + right) - spare > width + 2
            ):
                parts.pop()
        start, end = Text("  ").join(left), Text("  ").join(right)
        cut, whole = (start, end) if first is left else (end, start)
        room = width - whole.cell_len - 2 * bool(whole)
        cut.truncate(room if room > 3 else 0, overflow="ellipsis" if room > 3 else "crop")
        line = Text.assemble(
            start, " " * max(0, width - start.cell_len - end.cell_len), end, no_wrap=True
        )
        line.truncate(width, overflow="ellipsis")
        return line

    def on_click(self, event: events.Click) -> None:
        press_clicked_key(self, event)


def press_clicked_key(widget: Widget, event: events.Click) -> None:
    if key := event.style.meta.get("key"):
        event.stop()
        widget.app.simulate_key(key)


def clickable(text: Text, key: str) -> Text:
    text.stylize(Style.from_meta({"key": _KEYS.get(key, key)}))
    return text


def identity(summary: Summary) -> list[Text]:
    """Name the job, its parameters and its size, with the more telling parts first."""
    values = fixed_parameters(summary)
    edits = reversed(cast(RunSummary, summary).get("changes", []))
    edited = {name: values[name] for edit in edits for name in edit["set"] if name in values}
    parameters = words(wording.parameters(edited | values))  # A line that is cut keeps the edits.
    parameters.truncate(_PARAMETERS, overflow="ellipsis")
    shape = [words(phrase, "dim") for phrase in report_of(summary).shape()]
    if not kind_of(summary).is_run:
        return [words(summary["name"], "bold"), Text("  ").join([*shape, parameters])]
    return [words(summary["name"], "bold"), parameters, *shape]


def badge(state: str) -> Text:
    return words(f" {state.upper()} ", f"bold reverse {STATE_COLOURS.get(state, 'yellow')}")


def verdict(summary: RunSummary) -> list[Text]:
    """Show the verdict and its start as one part of a bar, so that they stay together."""
    if not (kind_of(summary).is_run and (found := standing.standing(summary))):
        return []
    label = words(f" {found.label.upper()} ", f"bold reverse {found.colour}")
    names = sorted(standing.differing(summary))
    which = (
        f"{len(names)} observables" if len(", ".join(names)) > _LONGEST_NAMES else ", ".join(names)
    )
    origin, attempt = found.origin, standing.attempt(summary)
    if attempt and summary["state"] in LIVE_STATES:
        origin, attempt = f"{attempt}, {origin}", ""
    return [
        clickable(Text.assemble(label, " ", words(origin)), "w"),
        words(attempt, "dim"),
        *key_hints([("w", f"why {which} differ{'s' * (len(names) == 1)}")] if names else []),
    ]


def result(summary: Summary) -> Text:
    """Show the verdict of a finished job that is no run, if it has one."""
    headline = report_of(summary).headline()
    if summary["state"] != "finished" or not headline.style:
        return Text()
    return clickable(words(f" {headline.plain.upper()} ", f"bold reverse {headline.style}"), "w")


def progress(summary: RunSummary, elapsed: Text, pace: str) -> list[Text]:
    """Show a run's iteration, time, residual and speed."""
    if summary.get("residual") is None and not summary.get("iteration"):
        return [elapsed]
    seconds, speed = summary["solve_seconds"], ""
    if summary["state"] == "running" and seconds and pace == "full":
        speed = f"{summary['iteration'] / seconds:,.0f}/s"
    return [
        words(f"iteration {summary['iteration']:,}"),
        elapsed,
        words(f"R {number(summary['residual'], 3)}"),
        words(speed, "dim"),
    ]


def progress_bar(share: float | None, colour: str) -> Text:
    filled = round(_BAR_CELLS * (share or 0))
    return Text.assemble(("█" * filled, colour), ("·" * (_BAR_CELLS - filled), "dim"))


def situation(summary: Summary) -> Text:
    """Say what most needs saying about the job just now."""
    state = summary["state"]
    if summary.get("activity"):
        return words(f"{summary['activity']} ...", "yellow")
    if summary.get("reason") in ("folder-moved", "folder-gone") and state == "lost":
        return words(summary["message"], "red")
    if state in ("lost", "stopped"):
        return words(f"{wording.reason(summary)}: space resumes", "bold yellow")
    if notes := wording.notes(summary):
        return words("! " + notes[0].replace("\n", " "), "red" if state == "failed" else "yellow")
    return words(wording.reason(summary) if state not in LIVE_STATES else "", "dim")


def next_key(key: str, title: str) -> Text:
    """Show the key for the best next step, so that it stands out from the others."""
    return clickable(Text.assemble((f" {key} ", "bold reverse"), words(f" {title}", "bold")), key)


def key_hints(pairs: Sequence[tuple[str, str]]) -> list[Text]:
    return [
        clickable(Text.assemble((key, "bold"), words(f" {meaning}", "dim")), key)
        for key, meaning in pairs
    ]
