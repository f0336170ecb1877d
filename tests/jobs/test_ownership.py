import errno
import fcntl
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.base.errors import InputError
from qtui.jobs import folder_lock, ownership
from qtui.jobs.ownership import EvictedError, owning
from qtui.jobs.run import checkpoint_after_move
from qtui.search.new_search import prepare
from qtui.store import liveness
from qtui.store.folder import RunFolder
from qtui.store.liveness import Liveness
from qtui.store.problem_file import stored_problem
from tests.driving import endless, sets, small, summary, wait_until_running


@pytest.fixture
def folder(cli, monkeypatch):
    """A run that claims to be running, in a world of quick heartbeats."""
    for module in (liveness, ownership):
        monkeypatch.setattr(module, "BEAT_SECONDS", 0.1)
    monkeypatch.setattr(folder_lock, "_PATIENCE", 0.2)
    cli("run", *small(), "--out", "run")
    folder = RunFolder.open("run")
    folder.write_summary(summary("run") | {"state": "running"})
    return folder


def heartbeat(age, **more):
    beat = {"host": "node-17", "pid": 1, "time": time.time() - age, **more}
    Path("run/heartbeat.json").write_text(json.dumps(beat))


def resumes(cli):
    return cli("resume", "run", *sets(max_iterations=250), "--json").json["iteration"] == 250


def without_flock(monkeypatch, number=errno.ENOLCK):
    def refuse(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.parametrize("number", [524, errno.ENOLCK, errno.ENOSYS])
def test_without_flock_a_living_worker_blocks_and_a_dead_one_does_not(
    cli, folder, monkeypatch, number
):
    without_flock(monkeypatch, number)
    with owning(folder):
        assert Liveness(folder).alive()
        assert "already has a worker" in cli("resume", "run").err
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        heartbeat(0, host=socket.gethostname(), pid=dead.pid, flocked=False)
    assert Liveness(folder).summary()["state"] == "lost"
    assert resumes(cli)
    assert cli("run", *small()).status == 0


@pytest.mark.parametrize("flock", [True, False])
def test_of_workers_that_start_together_one_wins(folder, monkeypatch, flock):
    if not flock:
        without_flock(monkeypatch)
    together = threading.Barrier(4, timeout=30)

    def wins(_):
        together.wait()
        try:
            with owning(folder) as own:
                together.wait()
                own.verify()
                return True
        except InputError:
            together.wait()
            return False

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(wins, range(4))) == 1


@pytest.mark.parametrize("coming", [False, True])
def test_a_crashed_nodes_lock_does_not_outrank_its_silence(cli, folder, coming):
    with open("run/worker.lock") as lingering:
        fcntl.flock(lingering, fcntl.LOCK_EX)
        heartbeat(0)
        assert "already has a worker" in cli("resume", "run").err
        heartbeat(60)
        assert Liveness(folder).summary()["state"] == "lost"
        if coming:  # As when a viewer starts the worker.
            liveness.beat(folder, holding_lock=False)
        assert resumes(cli)


def test_a_dead_worker_whose_clock_ran_ahead_is_lost(cli, folder):
    heartbeat(-7200)
    assert Liveness(folder).summary()["state"] == "lost"
    assert resumes(cli)


@pytest.mark.parametrize("age", [-7200, 7200])
def test_a_living_worker_on_a_wrong_clock_keeps_its_folder(folder, monkeypatch, age):
    heartbeat(age)
    monkeypatch.setattr(time, "sleep", lambda seconds: heartbeat(age))
    with pytest.raises(InputError, match="already has a worker"), owning(folder):
        pass


@pytest.mark.parametrize("text", ["", '{"host": "node-17", "time": "noon"}'])
def test_a_damaged_heartbeat_blocks_nothing(cli, folder, text):
    Path("run/heartbeat.json").write_text(text)
    assert resumes(cli)


def test_the_lock_follows_the_umask_and_a_colleagues_lock_blocks_nothing(cli, folder, monkeypatch):
    theirs, real = Path("run/worker.lock"), os.open
    theirs.write_text("theirs")

    def open_as_colleague(path, flags, *more, **options):
        if str(path).endswith("worker.lock") and theirs.read_text():
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, flags, *more, **options)

    monkeypatch.setattr(os, "open", open_as_colleague)
    before = os.umask(0o002)
    try:
        assert resumes(cli)
    finally:
        os.umask(before)
    assert theirs.stat().st_mode & 0o777 == 0o664


def test_a_suspended_worker_that_was_replaced_writes_no_more(cli, folder, monkeypatch):
    without_flock(monkeypatch)
    monkeypatch.setattr(ownership, "BEAT_SECONDS", 1000)
    with pytest.raises(EvictedError, match="took over"), owning(folder) as own:
        heartbeat(60)
        assert resumes(cli)
        own.verify()
    assert summary("run")["state"] == "finished"


def test_a_deleted_lock_is_made_again(cli, folder):
    with owning(folder) as own:
        Path("run/worker.lock").unlink()
        own.verify()
        assert "already has a worker" in cli("resume", "run").err


def test_a_deleted_folder_is_called_deleted(folder):
    viewer = Liveness(folder)
    with pytest.raises(EvictedError, match="was deleted"), owning(folder) as own:
        shutil.rmtree("run")
        own.verify()
    assert not Path("run").exists()
    assert viewer.summary()["reason"] == "folder-gone"


@pytest.mark.slow
def test_renaming_a_live_run_loses_no_work_and_all_are_told_why(cli, start):
    worker = start("run", *endless(), "--out", "run")
    wait_until_running("run")
    viewer, reached = Liveness(RunFolder.open("run")), summary("run")["iteration"]
    assert not list(Path("run").glob("checkpoints/*"))
    Path("run").rename("kept")
    assert "qtui resume kept" in worker.communicate(timeout=60)[1]
    seen = viewer.summary()
    assert (seen["reason"], "qtui attach kept" in seen["message"]) == ("folder-moved", True)
    saved = qtui.open_run("kept").summary
    assert (saved["state"], saved["reason"], Path("run").exists()) == ("stopped", "moved", False)
    assert saved["iteration"] >= reached
    end = saved["iteration"] + 20
    resumed = cli("resume", "kept", *sets(max_iterations=end), "--json").json
    assert (
        resumed["residual"] == cli("run", *endless(max_iterations=end), "--json").json["residual"]
    )


@pytest.mark.parametrize("noticed_by", ["a check", "a failed write"])
def test_a_moved_run_with_inputs_loses_no_iteration(cli, folder, noticed_by):
    cli("run", *small(start="run", seed=1), "--out", "whole")
    cli("run", *small(start="run", seed=1), "--set", "max_iterations=5", "--out", "old")
    old = RunFolder.open("old")
    search = prepare(stored_problem(old).with_changes({"max_iterations": 200}))
    Path("old/problem.toml").write_text(search.problem.to_toml(old.path))
    Path("archive").mkdir()
    with pytest.raises(EvictedError, match="qtui resume archive/new"), owning(old) as own:
        own.rescue = partial(checkpoint_after_move, search, old)
        search.record()
        search.advance(until=77)
        Path("old").rename("archive/new")
        own.verify() if noticed_by == "a check" else old.log("paused")
    saved = qtui.open_run("archive/new").summary
    assert (saved["iteration"], saved["state"], saved["reason"]) == (77, "stopped", "moved")
    assert not Path("old").exists()
    assert cli("resume", "archive/new", "--json").json["changes"] == []
    assert np.array_equal(qtui.open_run("archive/new").states, qtui.open_run("whole").states)
