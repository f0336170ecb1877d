import numpy as np
import pytest
from scipy.integrate import solve_ivp

from qtui.systems.integrator import Flow, IntegrationError, TooManyStepsError
from tests.driving import dynamics_of, lorenz_field, problem_of

START = np.array([1.0, 1.0, 20.0])


@pytest.mark.parametrize("stiff", [False, True])
def test_the_error_follows_the_tolerance(stiff):
    times = 0.5 * np.arange(1, 7)
    exact = solve_ivp(lorenz_field, (0, 3), START, t_eval=times, rtol=1e-13, atol=1e-13).y
    errors = [
        abs(Flow(dynamics_of("lorenz"), tolerance, stiff=stiff).sample(START, 0.5, 6) - exact).max()
        for tolerance in (1e-6, 1e-11)
    ]
    assert errors[1] < min(1e-7, 1e-3 * errors[0])


def test_tangents_are_the_derivative_of_the_flow():
    flow = Flow(dynamics_of("lorenz"), 1e-13)
    _, (tangent,) = flow.linearise(START[:, None], 0.4)
    ahead, behind = (flow.shoot(START[:, None] + by * np.eye(3), 0.4) for by in (1e-5, -1e-5))
    assert tangent == pytest.approx((ahead - behind) / 2e-5, abs=1e-7)
    assert np.linalg.det(tangent) == pytest.approx(np.exp(-0.4 * (11 + 8 / 3)), rel=1e-9)


def test_failures_are_told_apart():
    with pytest.raises(TooManyStepsError):
        Flow(dynamics_of("lorenz"), 1e-9).sample(START, 100.0, 10, budget=1e-4)
    with pytest.raises(IntegrationError) as caught:
        Flow(problem_of('[equations]\nx = "x^2"').dynamics(), 1e-9).sample(np.ones(1), 2.0, 1)
    assert not isinstance(caught.value, TooManyStepsError)
