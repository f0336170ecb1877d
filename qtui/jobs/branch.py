"""The work of a bifurcation diagram."""

import math
import time
from collections.abc import Iterator

import numpy as np

from qtui.analysis.branches.diagram import Diagram
from qtui.analysis.branches.points import Parameter
from qtui.analysis.branches.saving import restored, saved_state
from qtui.analysis.motion import moving_frame_warnings
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.errors import InputError, UnsuitableError
from qtui.base.files import Json
from qtui.base.warning import coded, warning_keys
from qtui.jobs.work import PROGRESS_LOST, SteppedWork
from qtui.problems.branch_question import BranchQuestion
from qtui.search.branch_starts import simulated_start, steady_start
from qtui.store import branch_points
from qtui.store.inputs import start_state
from qtui.store.questions import stored_loop, stored_question
from qtui.store.solutions import given_solution

_SAVE_SECONDS = (0.25, 1.0)  # between saves: at first, when the diagram is small, and later
_SAVE_SHARE = 0.05  # The time between saves grows if they would take more than this share of it.


class BranchWork(SteppedWork):
    def prepare(self, saved: dict[str, Array] | None) -> None:
        question = BranchQuestion(**stored_question(self.folder, "parameter", "range", "depth"))
        name, (low, high) = question.parameter, sorted(question.range)
        self._given, self._warnings = self._given_start(), list[str](self.problem.notes)
        self._start = self.problem
        if name not in self.problem.parameters:
            raise InputError(f"The problem has no parameter '{name}' any more. Undo the edit.")
        if not low <= (value := self.problem.parameters[name]) <= high:
            if self._given:
                low, high = min(low, value), max(high, value)
                remedy = "the range was widened to hold it"
            else:
                nearest = min(max(value, low), high)
                self._start = self.problem.with_changes({f"parameters.{name}": nearest})
                remedy = f"the branches start at {nearest:g}"
            sentence = "{parameter} = {value:g} lies outside the range, so " + remedy + "."
            self._warnings.append(coded("outside-range", sentence, parameter=name, value=value))
        if saved is None:
            self._warnings.append(coded("progress-lost", PROGRESS_LOST))
        self._dynamics = self._start.dynamics()
        self._warnings += moving_frame_warnings(self._dynamics)
        dynamics = self._dynamics.with_angles(self._dynamics.periodic)
        if name not in dynamics.tunable:
            raise InputError(
                f"'{name}' cannot be varied: it follows from other parameters, or sets a size or a "
                f"period that is fixed. These can: {', '.join(dynamics.tunable[:12]) or 'none'}."
            )
        self._diagram = Diagram(
            dynamics,
            Parameter(name, low, high, self.report),
            question.depth,
            math.copysign(1.0, question.range[1] - question.range[0]),
        )
        self._started = int(saved["started"]) if saved else 0  # how many starts have been sought
        if saved:
            self._diagram = restored(self._diagram, saved)
        branch_points.forget_points(self.folder, self._diagram.count)
        self._asked = {"parameter": name, "range": [low, high], "depth": question.depth}
        self._folders = False  # whether the bifurcations have theirs
        self.job.announce(**self.summary())

    def steps(self) -> Iterator[None]:
        diagram, due = self._diagram, time.monotonic() + min(_SAVE_SECONDS[0], self.time_limit)
        while True:
            # The steady branch is shown before a simulation is waited for.
            if not diagram.step(switching=self._started == 2):
                if self._started == 2:
                    break
                self._seek_start()
                self._started += 1
            if (now := time.monotonic()) > due or (self._started == 1 and not diagram.seeds):
                yield
                saving = time.monotonic() - now
                due = now + min(max(_SAVE_SECONDS[1], saving / _SAVE_SHARE), self.time_limit)
        if not diagram.branches:
            raise self._no_start()
        self._save_points()
        found = diagram.summary()
        for entry in found["bifurcations"]:
            point = found["branches"][entry["branch"]]["points"][entry["point"]]
            solution = branch_points.load_point(self.folder, point["solution"])
            branch_points.store_point(
                self.folder, self.problem, diagram.parameter.name, point, solution
            )
        self._folders = True

    def state(self) -> dict[str, Array]:
        self._save_points()  # They must be on disk before the progress that counts them.
        return saved_state(self._diagram) | {"started": np.array(self._started)}

    def summary(self) -> Json:
        found, name = self._diagram.summary(), self._diagram.parameter.name
        for entry in found["bifurcations"]:
            point = found["branches"][entry["branch"]]["points"][entry["point"]]
            entry["folder"] = branch_points.point_folder(point) if self._folders else None
        sentence = "No new branch could be followed from the {kind} at {parameter} = {value:.6g}."
        failures = [
            coded(
                "not-switched", sentence, kind=entry["kind"], parameter=name, value=entry["value"]
            )
            for entry in self._diagram.failed
        ]
        observables = {"observables": self._dynamics.observables}
        return self._asked | observables | found | warning_keys([*self._warnings, *failures])

    def _given_start(self) -> Solution | None:
        """The solution that the job was given, perhaps as the loop of a run that ended on it."""
        if not (stored := stored_loop(self.folder)):
            return given_solution(self.folder)
        loop, exact = stored
        if not exact:
            raise InputError("This run's loop is no exact orbit. Find one with `qtui orbits`.")
        return Solution(states=loop.sample(), period=loop.period, winding=loop.winding)

    def _save_points(self) -> None:
        branch_points.save_points(self.folder, self._diagram.unsaved)
        self._diagram.unsaved.clear()

    def _seek_start(self) -> None:
        diagram = self._diagram
        if not self._started and self._given:
            start: Solution | None = self._given
        elif not self._started:
            guess = start_state(self.problem)
            start = steady_start(diagram.dynamics, diagram.parameter.name, guess, self.report)
        elif not self._given:
            start = simulated_start(self._start, self._dynamics, self.report, not diagram.branches)
        else:
            return
        if start:
            diagram.add_start(start)

    def _no_start(self) -> UnsuitableError:
        if self._given:
            cause = (
                "Newton's method does not converge on this solution. It may be one of a continuum, "
                "as when a conserved quantity is not among the observables: add it there."
            )
        else:
            cause = (
                "There is no steady state near [initial], and a simulation settles on no cycle. "
                "Set the parameter to a value where the motion is simple, or name the folder of a "
                "solution from `qtui equilibria` or `qtui orbits`."
            )
        return UnsuitableError(f"No branch could be started. {cause}", "no-start")
