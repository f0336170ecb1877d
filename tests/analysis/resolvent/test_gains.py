"""Gains and modes against formulas, and against discretisations that share nothing with qtui."""

import math
import tomllib

import numpy as np
import pytest
import scipy

import qtui
from qtui.analysis.resolvent import gains as solvers
from tests.walls import COUETTE, POISEUILLE

RING = {"x": {"length": "2*pi", "modes": 4}}
# A steady state u = sin(x) + sin(2x)/2 that is far from uniform, as a forcing makes it.
BURGERS = {
    "norm": "mean(u^2 + dx(u)^2)",
    "space": {"x": {"length": "2*pi", "modes": 24}},
    "definitions": {"U": "sin(x) + sin(2*x)/2"},
    "equations": {"u": "-u*dx(u) + U*dx(U) + (dx(u, 2) - dx(U, 2))/5 - (u - U)"},
    "initial": {"u": "sin(x)"},
}


def lorenz_resolvent(x, y, z, frequency, rho=28):
    jacobian = np.array([[-10, 10, 0], [rho - z, -1, -x], [y, x, -8 / 3]])
    return np.linalg.inv(2j * np.pi * frequency * np.eye(3) - jacobian)


def test_lorenz_about_its_mean_and_with_the_papers_forcing():
    found = qtui.resolvent("lorenz", frequencies=[0, 0.7])
    assert found["about"] == "mean" and found["wavenumbers"] == [0]
    assert found.base == pytest.approx([0, 0, 23.55], abs=0.03)
    paper = qtui.resolvent("lorenz", frequencies=[0, 0.7], forced="nonlinear")
    for f, frequency in enumerate(found.frequencies):
        matrix = lorenz_resolvent(*found.base, frequency)
        assert found["gains"][0][f] == pytest.approx(np.linalg.svd(matrix)[1])
        assert paper["gains"][0][f] == pytest.approx(np.linalg.svd(matrix[:, 1:])[1])
        for result in (found, paper):
            response = result.gains[0, f, :, None] * result.response[0, f]
            assert result.forcing[0, f] @ matrix.T == pytest.approx(response)


def test_without_chaos_it_is_about_the_steady_state_and_finds_its_resonance():
    problem = {"extends": "lorenz", "initial": {"x": 7, "y": 7, "z": 18}}
    found, side = qtui.resolvent(problem, rho=20), math.sqrt(8 / 3 * 19)
    assert found["about"] == "steady" and found.base == pytest.approx([side, side, 19])
    fine = [np.linalg.norm(lorenz_resolvent(side, side, 19, f, 20), 2) for f in np.r_[1:2:1e-3]]
    assert found["peak"]["gain"] == pytest.approx(max(fine), rel=1e-3)


@pytest.mark.slow
def test_a_forced_oscillator_is_averaged_over_the_phase_of_its_forcing():
    equations = {"x": "v", "v": "-v/2 - (4 + cos(t)/10)*x + sin(t)"}
    found = qtui.resolvent({"equations": equations}, frequencies=0.3)
    matrix = np.linalg.inv(0.6j * np.pi * np.eye(2) - [[0, 1], [-4, -0.5]])
    assert found.gains[0, 0] == pytest.approx(np.linalg.svd(matrix)[1])


def test_a_positive_frequency_travels_forwards_and_a_conserved_mean_is_not_forced():
    problem = {"space": RING, "equations": {"u": "-(3 + u)*dx(u) + dx(u, 2)/10"}}
    found = qtui.resolvent(problem, about="steady", frequencies=[-1, 0, 3 / math.pi])
    k, omega = np.arange(1, 5)[:, None], 2 * np.pi * found.frequencies
    assert found["wavenumbers"] == [1, 2, 3, 4]
    assert found.gains[:, :, 0] == pytest.approx(1 / abs(1j * (omega - 3 * k) + k**2 / 10))
    assert found["peak"]["wavenumber"] == 2 and abs(found.response) == pytest.approx(1)


def test_two_uniform_directions_give_each_wavevector_once():
    space = RING | {"y": {"length": "pi", "modes": 2}}
    problem = {"space": space, "equations": {"u": "-dx(u) - 2*dy(u) + laplace(u) - u - u^3"}}
    found = qtui.resolvent(problem, about="steady", frequencies=0.5)
    kx, ky = np.transpose(found["wavevectors"])
    assert len({*zip(kx, ky, strict=True), *zip(-kx, -ky, strict=True)}) == 9 * 5 == 2 * len(kx) - 1
    expected = 1 / abs(1j * (np.pi - kx - 2 * ky) + kx**2 + ky**2 + 1)
    assert found.gains[:, 0, 0] == pytest.approx(expected)


