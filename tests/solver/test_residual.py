import tracemalloc

import numpy as np
import pytest

import qtui
from qtui.solver.loop import Loop
from qtui.solver.repulsion import Repulsion
from qtui.solver.residual import FreePeriodResidual, Residual, ResidualForm
from qtui.solver.resolvent import Basis, resolvent_basis
from qtui.solver.thread_pool import ThreadPool
from tests.driving import dynamics_of, problem_of

THOMAS = '[equations]\nx = "sin(y) - 0.2*x"\ny = "tanh(z) - 0.2*y + 1"\nz = "exp(-x^2) - 0.2*z"'
MODES, PERIOD, MEAN = 70, 9.0, np.array([0.3, -0.2, 1.5])


def residual(dynamics, rank, points, **form):
    basis = resolvent_basis(dynamics.jacobian(MEAN), dynamics.forced, PERIOD, MODES, rank)
    return Residual(dynamics, basis, ResidualForm(PERIOD, MEAN, points, **form), ThreadPool())


def random_point(objective, seed):
    states = np.random.default_rng(seed).standard_normal((3, 2 * MODES))
    return objective.point(
        Loop.from_samples(PERIOD * (1 + seed / 10), states + MEAN[:, None], MODES)
    )


def taylor_slope(objective):
    """The remainder after the linear term is of second order only if the gradient is right."""
    point, direction = random_point(objective, 0), random_point(objective, 1)
    gradient, steps = np.zeros_like(point), np.array([1e-4, 1e-5, 1e-6])
    value = objective(point, gradient)
    slope = gradient @ direction
    remainders = [
        abs(objective(point + h * direction, gradient) - value - h * slope) for h in steps
    ]
    return np.polyfit(np.log(steps), np.log(remainders), 1)[0]


@pytest.mark.parametrize("system", ["lorenz", "thomas"])
@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("rate", [None, 5.0])
@pytest.mark.parametrize(
    "points", [141, 142, 211, 224], ids=["odd", "even", "dealiased odd", "dealiased even"]
)
def test_gradient(system, projected, rate, points):
    dynamics, rank = (
        (dynamics_of("lorenz"), 1) if system == "lorenz" else (problem_of(THOMAS).dynamics(), 2)
    )
    assert taylor_slope(
        residual(dynamics, rank, points, projected=projected, rate=rate)
    ) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("projected", [False, True])
def test_gradient_with_repulsion(projected):
    objective = residual(
        dynamics_of("lorenz"), 2, 640, projected=projected, repulsion=Repulsion(3e3, 25.0)
    )
    point = random_point(objective, 0)
    assert objective(point, np.zeros_like(point)) > 1.1 * objective.value
    assert taylor_slope(objective) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("rate", [None, 5.0])
def test_gradient_with_free_mean_and_period(rate):
    form, basis = ResidualForm(PERIOD, MEAN, 224, rate=rate), Basis.full_space(3, PERIOD, MODES)
    objective = FreePeriodResidual(dynamics_of("lorenz"), basis, form, ThreadPool(), 30.0)
    assert taylor_slope(objective) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("repulsion", [None, Repulsion(3.0, 25.0)])
@pytest.mark.parametrize("projected", [False, True])
def test_gradient_with_weights_a_winding_angle_and_a_clock(repulsion, projected):
    clock = {2: np.zeros(MODES + 1, complex)}
    units, winding = np.array([0.1, 3.0, 0.7]), np.array([-4 * np.pi, 0, 2 * np.pi])
    dynamics = dynamics_of("pendulum")
    linear = dynamics.jacobian(MEAN) * [1, 1, 0] * units / units[:, None]
    basis = resolvent_basis(linear, [1], PERIOD, MODES, 1, coupling=np.diag([4.0, 1, 0]))
    form = ResidualForm(PERIOD, MEAN, 320, projected, 2.0, repulsion, units, winding, clock)
    assert taylor_slope(Residual(dynamics, basis, form, ThreadPool())) == pytest.approx(2, abs=0.01)


def test_gradient_with_a_free_period_and_turns():
    units, winding = np.array([0.1, 3.0, 0.7]), np.array([-4 * np.pi, 0, 2 * np.pi])
    form = ResidualForm(PERIOD, MEAN, 224, rate=2.0, units=units, winding=winding)
    basis = Basis.full_space(3, PERIOD, MODES)
    objective = FreePeriodResidual(dynamics_of("pendulum"), basis, form, ThreadPool(), 3.0)
    assert taylor_slope(objective) == pytest.approx(2, abs=0.01)


def test_dealiased_value_is_that_of_the_definition():
    lorenz = dynamics_of("lorenz")
    objective = residual(lorenz, 2, 3 * MODES + 1, rate=5.0)
    point = random_point(objective, 0)
    loop = objective.loop(point)
    field = np.fft.rfft(lorenz.rhs(loop.sample(2000)), norm="forward")[:, : MODES + 1]
    local = abs(2j * np.pi / PERIOD * np.arange(MODES + 1) * loop.coefficients - field) ** 2
    assert objective(point, np.zeros_like(point)) == pytest.approx(
        local.sum() - local[:, 0].sum() / 2, rel=1e-12
    )
    assert loop.mean == pytest.approx(MEAN)


def test_rank_two_loses_nothing_of_a_lorenz_orbit():
    orbit, lorenz = qtui.solve("lorenz-orbit").loop, dynamics_of("lorenz")
    basis = resolvent_basis(
        lorenz.jacobian(orbit.mean), lorenz.forced, orbit.period, orbit.modes, 2
    )
    objective = Residual(
        lorenz, basis, ResidualForm(orbit.period, orbit.mean, 4 * orbit.modes), ThreadPool()
    )
    point = objective.point(orbit)
    assert objective.loop(point).coefficients == pytest.approx(orbit.coefficients, abs=1e-10)
    assert objective(point, np.zeros_like(point)) < 1e-18


def test_an_iteration_allocates_no_large_array():
    from qtui.problems.loading import load_problem
    from qtui.search.new_search import prepare

    solver = prepare(load_problem("lorenz")).solver
    tracemalloc.start()
    for _ in range(10):
        solver.step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * solver.plan.points / 5
