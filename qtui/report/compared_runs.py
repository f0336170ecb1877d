"""A run as the charts see it, and what sets several of them apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.text import number
from qtui.search.summary import Snapshot, restarts


@dataclass(frozen=True)
class Run:
    name: str
    shot: Snapshot
    trace: Array  # rows as in trace.csv
    present: Json | None = None  # in a replay: the summary of now

    @property
    def replayed(self) -> bool:
        return self.present is not None

    @property
    def origin(self) -> int:
        """The iteration from which the snapshot's stretch of the search counts."""
        return restarts(self.shot.summary)[-1]

    @property
    def iterations(self) -> int:
        """Since the origin. The start stands at 1, where a logarithmic axis can show it."""
        return max(1, self.shot.summary["iteration"] - self.origin)

    def stretch(self) -> Array:
        """The trace from the origin to the next restart, with iterations counted from there."""
        end = min((k for k in restarts(self.present or {}) if k > self.origin), default=math.inf)
        rows = self.trace[(self.trace[:, 0] > self.origin) & (self.trace[:, 0] <= end)]
        rows[:, 0] -= self.origin
        return rows


def letter(k: int) -> str:
    return chr(ord("A") + k) if k < 26 else str(k + 1)


def labels(runs: Sequence[Run]) -> list[str]:
    """A letter, the folder's name, and the first parameters in which a run is not like A."""
    ours, found = runs[0].shot.summary["parameters"], []
    for k, run in enumerate(runs):
        theirs = {} if _is_foreign(run, runs[0]) else run.shot.summary["parameters"]
        apart = [f"{key} {number(value)}" for key, value in theirs.items() if ours[key] != value]
        found.append(f"{letter(k)} {run.name}" + f" ({', '.join(apart[:2])})" * bool(apart))
    return found


def mismatch(runs: Sequence[Run]) -> str:
    """A warning if the runs do not all describe one chaos, and otherwise nothing."""
    first, others = runs[0], {letter(k): run for k, run in enumerate(runs) if k}
    if foreign := [key for key, run in others.items() if _is_foreign(run, first)]:
        return f"! {', '.join(foreign)}: another system"
    parameters = first.shot.summary["parameters"]
    if apart := [
        key for key, run in others.items() if run.shot.summary["parameters"] != parameters
    ]:
        return f"! {', '.join(apart)}: other parameters"
    return ""


def _is_foreign(run: Run, first: Run) -> bool:
    """A summary holds no equations. Two systems that share all their names differ in chaos."""
    ours, theirs = first.shot.summary, run.shot.summary
    if any(set(ours[key]) != set(theirs[key]) for key in ("variables", "parameters")):
        return True
    if ours["name"] == theirs["name"] and ours["parameters"] != theirs["parameters"]:
        return False
    shared = {*ours["parameters"].items()} & {*theirs["parameters"].items()}
    if ours["parameters"] != theirs["parameters"]:
        return not shared
    spreads = (
        [own["observables"][name]["reference"]["std"] or 0.0 for own in (ours, theirs)]
        for name in ours["variables"]
    )
    return not all(math.isclose(*pair, rel_tol=0.25) for pair in spreads)
