"""Printing. With --json, standard output holds one document and nothing else."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress

from rich.console import Console, RenderableType
from rich.text import Text

from qtui.base.errors import InputError
from qtui.base.files import Json, strict_json
from qtui.base.summary_types import AnySummary
from qtui.base.text import printable, seven_bit
from qtui.report import wording
from qtui.report.charts.drawing import Content
from qtui.report.charts.printing import Printed
from qtui.report.charts.theme import Theme
from qtui.report.following import following, heading
from qtui.report.job_report import Closing, report_of
from qtui.report.tables import words
from qtui.store.folder import LIVE_STATES, RunFolder

_STEPS = 3  # More commands would bury the best one.


def complain(message: str) -> None:
    print(printable(message), file=sys.stderr)


class Output:
    def __init__(self, as_json: bool = False, *, ascii_only: bool = False) -> None:
        self.as_json, self._ascii_only = as_json, ascii_only
        self.stream = sys.stderr if as_json else sys.stdout
        self._console = Console(file=self.stream, highlight=False, markup=False, emoji=False)
        if not self._console.is_terminal:
            self._console.width = 200

    @property
    def width(self) -> int:
        return self._console.width

    def say(self, content: str | RenderableType) -> None:
        """A terminal that has gone away must not end the work."""
        with suppress(OSError):
            if isinstance(content, str):
                print(printable(content), file=self.stream, flush=True)
            else:
                self._console.print(content)

    def document(self, value: Json) -> None:
        if self.as_json:
            print(strict_json(value, indent=2))

    def following(self, read: Callable[[], AnySummary]) -> AbstractContextManager[None]:
        return following(read, self._console)

    def charts(self, rows: Sequence[Sequence[Content]]) -> None:
        """In a log they have no colour, and are as wide as $COLUMNS or else 100."""
        from qtui.ui.terminal import speaks_utf8

        console, columns = self._console, os.environ.get("COLUMNS", "")
        plain = self._ascii_only or not speaks_utf8() or not console.encoding.startswith("utf")
        widest = (
            120 if console.is_terminal else max(20, int(columns)) if columns.isdecimal() else 100
        )
        for row in rows:
            height = 12 if len(row) > 1 else 16
            self.say(Printed(row, Theme.of(console, plain), height, widest=widest))

    def closing_charts(self, folder: RunFolder, summary: AnySummary) -> None:
        """For someone who has watched a run or a sweep finish."""
        watched = self._console.is_terminal and not self._console.is_dumb_terminal
        if watched and not self.as_json and summary["state"] == "finished":
            with suppress(InputError):  # There is nothing to draw.
                self.charts(report_of(summary).charts(folder, None))

    def heading(self, summary: AnySummary) -> None:
        """What the work is, and how far it has come."""
        for line in heading(summary):
            self._line(line)

    def _line(self, line: Text) -> None:
        self.say(Text(seven_bit(line.plain), spans=line.spans) if self._ascii_only else line)

    def summary(self, folder: RunFolder, summary: AnySummary) -> None:
        """Print all that is known of a job, and what to do next."""
        if self.as_json:
            return
        state = summary["state"]
        self.heading(summary)
        report = report_of(summary)
        for part in report.details(self.width):
            self.say(part)
        if self._console.is_terminal and (charts := report.charts_with_details()):
            theme = Theme.of(self._console, self._console.options.ascii_only)
            self.say(Printed(charts, theme, height=10, across=3))
        for note in wording.notes(summary):
            self.say(words(note, "yellow"))
        if state in LIVE_STATES:
            self.say(f"Watch it with: qtui attach {folder.quoted}")
        elif closing := report.closing(folder):
            self.say(f"Saved in {folder}\n")
            self._closing(closing)

    def _closing(self, closing: Closing) -> None:
        """End with how good the result is, and the commands for the best next steps."""
        self.say(words(closing.sentence, "bold"))
        steps = closing.steps[:_STEPS]
        width = max((len(step.title) for step in steps), default=0)
        for step, command in zip(steps, closing.commands, strict=False):
            self.say(f"  {step.title:{width}}  {command}")

    def failures(self, summary: AnySummary) -> None:
        for line in wording.failures(summary):
            complain(line)
