"""What earlier releases stored opens and resumes."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.base.file_format import FORMAT
from qtui.store.folder import RunFolder
from tests.driving import ROOT, sets, small, summary, trace


def test_a_newer_format_is_refused_by_name(cli):
    cli("run", *small(), "--out", "run")
    RunFolder.open("run").write_summary(summary("run") | {"format": FORMAT + 1})
    for command in ("status", "resume", "attach"):
        outcome = cli(command, "run")
        assert (outcome.status, f"has format {FORMAT + 1}" in outcome.err) == (2, True)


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


def test_a_run_of_format_2_resumes_in_its_second_attempt(cli):
    shutil.copytree(ROOT / "tests/data/format-2/attempts", "run")
    old, history = qtui.open_run("run").summary, trace("run")
    first, second = old["attempts"]
    assert (first["iteration"], first["verdict"], second["iteration"]) == (500, "differs", 530)
    assert "attempt 2" in cli("status", "run").out
    new = cli("resume", "run", *sets(max_iterations=1600), "--json").json
    assert np.array_equal(trace("run")[: len(history)], history)
    assert new["attempts"][0] == first
    assert new["attempts"][1]["iteration"] > 530
    assert [own["anneal"] for own in new["attempts"][:3]] == [0, second["anneal"], 0.03]


def test_a_field_of_format_2_opens_and_resumes(cli):
    shutil.copytree(ROOT / "tests/data/format-2/field", "run")
    old, history = qtui.open_run("run"), trace("run")
    energy = old.summary["observables"]["energy"]["mean"]
    assert (old.states**2).mean() / 2 == pytest.approx(energy, rel=1e-5)
    assert cli("plot", "run").status == cli("export", "run", "--to", "loop.npz").status == 0
    new = cli("resume", "run", *sets(max_iterations=31), "--json").json
    assert np.array_equal(trace("run")[: len(history)], history)
    assert new["iteration"] == 31
    assert 0.7 < new["residual"] / old.summary["residual"] < 1


def test_a_sensitivity_of_format_2_opens_and_does_only_what_it_lacks(cli):
    shutil.copytree(ROOT / "tests/data/format-2/sensitivity", "study")
    old = cli("status", "study", "--json").json["sensitivities"]["z"]
    assert (old["rho"]["verdict"], old["beta"]["verdict"]) == ("close", "unchecked")
    new = cli("resume", "study", "--json").json
    assert (new["state"], new["warnings"]) == ("finished", [])
    rho, beta = new["sensitivities"]["z"].values()
    assert rho["check"] == pytest.approx(old["rho"]["check"])
    assert beta["value"] == pytest.approx(old["beta"]["value"])
    assert beta["check"]["value"] == pytest.approx(beta["value"], rel=0.2)


def test_a_sweep_of_format_2_opens_and_resumes(cli):
    shutil.copytree(ROOT / "tests/data/format-2/sweep", "sweep")
    assert "4 of 4 members" in cli("status", "sweep").out
    before = np.genfromtxt("sweep/results.csv", delimiter=",", skip_header=1)[:, :-1]
    Path("sweep/members/00001-00001.json").unlink()
    rows = cli("resume", "sweep", "--json").json["rows"]
    assert [row["start"] for row in rows] == ["noise"] * 4
    after = np.genfromtxt("sweep/results.csv", delimiter=",", skip_header=1)[:, :-1]
    assert np.array_equal(after[:3], before[:3])
    assert after[3] == pytest.approx(before[3], rel=0.02, abs=2e-3)  # Another CPU rounds otherwise.


@pytest.mark.parametrize("name", ["held", "walls"])
def test_a_run_of_format_3_resumes_with_what_it_held(cli, name):
    shutil.copytree(ROOT / "tests/data/format-3" / name, "run")
    old, history = qtui.open_run("run").summary, trace("run")
    new = cli("resume", "run", *sets(max_iterations=30), "--json").json
    assert np.array_equal(trace("run")[: len(history)], history)
    assert new["held"] == old["held"] != []
    assert new["residual"] < old["residual"]
    for key, row in old["observables"].items():
        assert new["observables"][key]["start_distance"] == row["start_distance"]


@pytest.mark.parametrize(
    ("name", "result"),
    [
        ("sweep", "ensembles"),
        ("orbits", "orbits"),
        ("equilibria", "equilibria"),
        ("branch", "bifurcations"),
        ("resolvent", "gains"),
        ("sensitivity", "sensitivities"),
        ("lyapunov", "exponents"),
    ],
)
def test_each_other_kind_of_format_3_opens_and_resumes_to_what_it_had(cli, name, result):
    shutil.copytree(ROOT / "tests/data/format-3" / name, "job")
    stored = summary("job")[result]
    assert stored
    assert qtui.open_run("job").summary["kind"] == name
    assert cli("status", "job").status == cli("export", "job", "--to", "job.csv").status == 0
    assert cli("resume", "job").status == 0
    assert summary("job")[result] == stored


def test_a_solution_of_format_3_opens_and_starts_a_branch(cli):
    shutil.copytree(ROOT / "tests/data/format-3/equilibria/equilibrium-1", "solution")
    assert qtui.open_run("solution").summary["kind"] == "solution"
    found = cli("branch", "solution", "--over", "rho=0.5:30", "--depth", 0, "--json").json
    assert found["bifurcations"][0]["value"] == pytest.approx(1)
