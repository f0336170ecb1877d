"""ODEs, typed or in Python, and fields meet one interface."""

import numpy as np
import pytest

import qtui
from qtui.systems.python.dynamics import PythonDynamics
from qtui.systems.tangents.propagator import Stepping
from tests.driving import dynamics_of
from tests.fields import flame, kolmogorov

SYSTEMS = {
    "typed": lambda: dynamics_of("duffing"),
    "python": lambda: PythonDynamics(
        qtui.System(lambda x: [x[0] * x[1], np.sin(x[0]) - x[1]], variables=2), {}
    ),
    "field": lambda: flame().dynamics(),
}


def random_states(dynamics, sets):
    return 0.3 * np.random.default_rng(0).normal(size=(sets, dynamics.dimension, 5))


@pytest.mark.parametrize("kind", SYSTEMS)
def test_jvp_is_the_derivative_and_vjp_its_transpose(kind):
    dynamics = SYSTEMS[kind]()
    x, v, w = random_states(dynamics, 3)
    jvp = dynamics.jvp(x, v)
    differences = (dynamics.rhs(x + 1e-5 * v) - dynamics.rhs(x - 1e-5 * v)) / 2e-5
    assert jvp == pytest.approx(differences, abs=1e-6)
    assert dynamics.inner(w, jvp) == pytest.approx(dynamics.inner(dynamics.vjp(x, w), v), abs=1e-7)


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_propagator_starts_along_the_right_hand_side(kind):
    dynamics = SYSTEMS[kind]()
    (x,) = random_states(dynamics, 1)
    ends = dynamics.propagator([], [], Stepping(np.ones(len(x)))).advance(x, 1e-7).ends
    assert (ends - x) / 1e-7 == pytest.approx(dynamics.rhs(x), abs=1e-2)


def test_the_equations_commute_with_their_symmetries():
    flow = kolmogorov(4).dynamics()
    (x,) = random_states(flow, 1)
    ((name, _, generator),) = flow.symmetries  # The forcing breaks the other one.
    assert name == "x" and abs(generator @ x).max() > 0.1
    assert flow.jvp(x, generator @ x) == pytest.approx(generator @ flow.rhs(x), abs=1e-10)
    assert dynamics_of("lorenz").symmetries == []
