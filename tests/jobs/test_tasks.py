import os
from contextlib import closing

import pytest

from qtui.base.errors import QtuiError
from qtui.base.progress import silent
from qtui.jobs import tasks
from qtui.problems.loading import load_problem
from tests.driving import wait_for


def build(problem):
    return lambda number, report: {"ratio": problem.parameters["rho"] / number, "pid": os.getpid()}


def test_tasks_move_to_a_pool_once_they_last(monkeypatch):
    monkeypatch.setattr(tasks, "_ALONE_SECONDS", 0.0)
    tickets = [(1,), (2,), (4,), (7,)]
    with closing(tasks.Tasks(load_problem("lorenz"), build, {"jobs": 2}, silent)) as work:
        wait_for(lambda: work.work(tickets, sum) or len(work.done) == 4)
        assert [work.done[ticket]["ratio"] for ticket in tickets] == [28, 14, 7, 4]
        assert [work.done[ticket]["pid"] == os.getpid() for ticket in tickets] == [1, 0, 0, 0]
        with pytest.raises(QtuiError, match="division by zero"):
            wait_for(lambda: work.work([(0,)], sum))
