from dataclasses import replace

import numpy as np
import pytest
import scipy

import qtui
from qtui.problems.python_file import problem_of as python_problem
from qtui.systems.tangents.rates import CompiledRates, DifferencedRates
from qtui.systems.tangents.runge_kutta import RungeKutta
from tests.driving import dynamics_of, lorenz_field

STARTS = np.array([[1.0, -4, 9], [2, -6, 3], [20, 25, 33]])
RNG = np.random.default_rng(0)


def rates_of(dynamics, *arguments):
    return dynamics.rates(*arguments)


def method(dynamics, observables, parameters, kind=rates_of, **options):
    scales = np.ones(dynamics.dimension)
    rates = kind(dynamics, observables, parameters, scales)
    return RungeKutta(rates, np.ones(len(scales) + len(observables)), 10.0, **options)


@pytest.mark.parametrize("stiff", [False, True])
def test_ends_and_integrals_are_scipys(stiff):
    ends = method(dynamics_of("lorenz"), ["xy"], [], stiff=stiff).advance(STARTS, 0.3).ends
    for start, end in zip(STARTS.T, ends.T, strict=True):
        exact = scipy.integrate.solve_ivp(
            lambda t, x: [*lorenz_field(t, x[:3]), x[0] * x[1]], (0, 0.3), [*start, 0], rtol=1e-11
        )
        assert end == pytest.approx(exact.y[:, -1], abs=1e-4)


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("kind", [rates_of, DifferencedRates])
def test_pull_is_the_transpose_of_push_and_both_are_derivatives(stiff, kind):
    names = ["omega", "gamma"]  # The first also sets the clock's rate.
    dynamics, starts = dynamics_of("duffing"), RNG.uniform(-1, 1, (3, 11))
    segments = method(dynamics, ["energy"], names, kind, stiff=stiff).advance(starts, 1.0)
    tangents, adjoints = RNG.normal(size=(5, 11, 3)), RNG.normal(size=(4, 11, 3))
    tangents[3:] = tangents[3:, :1]
    pushed = segments.push(tangents)
    assert (pushed * adjoints).sum(0) == pytest.approx(
        (tangents * segments.pull(adjoints)).sum(0), abs=1e-12
    )

    def end(by):
        moved = np.array([dynamics.parameters[name] for name in names]) + by * tangents[3:, 0, 0]
        other = dynamics.with_parameters(dict(zip(names, moved, strict=True)))
        precise = method(other, ["energy"], [], tolerance=1e-12)
        return precise.advance(starts + by * tangents[:3, :, 0], 1.0).ends

    assert pushed[:, :, 0] == pytest.approx((end(1e-5) - end(-1e-5)) / 2e-5, abs=2e-4)


def test_a_damped_direction_is_followed_though_the_state_has_no_part_in_it():
    system = qtui.System(lambda x: [-0.1 * x[0], -50 * x[1]], variables=["a", "b"])
    own = method(python_problem(system).dynamics(), [], [])
    assert isinstance(own.rates, CompiledRates)
    start, tangent = np.array([[1.0], [0.0]]), np.array([[[0.0]], [[1.0]]])
    segments = own.advance(start, 1.0)
    assert np.log(segments.push(tangent)[1, 0, 0]) == pytest.approx(-50, rel=2e-3)
    assert segments.divergence() == pytest.approx(-50.1)
    assert abs(replace(own, stiff=True).advance(start, 100.0).push(tangent)[1, 0, 0]) < 1e-15
