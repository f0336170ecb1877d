"""Nothing is lost: kills, signals, damage, and a full disk."""

import errno
import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.store import checkpoints
from tests.driving import ROOT, endless, sets, small, summary, trace, wait_for, wait_until_running
from tests.fields import FLAME, SHORT_FLAME

KILLS = int(os.environ.get("QTUI_TEST_KILLS", 10))  # at least, for each kind of job


def assert_same_end(one, other):
    assert np.array_equal(qtui.open_run(one).states, qtui.open_run(other).states)
    assert np.array_equal(trace(one), trace(other))
    assert sorted(os.listdir(f"{one}/snapshots")) == sorted(os.listdir(f"{other}/snapshots"))


def last_saved(folder):
    paths = Path(folder).glob("checkpoints/*.npz")
    return max((int(path.name.split("-")[2]) for path in paths), default=0)


@pytest.fixture
def kill_often(start):
    """Returns the folders that were killed and resumed, and the summary that each kill left."""

    def call(*command, longest, pace=1):
        process = start(
            *(0, KILLS, longest, pace, *command),
            program=(sys.executable, "-m", "tests.jobs.killing"),
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        )
        out, err = process.communicate()
        assert process.returncode == 0, err[-3000:]
        assert not list(Path().rglob("*.partial"))
        return sorted(Path().glob("broken-*")), json.loads(out)

    return call


@pytest.mark.parametrize(
    ("arguments", "pace", "attempts"),
    [
        (small(), 10, 1),
        (["--preset", "hindmarsh-rose", *sets(period=600, max_frequency=1.5, hold="none")], 250, 5),
        (["--preset", FLAME, *sets(**SHORT_FLAME, march=20)], 8, 1),
    ],
    ids=["one start", "attempts", "field"],
)
@pytest.mark.slow
def test_a_run_that_is_killed_between_any_two_writes_resumes(kill_often, arguments, pace, attempts):
    folders, left = kill_often("run", *arguments, longest=120, pace=pace)
    assert len({own.get("iteration") for own in left}) > 3
    assert len({len(own["attempts"]) for own in left if "attempts" in own}) > attempts / 2
    assert len(summary("unbroken")["attempts"]) >= attempts
    for folder in folders:
        assert_same_end("unbroken", folder)
        for key in ("state", "reason", "attempts", "observables"):
            assert summary(folder)[key] == summary("unbroken")[key]


@pytest.mark.slow
def test_so_does_a_sensitivity(kill_often):
    asked = ("lorenz", "--of", "z", "--to", "rho,beta", "--check", "--effort", 0.02)
    folders, left = kill_often("sensitivity", *asked, longest=30)
    assert {"sensitivities" in own for own in left} == {False, True}
    for folder in folders:
        for key in ("state", "sensitivities", "warnings", "notes"):
            assert summary(folder)[key] == summary("unbroken")[key]


@pytest.mark.slow
def test_kills_of_new_processes_at_any_moment_change_nothing(cli, start):
    """Checkpoints follow each other without a pause, so that many kills fall in a write."""
    arguments = small(period=300, max_iterations=3000, checkpoint_seconds=0.001, seed=1, threads=2)
    cli("run", *arguments, *sets(checkpoint_seconds=60), "--out", "unbroken")
    rng, reached = random.Random(1), set()
    process = start("run", *arguments, "--out", "broken")
    wait_for(Path("broken/summary.json").exists)
    for turn in range(9):  # The first kill comes before any checkpoint.
        if turn % 3:  # However busy the machine is, most kills fall at a new iteration.
            wait_for(
                lambda own=process: own.poll() is not None or last_saved("broken") > max(reached)
            )
        time.sleep(rng.uniform(0, 0.12))
        process.kill()
        process.wait()
        reached.add(last_saved("broken"))
        process = start("resume", "broken")
        wait_for(
            lambda own=process: (
                own.poll() is not None
                or (summary("broken")["pid"], summary("broken")["state"]) == (own.pid, "running")
            )
        )
    assert process.wait() == 0
    assert len(reached) > 4
    assert_same_end("unbroken", "broken")
    assert not list(Path("broken").rglob("*.partial"))
    assert all(json.loads(line) for line in Path("broken/events.jsonl").read_text().splitlines())


