"""The work of a run: one search for a loop, whose problem can be changed as it goes."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.jobs.checkpoint_contents import restored
from qtui.jobs.pace import Pacer, asked_pace
from qtui.jobs.publisher import Publisher
from qtui.jobs.work import Work
from qtui.problems.problem import Problem
from qtui.problems.settings import PATH_SETTINGS
from qtui.search.changes import changed
from qtui.search.driver import Search, final_status
from qtui.search.new_search import prepare
from qtui.store import checkpoints, snapshots
from qtui.store.folder import RunFolder
from qtui.store.inputs import with_copied_inputs
from qtui.store.kinds import kind_of
from qtui.store.problem_file import store_problem
from qtui.store.solutions import save_solution


class RunWork(Work):
    _search: Search

    def begin(self, changes: Mapping[str, str]) -> None:
        """problem.toml says what is wanted and the checkpoint what was reached; they may differ."""
        job, folder = self.job, self.folder
        self._publisher = Publisher(folder, job.publish)
        wanted = with_copied_inputs(self.problem.with_changes(changes), folder)
        checkpoint, damaged = checkpoints.newest(folder)
        for notice in damaged:
            job.notice(notice)
        if checkpoint and checkpoint.header["summary"]["residual"] is None:
            checkpoint = None  # It never had a good state to continue from.
        if checkpoint is None:
            search = prepare(wanted, job.report)
            snapshots.drop_after(folder, -1)
            self._adopt(search)
            self._store_start()
            folder.log("started")
            return
        search, history_kept = restored(checkpoint, folder, wanted, job.report)
        if not history_kept:
            job.notice("The modes differ on this machine, so the curvature history starts afresh.")
        self._adopt(search)
        following = self._changed_search(wanted)
        snapshots.drop_after(folder, search.iteration)
        folder.log("resumed", iteration=search.iteration, file=checkpoint.path.name)
        if following:
            self._switch_to(following)
        self.show(job.status())

    def advance(self, seconds: float) -> None:
        search = self._search
        until = self._allowed_iteration() if seconds else search.iteration + 1
        if until <= search.iteration:
            self.job.verify()
            self._publisher.catch_up(search)
            time.sleep(seconds)
            return
        with search.timed():
            stop = search.advance(seconds=seconds or math.inf, until=until, report=self.job.report)
            if stop:
                self.ending = final_status(search.conclude(stop, self.job.report))
                if search.solution:
                    save_solution(self.folder.path / "solution.npz", search.solution)
            elif seconds:
                self.job.verify()  # The worker may have been suspended, and replaced meanwhile.
                self._publisher.keep_up(search)

    def _allowed_iteration(self) -> float:
        """Return the iteration up to which the pace that a dashboard has asked for lets it go."""
        began, pace = self._search.began, asked_pace(self.folder)
        return began + self._pacer.allowed(self._search.iteration - began, pace, time.monotonic())

    def show(self, status: Json) -> None:
        self._publisher.flush(self._search, status)

    def save(self, label: str, status: Json) -> Path:
        return self._publisher.checkpoint(self._search, label, status)

    def change(self, changes: Mapping[str, str]) -> str:
        wanted = with_copied_inputs(self.problem.with_changes(changes), self.folder)
        if not (following := self._changed_search(wanted)):
            return "Nothing to change: those are the present values."
        position = self.position
        self._switch_to(following)
        done = ", ".join(f"{k} = {v}" for k, v in following.changes[-1]["set"].items())
        return f"Set {done} at {position}."

    def rescue(self, moved: RunFolder, status: Json) -> None:
        checkpoint_after_move(self._search, self.folder, moved, status)

    @property
    def position(self) -> str:
        return f"iteration {self._search.iteration:,}"

    @property
    def seconds(self) -> float:
        return self._search.seconds

    def _adopt(self, search: Search) -> None:
        self.job.report("summarising the reference")
        self._publisher.adopt(search)
        self._pacer = Pacer()
        self._search, self.problem = search, search.problem
        search.milestones = [] if self.job.watched else None
        self.ending = final_status(search.ending) if search.ending else None

    def _store_start(self) -> None:
        """Store the problem of a search that has just been made, and show its first loop."""
        store_problem(self.folder, self.problem)
        if self._search.solver.iterations == 0:
            self._search.record()
        self._publisher.publish(self._search, self.job.status())

    def _changed_search(self, wanted: Problem) -> Search | None:
        """The search that carries on with the wanted problem, or None if that is no change."""
        folder = self.folder
        if not wanted.differences(self.problem):
            return None
        if kind_of(RunFolder(folder.path.parent).summary()).lists_runs:
            raise InputError(
                "This orbit belongs to a list, which a change would falsify. Start a new run from "
                f"it: qtui run {folder.quoted}/problem.toml --set start={folder.quoted} --set ..."
            )
        return changed(self._search, wanted, self.job.report)

    def _switch_to(self, following: Search) -> None:
        self.save("change", self.job.status())
        self._adopt(following)
        self._store_start()
        self.folder.log("changed", **following.changes[-1])
        self.save("auto", self.job.status())


def checkpoint_after_move(search: Search, old: RunFolder, new: RunFolder, status: Json) -> None:
    """The run's copies of its inputs have moved too, and the checkpoint must name them there."""
    settings = search.problem.settings
    paths = {name: Path(getattr(settings, name)) for name in PATH_SETTINGS}
    moved = {
        name: str(new.path / path.relative_to(old.path))
        for name, path in paths.items()
        if path.is_relative_to(old.path)
    }
    search.problem = replace(search.problem, settings=settings.model_copy(update=moved))
    publisher = Publisher(new, new.write_summary)
    publisher.adopt(search)
    publisher.checkpoint(search, "auto", status)
