"""What earlier releases stored opens and resumes."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.store.folder import RunFolder
from tests.driving import ROOT, sets, small, summary, trace


def test_a_newer_format_is_refused_by_name(cli):
    cli("run", *small(), "--out", "run")
    RunFolder.open("run").write_summary(summary("run") | {"format": 3})
    for command in ("status", "resume", "attach"):
        outcome = cli(command, "run")
        assert (outcome.status, "has format 3" in outcome.err) == (2, True)


def test_a_run_of_format_1_opens_and_resumes(cli):
    shutil.copytree(ROOT / "tests/data/format-1/run", "run")
    old = qtui.open_run("run")
    assert (old.summary["iteration"], old.summary["period"]) == (5, 5)
    assert old.states.mean(0)[2] == pytest.approx(old.summary["observables"]["z"]["mean"])
    assert cli("export", "run", "--to", "figure.svg").status == 0
    history = trace("run")
    assert cli("resume", "run", *sets(max_iterations=50), "--json").json["iteration"] == 50
    assert np.array_equal(trace("run")[: len(history)], history)
    assert (np.diff(trace("run")[:, 1]) < 0).all()


def test_a_sweep_of_format_1_opens_and_resumes(cli):
    shutil.copytree(ROOT / "tests/data/format-1/sweep", "sweep")
    before = np.loadtxt("sweep/results.csv", delimiter=",", skiprows=1)
    Path("sweep/members/00001-00001.json").unlink()
    assert len(cli("resume", "sweep", "--json").json["rows"]) == 4
    assert np.loadtxt("sweep/results.csv", delimiter=",", skiprows=1) == pytest.approx(
        before, rel=1e-4, abs=1e-6
    )
