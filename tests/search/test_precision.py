import numpy as np
import pytest

from qtui.problems.loading import load_problem
from qtui.search.changes import changed
from qtui.search.monitor import snapshot_of
from qtui.search.new_search import prepare, solver_for
from qtui.solver.solver import NEAR_ROUNDING
from tests.driving import problem_of

SHORT = {"period": 20, "start": "noise", "settle": 0}


def lorenz(**changes):
    return prepare(load_problem("lorenz").with_changes(SHORT | changes))


def scaled_lorenz(unit=1.0, offset=0.0, factor=1.0):
    text = f"""
        [parameters]
        u = {unit}
        c = {offset}
        k = {factor}
        [equations]
        x = "10*(y - x)"
        y = "28*x - y - (k*x)*(k*(z - c))/k/k/u"
        z = "x*y/u - 8/3*(z - c)"
        [initial]
        x = {unit}
        y = {unit}
        z = {offset + 20 * unit}
    """
    return prepare(problem_of(text).with_changes(SHORT))


@pytest.mark.parametrize(
    ("changes", "precision"),
    [
        ({}, "single"),
        ({"precision": "double"}, "double"),
        ({"polish": True}, "double"),
        ({"polish": True, "precision": "single"}, "single"),
        ({"method": "variational", "precision": "single"}, "double"),
    ],
)
def test_the_summary_names_the_precision(changes, precision):
    search = lorenz(**changes)
    search.advance(until=100)
    assert snapshot_of(search, {}).summary["precision"] == precision


@pytest.mark.parametrize("changes", [{}, {"avoid_equilibria": False, "rank": 1}])
def test_both_precisions_descend_alike(changes):
    single, double = (lorenz(precision=own, memory=0, **changes) for own in ("single", "double"))
    for search in (single, double):
        search.advance(until=10)
    assert single.solver.single and single.solver.residual != double.solver.residual
    assert single.solver.residual == pytest.approx(double.solver.residual, rel=1e-5)
    assert single.series().dtype == float
    np.testing.assert_allclose(single.series(), double.series(), atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "single"),
    [
        ({"unit": 1e4}, True),
        ({"unit": 1e-12}, False),
        ({"offset": 1e6}, False),
        ({"factor": 1e-25}, False),
        ({"factor": 1e25}, False),
    ],
)
def test_numbers_that_single_precision_cannot_hold(changes, single):
    search = scaled_lorenz(**changes)
    assert search.solver.single == single
    search.advance(until=300)
    assert search.solver.relative_residual < 0.01


def test_a_start_that_overflows_is_taken_in_double():
    solver = lorenz(noise=9e8).solver
    assert solver.plan.single
    assert solver.step() is None and solver.finite and not solver.single


def near_an_orbit():
    """With the period and the mean of an orbit, at which the residual can fall to rounding."""
    found = prepare(load_problem("lorenz-orbit").with_changes({"polish": False}))
    found.advance(until=1000)
    orbit = found.solver.loop
    chosen = {"period": orbit.period, "mean": orbit.mean, "max_frequency": 30}
    search = lorenz(**chosen, avoid_equilibria=False)
    old = search.solver
    search.solver = solver_for(search.problem, old.dynamics, old.plan, orbit.with_modes(6), print)
    return search


def test_a_run_goes_below_the_rounding_of_single_precision():
    search = near_an_orbit()
    assert search.solver.single
    while search.solver.single:
        assert search.solver.relative_residual >= NEAR_ROUNDING
        assert not search.solver.step()
    search.advance(until=2000)
    assert search.solver.relative_residual < 1e-3 * NEAR_ROUNDING


def test_a_local_minimum_is_declared_only_in_double():
    search = lorenz(period=2.0)
    assert search.solver.single
    assert search.advance() == "stalled"
    assert not search.solver.single and search.solver.relative_residual > NEAR_ROUNDING


def test_a_resume_is_exact_on_both_sides_of_the_switch():
    search = near_an_orbit()
    whole, saved = search.solver, []
    while sum(not state["single"] for _, state in saved) < 5:
        saved.append((whole.loop, {name: own.copy() for name, own in whole.state().items()}))
        whole.step()
    for loop, state in saved[-8:]:
        solver = solver_for(search.problem, whole.dynamics, whole.plan, loop, print, whole.basis)
        assert solver.restore(state)
        while solver.iterations < whole.iterations:
            solver.step()
        assert np.array_equal(solver.loop.coefficients, whole.loop.coefficients)


def test_a_live_change_keeps_the_loop():
    search = lorenz()
    search.advance(until=50)
    after = changed(search, search.problem.with_changes({"precision": "double"}))
    assert not after.solver.single
    assert after.solver.residual == pytest.approx(search.solver.residual, rel=1e-4)


def test_many_cycles_of_a_forcing_keep_their_digits():
    text = '[equations]\nx = "v"\nv = "-0.05*v - x^3 + 7.5*cos(t)"'
    chosen = {"period": 30_000, "max_frequency": 0.5, "start": "noise"}
    solver = prepare(problem_of(text).with_changes(chosen)).solver
    assert solver.single
    error = np.cos(solver.samples()[-1]) - np.cos(solver.loop.sample(solver.plan.points)[-1])
    assert abs(error).max() < 1e-6
