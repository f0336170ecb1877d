"""What every kind of job has from the worker: detaching, pausing, stopping and resuming."""

import shutil
import time
from pathlib import Path

import pytest

from qtui.jobs import orbit_list
from tests.driving import ROOT, endless, sets, summary, wait_for

LONG_JOBS = {
    "sweep": ["sweep", *endless(), "--members", 2, "--jobs", 1],
    "orbits": ["orbits", "lorenz", "--max-period", 9],
    "lyapunov": ["lyapunov", "lorenz", "--effort", 1000],
}


@pytest.mark.parametrize("kind", LONG_JOBS)
@pytest.mark.slow
def test_a_job_detaches_pauses_stops_and_resumes(cli, stop_later, kind):
    stop_later("job")
    assert cli(*LONG_JOBS[kind], "--out", "job", "--detach", "--json").json["kind"] == kind
    assert cli("control", "job", "pause").out.startswith("Paused at")
    paused = summary("job")
    time.sleep(0.5)
    assert (paused["state"], summary("job")) == ("paused", paused)
    assert Path("job", cli("control", "job", "checkpoint").out.split()[1]).exists()
    assert cli("control", "job", "set", "rho=30").status == 2
    assert cli("control", "job", "step").out.startswith("Paused at")
    assert summary("job")["state"] == "paused"
    cli("control", "job", "continue")
    assert summary("job")["state"] == "running"
    cli("control", "job", "stop")
    stopped = summary("job")
    assert (stopped["state"], stopped["reason"]) == ("stopped", "requested")
    wait_for(lambda: not Path("job/heartbeat.json").exists())
    assert cli("resume", "job", *sets(rho=30)).status == 2
    assert summary("job") == stopped
    assert cli("resume", "job", "--detach").status == 0
    wait_for(lambda: summary("job")["solve_seconds"] > stopped["solve_seconds"])


def test_a_study_stops_at_max_seconds_and_resumes_to_the_unbroken_result(cli):
    asked = ("lyapunov", "lorenz", "--effort", 0.3, "--json")
    cut = cli(*asked, *sets(max_seconds=1e-3), "--out", "cut").json
    assert (cut["state"], cut["reason"]) == ("stopped", "max-seconds")
    resumed = cli("resume", "cut", *sets(max_seconds="none"), "--json").json
    assert resumed["state"] == "finished"
    assert resumed["exponents"] == cli(*asked).json["exponents"]


@pytest.mark.slow
def test_a_list_of_orbits_resumes_to_the_unbroken_list(cli, monkeypatch):
    monkeypatch.setattr(orbit_list, "_STEP_SECONDS", 0.0)
    asked = ("orbits", "lorenz", "--max-period", 2.4, "--json")
    whole = cli(*asked).json["orbits"]
    cut = cli(*asked, *sets(max_seconds=1e-3), "--out", "cut").json["orbits"]
    assert (len(cut) < len(whole) == 3, summary("cut")["reason"]) == (True, "max-seconds")
    assert cli("resume", "cut", *sets(max_seconds=600), "--json").json["orbits"] == whole

    Path("cut/checkpoints/study.npz").write_bytes(b"damaged")
    again = cli("resume", "cut", "--json")
    assert (again.json["orbits"], "began again" in again.err) == (whole, True)

    problem = Path("cut/problem.toml")
    problem.write_text(problem.read_text().replace("rho = 28", "rho = 29"))
    assert "not that of the orbits listed" in cli("resume", "cut").err


def test_a_list_of_format_1_resumes_and_lists_no_orbit_twice(cli):
    shutil.copytree(ROOT / "tests/data/format-1/orbits", "orbits")
    before = summary("orbits")["orbits"]
    assert cli("resume", "orbits", *sets(max_seconds=1), "--json").json["orbits"] == before
    assert [path.name for path in Path("orbits").glob("orbit-*")] == [before[0]["folder"]]
