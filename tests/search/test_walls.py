"""Fields between walls through the same commands as periodic ones."""

from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.analysis.fields.resolution import resolution_warning
from tests.driving import sets
from tests.walls import convection, line, steady

FLAME = "kuramoto-sivashinsky-walls"
SHORT = {"L": 40, "space.x.modes": 48, "period": 300, "max_iterations": 40, "settle": 0}


def short(**changes):
    return ["--preset", FLAME, *sets(**SHORT | changes)]


@pytest.mark.slow
def test_the_flame_has_the_known_means_and_a_loop_that_matches():
    """ETDRK4 on 200 modes of another basis gives −0.43(2) and 1.80."""
    found = qtui.solve(FLAME, max_iterations=200).summary["observables"]
    means = [found[name]["reference"]["mean"] for name in ("u", "square")]
    assert means == pytest.approx([-0.43, 1.80], abs=0.04)
    assert all(each["verdict"] != "differs" for each in found.values())


@pytest.mark.slow
def test_a_loop_resumes_changes_its_resolution_and_meets_its_conditions(cli):
    first = cli("run", *short(), "--out", "whole", "--json").json
    assert cli("run", *short(max_iterations=17), "--out", "cut").status == 0
    assert cli("resume", "cut", *sets(max_iterations=40, threads=2)).status == 0
    assert (qtui.open_run("cut").coefficients == qtui.open_run("whole").coefficients).all()

    finer = {"space.x.modes": 56, "max_iterations": 41}
    changed = cli("resume", "cut", *sets(**finer), "--json").json
    squares = [each["observables"]["square"]["mean"] for each in (first, changed)]
    assert squares[1] == pytest.approx(squares[0], rel=0.02)

    assert cli("export", "whole", "--to", "u.npz").status == 0
    x, u = (np.load("u.npz")[name] for name in ("x", "u"))
    assert x[[0, -1]] == pytest.approx([0, 40])
    assert abs(u[:, [0, -1]]).max() < 1e-10
    assert np.trapezoid(u**2, x).mean() / 40 == pytest.approx(squares[0], rel=1e-3)
    assert "Profiles of u along x" in cli("plot", "whole").out


@pytest.mark.parametrize("preset", ["convection", "rotating-couette"])
@pytest.mark.slow
def test_the_nearest_steady_state_of_a_preset_is_its_stable_rolls(cli, preset):
    (rolls,) = cli("equilibria", "--preset", preset, "--nearest", "--json").json["equilibria"]
    assert rolls["unstable"] == 0
    if preset == "convection":
        assert rolls["means"]["nusselt"] == pytest.approx(2.648664, abs=1e-6)
    else:
        assert rolls["means"]["dissipation"] > 1.5  # It is 1 in laminar flow.


def test_sensitivities_to_a_walls_value_its_place_and_a_factor_under_the_time_derivative(cli):
    """The steady state is u = top·sinh(x)/sinh(L), whose mean is top·tanh(L/2)/L."""
    Path("rod.toml").write_text("""
        [space]
        x = { from = 0, to = "L", modes = 12 }
        [walls]
        "x = 0" = ["u = 0"]
        "x = L" = ["u = top"]
        [equations]
        "dt(u - m*u_xx)" = "(1 + u^2/10)*(u_xx - u)"
        [parameters]
        top = 3
        L = 2
        m = 0.5
    """)
    assert cli("sensitivity", "rod.toml", "--out", "rod").status == 0
    assert cli("export", "rod", "--to", "rod.npz").status == 0
    rows = np.load("rod.npz")
    expected = [np.tanh(1) / 2, 3 * (1 / np.cosh(1) ** 2 - np.tanh(1)) / 4, 0]
    assert rows["value"] == pytest.approx(expected, abs=1e-6)


def test_a_boundary_layer_that_the_modes_miss_is_reported():
    def warning(modes):
        dynamics = line('u = "u_xx/300 - u_x + 1"', 'x = ["u = 0"]', modes).dynamics()
        return resolution_warning(dynamics.space, steady(dynamics)[:, None])

    assert "space.x.modes" in warning(12)
    assert not warning(64)


@pytest.mark.slow
def test_a_branch_finds_the_fold_of_bratus_problem(cli):
    text = line('u = "u_xx + lam*exp(u)"', 'x = ["u = 0"]', 20, "[parameters]\nlam = 3").to_toml()
    Path("bratu.toml").write_text(text)
    (fold,) = cli("branch", "bratu.toml", "--over", "lam=3:4", "--json").json["bifurcations"]
    assert (fold["kind"], fold["value"]) == ("fold", pytest.approx(3.513830719, abs=1e-7))


@pytest.mark.slow
def test_a_branch_finds_the_onset_of_convection(cli):
    Path("layer.toml").write_text(convection(2, 12, L="2*pi/3.117", Ra=1600).to_toml())
    found = cli("branch", "layer.toml", "--over", "Ra=1600:1800", "--depth", "0", "--json").json
    (onset,) = found["bifurcations"]
    assert (onset["kind"], onset["value"]) == ("branch-point", pytest.approx(1707.762, abs=1e-3))
