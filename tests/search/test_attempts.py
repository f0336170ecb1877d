import json
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.analysis.recurrence import best_recurrence
from qtui.search import stretches
from qtui.search.settling import settled
from qtui.solver.loop import Loop
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from tests.driving import sets, trace

# Unless its variances are held, no random start gets this neuron's bursts right.
HARD = ["--preset", "hindmarsh-rose", *sets(period=1500, max_frequency=1.5, hold="none")]


def scaled_lorenz(unit, clock):
    Path("scaled.toml").write_text(f"""
        [equations]
        x = "{clock}*10*(y - x)"
        y = "{clock}*(x*(28 - {unit}*z) - y)"
        z = "{clock}*(x*y/{unit} - 8/3*z)"
        [initial]
        x = 1
        y = 1
        z = {20 / unit}
    """)
    return "scaled.toml"


@pytest.mark.slow
def test_a_random_start_that_works_is_kept_and_named():
    summary = qtui.solve("rossler", start="auto", hold="none", max_iterations=700).summary
    assert (summary["start"], summary["verdict"]) == ("spectrum", "close")
    assert [own["iteration"] for own in summary["attempts"]] == [summary["iteration"]]
    assert "random start" in summary["provenance"]


@pytest.mark.slow
def test_a_recurrence_comes_last_and_never_passes_for_noise(cli):
    outcome = cli("run", *HARD, "--out", "run")
    summary = qtui.open_run("run").summary
    *random, last = summary["attempts"]
    assert [(own["start"], own["verdict"]) for own in random] == [("spectrum", "differs")] * 4
    assert (summary["start"], last["iteration"]) == ("recurrence", summary["iteration"])
    assert summary["verdict"] == last["verdict"] != "differs"
    assert last["distance"] == max(own["distance"] for own in summary["observables"].values())
    assert "no evidence for the method" in outcome.out
    assert outcome.out.count("a random start") >= 4

    folder = RunFolder.open("run")
    events = [event for event in folder.events() if event["event"] == "attempt"]
    assert [event["iteration"] for event in events] == [own["iteration"] for own in random]
    shown = [snapshots.load(path).summary for path in snapshots.kept(folder)]
    ends = {(len(own["attempts"]), own["iteration"]) for own in shown}
    for k, own in enumerate(random, 1):  # Replay has each attempt's end and the next one's start.
        assert {(k, own["iteration"]), (k + 1, own["iteration"])} <= ends

    # Cut at the end of an attempt, while annealing, and while marching.
    cuts = [random[0]["iteration"], random[0]["iteration"] + 47, random[2]["iteration"] + 61]
    cut = cli("run", *HARD, *sets(max_iterations=cuts[0]), "--out", "cut", "--json").json
    assert (len(cut["attempts"]), cut["iteration"]) == (1, cuts[0])
    assert "before every start was tried" in " ".join(cut["warnings"])
    for limit in (*cuts[1:], 10_000):
        resumed = cli("resume", "cut", *sets(max_iterations=limit), "--json").json
    assert resumed["attempts"] == summary["attempts"]
    assert np.array_equal(qtui.open_run("cut").states, qtui.open_run("run").states)
    assert {*map(tuple, trace("run"))} <= {*map(tuple, trace("cut"))}


