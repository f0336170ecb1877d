import csv
import json
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import qtui
from tests.driving import summary, wait_for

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
SLOW = ("--preset", "lorenz-paper", "--set", "period=200", "--members", 12, "--record", 3000)


def members(folder):
    return sorted(Path(folder).glob("members/*-0*.json"))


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
        qtui.solve("lorenz-paper", period=200, seed=seed, max_iterations=3000).summary["residual"]
        for seed in range(12)
    ]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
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


def test_an_unreachable_scheduler_is_named(cli):
    import socket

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
    assert not Path("sweep").exists()
