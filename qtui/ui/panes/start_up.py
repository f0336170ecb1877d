"""What a run shows until it has a loop: its equations, and the steps of getting ready."""

import re
import time
from dataclasses import dataclass, field

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from qtui.base.summary_types import Summary
from qtui.base.text import clock
from qtui.report.charts.drawing import Content, Page
from qtui.report.tables import words
from qtui.store.folder import LIVE_STATES
from qtui.ui.panes.status_bars import progress_bar

_PURPOSE = (
    "qtui first simulates chaos, as the reference to compare with. Then it adjusts one long closed "
    "loop until that nearly obeys the equations. What it prepares now is kept for the next run."
)
_NO_SNAPSHOT = "No whole snapshot. `qtui resume` makes one."
_SHARE = re.compile(r", (\d+)%$")
_STEPS_SHOWN = 6  # The latest steps, which leave a small terminal room for the equations.


@dataclass
class StartUp:
    """The steps that this viewer has seen, each with the time at which it first saw it."""

    began: dict[str, float] = field(default_factory=dict)

    def content(self, summary: Summary, equations: RenderableType) -> Content:
        return Page(
            "Getting ready" if summary["state"] in LIVE_STATES else "No loop",
            lambda: Padding(Group(*self._lines(summary), Text(), equations), (0, 1)),
        )

    def _lines(self, summary: Summary) -> list[Text]:
        if summary["state"] == "failed":
            return [words(summary["message"], "red")]
        if not (activity := summary.get("activity")):
            return [words(_NO_SNAPSHOT, "yellow")]
        share, step, now = _SHARE.search(activity), _SHARE.sub("", activity), time.monotonic()
        # A step that counts what it has done stays one step.
        known = next((name for name in self.began if _letters(name) == _letters(step)), step)
        self.began[step] = self.began.pop(known, now)
        lines = [words(f"done  {name}", "dim") for name in self.began if name != step]
        present = Text.assemble((f"{clock(now - self.began[step]):4}  ", "bold"), words(step))
        if share:
            present += Text.assemble("  ", progress_bar(int(share[1]) / 100, "blue"), share[0][1:])
        return [words(_PURPOSE), Text(), *[*lines, present][-_STEPS_SHOWN:]]


def _letters(step: str) -> str:
    return "".join(filter(str.isalpha, step))
