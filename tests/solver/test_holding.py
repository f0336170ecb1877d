"""The penalties against their definitions, and their gradients against the Taylor test."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from qtui.solver.fields.residual import FieldResidual
from qtui.solver.held import Held, HeldAngle
from qtui.solver.plan import Plan
from qtui.solver.residual import Residual, ResidualForm
from qtui.solver.resolvent import resolvent_basis
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.ode_dynamics import OdeDynamics
from tests.driving import dynamics_of, problem_of
from tests.fields import GINZBURG_LANDAU, flame, kolmogorov
from tests.solver.fields.test_field_residual import built
from tests.solver.test_residual import MEAN, MODES, PERIOD, random_point, residual, taylor_slope

VARIANCES = Held([0, 1, 2], [0.5, 2.0, 3.0], [0.2, 0.3, 0.5])
SPEED = 40.0


def penalty(objective, point):
    return objective(point, np.empty_like(point)) - objective.value


def observable_penalty(series, mean, std):
    errors = (series.mean() - mean) / std, np.log(series.std() / std)
    return 0.02 * SPEED**2 / 2 * np.square(errors).sum()


def test_the_penalty_on_variances_is_as_defined():
    objective = residual(dynamics_of("lorenz"), 2, 224, held=VARIANCES, speed=SPEED, rate=5.0)
    point = random_point(objective, 0)
    excess = objective.loop(point).sample().var(1) / VARIANCES.variances - 1
    assert penalty(objective, point) == pytest.approx(SPEED**2 / 2 * excess**2 @ VARIANCES.weights)
    assert taylor_slope(objective) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("traced", [True, False])
@pytest.mark.parametrize("name", ["J1", "xy", "y"])
def test_an_observable_of_odes_is_held_with_an_exact_gradient(name, traced, monkeypatch):
    dynamics = dynamics_of("lorenz")
    if not traced:
        monkeypatch.setattr(type(dynamics), "meters", OdeDynamics.meters)
    held = replace(VARIANCES, weights=[0.0] * 3, observables={name: (2.0, 0.1)})
    objective = residual(dynamics, 2, 224, held=held, speed=SPEED)
    point = random_point(objective, 0)
    (series,) = dynamics.measure([name], objective.loop(point).sample(224))
    assert penalty(objective, point) == pytest.approx(observable_penalty(series, 2.0, 0.1))
    assert taylor_slope(objective) == pytest.approx(2, abs=0.01)


def test_a_winding_angle_is_held_by_its_circular_moments():
    dynamics, winding = dynamics_of("pendulum"), np.array([-4 * np.pi, 0, 2 * np.pi])
    held = Held(angles=[HeldAngle(0, 0.4, 0.7, 2.0, 3.0)], observables={"energy": (1.0, 2.0)})
    basis = resolvent_basis(dynamics.jacobian(MEAN) * [1, 1, 0], [1], PERIOD, MODES, 1)
    clock = {2: np.zeros(MODES + 1, complex)}
    form = ResidualForm(PERIOD, MEAN, 320, winding=winding, drive=clock, held=held, speed=SPEED)
    objective = Residual(dynamics, basis, form, ThreadPool())
    point = random_point(objective, 0)
    states = objective.loop(point).sample(320)
    moment = np.exp(1j * (states[0] - 0.4)).mean()
    expected = SPEED**2 / 2 * (2 * (moment.real - 0.7) ** 2 + 3 * moment.imag**2)
    expected += observable_penalty(dynamics.measure(["energy"], states), 1.0, 2.0)
    assert penalty(objective, point) == pytest.approx(expected)
    assert taylor_slope(objective) == pytest.approx(2, abs=0.01)


MORE = 'quartic = "mean(u^4)"\nshifted = "mean((u + 2)^2 + dx(u)*v)"'
FIELDS = {
    "energy": kolmogorov(4),
    "u": flame(),
    **dict.fromkeys(["amplitude", "quartic", "shifted"], problem_of(GINZBURG_LANDAU + MORE)),
}


@pytest.mark.parametrize("keep", [1.0, 0.4])
@pytest.mark.parametrize("name", FIELDS)
def test_fields_are_held_with_exact_gradients(name, keep):
    dynamics, plain, point = built(FIELDS[name], keep, projected=keep < 1)
    groups = np.tile(dynamics.space.indices.sum(0), len(dynamics.variables))
    weights = np.linspace(0.1, 0.2, groups.max() + 1)
    held = Held(groups.tolist(), [0.01] * len(weights), weights.tolist(), [], {name: (2.0, 0.1)})
    form = replace(plain.form, held=held, speed=SPEED)
    objective = FieldResidual(dynamics, plain.basis, form, ThreadPool(2))

    states = objective.loop(point).sample(form.points)
    centred = states - form.mean[:, None]
    weighted = centred if dynamics.norm is None else dynamics.norm @ centred
    excess = np.bincount(groups, (centred * weighted).mean(1)) / 0.01 - 1
    grid = dynamics.space.grid([8 * direction.modes for direction in dynamics.space.directions])
    series = dynamics.observe(states, grid)[dynamics.observables.index(name)]
    expected = SPEED**2 / 2 * weights @ excess**2 + observable_penalty(series, 2.0, 0.1)
    assert penalty(objective, point) == pytest.approx(expected, rel=1e-3)

    gradient, direction = np.empty_like(point), np.roll(point, 7) * objective.free
    value = objective(point, gradient)
    left = [
        objective.measure(point + h * direction) - value - h * gradient @ direction
        for h in (1e-4, 1e-5)
    ]
    assert np.log10(left[0] / left[1]) == pytest.approx(2, abs=0.05)


def test_in_a_plan_of_an_earlier_format_held_names_the_drive():
    plan = Plan(30.0, 20, [0.0] * 3, 3, False, False, 4, 1.0, False, 5, [], 1.0, [], drive=[2])
    earlier = {key: value for key, value in asdict(plan).items() if key != "drive"} | {"held": [2]}
    assert Plan.from_stored(earlier) == plan
    holding = replace(plan, held=replace(VARIANCES, angles=[HeldAngle(0, 0.4, 0.7, 2.0, 3.0)]))
    assert Plan.from_stored(asdict(holding)) == holding
