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


def test_a_list_of_orbits_of_format_1_opens_and_its_orbit_can_be_continued(cli):
    shutil.copytree(ROOT / "tests/data/format-1/orbits", "orbits")
    (listed,) = cli("status", "orbits", "--json").json["orbits"]
    assert listed["period"] == pytest.approx(6.6632868593)
    assert "orbit-6.663287-1" in cli("status", "orbits").out
    folder = f"orbits/{listed['folder']}"
    assert qtui.open_run(folder).states[:, 0].max() == pytest.approx(2.00862, abs=5e-3)
    assert cli("export", folder, "--to", "orbit.csv").status == 0
    moved = cli("run", f"{folder}/problem.toml", *sets(start=folder, mu=1.1), "--json").json
    assert moved["reason"] == "converged"
    assert listed["period"] + 0.05 < moved["orbit"]["period"] < 6.8
