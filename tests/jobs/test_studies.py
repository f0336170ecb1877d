import csv
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.analysis.response import sensitivities
from qtui.jobs.control import start
from qtui.problems.loading import load_problem
from qtui.problems.question import Question
from qtui.store import progress
from tests.driving import small, summary, wait_for

SITES = """
[equations]
"x[i = 1..N]" = "(x[i+1] - x[i-2])*x[i-1] - x[i] + F[i]"
[parameters]
N = 10
"F[i = 1..N]" = 8
[observables]
"=energy" = "sum(x[i]^2, i = 1..N)/(2*N)"
"""
QUICK = ("sensitivity", "lorenz", "--of", "z", "--to", "rho,beta", "--check", "--effort", 0.02)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("saves", [1, 2])
def test_a_killed_study_resumes_to_the_unbroken_result(cli, monkeypatch, saves):
    whole, save, done = cli(*QUICK, "--json").json, progress.save, []

    def dying(*arguments):
        done.append(save(*arguments))
        if len(done) == saves:
            raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(progress, "save", dying)
        cli(*QUICK, "--out", "cut")
    monkeypatch.setattr(sensitivities, "DenseShadowing", None)  # That part was saved.
    resumed = cli("resume", "cut", "--json").json
    assert resumed["state"] == "finished"
    assert resumed["sensitivities"] == whole["sensitivities"]


def test_damaged_progress_is_made_again(cli):
    first = cli("lyapunov", "lorenz", "--effort", 0.02, "--out", "own", "--json").json
    Path("own/checkpoints/study.npz").write_bytes(b"damaged")
    again = cli("resume", "own", "--json").json
    assert again["exponents"] == first["exponents"]
    assert "began again" in again["warnings"][0]
    assert "Kaplan-Yorke dimension 2.0" in cli("status", "own").out


def test_a_family_is_a_profile_with_a_total_and_can_be_exported(cli):
    Path("sites.toml").write_text(SITES)
    asked = ("--of", "=energy", "--to", "F", "--check", "--effort", 0.02, "--out", "own")
    assert "all F together" in cli("sensitivity", "sites.toml", *asked).out
    found = summary("own")
    members, total = found["sensitivities"]["=energy"], found["families"]["F"]["total"]["=energy"]
    assert list(members) == [f"F{i}" for i in range(1, 11)]
    assert sum(own["value"] for own in members.values()) == pytest.approx(
        total["value"], abs=2 * total["error"]
    )
    assert total["check"]["value"] == pytest.approx(total["value"], rel=0.5)
    plotted = cli("plot", "own").out
    assert "d<=energy>/dF[i]" in plotted and "tangent" in plotted
    for suffix in ("csv", "npz", "svg"):
        assert cli("export", "own", "--to", f"out.{suffix}").status == 0
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert (rows[2]["observable"], float(rows[2]["value"])) == ("'=energy", members["F3"]["value"])
    assert np.load("out.npz")["error"][2] == members["F3"]["error"]
    assert "change of all F" in Path("out.svg").read_text()


def test_the_loop_of_a_run_and_an_exact_orbit(cli):
    """On Lorenz's shortest orbit the mean of z has the derivative 1.0181 by rho."""
    cli("run", *small(period=100, max_iterations=1000), "--out", "loop")
    found = cli("sensitivity", "loop", "--no-check", "--json").json
    assert found["source"] == "loop"
    assert found["sensitivities"]["z"]["rho"]["value"] == pytest.approx(1.017, abs=0.1)
    assert "belongs to the run's parameters" in cli("sensitivity", "loop", "--set", "rho=30").err
    orbit = qtui.solve("lorenz-orbit", out="orbit").summary["orbit"]
    found = qtui.sensitivity("orbit", of="z")
    assert found["motion"] == "orbit"
    for name, own in found["sensitivities"]["z"].items():
        assert own["value"] == pytest.approx(orbit["sensitivities"]["z"][name], rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sensitivity lorenz --of zz", "Unknown observable 'zz'. Did you mean 'z'?"),
        ("sensitivity lorenz --to rh", "Did you mean 'rho'?"),
        ("sensitivity lorenz96 --to N", "no derivative by 'N'"),
        ("sensitivity lorenz --effort nan", "effort is a factor"),
        ("sensitivity .", "not a run folder"),
        ("lyapunov lorenz --count 4", "only 3 exponents"),
        ("lyapunov lorenz --count 0", "whole numbers from 1"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(cli, arguments, message):
    outcome = cli(*arguments.split(), "--out", "own")
    assert (outcome.status, message in outcome.err, Path("own").exists()) == (2, True, False)


def test_in_the_background(stop_later):
    folder = start("sensitivity", load_problem("lorenz"), asdict(Question(of=["z"], effort=0.02)))
    stop_later(folder.path)
    wait_for(lambda: summary(folder.path)["state"] in ("finished", "failed"))
    direct = qtui.sensitivity("lorenz", of="z", effort=0.02)
    assert json.dumps(summary(folder.path)["sensitivities"]) == json.dumps(direct["sensitivities"])
