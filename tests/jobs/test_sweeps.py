import asyncio
import csv
import json
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import qtui
from qtui.jobs.pools import LocalPool
from tests.driving import small, summary, wait_for

GRID = (
    "--preset",
    "lorenz-paper",
    "--over",
    "period=10,20",
    "--over",
    "precondition=false,true",
    "--members",
    3,
    "--record",
    "50,1e2",
    "--set",
    "seed=4",
)
SLOW = ("--preset", "lorenz-paper", "--set", "period=200", "--members", 12, "--record", 2000)


def members(folder):
    return sorted(Path(folder).glob("members/*-0*.json"))


@pytest.mark.slow
def test_rows_are_those_of_single_runs_whatever_the_jobs(cli):
    one, two = (
        cli("sweep", *GRID, "--jobs", jobs, "--out", f"s{jobs}", "--json").json["rows"]
        for jobs in (1, 2)
    )
    assert one == two
    assert [(r["period"], r["precondition"], r["seed"], r["iteration"]) for r in one] == [
        (period, precondition, seed, iteration)
        for period in (10, 20)
        for precondition in (False, True)
        for seed in (4, 5, 6)
        for iteration in (50, 100)
    ]
    single = qtui.solve(
        "lorenz-paper", period=20, precondition=True, seed=6, max_iterations=50
    ).summary
    assert one[-2]["residual"] == single["residual"]
    assert one[-2]["xy.kurtosis"] == pytest.approx(single["observables"]["xy"]["kurtosis"])
    with open("s1/results.csv") as file:
        assert [float(row["J1.mean"]) for row in csv.DictReader(file)] == [
            row["J1.mean"] for row in one
        ]

    values = [row["J1.mean"] for row in one[:6:2]]
    column = summary("s1")["ensembles"][0]["columns"]["J1.mean"]
    spread = np.std(values, ddof=1)
    assert column == pytest.approx(
        {"mean": np.mean(values), "spread": spread, "error": spread / 3**0.5}
    )
    assert cli("resume", "s1", "--json").json["rows"] == one
    assert "ensemble std" in cli("status", "s1").out


def test_a_failed_member_does_not_end_the_sweep(cli):
    outcome = cli(
        "sweep",
        "--preset",
        "lorenz",
        "--set",
        "period=10",
        "--over",
        "rho=10,28",
        "--over",
        "noise=5,1e200",
        "--record",
        20,
        "--json",
    )
    assert outcome.status == 0
    assert [(row["rho"], row["noise"]) for row in outcome.json["rows"]] == [(28, 5)]
    assert "equilibrium" in outcome.err
    assert "finite" in outcome.err


def test_a_swept_key_hides_no_column(cli):
    rows = cli(
        "sweep",
        "--preset",
        "lorenz",
        "--set",
        "period=10",
        "--over",
        "residual=full,projected",
        "--record",
        5,
        "--json",
    ).json["rows"]
    assert [row["settings.residual"] for row in rows] == ["full", "projected"]
    assert rows[0]["residual"] > 0


@pytest.fixture(scope="module")
def slow_rows():
    return [
        qtui.solve("lorenz-paper", period=200, seed=seed, max_iterations=2000).summary["residual"]
        for seed in range(12)
    ]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_resume_runs_only_what_is_missing(cli, start, slow_rows, number):
    process = start(
        "sweep",
        *SLOW,
        "--jobs",
        2,
        "--out",
        "sweep",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: members("sweep"))
    children = psutil.Process(process.pid).children()
    process.send_signal(number)
    assert process.wait() == (130 if number == signal.SIGINT else -9)
    wait_for(
        lambda: not any(c.is_running() and c.status() != psutil.STATUS_ZOMBIE for c in children)
    )
    saved = {path: path.stat().st_mtime_ns for path in members("sweep")}
    assert len(saved) < 12
    assert [row["residual"] for row in cli("resume", "sweep", "--json").json["rows"]] == slow_rows
    assert saved == {path: path.stat().st_mtime_ns for path in saved}


