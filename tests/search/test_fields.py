"""Fields through the same commands as ODEs."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray

import qtui
from qtui.analysis.fields.reference import simulated_fields
from tests.driving import sets, small, trace
from tests.fields import FLAME, GINZBURG_LANDAU, SHORT_FLAME, flame


def short(**changes):
    return ["--preset", FLAME, *sets(**SHORT_FLAME | changes)]


def test_the_flame_comes_out_right_from_a_random_start():
    """The first loop is Gaussian, with a kurtosis of 3. That of chaos is 2.09, and is not held."""
    result = qtui.solve(FLAME)
    summary, u = result.summary, result.summary["observables"]["u"]
    assert (summary["start"], summary["keep"]) == ("spectrum", pytest.approx(0.7, abs=0.002))
    assert (summary["held"], summary["converged"]) == (["variances"], True)
    assert summary["verdict"] != "differs"
    assert u["distance"] < 0.02 < 0.07 < u["start_distance"]
    assert u["kurtosis"] == pytest.approx(2.09, abs=0.08)
    assert abs(result.states).max() < 4
    assert summary["profile_errors"]["u"]["rms"] < 0.1


@pytest.mark.slow
def test_a_resumed_run_is_the_unbroken_one(cli):
    assert cli("run", *short(), "--out", "whole").status == 0
    assert cli("run", *short(max_iterations=33), "--out", "cut").status == 0
    assert cli("resume", "cut", *sets(max_iterations=60, threads=2)).status == 0
    assert (qtui.open_run("cut").coefficients == qtui.open_run("whole").coefficients).all()
    assert (trace("cut")[-1] == trace("whole")[-1]).all()


def test_a_loop_is_carried_to_another_resolution(cli):
    first = cli("run", *short(), "--out", "a", "--json").json
    finer = {"space.x.modes": 20, "keep": 1, "max_iterations": 0}
    started = cli("run", *short(start="a", **finer), "--json").json
    assert started["observables"]["energy"]["mean"] == pytest.approx(
        first["observables"]["energy"]["mean"]
    )
    changed = cli("resume", "a", *sets(**finer | {"max_iterations": 70}), "--json").json
    assert changed["space"] == {"x": {"length": 22, "modes": 20}}
    assert changed["changes"][-1]["set"]["space.x.modes"] == "20"
    assert changed["residual"] < 0.1 * trace("a")[0, 1]


def test_exports_hold_the_fields(cli):
    summary = cli("run", *short(), "--out", "a", "--json").json
    for name in ("u.npz", "u.nc", "u.csv"):
        assert cli("export", "a", "--to", name).status == 0
    arrays = np.load("u.npz")
    assert arrays["u"].shape == (len(arrays["t"]), len(arrays["x"]))
    assert (arrays["u"] ** 2).mean() / 2 == pytest.approx(summary["observables"]["energy"]["mean"])
    with xarray.open_dataset("u.nc", engine="h5netcdf") as named:
        assert named.u.dims == ("t", "x")
        assert (named.u.values == arrays["u"]).all()
    table = np.loadtxt("u.csv", delimiter=",", skiprows=1)
    assert (table[:, 2] == arrays["u"].ravel()).all()
    assert (table[: len(arrays["x"]), 1] == arrays["x"]).all()


def test_snapshots_serve_as_the_reference_and_are_checked(cli):
    space, fine = flame().space, simulated_fields(flame().dynamics()).fine
    (x,) = space.grid([48])
    u, t = (
        space.values(fine.states[:, ::2], [x])[0],
        2 * fine.step * np.arange(fine.states[:, ::2].shape[1]),
    )
    np.savez("own.npz", t=t, x=x, u=u)
    np.savez("slow.npz", t=3 * t, x=x, u=u)
    summary = cli("run", *short(reference="own.npz"), "--out", "a", "--json").json
    assert summary["observables"]["energy"]["reference"]["mean"] == pytest.approx(
        (u**2).mean() / 2, rel=1e-4
    )
    assert not any("does not follow" in note for note in summary["warnings"])
    Path("own.npz").unlink()
    assert cli("resume", "a", *sets(max_iterations=70)).status == 0
    assert "does not follow the equations" in cli("inspect", *short(reference="slow.npz")).out


@pytest.mark.slow
def test_a_sweep_over_the_resolution(cli):
    over = ("--over", "space.x.modes=12,16", "--members", 2, "--jobs", 1)
    assert cli("sweep", *short(max_iterations=5), *over, "--out", "s").status == 0
    rows = list(csv.DictReader(Path("s/results.csv").read_text().splitlines()))
    assert sorted(row["space.x.modes"] for row in rows) == ["12", "12", "16", "16"]
    assert len({row["energy.mean"] for row in rows}) == 4


def test_inspect_gives_the_gains_of_the_flame_in_closed_form(cli):
    gains = cli("inspect", *short(), "--json").json["gains"]
    k, f = np.ix_(gains["wavenumbers"], gains["frequencies"])
    assert gains["leading"] == pytest.approx(1 / abs(2j * np.pi * f - k**2 + k**4))
    assert "wavenumber k along x" in cli("inspect", *short()).out


@pytest.mark.slow
def test_two_fields_run_from_their_equations_alone():
    Path("cgl.toml").write_text(
        GINZBURG_LANDAU + 'loss = "mean(dx(u)^2 + dx(v)^2 + (u^2 + v^2)^2)"'
    )
    summary = qtui.solve("cgl.toml", max_iterations=150, march=60).summary
    power, loss = (summary["observables"][name] for name in ("power", "loss"))
    # The two balance on every bounded solution.
    assert power["reference"]["mean"] == pytest.approx(loss["reference"]["mean"], rel=0.005)
    assert power["mean"] == pytest.approx(loss["mean"], rel=0.05)
    assert summary["relative_residual"] < 0.02


def test_keep_thins_the_modes_of_odes_by_gain(cli):
    summary = cli("run", *small(keep=0.5), "--out", "a", "--json").json
    assert (summary["keep"], summary["projected"]) == (pytest.approx(0.5, abs=0.01), True)
    power = abs(qtui.open_run("a").coefficients).sum(0)
    assert power[1:20].all()
    assert not power[-20:].any()


@pytest.mark.parametrize("arguments", [short, small])
def test_an_automatic_period_leaves_a_mode_however_low_the_frequency(cli, arguments):
    found = cli("run", *arguments(period="auto", max_frequency=1e-7), "--json").json
    assert (found["modes"], found["verdict"]) == (1, "differs")