@pytest.mark.slow
def test_a_recurrence_that_differs_is_followed_by_another(cli, monkeypatch):
    """The first is replaced by one that stays on one of Chua's two scrolls."""
    draws = []

    def first_on_one_scroll(*arguments, draw, **options):
        draws.append(draw)
        loop = best_recurrence(*arguments, draw=draw, **options)
        states = loop.sample()
        states *= 1 if draw else np.sign(states[0])
        return Loop.from_samples(loop.period, states, loop.modes)

    monkeypatch.setattr(stretches, "best_recurrence", first_on_one_scroll)
    chua = ("--preset", "chua", *sets(anneal=0, march=0, hold="none", max_frequency=3), "--json")
    cut = cli("run", *chua, *sets(max_iterations=600), "--out", "run").json
    assert len(cut["attempts"]) <= 2
    summary = cli("resume", "run", *sets(max_iterations=10_000), "--json").json
    random, *recurrences = summary["attempts"]
    assert (random["verdict"], recurrences[0]["verdict"]) == ("differs", "differs")
    assert (summary["start"], draws[1:]) == ("recurrence", list(range(len(recurrences))))
    assert summary["verdict"] != "differs"
    assert "no evidence for the method" in summary["provenance"]
    assert f"recurrence {len(recurrences)}: the reference also chose" in summary["provenance"]


def test_a_start_that_is_named_is_never_replaced(cli):
    summary = cli("run", *HARD, *sets(start="spectrum", max_iterations=1200), "--json").json
    assert [(own["start"], own["verdict"]) for own in summary["attempts"]] == [
        ("spectrum", "differs")
    ]


def test_the_spectrum_start_takes_the_spectra_and_not_the_shape():
    first = qtui.solve("rossler", start="spectrum", max_iterations=0).summary["observables"]["z"]
    assert first["std"] == pytest.approx(first["reference"]["std"], rel=0.05)
    assert abs(first["skewness"]) < 0.5 < 4 < first["reference"]["skewness"]


@pytest.mark.slow
def test_all_members_of_a_sweep_have_the_start_that_one_run_ends_on(cli):
    rows = cli("sweep", *HARD, "--members", 2, "--jobs", 1, "--out", "sweep", "--json").json["rows"]
    assert [row["start"] for row in rows] == ["recurrence"] * 2
    assert (
        json.loads(Path("sweep/summary.json").read_text())["ensembles"][0]["start"] == "recurrence"
    )


@pytest.mark.parametrize(("unit", "clock"), [(1e4, 1), (1e-4, 1e3), (1, 1e-3)])
@pytest.mark.slow
def test_units_make_no_difference(unit, clock):
    result = qtui.solve(scaled_lorenz(unit, clock), max_iterations=500)
    summary = result.summary
    assert (summary["start"], summary["modes"]) == ("spectrum", pytest.approx(3800, rel=0.05))
    assert summary["attempts"][0]["distance"] < 0.1

    # The residual is still in the variables' own units.
    x, y, z = result.states.T
    g = clock * np.array([10 * (y - x), x * (28 - unit * z) - y, x * y / unit - 8 / 3 * z])
    n = np.arange(summary["modes"] + 1)
    r = 2j * np.pi * n / summary["period"] * result.loop.coefficients
    r -= np.fft.rfft(g, norm="forward")[:, n]
    expected = (abs(r) ** 2).sum() - (abs(r[:, 0]) ** 2).sum() / 2
    assert summary["residual"] == pytest.approx(expected, rel=1e-4)


def test_a_loop_is_not_settled_while_its_residual_falls_fast():
    iterations, still, band = np.array([100, 300, 600]), np.ones((3, 2, 1)), np.full(1, 0.01)
    assert settled(iterations, np.array([9, 1.5, 1]), still, band, patient=True)
    assert not settled(iterations, np.array([9, 3, 1]), still, band, patient=True)
    assert not settled(iterations // 3, np.array([9, 1.5, 1]), still, band, patient=True)
    assert not settled(iterations, np.array([9, 1.5, 1]), still.cumsum(0), band, patient=True)


@pytest.mark.slow
def test_a_random_start_is_kept_within_the_domain_of_the_equations():
    Path("root.toml").write_text(
        'extends = "rossler"\n[equations]\nz = "b + z*(x - c) + 1e-3*sqrt(z + 8)"'
    )
    summary = qtui.solve("root.toml", start="spectrum", period=300, max_iterations=0).summary
    assert summary["state"] == "finished"
    assert summary["residual"] > 0