@pytest.mark.slow
def test_on_dask_a_killed_worker_loses_no_row(start, slow_rows, tmp_path):
    dask = {"program": (sys.executable, "-m", "dask"), "stdout": None, "stderr": None}
    private = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        tmp_path / "scheduler.json",
    )
    start("scheduler", "--port", 0, *private, **dask)
    wait_for(
        lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}")
    )
    address = json.loads(Path("scheduler.json").read_text())["address"]
    Path("elsewhere").mkdir()
    workers = [
        start("worker", "--no-nanny", "--nthreads", 1, *private, cwd="elsewhere", **dask)
        for _ in range(2)
    ]

    with open("rows.json", "w") as rows:
        process = start(
            "sweep", *SLOW, "--scheduler", address, "--out", "sweep", "--json", stdout=rows
        )
    wait_for(lambda: len(members("sweep")) >= 2 and "2 Dask" in summary("sweep")["activity"])
    workers[0].kill()
    assert len(members("sweep")) < 12
    assert process.wait(120) == 0
    assert [
        row["residual"] for row in json.loads(Path("rows.json").read_text())["rows"]
    ] == slow_rows


@pytest.mark.parametrize("last_try_times_out", [False, True])
@pytest.mark.slow
def test_an_unreachable_scheduler_is_named(cli, monkeypatch, last_try_times_out):
    import socket

    async def too_slow(*arguments, **options):
        await asyncio.sleep(60)

    if last_try_times_out:
        monkeypatch.setattr("distributed.comm.tcp.BaseTCPConnector.connect", too_slow)
    with socket.socket() as unused:  # Bound, so that nobody else has it, but not listening.
        unused.bind(("127.0.0.1", 0))
        outcome = cli(
            "sweep",
            *GRID,
            "--scheduler",
            f"tcp://127.0.0.1:{unused.getsockname()[1]}",
            "--out",
            "sweep",
        )
    assert (outcome.status, "No Dask scheduler answers" in outcome.err) == (2, True)
    assert "Connection refused" in outcome.err
    assert not Path("sweep").exists()


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "does not exist"), ("[]", "is not a scheduler file")]
)
def test_a_bad_scheduler_file_is_named(cli, content, cause):
    if content:
        Path("dask.json").write_text(content)
    outcome = cli("sweep", *GRID, "--scheduler", "dask.json")
    assert (outcome.status, f"dask.json' {cause}" in outcome.err) == (2, True)


@pytest.mark.slow
def test_a_worker_of_four_threads_behind_a_scheduler_that_has_no_qtui(cli, start, tmp_path):
    private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    private += ("--scheduler-file", "dask.json")
    quiet = {"stdout": None, "stderr": None}
    bare = "import sys; sys.modules['qtui'] = None; from dask.__main__ import main; main()"
    start("scheduler", "--port", 0, *private, program=(sys.executable, "-c", bare), **quiet)
    wait_for(lambda: Path("dask.json").exists() and Path("dask.json").read_text().endswith("}"))
    dask = (sys.executable, "-m", "dask")
    worker = start("worker", "--no-nanny", "--nthreads", 4, *private, program=dask, **quiet)

    orbits = ("--preset", "lorenz-orbit", "--members", 8, "--json")  # Its points exceed 10 MB.
    process = start("sweep", *orbits, "--scheduler", "dask.json")
    out, err = process.communicate(timeout=180)
    assert (process.returncode, worker.poll(), "Warning" in err) == (0, None, False), err
    rows = json.loads(out)["rows"]
    assert rows == cli("sweep", *orbits, "--jobs", 1).json["rows"]
    assert len(rows) >= 4


@pytest.mark.parametrize(("megabytes", "processes"), [(1250, 2), (4000, 3)])
def test_no_more_members_run_at_once_than_memory_holds(cli, monkeypatch, megabytes, processes):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", str(megabytes))
    described, describe = [], LocalPool.describe
    monkeypatch.setattr(LocalPool, "describe", lambda p: described.append(describe(p)) or "")
    assert len(cli("sweep", *small(), "--members", 3, "--jobs", 3, "--json").json["rows"]) == 3
    assert described[-1].startswith(f"on {processes} process")
    assert ("memory" in described[-1]) == (processes < 3)


@pytest.mark.slow
def test_a_moved_sweep_says_where_it_is_and_resumes_there(cli, start, slow_rows):
    process = start("sweep", *SLOW, "--members", 3, "--jobs", 1, "--out", "sweep")
    wait_for(lambda: members("sweep"))
    Path("sweep").rename("kept")
    assert "qtui resume kept" in process.communicate()[1]
    assert (summary("kept")["state"], Path("sweep").exists()) == ("stopped", False)
    rows = cli("resume", "kept", "--json").json["rows"]
    assert [row["residual"] for row in rows] == slow_rows[:3]
