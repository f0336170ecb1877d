"""`qtui equilibria`, and what can be done with the folders that it makes."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from qtui.search import steady_search
from tests.driving import ROOT, sets, summary
from tests.walls import CONVECTION

FLAME = """
[space]
x = { length = "L", modes = 16 }
[equations]
u = "-u*dx(u) - dx(u, 2) - dx(u, 4) + dispersion*dx(u)"
[parameters]
L = 22
dispersion = 0
[initial]
u = "2*sin(6*pi*x/L)"
[observables]
energy = "mean(u^2)/2"
"""


@pytest.fixture(autouse=True)
def _few_guesses(monkeypatch, request):
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(steady_search, "_FRUITLESS", 30)


@pytest.fixture
def search(cli):
    def run(problem, *arguments, out="found"):
        if "[" in problem:
            Path("model.toml").write_text(problem)
            problem = "model.toml"
        done = cli("equilibria", problem, "--out", out, "--json", "--jobs", 1, *arguments)
        assert done.status == 0, done.err
        return done.json["equilibria"]

    return run


def test_lorenz_has_three_and_each_folder_serves_the_other_commands(cli, search):
    origin, *foci = search("lorenz")
    assert [round(focus["means"]["x"] ** 2, 9) for focus in foci] == [72, 72]
    assert [each["unstable"] for each in (origin, *foci)] == [1, 2, 2]
    assert origin["eigenvalues"][0] == pytest.approx([(1201**0.5 - 11) / 2, 0])
    assert origin["speed"] is None and origin["residual"] == 0
    focus = foci[0]["folder"]
    assert "0.093956 +- 10.195i" in cli("status", focus).out
    assert "Eigenvalues" in cli("plot", focus).out and "equilibria" in cli("plot", "found").out
    assert "nothing to resume" in cli("resume", focus).err

    slopes = cli("sensitivity", focus, "--json").json["sensitivities"]
    assert slopes["z"]["rho"]["value"] == pytest.approx(1, abs=1e-8)
    assert abs(slopes["x"]["beta"]["value"]) == pytest.approx(27 / 2 / 72**0.5)
    assert "stable equilibrium" in cli("sensitivity", focus, "--check").err

    changes = sets(start=focus, period=20, max_iterations=0)
    assert cli("run", "lorenz", *changes, "--out", "run").status == 0
    assert 0 < summary("run")["observables"]["z"]["std"] < 5  # It spirals slowly outwards.

    assert cli("export", "found", "--to", "list.csv").status == 0
    rows = list(csv.DictReader(Path("list.csv").read_text().splitlines()))
    assert [float(row["z.mean"]) for row in rows] == pytest.approx([0, 27, 27])
    for source in ("found", focus):
        assert cli("export", source, "--to", "figure.svg").status == 0
        assert "imaginary part" in Path("figure.svg").read_text()


def test_a_wave_is_found_from_initial_exported_and_differentiated(cli, search):
    (wave,) = search(FLAME, "--nearest", *sets(dispersion=0.25))
    assert wave["speed"] == pytest.approx({"x": -0.25}) and wave["kind"] == "wave"
    assert 0 < wave["finer_change"] < 1e-4 and wave["closure"] < 1e-6

    assert cli("export", wave["folder"], "--to", "wave.npz").status == 0
    assert (np.load("wave.npz")["u"] ** 2).mean() / 2 == pytest.approx(1.5876, abs=1e-4)

    (again,) = search(FLAME, "--nearest", *sets(start="wave.npz"), out="again")
    assert again["means"] == pytest.approx(wave["means"]) and again["kind"] == "equilibrium"

    def energy(length):
        changes = sets(start=wave["folder"], L=length)
        return search(FLAME, "--nearest", *changes, out=f"at-{length}")[0]["means"]["energy"]

    slopes = cli("sensitivity", wave["folder"], "--json").json["sensitivities"]["energy"]
    assert slopes["dispersion"]["value"] == pytest.approx(0, abs=1e-7)
    assert slopes["L"]["value"] == pytest.approx((energy(22.001) - energy(21.999)) / 0.002, 1e-5)


def test_a_search_that_finds_nothing_says_what_it_tried(cli, search):
    assert search('[equations]\nx = "1 + x^2"') == []
    told = " ".join(cli("status", "found").out.split())
    assert "It tried 40 guesses: the start" in told and "40 ended in a local minimum" in told
    assert "no solution" in cli("plot", "found").err


def test_inspect_lists_the_symmetries(cli):
    assert "symmetries     (-x, -y, z)" in cli("inspect", "lorenz").out


def test_a_forced_system_is_refused_and_leaves_no_folder(cli):
    assert "qtui orbits" in cli("equilibria", "duffing", "--out", "found").err
    assert not Path("found").exists()


@pytest.mark.slow
def test_whole_turns_of_an_angle_make_no_new_solution(search):
    found = search('[equations]\ntheta = "v"\nv = "-0.2*v - sin(theta)"')
    assert [round(abs(each["means"]["theta"]), 9) for each in found] == [0, round(np.pi, 9)]


def test_a_continuum_does_not_fill_the_list(search):
    (found,) = search('[equations]\nx = "y - x"\ny = "x - y"')
    assert found["continuum"]
    assert summary("found")["warning_codes"] == [{"code": "continuum"}]


def test_a_resumed_search_ends_as_an_unbroken_one(cli, search):
    text = '[equations]\nx = "x*(1 - x^2)*(4 - x^2) + 0.1*y"\ny = "y - y^3 + 0.1*x"'
    search(text, out="whole")
    search(text, *sets(max_seconds=1e-6))
    assert summary("found")["reason"] == "max-seconds"
    assert cli("resume", "found", *sets(max_seconds="none")).status == 0
    for key in ("equilibria", "tried", "outcomes", "reason"):
        assert summary("found")[key] == summary("whole")[key]


def test_a_released_list_of_orbits_is_plotted_and_exported(cli):
    shutil.copytree(ROOT / "tests/data/format-1/orbits", "orbits")
    assert "Floquet exponents" in cli("plot", "orbits").out
    assert cli("export", "orbits", "--to", "orbits.png").status == 0
    assert cli("export", "orbits", "--to", "table.npz").status == 0
    assert np.load("table.npz")["period"] == pytest.approx([6.66328685932313])


@pytest.mark.slow
def test_the_flames_published_solutions_whatever_the_number_of_processes(search, cli):
    """The values are those of Cvitanović, Davidchack and Siminos (2010), and then u = 0."""
    published = [
        (0, 0, 0.2198, 0),
        (0.2609, 0, 0.1308, 0.3341),
        (0.4382, 0, 0.1390, 0.2384),
        (0.4649, 0.73699, 0.1156, 0.8173),
        (0.6048, 0.34954, 0.3370, 0),
        (1.5876, 0, 0.0933, 0),
    ]
    found = search(FLAME)
    table = [
        (each["means"]["energy"], each["speed"]["x"], *each["eigenvalues"][0]) for each in found
    ]
    assert np.array(sorted(table)) == pytest.approx(np.array(published), abs=1e-4)
    assert cli("equilibria", "model.toml", "--out", "pool", "--jobs", 2).status == 0
    for key in ("equilibria", "tried", "outcomes"):
        assert summary("pool")[key] == summary("found")[key]


@pytest.mark.slow
def test_convection_has_its_rolls(search, monkeypatch):
    monkeypatch.setattr(steady_search, "_FRUITLESS", 12)
    found = search(CONVECTION, *sets(**{"space.x.modes": 8, "space.z.modes": 12}))
    assert found[0]["unstable"] == 0
    assert found[0]["means"]["nusselt"] == pytest.approx(2.648664, abs=2e-3)
