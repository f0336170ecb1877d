"""Writing a search into its folder, within a budget of time."""

from collections.abc import Callable
from pathlib import Path
from time import perf_counter

from qtui.base.files import Json
from qtui.jobs.checkpoint_contents import packed
from qtui.search.driver import Search
from qtui.search.monitor import snapshot_of
from qtui.search.summary import Snapshot
from qtui.store import checkpoints, snapshots
from qtui.store.folder import RunFolder
from qtui.store.trace_file import write_trace

_INTERVAL = 0.25  # the fewest seconds between snapshots: twice as often as a dashboard redraws
_BUDGET = 0.04  # the share of a run's time that describing it may take


class Publisher:
    def __init__(self, folder: RunFolder, write_summary: Callable[[Json], None]) -> None:
        self._folder, self._write_summary = folder, write_summary
        self._trace_written: object = None
        self._attempts_logged = 0
        self._shown = (-1, 0.0)  # the iteration that was last published, and when
        self._due = self._checkpointed = perf_counter()

    def adopt(self, search: Search) -> None:
        """Get ready for a search, whose reference may be new."""
        search.chaos  # noqa: B018  (This computes the statistics of the reference.)
        self._attempts_logged = len(search.given_up)
        self._checkpointed = perf_counter()

    def keep_up(self, search: Search) -> None:
        """Publish or checkpoint, if either is due."""
        began = perf_counter()
        if began - self._checkpointed > search.problem.settings.checkpoint_seconds:
            self.checkpoint(search, "auto", {"state": "running"})
        elif began > self._due:
            self._keep_milestones(search, 1)  # The first ten come at once, and can wait their turn.
            self.publish(search, {"state": "running"})
            self._due = began + max(_INTERVAL, (perf_counter() - began) / _BUDGET)

    def catch_up(self, search: Search) -> None:
        """Publish what is new. The search is waiting, so this takes none of its time."""
        iteration, when = self._shown
        if iteration != search.iteration and perf_counter() - when > _INTERVAL:
            self._keep_milestones(search, 1)
            self.publish(search, {"state": "running"})

    def publish(self, search: Search, status: Json) -> None:
        self._show(search, snapshot_of(search, status))

    def flush(self, search: Search, status: Json) -> None:
        """Publish, with every snapshot that is still waiting."""
        self._keep_milestones(search, len(search.milestones or ()))
        self.publish(search, status)

    def checkpoint(self, search: Search, label: str, status: Json) -> Path:
        """Save a checkpoint. The summary comes last, so that it tells only of what is saved."""
        self._keep_milestones(search, len(search.milestones or ()))
        snapshot = snapshot_of(search, status)
        path = checkpoints.save(
            self._folder, label, *packed(search, self._folder, {**snapshot.summary})
        )
        if label != "auto":
            snapshots.save(self._folder, snapshot, origin=search.origin)
            self._folder.log("checkpoint", iteration=search.iteration, file=path.name)
        self._show(search, snapshot)
        self._checkpointed = perf_counter()
        return path

    def _keep_milestones(self, search: Search, count: int) -> None:
        waiting = search.milestones or []
        while waiting and count:
            iterate = waiting.pop(0)
            snapshot = snapshot_of(search, {"state": "running"}, iterate)
            snapshots.save(self._folder, snapshot, origin=iterate.origin)
            count -= 1

    def _show(self, search: Search, snapshot: Snapshot) -> None:
        for k in range(self._attempts_logged, len(search.given_up)):
            following = snapshot.summary["attempts"][k + 1]["start"]
            self._folder.log("attempt", **search.given_up[k], next=following)
        self._attempts_logged = len(search.given_up)
        rows = search.trace.rows
        if rows and rows[-1] is not self._trace_written:
            write_trace(self._folder.trace_file, search.trace, search.solver.dynamics.observables)
            self._trace_written = rows[-1]
        snapshots.save(self._folder, snapshot)
        self._write_summary(dict(snapshot.summary))
        self._shown = (search.iteration, perf_counter())
        self._due = perf_counter() + _INTERVAL
