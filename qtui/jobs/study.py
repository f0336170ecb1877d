"""The work of a study of sensitivities or of Lyapunov exponents."""

from collections.abc import Iterator
from dataclasses import asdict

from qtui.analysis.survey import explained
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.warning import coded
from qtui.jobs.work import PROGRESS_LOST, SteppedWork
from qtui.problems.question import Question
from qtui.search.new_study import new_study
from qtui.store.questions import stored_loop, stored_question
from qtui.store.solutions import given_solution


class StudyWork(SteppedWork):
    def prepare(self, saved: dict[str, Array] | None) -> None:
        question = Question(**stored_question(self.folder, *asdict(Question())))
        loop, exact = stored_loop(self.folder) or (None, False)
        given = given_solution(self.folder) or loop
        with explained():
            self._study = new_study(self.problem, question, self.report, given, exact=exact)
        if saved is None:
            self._study.warnings.append(coded("progress-lost", PROGRESS_LOST))
        self._study.saved = saved or {}

    def steps(self) -> Iterator[None]:
        with explained():
            yield from self._study.steps()

    def state(self) -> dict[str, Array]:
        return self._study.saved

    def summary(self) -> Json:
        return self._study.summary()
