"""From a guess to a verified equilibrium or travelling wave, or to the reason why there is none."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.errors import InputError, UnsuitableError
from qtui.base.progress import Report, silent
from qtui.solver.newton.descent import descend
from qtui.solver.newton.iteration import Newton, Outcome
from qtui.solver.newton.linear_solvers import Direct, Gmres
from qtui.solver.newton.spectrum import leading_eigenvalues
from qtui.solver.newton.steady_state import COARSE_ROWS, SteadyState
from qtui.solver.newton.translations import translated
from qtui.systems.dynamics import Dynamics
from qtui.systems.tangents.propagator import IntegrationError, Stepping

CONFIRMED = 1e-6
"""The largest gap, relative to the state's size, that an integration may leave of a solution."""

FAILURES = {
    "undefined": "the equations are not finite there",
    "local-minimum": "the residual has a local minimum above zero",
    "not-converged": "Newton's method does not converge",
    "no-spectrum": "Arnoldi's method does not converge",
    "not-closed": "an independent integration does not stay there",
}

_ZERO = 1e-9  # A variable, or a speed, that is this share of the largest size is rounding error.
_ROUNDING = 1e-14  # An entry of a solution that is this share of its variable's size is zero.
_LEAST_REACH = 1e-2  # A step of Newton's may change any variable by this share of the largest.
_GMRES_STEPS = 12  # After a descent that has come near, about five are enough.
_NEUTRAL = 1e-5  # of a field's typical rate: ten times the error of Arnoldi's eigenvalues
_PACE_VALUES = 8  # leading eigenvalues, whose median sets the time of the integration
_EXPLICIT = 100  # times an ODE's fastest time scale is the most that it is integrated for,
_FIELD_PACE = 0.1  # and a field is for no longer than one over this share of its typical rate.
_STEP_COUNTS = (16, 64, 256, 1024)  # for fields, tried in turn until the steps' error is gone
_TOLERANCE = 1e-9  # of the steps of ODEs, far enough below `CONFIRMED`
_TANGENT_TOLERANCE = 1e-10  # of GMRES, which is about the error of a central difference
_LARGEST_MOVE = 1e-4  # of a state's size, over which a difference of its means is linear
_SETTLED = 0.02  # of the residual with more modes. One more step then gives the change to 3 digits.


class Converged(NamedTuple):
    state: Array | None
    failure: str = ""  # a key of `FAILURES`, if there is no state


def check_autonomous(dynamics: Dynamics) -> None:
    if period := dynamics.forcing_period:
        raise InputError(
            "These equations depend on t, so they have no steady state. Their simplest solutions "
            f"repeat with the forcing, which `qtui orbits --max-period {1.01 * period:.3g}` finds."
        )


def nearest_steady_state(
    dynamics: Dynamics, state: Array | None = None, report: Report = silent
) -> Solution:
    """Find the equilibrium or wave that a state leads to, by default that of [initial]."""
    return describe_steady(dynamics, nearest_state(dynamics, state, report), report=report)


def nearest_state(dynamics: Dynamics, state: Array | None = None, report: Report = silent) -> Array:
    """Do the same, but return the bare state, without its spectrum and its checks."""
    check_autonomous(dynamics)
    found = converge(dynamics, first_guess(dynamics) if state is None else state, None, report)
    if found.state is None:
        raise UnsuitableError(
            f"There is no steady state near the start: {FAILURES[found.failure]}. Give another "
            "start in [initial], or search from many with `qtui equilibria`.",
            "no-steady-state",
        )
    return found.state


def first_guess(dynamics: Dynamics) -> Array:
    """Return [initial], with 1 for what it leaves out if the equations are not finite at 0."""
    state = dynamics.initial_state()
    with np.errstate(all="ignore"):
        if np.isfinite(dynamics.rhs(state[:, None])).all():
            return state
    parts = state.reshape(len(dynamics.variables), -1).copy()
    parts[~parts.any(1)] = dynamics.space.mean_weights if dynamics.space else 1.0
    return parts.ravel()


