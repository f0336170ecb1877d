"""The flame's values at L = 22 are those of Cvitanović, Davidchack and Siminos (2010)."""

import numpy as np
import pytest

from qtui.solver.newton import spectrum
from qtui.solver.newton.descent import descend
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import Direct, Gmres
from qtui.solver.newton.steady_state import SteadyState
from tests.driving import problem_of
from tests.fields import kolmogorov, kolmogorov_start, typed

FLAME = "-u*dx(u) - dx(u, 2) - dx(u, 4)"
SOLVERS = pytest.mark.parametrize("solver", [Direct(), Gmres()], ids=["LU", "GMRES"])


def flame(modes=16):
    return typed(FLAME, f"x = {{ length = 22, modes = {modes} }}").dynamics()


def cells(dynamics, *amplitudes):
    """A state of sines, with these amplitudes from the longest wave down."""
    state = np.zeros(dynamics.dimension)
    state[2 : 2 + 2 * len(amplitudes) : 2] = amplitudes
    return state


def solved(dynamics, guess, solver):
    problem = SteadyState.near(dynamics, guess)
    newton = Newton(problem, problem.pack(guess), solver)
    assert newton.run() is Outcome.CONVERGED
    return problem, newton.unknowns


@SOLVERS
def test_the_flames_three_cells(solver):
    problem, unknowns = solved(flame(), cells(flame(), 0, 0, 1.6, 0, 0, -0.4), solver)
    state, speeds = problem.unpack(unknowns)
    assert state @ state / 2 == pytest.approx(1.5876, abs=1e-4)
    assert abs(speeds[0]) < 1e-10 and abs(problem.residual(unknowns)).max() < 1e-10
    assert spectrum.eigenvalues(problem, unknowns)[:2] == pytest.approx([0.0933] * 2, abs=1e-4)


@SOLVERS
def test_a_wave_has_its_speed_and_keeps_its_mean(solver):
    """A mean of u carries the three cells along at that speed."""
    guess = cells(flame(), 0, 0, 1.6, 0, 0, -0.4)
    guess[0] = 0.3
    problem, unknowns = solved(flame(), guess, solver)
    state, speeds = problem.unpack(unknowns)
    assert state[0] == pytest.approx(0.3, abs=1e-12) and speeds == pytest.approx([0.3])
    assert spectrum.eigenvalues(problem, unknowns)[0] == pytest.approx(0.0933, abs=1e-4)


@SOLVERS
def test_equations_without_a_root_say_so(solver):
    problem = SteadyState.near(problem_of('[equations]\nx = "1 + x^2"').dynamics(), np.ones(1))
    assert Newton(problem, np.full(1, 0.7), solver).run() in (Outcome.STALLED, Outcome.SINGULAR)


def test_gmres_agrees_with_lu_and_its_hooksteps_shorten():
    guess = cells(flame(), 0.3, 0.2, 1.0)
    problem = SteadyState.near(flame(), guess)
    linearisation = problem.linearise(problem.pack(guess))
    rhs = linearisation.residual
    exact = np.linalg.solve(linearisation.matrix(), rhs)
    assert Gmres(1e-12).inverse(linearisation)(rhs) == pytest.approx(exact, abs=1e-8)
    trials = list(Gmres().trials(linearisation))
    lengths = [np.linalg.norm(trial.change / linearisation.scales) for trial in trials]
    assert np.diff(np.log2(lengths)) == pytest.approx(-1, abs=0.01)
    for trial in trials:
        left = linearisation.norm(rhs + linearisation.apply(trial.change))
        assert 1 - left / linearisation.norm(rhs) == pytest.approx(trial.decrease)


def test_the_descent_leads_to_a_root_that_the_long_waves_precondition():
    dynamics = kolmogorov(12).dynamics()
    guess = kolmogorov_start(dynamics, 2)
    near, hopeful = descend(SteadyState.near(dynamics, guess), guess)
    problem = SteadyState.near(dynamics, near)
    unknowns, few = problem.pack(near), Gmres(max_vectors=40)
    newton = Newton(problem.preconditioned_at(unknowns), unknowns, few, 6)
    assert hopeful and newton.run() is Outcome.CONVERGED
    assert Newton(problem, unknowns, few, 6).run() is not Outcome.CONVERGED


def test_arnoldi_finds_repeated_eigenvalues(monkeypatch):
    """The laminar flow has each eigenvalue twice: for a cosine along x, and for its sine."""
    dynamics = kolmogorov(8).dynamics()
    problem, unknowns = solved(dynamics, np.zeros(dynamics.dimension), Direct())
    dense = spectrum.leading_eigenvalues(problem, unknowns)
    monkeypatch.setattr(spectrum, "_DENSE_ROWS", 0)
    monkeypatch.setattr(spectrum, "_ESTIMATING_ROWS", 30)
    found = spectrum.leading_eigenvalues(problem, unknowns)
    unstable = (dense.real > 0).sum()
    assert unstable == (found.real > 0).sum() > 20
    assert found[:unstable].real == pytest.approx(dense[:unstable].real, abs=1e-5)


def test_time_steps_give_the_eigenvalues_of_a_stiff_wave(monkeypatch):
    dynamics = flame(32)
    guess = cells(dynamics, 0, 0, 1.6, 0, 0, -0.4)
    guess[0] = 0.3
    problem, unknowns = solved(dynamics, guess, Direct())
    dense = spectrum.eigenvalues(problem, unknowns)
    monkeypatch.setattr(spectrum, "_DENSE_ROWS", 0)
    monkeypatch.setattr(spectrum, "_STIFF_DENSE_ROWS", 0)
    assert spectrum.eigenvalues(problem, unknowns, 6).real == pytest.approx(
        dense[:6].real, abs=1e-5
    )
