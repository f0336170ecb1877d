import math

import numpy as np
import pytest

import qtui
from qtui.problems.python_file import problem_of
from tests.driving import dynamics_of


def field(state, p):
    x, y, z = state
    return [10 * (y - x), x * (p["rho"] - z) - y, x * y - 8 / 3 * z]


def jacobian(state, p):
    x, y, z = state
    return [[-10, 10, 0], [p["rho"] - z, -1, -x], [y, x, -8 / 3]]


def adjoint(state, v, p):
    """For one point only: with many, the matrix product fails."""
    return np.array(jacobian(state, p)).T @ v


def untraceable(state, p):
    return field([float(value) for value in state], p)


def lorenz(field=field, **derivative):
    return qtui.System(
        field, variables="xyz", parameters={"rho": 28}, initial=[1, 1, 20], **derivative
    )


@pytest.mark.parametrize("field", [field, untraceable])
@pytest.mark.parametrize("derivative", [{"jacobian": jacobian}, {"adjoint": adjoint}, {}])
def test_it_is_the_same_system_as_the_typed_one(field, derivative):
    own, typed = problem_of(lorenz(field, **derivative)).dynamics(), dynamics_of("lorenz")
    states, duals = np.random.default_rng(0).standard_normal((2, 3, 8))
    assert (own.forced, own.degree) == (typed.forced, typed.degree)
    assert own.rhs(states) == pytest.approx(typed.rhs(states))
    assert own.jacobian(states[:, 0]) == pytest.approx(typed.jacobian(states[:, 0]))
    pulled = np.zeros((2, 3, 8))
    for dynamics, out in zip((own, typed), pulled, strict=True):
        dynamics.split(whole=True).bind_adjoint(states, duals, out)(0, 1)
    assert pulled[0] == pytest.approx(pulled[1])


def test_it_solves():
    system = lorenz(jacobian=jacobian, observables={"xy": lambda s: s[0] * s[1]})
    summary = qtui.solve(system, period=100, max_iterations=1000).summary
    assert summary["rank"] == 2
    assert summary["observables"]["xy"]["mean"] == pytest.approx(62.8, rel=0.03)


@pytest.mark.parametrize(
    ("derivative", "cause"),
    [
        ({"jacobian": lambda s, p: np.transpose(jacobian(s, p))}, "jacobian does not agree"),
        ({"adjoint": lambda s, v, p: np.array(jacobian(s, p)) @ v}, "adjoint does not agree"),
        ({"jacobian": lambda s, p: np.eye(2)}, "shape"),
        ({"jacobian": lambda s, p: p["sigma"]}, "KeyError"),
    ],
)
def test_a_wrong_derivative_is_refused_on_entry(derivative, cause):
    with pytest.raises(qtui.InputError, match=cause):
        lorenz(**derivative)


def test_an_exception_inside_the_integrator_comes_out():
    system = qtui.System(
        lambda s: [-math.sqrt(float(s[0])) - 1],
        variables=1,
        initial=[5],
        jacobian=lambda s: [[-0.5 / math.sqrt(s[0])]],
    )
    with pytest.raises(qtui.InputError, match="Your field raised ValueError"):
        qtui.solve(system)