def test_a_wave_has_the_gains_of_the_same_pattern_at_rest():
    flame = {
        "space": {"x": {"length": 8, "modes": 10}},
        "equations": {"u": "-(c + u)*dx(u) - dx(u, 2) - dx(u, 4)"},
        "parameters": {"c": 0},
        "initial": {"u": "2*sin(2*pi*x/8)"},
    }
    still, moving = (
        qtui.resolvent(flame, about="steady", frequencies=[0, 0.1], c=c) for c in (0, 2)
    )
    assert still["speed"] is None and moving["speed"] == {"x": pytest.approx(2)}
    assert moving.gains == pytest.approx(still.gains) and np.isinf(moving.gains[0, 0]).all()


def test_a_neutral_mode_has_no_gain():
    problem = {"equations": {"x": "y - x", "y": "(x - y)/3"}}
    found = qtui.resolvent(problem, frequencies=[0, 1])
    assert found["gains"][0][0] == [None, None] and np.isfinite(found.gains[0, 1]).all()
    assert found["warning_codes"][0]["code"] == "singular-resolvent"


@pytest.mark.parametrize(("svd_rows", "dense_rows"), [(99, 99), (9, 99), (9, 40)])
def test_each_solver_agrees_with_collocation(monkeypatch, svd_rows, dense_rows):
    monkeypatch.setattr(solvers, "SVD_ROWS", svd_rows)
    monkeypatch.setattr(solvers, "DENSE_ROWS", dense_rows)
    found = qtui.resolvent(BURGERS, about="steady", frequencies=0.1, count=2)
    x = found.coordinates["x"]
    base, one = np.sin(x) + np.sin(2 * x) / 2, np.eye(len(x))
    d = np.fft.ifft(
        1j * np.fft.fftfreq(len(x), 1 / len(x))[:, None] * np.fft.fft(one, axis=0), axis=0
    )
    matrix = np.linalg.inv(0.2j * np.pi * one + d * base - d @ d / 5 + one)
    root = scipy.linalg.sqrtm(one - d @ d)
    expected = np.linalg.svd(root @ matrix @ np.linalg.inv(root))[1][:2]
    assert found.base[0] == pytest.approx(base, abs=1e-9)
    assert found.gains[0, 0] == pytest.approx(expected, rel=1e-6)
    forcing, response = found.forcing[0, 0, 0, 0], found.response[0, 0, 0, 0]
    assert matrix @ forcing == pytest.approx(expected[0] * response, abs=1e-5)
    assert np.mean(abs(root @ forcing) ** 2) == pytest.approx(1)


def test_a_large_ode_needs_no_dense_matrix(monkeypatch):
    monkeypatch.setattr(solvers, "DENSE_ROWS", 9)
    problem = {"equations": {"x[i = 1..20]": "x[i - 1] - 2*x[i] - x[i]^3"}}
    found = qtui.resolvent(problem, about="steady", frequencies=0, count=3)
    # A ring has a wave for each eigenvalue, and a wave's mirror image has the same gain.
    second = 1 / abs(2 - np.exp(2j * np.pi / 20))
    assert found.gains[0, 0] == pytest.approx([1, second, second])


def test_couette_flow_in_the_energy_norm():
    found = qtui.resolvent(tomllib.loads(COUETTE), about="steady", frequencies=0)
    assert found["wavenumbers"] == pytest.approx([0, 1.178]) and found["uniform"] == ["z"]
    assert found.gains[0, 0, 0] == pytest.approx(1000 / (math.pi / 2) ** 2)  # plain diffusion
    assert found.gains[1, 0, 0] == pytest.approx(15181.6, abs=0.05)
    assert found.base[0] == pytest.approx(found.coordinates["y"])
    # Rolls drive a streak, which vanishes at the walls.
    forcing, response = abs(found.forcing[1, 0, 0]), abs(found.response[1, 0, 0])
    assert forcing[0].max() < 0.1 * forcing[1].max() and response[0].max() > 10 * response[1].max()
    assert response[0, [0, -1]] == pytest.approx(0, abs=1e-10)


@pytest.mark.slow
def test_poiseuille_flow_resonates_with_orszags_wave():
    problem = tomllib.loads(POISEUILLE) | {"norm": "mean(dx(psi)^2 + dy(psi)^2)"}
    found = qtui.resolvent(problem, about="steady")
    assert found["growth_rates"][1] == pytest.approx(0.00373967, abs=1e-7)
    assert abs(found.frequencies - 0.23752649 / math.tau).min() < 1e-6
    assert found["peak"]["frequency"] > 0 and "unstable" in repr(found)
