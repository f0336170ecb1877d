"""A run as the charts see it, and what sets several of them apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qtui.base.arrays import Array
from qtui.base.summary_types import RunSummary
from qtui.base.text import number
from qtui.search.summary import Snapshot, restarts

_SAME_SPREAD = 0.25  # Two references of one system agree in their spreads far better than this.


@dataclass(frozen=True)
class Run:
    name: str
    snapshot: Snapshot
    trace: Array  # rows as in trace.csv
    present: RunSummary | None = None  # During a replay, this is the latest summary.

    @property
    def replayed(self) -> bool:
        return self.present is not None

    @property
    def origin(self) -> int:
        """The iteration of the last restart before the snapshot."""
        return restarts(self.snapshot.summary)[-1]

    @property
    def iterations(self) -> int:
        """The iterations since the origin, but at least 1, which a logarithmic axis can show."""
        return max(1, self.snapshot.summary["iteration"] - self.origin)

    def stretch(self) -> Array:
        """Return the trace from the origin to the next restart, counted from the origin."""
        later = restarts(self.present) if self.present else []
        end = min((k for k in later if k > self.origin), default=math.inf)
        rows = self.trace[(self.trace[:, 0] > self.origin) & (self.trace[:, 0] <= end)]
        rows[:, 0] -= self.origin
        return rows


def letter(k: int) -> str:
    return chr(ord("A") + k) if k < 26 else str(k + 1)


def labels(runs: Sequence[Run]) -> list[str]:
    """Label each run by a letter, its folder, and the first parameters that differ from A's."""
    ours, found = runs[0].snapshot.summary["parameters"], []
    for k, run in enumerate(runs):
        theirs = {} if _is_another_system(run, runs[0]) else run.snapshot.summary["parameters"]
        apart = [f"{key} {number(value)}" for key, value in theirs.items() if ours[key] != value]
        found.append(f"{letter(k)} {run.name}" + f" ({', '.join(apart[:2])})" * bool(apart))
    return found


def mismatch(runs: Sequence[Run]) -> str:
    """Return a warning if the runs do not all share one reference, and otherwise nothing."""
    first, others = runs[0], {letter(k): run for k, run in enumerate(runs) if k}
    if foreign := [key for key, run in others.items() if _is_another_system(run, first)]:
        return f"! {', '.join(foreign)}: another system"
    parameters = first.snapshot.summary["parameters"]
    if apart := [
        key for key, run in others.items() if run.snapshot.summary["parameters"] != parameters
    ]:
        return f"! {', '.join(apart)}: other parameters"
    return ""


def _is_another_system(run: Run, first: Run) -> bool:
    """Guess from names, parameters and the reference, since a summary holds no equations."""
    ours, theirs = first.snapshot.summary, run.snapshot.summary
    if {*ours["variables"]} != {*theirs["variables"]} or {*ours["parameters"]} != {
        *theirs["parameters"]
    }:
        return True
    if ours["name"] == theirs["name"] and ours["parameters"] != theirs["parameters"]:
        return False
    shared = {*ours["parameters"].items()} & {*theirs["parameters"].items()}
    if ours["parameters"] != theirs["parameters"]:
        return not shared
    spreads = (
        [each["observables"][name]["reference"]["std"] or 0.0 for each in (ours, theirs)]
        for name in ours["variables"]
    )
    return not all(math.isclose(*pair, rel_tol=_SAME_SPREAD) for pair in spreads)
