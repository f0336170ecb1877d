import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.io import loadmat

import qtui
from tests.driving import lorenz_field, sets, small

NAMES = ["=1+1", r"$\frac$", "_under", "[/a/b]"]


@pytest.mark.parametrize(("dealias", "tolerance"), [(True, 1e-9), (False, 0.1)])
def test_the_residual_follows_from_the_csv_alone(cli, dealias, tolerance):
    arguments = (
        "--preset",
        "lorenz-paper",
        *sets(period=100, max_iterations=1000, dealias=dealias),
    )
    summary = cli("run", *arguments, "--out", "run", "--json").json
    cli("export", "run", "--to", "loop.csv")
    assert Path("loop.csv").read_text().startswith("t,x,y,z\n0.0,")
    times, *states = np.loadtxt("loop.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(np.transpose(states), qtui.open_run("run").states)
    x, g = (np.fft.rfft(own, norm="forward")[:, :1001] for own in (states, lorenz_field(0, states)))
    local = abs(2j * np.pi * np.arange(1001) / (times[1] * len(times)) * x - g) ** 2
    assert local.sum() - local[:, 0].sum() / 2 == pytest.approx(summary["residual"], rel=tolerance)


@pytest.mark.slow
def test_arrays_and_figures(cli):
    cli("run", *small(), "--out", "run")
    for suffix in ("npz", "mat", "png", "pdf"):
        assert cli("export", "run", "--to", f"out.{suffix}").status == 0
    states = qtui.open_run("run").states
    assert np.array_equal(np.load("out.npz")["states"], states)
    assert np.array_equal(loadmat("out.mat")["states"], states)
    assert (Path("out.png").read_bytes()[1:4], Path("out.pdf").read_bytes()[1:4]) == (
        b"PNG",
        b"PDF",
    )
    for target in ("out.xls", "run/trace.csv"):
        assert cli("export", "run", "--to", target).status == 2


def test_users_names_stay_text(cli):
    observables = "".join(f"'{name}' = 'x^2 + {k}'\n" for k, name in enumerate(NAMES))
    Path("odd.toml").write_text(
        'hold = "none"\n'
        'period = 10\nmax_iterations = 9\n[equations]\nx = "10*(y - x)"\ny = "x*(28 - z) - y"\nz '
        f'= "x*y - 8/3*z"\n[observables]\n{observables}'
    )
    printed = cli("run", "odd.toml", "--out", "run").out
    assert all(name in printed for name in NAMES)
    cli("export", "run", "--to", "run.svg")
    texts = {
        "".join(node.itertext()).strip()
        for node in ElementTree.parse("run.svg").findall(".//{*}text")
    }
    assert texts >= set(NAMES)

    cli("sweep", "odd.toml", "--members", 2, "--over", "period=5,10", "--out", "sweep")
    for suffix in ("csv", "mat", "npz", "svg"):
        assert cli("export", "sweep", "--to", f"sweep.{suffix}").status == 0
    assert loadmat("sweep.mat")["z_std"].ravel() == pytest.approx(np.load("sweep.npz")["z.std"])
    for path in ("run/trace.csv", "sweep/results.csv", "sweep.csv"):
        header = next(csv.reader(Path(path).read_text().splitlines()))
        assert any(name.startswith("'=1+1") for name in header)
        assert not any(name.startswith("=") for name in header)


@pytest.mark.slow
def test_the_papers_figures(cli, monkeypatch):
    from qtui.export import paper
    from qtui.jobs.sweeps.grid import Grid

    monkeypatch.setattr(paper, "QUICK", Grid({"period": ["5", "20"]}, 2, paper.ITERATIONS))
    short = paper.load_problem("lorenz-paper").with_changes({"period": 100})
    monkeypatch.setattr(paper, "load_problem", lambda _: short)
    assert cli("paper", "--quick", "--out", "figures").status == 0
    assert len(list(Path("figures").glob("*.png"))) == len(list(Path("figures").glob("*.pdf"))) == 8
    assert "other form" in cli("paper", "--out", "figures").err


@pytest.mark.slow
def test_control_characters_in_names_leave_every_figure_valid(cli):
    odd = r"a\u001b[31m\u0001\u0008\u000c\uffffz"
    Path("odd.toml").write_text(
        f'name = "{odd}"\nperiod = 10\nmax_iterations = 9\n[parameters]\nr = 28\n[equations]\n'
        f'x = "10*(y - x)"\ny = "x*(r - z) - y"\nz = "x*y - 8/3*z"\n'
    )
    commands = {
        "run": [],
        "sweep": ["--members", "2", "--jobs", "1"],
        "lyapunov": ["--effort", "0.01"],
        "sensitivity": ["--effort", "0.01"],
    }
    for command, options in commands.items():
        assert cli(command, "odd.toml", *options, "--out", command).status == 0
        assert cli("export", command, "--to", "figure.svg").status == 0
        assert "a?[31m????z" in "".join(ElementTree.parse("figure.svg").getroot().itertext())
