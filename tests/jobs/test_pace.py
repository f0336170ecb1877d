"""A pace holds a watched run back, never changes its result, and never slows a headless one."""

import math
import os
import time
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.jobs import pace
from qtui.jobs.pace import PACES, Pacer, ask_for_pace, asked_pace
from qtui.jobs.worker import Worker
from qtui.problems.loading import load_problem
from qtui.store.folder import RunFolder
from qtui.store.new_folder import new_folder

SMALL = {"period": 20, "max_iterations": 40, "settle": 0}


def seconds_until(iteration, name, pacer=None, done=0, now=0.0):
    """Follow a solver that takes no time, on a clock of the test's."""
    pacer, began = pacer or Pacer(), now
    while done < iteration:
        now += 0.03
        done = max(done, pacer.allowed(done, name, now))
    return now - began


@pytest.mark.parametrize("name", ["slow", "medium"])
def test_each_doubling_of_the_iterations_takes_the_same_time(name):
    assert 0.3 < seconds_until(1, name) < 3
    assert seconds_until(8000, name) - seconds_until(1000, name) == pytest.approx(
        3 * PACES[name], rel=0.03
    )


def test_neither_a_pause_nor_a_slow_solver_earns_a_burst():
    pacer = Pacer()
    assert pacer.allowed(100, "full", 0) == math.inf
    assert pacer.allowed(100, "medium", 600) < 125
    assert max(pacer.allowed(100, "medium", 600 + k) for k in range(100)) < 125


def test_a_request_lapses_and_a_damaged_one_is_ignored():
    folder = RunFolder(Path("run"))
    folder.commands.mkdir(parents=True)
    ask_for_pace(folder, "slow")
    assert asked_pace(folder) == "slow"
    (path,) = folder.commands.iterdir()
    os.utime(path, (time.time() - 60,) * 2)
    assert asked_pace(folder) == "full"
    for damaged in ("", "[1]", '{"pace": [3]}'):
        path.write_text(damaged)
        assert asked_pace(folder) == "full"


def test_a_paced_run_waits_and_ends_on_the_same_loop_but_resumes_at_full_speed(cli, monkeypatch):
    monkeypatch.setitem(PACES, "slow", 0.2)
    monkeypatch.setattr(pace, "_LAPSE_SECONDS", math.inf)
    allowed, unpatched = [], Pacer.allowed
    monkeypatch.setattr(Pacer, "allowed", lambda *a: allowed.append(unpatched(*a)) or allowed[-1])
    with new_folder(load_problem("lorenz").with_changes(SMALL), Path("paced")) as folder:
        ask_for_pace(folder, "slow")
        Worker(folder).run()
    assert len(set(allowed)) > 10 and max(allowed) < 60
    free = qtui.solve("lorenz", **SMALL)
    assert np.array_equal(qtui.open_run("paced").loop.coefficients, free.loop.coefficients)
    allowed.clear()
    assert cli("resume", "paced", "--set", "max_iterations=60").status == 0
    assert set(allowed) == {math.inf}


def test_an_unknown_pace_is_refused(cli):
    outcome = cli("live", "--pace", "fast")
    assert outcome.status == 2 and "slow, medium, full" in outcome.err
