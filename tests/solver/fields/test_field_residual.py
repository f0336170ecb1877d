from dataclasses import replace

import numpy as np
import pytest

from qtui.solver.fields.basis import FieldBasis
from qtui.solver.fields.blocks import block_size, blocked_axes
from qtui.solver.fields.residual import FieldResidual
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.residual import ResidualForm
from qtui.solver.thread_pool import ThreadPool
from tests import walls
from tests.driving import problem_of
from tests.fields import GINZBURG_LANDAU, TANGLED, flame, kolmogorov

PROBLEMS = {
    "one direction": flame(),
    "two directions": kolmogorov(4),
    "two fields": problem_of(GINZBURG_LANDAU),
    "no polynomial": problem_of(TANGLED),
    "crossed norm": problem_of('norm = "mean((u + dx(v))^2 + v^2)"' + GINZBURG_LANDAU),
    "between walls": walls.convection(2, 8, Ra=100),
    "walls and a norm": problem_of(walls.TANGLED),
}


def built(problem, keep=1.0, projected=False, threads=1, dtype=np.float64):
    dynamics, rng = problem.dynamics(), np.random.default_rng(0)
    size, fields = dynamics.dimension, len(dynamics.variables)
    even = np.tile(~dynamics.space.indices[dynamics.homogeneous].any(0), fields)
    mean = 0.3 * rng.standard_normal(size) * even
    plan = Plan(30.0, 20, mean.tolist(), size, False, projected, 4, 1.0, False, 5, [], 1.0, [])
    block = block_size(dynamics, blocked_axes(dynamics))
    plan = replace(plan, keep=keep, conserved=dynamics.conserved.tolist(), block=block)
    basis = FieldBasis.of(dynamics, plan)
    form = ResidualForm(plan.period, mean, plan.points, projected, plan.rate, dtype=dtype)
    residual = FieldResidual(dynamics, basis, form, ThreadPool(threads))
    point = 0.5 * rng.standard_normal(residual.size) * residual.free / np.sqrt(residual.size)
    return dynamics, residual, point.astype(dtype)


@pytest.mark.parametrize(("keep", "projected"), [(1.0, False), (0.4, True), (0.4, False)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_taylor_remainder_has_slope_two(name, keep, projected):
    _, residual, point = built(PROBLEMS[name], keep, projected)
    gradient, direction = np.empty_like(point), np.roll(point, 7) * residual.free
    value = residual(point, gradient)
    steps = (1e-2, 1e-3)
    left = [
        residual.measure(point + h * direction) - value - h * gradient @ direction for h in steps
    ]
    assert np.log10(left[0] / left[1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    "name", ["one direction", "two directions", "crossed norm", "between walls"]
)
def test_the_residual_is_half_the_mean_square_of_the_violation(name):
    dynamics, residual, point = built(PROBLEMS[name], keep=0.5)
    loop = residual.loop(point)
    rates = Loop(loop.period, loop.coefficients * 2j * np.pi / loop.period * np.arange(21))
    violation = rates.sample(256) - dynamics.rhs(loop.sample(256))
    violation = Loop.from_samples(loop.period, violation, 20).sample(256)
    weighted = violation if dynamics.norm is None else dynamics.norm @ violation
    assert residual.measure(point) == pytest.approx(np.vdot(violation, weighted) / 512)
    assert residual.point(loop) == pytest.approx(point)


def test_the_gains_are_those_of_the_whole_dense_resolvent():
    dynamics, residual, _ = built(PROBLEMS["two directions"], keep=0.3)
    units = np.eye(dynamics.dimension)
    jacobian = dynamics.jvp_program()(residual.form.mean[:, None] + 0 * units, units)[1:, 1:]
    root = np.sqrt(dynamics.norm.diagonal()[1:])
    operators = 2j * np.pi / 30 * np.arange(1, 21)[:, None, None] * units[1:, 1:] - jacobian
    gains = np.linalg.svd(root[:, None] * np.linalg.inv(operators) / root, compute_uv=False)
    basis = residual.basis
    assert basis.gain_map.max(0) == pytest.approx(gains[:, 0])
    assert 0.29 < basis.share <= 0.3
    kept = np.sort(basis.mode_gains[residual.free])[::-2]
    assert kept == pytest.approx(np.sort(gains, axis=None)[::-1][: len(kept)])


def test_the_gains_between_walls_survive_the_stiffest_modes():
    problem = walls.line('u = "-u*dx(u) - 30*dx(u) - dx(u, 4)"', 'x = ["u = 0", "dx(u) = 0"]', 96)
    dynamics, residual, _ = built(problem)
    jacobian = walls.jacobian(dynamics, residual.form.mean)
    operators = 2j * np.pi / 30 * np.arange(1, 21)[:, None, None] * np.eye(96) - jacobian
    gains = np.linalg.norm(np.linalg.inv(operators), 2, axis=(1, 2))
    assert residual.basis.gain_map.max(0) == pytest.approx(gains, rel=1e-4)


def test_threads_change_no_bit_and_single_precision_little():
    results = []
    for choice in ({}, {"threads": 3}, {"dtype": np.float32}):
        _, residual, point = built(PROBLEMS["two directions"], 0.4, True, **choice)
        gradient = np.empty_like(point)
        value = residual(point, gradient)
        results.append(np.append(gradient, value))
    assert (results[0] == results[1]).all()
    assert np.linalg.norm(results[2] - results[0]) < 1e-5 * np.linalg.norm(results[0])


def test_a_march_is_a_step_of_the_equations():
    dynamics, residual, point = built(PROBLEMS["one direction"])
    before = residual.loop(point)
    residual.measure(point)
    change = (
        residual.loop(residual.marched(point, 1e-8)).coefficients - before.coefficients
    ) / 1e-8
    field = Loop.from_samples(30.0, dynamics.rhs(before.sample(128)), 20).coefficients
    expected = field - 2j * np.pi / 30 * np.arange(21) * before.coefficients
    assert change[:, 1:] == pytest.approx(expected[:, 1:], abs=1e-5)
