from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.systems.tangents.propagator import Stepping
from tests.driving import dynamics_of, problem_of

SMALL = {"L": 22, "space.x.modes": 16}
HEAT = """
[space]
x = { length = "2*pi", modes = 4 }
[equations]
u = "nu*dx(u, 2) - u + A*cos(n*x)"
[parameters]
nu = 0.5
A = 3
n = 2
[observables]
energy = "mean(u^2)"
"""


@pytest.mark.parametrize(
    ("preset", "changes", "name"),
    [
        ("kuramoto-sivashinsky-periodic", SMALL, "L"),
        ("kolmogorov", {"space.x.modes": 3, "space.y.modes": 5}, "Re"),
    ],
)
def test_pull_is_the_transpose_of_push_and_both_are_derivatives(preset, changes, name):
    dynamics, rng = dynamics_of(preset, **changes), np.random.default_rng(0)
    size, observables = dynamics.dimension, ["energy", "dissipation"]
    starts = 0.1 * rng.normal(size=(size, 3)) / (1 + np.arange(size)[:, None] / 4) ** 2
    tangents, adjoints = 0.01 * rng.normal(size=(size + 1, 3, 2)), rng.normal(size=(size + 2, 3, 2))
    tangents[size] = 1.0

    def advance(by):
        moved = dynamics.with_parameters({name: dynamics.parameters[name] + by})
        method = moved.propagator(observables, [name], Stepping(np.ones(0), step=0.002))
        return method.advance(starts + by * tangents[:size, :, 0], 0.1)

    segments = advance(0.0)
    pushed = segments.push(tangents)
    assert (pushed * adjoints).sum(0) == pytest.approx(
        (tangents * segments.pull(adjoints)).sum(0), abs=1e-12
    )
    differences = (advance(1e-4).ends - advance(-1e-4).ends) / 2e-4
    assert pushed[:, :, 0] == pytest.approx(differences, rel=1e-3, abs=1e-6)


@pytest.mark.slow
def test_the_exponents_of_kuramoto_sivashinsky():
    """From Cvitanović, Davidchack and Siminos (2010)."""
    found = qtui.lyapunov("kuramoto-sivashinsky-periodic", effort=0.1, **SMALL)
    published = [0.048, 0, 0, -0.003, -0.189, -0.256, -0.290, -0.310]
    assert found["exponents"] == pytest.approx(published, abs=0.015)


@pytest.mark.slow
def test_a_conserved_mean_of_zero_has_no_jump_and_no_response():
    found = qtui.sensitivity(
        "kuramoto-sivashinsky-periodic", check=False, of="u", effort=0.02, **SMALL
    )
    assert found["sensitivities"]["u"]["L"]["value"] == pytest.approx(0, abs=1e-9)
    assert not any("jumps" in note for note in found["notes"])


def test_a_steady_field_has_its_closed_form():
    """u = A cos(2x)/(1 + 4ν), and a wavenumber k decays at the rate 1 + νk²."""
    Path("heat.toml").write_text(HEAT)
    assert problem_of(HEAT).dynamics().dimension == 9
    found = qtui.sensitivity("heat.toml", of="energy", check=True)["sensitivities"]["energy"]
    assert {name: own["value"] for name, own in found.items()} == pytest.approx(
        {"nu": -4 * 9 / 27, "A": 3 / 9}
    )
    assert {own["verdict"] for own in found.values()} == {"matches"}
    assert qtui.lyapunov("heat.toml", count=4)["exponents"] == pytest.approx([-1, -1.5, -1.5, -3])
