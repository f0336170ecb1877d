import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.store import liveness, snapshots
from qtui.store.folder import RunFolder
from tests.driving import endless, sets, small, summary, wait_for, wait_until_running


@pytest.fixture
def control(cli, stop_later, request):
    """A detached run, paused, and a function that steers it."""
    stop_later("run")
    arguments = endless(**getattr(request, "param", {}))
    assert cli("run", *arguments, "--out", "run", "--detach").status == 0
    wait_until_running("run")
    cli("control", "run", "pause")
    return lambda *words: cli("control", "run", *words)


def loop_now(control):
    control("checkpoint")
    return qtui.open_run("run").loop


def test_pause_step_continue_stop(control):
    paused = summary("run")
    time.sleep(0.4)
    assert (summary("run")["state"], summary("run")["iteration"]) == ("paused", paused["iteration"])
    control("step")
    assert summary("run")["iteration"] == paused["iteration"] + 1
    assert Path("run", control("checkpoint").out.split()[1]).exists()
    control("continue")
    wait_for(lambda: summary("run")["iteration"] > paused["iteration"] + 1)
    control("stop")
    assert summary("run")["state"] == "stopped"
    assert control("pause").status == 2


@pytest.mark.parametrize(
    ("control", "rounding"),
    [({"precision": "double"}, 1e-9), ({"precision": "single"}, 1e-6)],
    indirect=["control"],
)
def test_changes_start_warm(control, rounding):
    before = loop_now(control)
    assert control("set", "rho=35").status == 0
    now, after = summary("run"), loop_now(control)
    assert now["observables"]["z"]["mean"] == now["observables"]["z"]["reference"]["mean"] > 30
    assert after.coefficients[:, 1:500] == pytest.approx(
        before.coefficients[:, 1:500], abs=rounding
    )
    assert now["changes"] == [
        {"iteration": now["iteration"], "set": {"rho": "35"}, "new_reference": True}
    ]
    assert len(list(Path("run/checkpoints").glob("*-change.npz"))) == 1

    control("set", "period=50")
    cut = loop_now(control)
    assert np.std(cut.sample(4000)[2, 200:3000] - after.sample(8000)[2, 200:3000]) < 0.1
    control("set", "seed=1")
    assert summary("run")["relative_residual"] > 1
    events = [event["event"] for event in RunFolder.open("run").events()]
    assert events.count("changed") == 3

    # Each snapshot carries the reference of its own parameters.
    shots = [snapshots.load(path).summary for path in snapshots.kept(RunFolder.open("run"))]
    pairs = {
        (own["parameters"]["rho"], round(own["observables"]["z"]["reference"]["mean"]))
        for own in shots
    }
    assert pairs == {(28, 24), (35, 31)}


def test_a_refused_change_leaves_the_run_as_it_was(control):
    before, problem = loop_now(control), Path("run/problem.toml").read_text()
    for change, cause in (
        ("rho=10", "equilibrium"),
        ("rank=3", "rank 2"),
        ("period=1e12", "memory"),
        ("rh=1", "'rho'"),
    ):
        outcome = control("set", change)
        assert (outcome.status, cause in outcome.err) == (2, True)
    assert np.array_equal(loop_now(control).coefficients, before.coefficients)
    assert Path("run/problem.toml").read_text() == problem
    assert (summary("run")["state"], summary("run")["activity"]) == ("paused", "")


@pytest.mark.slow
def test_an_ended_run_goes_on_when_it_is_changed(cli, stop_later):
    stop_later("run")
    cli("run", *small(), "--out", "run")
    before = summary("run")
    assert cli("control", "run", "set", "rho=10").status == 2
    assert summary("run") == before
    assert cli("control", "run", "set", "rho=35").status == 0
    wait_for(lambda: summary("run")["state"] == "finished")
    assert (summary("run")["iteration"], summary("run")["parameters"]["rho"]) == (400, 35)
    assert "counts from the start" in cli("resume", "run", *sets(max_iterations=200)).err
    assert cli("resume", "run", *sets(seed=1), "--json").json["iteration"] == 600
    iterations = np.loadtxt("run/trace.csv", delimiter=",", skiprows=1)[:, 0]
    assert (np.diff(iterations) > 0).all()


def test_a_dead_worker_shows_as_lost_even_if_its_pid_lives_on(cli, start):
    process = start("run", *endless(), "--out", "run")
    wait_until_running("run")
    assert cli("status", "run", "--json").json["state"] == "running"
    process.kill()
    process.wait()
    RunFolder.open("run").write_summary(summary("run") | {"pid": os.getpid()})
    assert cli("status", "run", "--json").json["state"] == "lost"
    assert "qtui resume run" in cli("status", "run").out


def test_a_worker_whose_folder_is_replaced_leaves_the_new_run_alone(cli, start):
    process = start("run", *endless(), "--out", "run")
    wait_until_running("run")
    cli("control", "run", "pause")
    process.send_signal(signal.SIGSTOP)
    Path("run").rename("moved")
    new = cli("run", *small(), "--out", "run", "--json").json
    process.send_signal(signal.SIGCONT)
    assert process.wait() == 1
    assert "was moved to 'moved'" in process.stderr.read()
    assert (summary("moved")["state"], summary("moved")["reason"]) == ("stopped", "moved")
    assert qtui.open_run("run").summary == new


def test_a_worker_on_another_host_is_known_by_its_heartbeat(cli, monkeypatch):
    cli("run", *small(), "--out", "run")
    folder = RunFolder.open("run")
    folder.write_summary(summary("run") | {"state": "running"})

    def beat(age):
        Path("run/heartbeat.json").write_text(
            json.dumps({"host": "node-17", "pid": 1, "time": time.time() - age})
        )

    beat(0)
    assert cli("status", "run", "--json").json["state"] == "running"
    assert "already has a worker" in cli("resume", "run", *sets(seed=1)).err
    monkeypatch.setattr(liveness, "BEAT_SECONDS", 0.01)
    beat(100)
    watched = liveness.Liveness(folder)
    assert watched.summary()["state"] == "lost"
    beat(99)  # That host's clock is slow, but it is beating.
    assert watched.summary()["state"] == "running"