def row_sizes(dynamics: Dynamics, state: Array, typical: Array | None = None) -> Array:
    """Give each row the size of its variable, in this state or in a `typical` one if that is more.

    A variable that is zero takes the size of the largest.
    """
    count = len(dynamics.variables)
    sizes = np.linalg.norm(state.reshape(count, -1), axis=1)
    if typical is not None:
        sizes = np.maximum(sizes, np.linalg.norm(typical.reshape(count, -1), axis=1))
    sizes = np.where(sizes > _ZERO * sizes.max(), sizes, sizes.max() or 1.0)
    return np.repeat(sizes, len(state) // count)


@np.errstate(all="ignore")
def converge(
    dynamics: Dynamics, guess: Array, typical: Array | None = None, report: Report = silent
) -> Converged:
    """Descend from a guess by L-BFGS, and finish by Newton's method."""
    if not np.isfinite(dynamics.rhs(guess[:, None])).all():
        return Converged(None, "undefined")
    sizes = row_sizes(dynamics, guess, typical)
    end, near = descend(SteadyState.near(dynamics, guess, sizes), guess, report)
    # Where Newton's steps are cheap, they may leap out of a local minimum, or pass it by.
    starts = [end, guess] if _factorises(dynamics) else [end] * near
    for start in starts:
        state = _by_newton(dynamics, start, guess if typical is None else typical, report)
        if state is not None:
            return Converged(state)
    if near:  # Beside a guess that is far too large, even a local minimum looks like a solution.
        problem = SteadyState.near(dynamics, end, row_sizes(dynamics, end))
        near = descend(problem, end, report)[1]
    return Converged(None, "not-converged" if near else "local-minimum")


def _factorises(dynamics: Dynamics) -> bool:
    """Whether Newton's steps use the whole Jacobian. Without a stiff part GMRES would crawl."""
    return dynamics.dimension <= COARSE_ROWS or dynamics.stiff_part is None


def _newton(dynamics: Dynamics, state: Array, sizes: Array, *, least_norm: bool = False) -> Newton:
    problem = SteadyState.near(dynamics, state, np.maximum(sizes, _LEAST_REACH * sizes.max()))
    unknowns = problem.pack(state)
    if _factorises(dynamics):
        return Newton(problem, unknowns, Direct(least_norm))
    return Newton(problem.preconditioned_at(unknowns), unknowns, Gmres(), _GMRES_STEPS)


def _by_newton(dynamics: Dynamics, state: Array, typical: Array, report: Report) -> Array | None:
    """A second round serves a state that has become uniform, or that lies in a continuum."""
    for least_norm in (False, True):
        sizes = row_sizes(dynamics, state, typical)
        newton = _newton(dynamics, state, sizes, least_norm=least_norm)
        outcome, state = newton.run(report), newton.unknowns[: len(state)]
        if outcome is Outcome.CONVERGED:
            return _cleaned(dynamics, state, sizes)
        if outcome is Outcome.UNDEFINED:
            break
    return None


def _cleaned(dynamics: Dynamics, state: Array, sizes: Array) -> Array:
    """Make exact the zeros, and the uniformity, that a solution has to within rounding."""
    for symmetry in dynamics.symmetries:
        waves = abs(symmetry.generator).sum(1) > 0
        if (abs(state / sizes)[waves] < _ZERO).all():
            state = np.where(waves, 0.0, state)
    cleaned = np.where(abs(state) > _ROUNDING * sizes, state, 0.0)
    return cleaned if np.isfinite(dynamics.rhs(cleaned[:, None])).all() else state


@np.errstate(all="ignore")
def describe_steady(
    dynamics: Dynamics, state: Array, finer: Dynamics | None = None, report: Report = silent
) -> Solution:
    """Measure a converged state, and confirm it. `finer` is the same system with more modes.

    It raises an `UnsuitableError` whose reason is a key of `FAILURES`.
    """
    sizes = row_sizes(dynamics, state)
    problem = SteadyState.near(dynamics, state, sizes)
    unknowns = problem.pack(state)
    speeds = problem.unpack(unknowns)[1]
    lengths = np.array([symmetry.length for symmetry in dynamics.symmetries])
    speeds[abs(speeds) < _ZERO * problem.rate * lengths] = 0.0
    report("computing eigenvalues")
    try:
        values = leading_eigenvalues(problem, unknowns)
    except (scipy.sparse.linalg.ArpackError, np.linalg.LinAlgError, IntegrationError):
        raise _failure("no-spectrum") from None
    report("confirming the solution")
    gap = _closure(problem, state, speeds, values)
    if not gap < CONFIRMED * sizes.max():
        raise _failure("not-closed")
    neutral = _ZERO * abs(values).max(initial=0)
    if dynamics.stiff_part is not None:
        neutral = max(neutral, _NEUTRAL * problem.rate)
    names = [symmetry.name for symmetry in dynamics.symmetries]
    means = dynamics.measure(dynamics.observables, state[:, None])[:, 0]
    solution = Solution(
        states=state[:, None],
        speed=dict(zip(names, speeds.tolist(), strict=True)) if dynamics.space else None,
        eigenvalues=values,
        unstable=int((values.real > neutral).sum()),
        means=dict(zip(dynamics.observables, means.tolist(), strict=True)),
        residual=float(np.linalg.norm(problem.residual(unknowns))),
        closure=gap,
        extra={"continuum": bool((abs(values) <= neutral).any())},
    )
    if finer is None:
        return solution
    report("comparing with more modes")
    return replace(solution, finer_change=_finer_change(dynamics, finer, state))


def _failure(reason: str) -> UnsuitableError:
    return UnsuitableError(f"The steady state is not confirmed: {FAILURES[reason]}.", reason)


def _closure(problem: SteadyState, state: Array, speeds: Array, values: Array) -> float:
    """Integrate for about the time in which neighbours leave, and return the widest gap.

    The integrator shares nothing with Newton's method but the equations.
    """
    dynamics, sizes = problem.dynamics, np.full(len(state), problem.size)
    leading = values[:_PACE_VALUES] if len(values) else np.zeros(1)
    slowest = problem.rate * _FIELD_PACE
    if dynamics.stiff_part is None:  # The steps are explicit, so the fastest rate bounds the time.
        probe = sizes * np.random.default_rng(0).standard_normal(len(state))
        change = dynamics.jvp(state[:, None], probe[:, None])[:, 0] / sizes
        slowest = max(np.linalg.norm(change), abs(values).max(initial=0)) / _EXPLICIT or 1.0
    duration, gap = 1 / max(np.median(abs(leading)), leading[0].real, slowest), math.inf
    for count in _STEP_COUNTS:
        stepping = Stepping(sizes, _TOLERANCE, step=duration / count)
        propagator = dynamics.propagator([], [], stepping)
        try:
            end = propagator.advance(state[:, None], duration).ends
        except IntegrationError:
            continue
        end = translated(dynamics.symmetries, duration * speeds, end)[:, 0]
        if (gap := float(abs(end - state).max())) < CONFIRMED * sizes.max():
            break
    return gap


def steady_slopes(
    dynamics: Dynamics, state: Array, observables: list[str], parameters: list[str], report: Report
) -> Array:
    """Differentiate a steady state's means: (observables, parameters). A wave's speed is free."""
    newton = _newton(dynamics, state, row_sizes(dynamics, state), least_norm=True)
    problem, unknowns = newton.problem, newton.unknowns
    solver = newton.solver if _factorises(dynamics) else Gmres(_TANGENT_TOLERANCE)
    solve, rows = solver.inverse(linearisation := problem.linearise(unknowns)), len(state)
    columns = []
    for name in parameters:
        report(f"sensitivity to {name}")
        tangent = solve(-problem.parameter_derivative(unknowns, name))[:rows]
        steepest = abs(tangent / linearisation.scales[:rows]).max()
        step = min(problem.parameter_step(name), _LARGEST_MOVE / steepest)
        ahead, behind = (
            dynamics.with_parameters({name: dynamics.parameters[name] + change}).measure(
                observables, (state + change * tangent)[:, None]
            )
            for change in (step, -step)
        )
        columns.append((ahead - behind) / (2 * step))
    return np.hstack(columns)


def _finer_change(dynamics: Dynamics, finer: Dynamics, state: Array) -> float:
    """How far Newton's method moves the state when it has more modes, as a share of its size.

    That is infinite if the method fails, for the solution is then an artefact of too few modes.
    """
    assert finer.space and dynamics.space
    start = finer.space.resampled(state[:, None], dynamics.space)[:, 0]
    sizes = row_sizes(finer, start)
    newton = _newton(finer, start, sizes, least_norm=True)
    newton.step()
    goal = _SETTLED * newton.error
    while newton.step() is Outcome.RUNNING and newton.error > goal:
        pass
    if newton.outcome is not Outcome.CONVERGED and newton.error > goal:
        return math.inf
    return float(np.linalg.norm((newton.unknowns[: len(start)] - start) / sizes))