@pytest.mark.parametrize(
    "changes",
    [
        {"settle": 0.01},
        {"method": "variational", "start": "recurrence", "period": 2.3, "polish": False},
    ],
)
@pytest.mark.slow
def test_stopping_on_time_and_resuming_changes_nothing(cli, changes):
    arguments = small(max_iterations=1200, **changes)
    cli("run", *arguments, "--out", "unbroken")
    outcome = cli("run", *arguments, *sets(max_seconds=0.004), "--out", "broken", "--json")
    assert (outcome.status, outcome.json["state"], outcome.json["reason"]) == (
        0,
        "stopped",
        "max-seconds",
    )
    while summary("broken")["state"] == "stopped":
        cli("resume", "broken")
    assert_same_end("unbroken", "broken")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.slow
def test_signals_checkpoint_and_exit(start, number):
    process = start(
        "run", *endless(), "--out", "run", preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    )
    wait_until_running("run")
    process.send_signal(number)
    assert process.wait() == 128 + number
    assert "Traceback" not in process.stderr.read()
    assert qtui.open_run("run").summary == summary("run")
    assert (summary("run")["state"], summary("run")["reason"]) == ("stopped", number.name)


@pytest.mark.slow
def test_under_nohup_a_hangup_is_ignored_and_sigusr1_checkpoints(start, cli):
    process = start(
        "run",
        *endless(checkpoint_seconds=0.05),
        "--out",
        "run",
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN),
    )
    wait_until_running("run")
    process.send_signal(signal.SIGHUP)
    process.send_signal(signal.SIGUSR1)
    (saved,) = wait_for(lambda: list(Path("run/checkpoints").glob("*-saved.npz")))
    wait_for(
        lambda: any(int(p.name[:6]) > int(saved.name[:6]) + 8 for p in saved.parent.glob("0*"))
    )

    second = cli("resume", "run")
    assert (second.status, "already has a worker" in second.err) == (2, True)
    assert cli("control", "run", "stop").status == process.wait() == 0
    assert saved.exists()
    assert len(list(saved.parent.glob("*-auto.npz"))) == checkpoints.AUTOMATIC_KEPT


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_checkpoint_falls_back_and_says_so(cli, damage):
    cli("run", *small(max_iterations=400), "--out", "unbroken")
    cli("run", *small(max_iterations=100), "--out", "run")
    cli("resume", "run", *sets(max_iterations=400))
    *_, before, newest = sorted(Path("run/checkpoints").iterdir())
    for path in (before, newest):
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data[:1000] if damage == "cut" else data)
    outcome = cli("resume", "run")
    assert outcome.status == 0
    assert f"{newest.name} is damaged" in outcome.err
    assert_same_end("unbroken", "run")


def test_a_full_disk_leaves_the_last_checkpoint_whole(cli, monkeypatch):
    cli("run", *small(), "--out", "run")
    before = qtui.open_run("run").states

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", no_space)
        outcome = cli("resume", "run", *sets(max_iterations=300))
    assert (outcome.status, "Free some space" in outcome.err) == (1, True)
    assert np.array_equal(qtui.open_run("run").states, before)
    assert cli("resume", "run", *sets(max_iterations=300), "--json").json["iteration"] == 300


def test_numbers_that_stop_being_finite_fail_the_run_and_keep_the_last_good_state(cli, monkeypatch):
    from qtui.solver.residual import Residual

    evaluate, finite = Residual.__call__, {}

    def breaking(self, point, gradient):
        """Finite at the first 50 points that are tried, and nowhere else."""
        value = evaluate(self, point, gradient)
        if not finite.setdefault(point.astype(float).tobytes(), len(finite) < 50):
            value = self.value = gradient[:] = np.nan
        return value

    monkeypatch.setattr(Residual, "__call__", breaking)
    outcome = cli("run", *small(), "--out", "run", "--json")
    assert (outcome.status, outcome.json["state"], outcome.json["reason"]) == (
        1,
        "failed",
        "not-finite",
    )
    assert outcome.json["iteration"] > 30
    assert outcome.json["residual"] > 0
    assert np.isfinite(qtui.open_run("run").states).all()


def test_a_start_that_overflows_fails_and_can_be_fixed(cli):
    outcome = cli("run", *small(noise=1e200), "--out", "run", "--json")
    assert (outcome.status, outcome.json["state"]) == (1, "failed")
    assert "finite" in outcome.err
    assert cli("resume", "run", *sets(noise=5), "--json").json["state"] == "finished"
