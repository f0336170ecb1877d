"""The transient of a system of fields, simulated from its start until it is on the attractor."""

import math
from dataclasses import dataclass

import numpy as np

from qtui.analysis.fields.estimate import Estimate
from qtui.analysis.fields.resolution import coarsest
from qtui.analysis.fields.runs import RUNS, Runs
from qtui.analysis.survey import EquilibriumError
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report
from qtui.base.text import number

TRANSIENT_STEPS = 10_000
"""The steps that a transient is allowed, however large the field."""

_STEPS = 24  # between two checks of the step
_NOISE = 1e-2  # with the tenth below, a thousandth of a field: too little to change its fate
_SECONDS = 60.0  # the nominal work for the transient
_MOST_STEPS = 200_000  # bounds the wait for a small system, whose work is mostly overhead
_LARGE, _VERY_LARGE = 0.005, 0.03  # nominal seconds for a step: of 25 and of 55 modes in a plane
_HOPELESS = 256  # times the tolerance. Halving a step twice divides its error by no more.
_BLOWN_UP = 1e12  # times the first size, which leaves room to grow from a tiny start
_SETTLED = 0.15  # the relative change of size and speed between windows that chaos itself makes


@dataclass(frozen=True)
class Survey:
    states: Array  # (coefficients, runs), on the attractor
    step: float  # a time step that is within the tolerance there
    oscillation: float  # the rough duration of one oscillation


def first_states(runs: Runs) -> Array:
    """Add to [initial] some smooth noise of zero mean, which sets the runs apart."""
    dynamics = runs.dynamics
    initial, indices = dynamics.initial_state()[:, None], dynamics.space.indices.sum(0)
    shape = (indices > 0) / (1 + (4 * indices / indices.max()) ** 4)
    noise = np.random.default_rng(0).standard_normal((len(dynamics.variables), len(shape), RUNS))
    sizes = runs.sizes(initial)
    sizes = np.where(sizes > 0, 0.1 * sizes, 0.1 * sizes.max() or 1.0)
    noise *= _NOISE * np.outer(sizes, shape / np.linalg.norm(shape))[:, :, None]
    return initial + noise.reshape(-1, RUNS)


def survey(runs: Runs, report: Report, visits: Visits) -> Survey:
    """Run in ever longer windows, until two in turn have the same size and speed."""
    dynamics, states, step, time = runs.dynamics, first_states(runs), 1.0, 0.0
    budget = max(TRANSIENT_STEPS, min(_MOST_STEPS, _SECONDS / runs.nominal_seconds)) / _STEPS
    report(_activity(time, Estimate(runs), budget, runs))
    if not np.isfinite(dynamics.rhs(states)).all():
        raise UnsuitableError(
            "The equations are not a finite number at the start. Give an [initial] state that lies "
            "well inside the domain of their functions.",
            "not-finite",
        )
    first, estimate = runs.sizes(states).max(), Estimate(runs)
    windows: list[Array] = []  # the size and the speed of each field
    pieces, done = 16, 0
    while done < budget:
        began, total, squares, speeds = time, 0.0 * states, 0.0 * states, 0.0
        origin = states
        for piece in range(pieces):
            report(_activity(time, estimate, max(budget - done, pieces) - piece, runs))
            states, taken, step = _checked_piece(runs, states, step, time)
            time += _STEPS * taken
            visits.add(_STEPS * taken, states[:, :, None])
            if runs.sizes(states).max() > _BLOWN_UP * max(first, 1.0):
                raise blow_up(runs, states, time)
            total += taken * (states - origin)
            squares += taken * (states - origin) ** 2
            speeds += taken * runs.sizes(dynamics.rhs(states)) ** 2
        weight = (time - began) / _STEPS
        spread = runs.sizes(np.sqrt(np.maximum(0, squares / weight - (total / weight) ** 2)))
        size, speed = runs.sizes(states), np.sqrt(speeds / weight)
        moving = spread > 1e-7 * size + 1e-30 * first
        if not moving.any() or size.max() < 1e-12 * first:
            raise steady_state(states)
        oscillation = float((math.tau * spread / speed)[moving].min())
        windows.append(np.array([size, speed]))
        steady = (
            len(windows) > 1
            and (abs(np.log(windows[-1] / windows[-2]))[:, moving] < _SETTLED).all()
        )
        if steady and time - began > 6 * oscillation:
            return Survey(states, step, oscillation)
        done, pieces = done + pieces, round(1.3 * pieces)
    trends = np.diff(np.log(np.max(windows[-4:], axis=2)), axis=0)
    if (trends[:, 0] > 0.1).all():
        raise blow_up(runs, states, time)
    if (trends[:, 1] < -0.1).all():
        raise steady_state(states)
    return Survey(states, step, oscillation)


def _activity(time: float, estimate: Estimate, pieces: float, runs: Runs) -> str:
    """A small system settles long before its budget is spent, so only a large one is told it."""
    left = estimate.words(pieces * _STEPS, ", up to {} more") * (runs.nominal_seconds > _LARGE)
    return f"simulating the reference: the transient, t = {number(time, 3)}{left}"


def _checked_piece(
    runs: Runs, states: Array, step: float, time: float
) -> tuple[Array, float, float]:
    """Take `_STEPS` steps. Return the states, the step that was used, and the one to try next."""
    for _ in range(200):
        error, change = runs.errors(states, step)
        if error < 1 and change < 0.5:
            later = runs.sample(states, step, _STEPS)[:, :, 0]
            if runs.errors(later, step)[0] < 30:
                return later, step, step * (2 if error < 1 / 12 and change < 0.25 else 1)
        # Each new step size takes a large field a second to prepare, so it skips those that fail.
        hopeless = runs.nominal_seconds > _VERY_LARGE and error > _HOPELESS
        step /= 8 if hopeless else 2
        if step < 1e-9 * time:
            break
    raise blow_up(runs, states, time)


def blow_up(runs: Runs, states: Array, time: float | None = None) -> UnsuitableError:
    dynamics = runs.dynamics
    name = dynamics.variables[int(runs.sizes(states).argmax())]
    direction, share = coarsest(dynamics.space, states)
    cure = "Check the signs in the equations, and that something damps both long and short waves."
    if share > 0.1:
        cure = (
            f"Its shortest waves hold {share:.0%} of it, so the resolution may be too low: try "
            f"--set space.{direction.name}.modes={2 * direction.modes}. If not, check that the "
            "equations damp short waves."
        )
    when = "after the transient" if time is None else f"by t = {number(time, 3)}"
    return UnsuitableError(
        f"The field '{name}' blows up, or leaves the domain of the equations: it reaches "
        f"{number(runs.sizes(states).max(), 2)} {when}. {cure}",
        "runaway",
    )


def steady_state(states: Array) -> EquilibriumError:
    error = EquilibriumError(
        "The fields settle to a steady state, so there is no chaos to describe. Choose other "
        "parameters, a longer domain, more modes or a larger [initial] state.",
        "equilibrium",
    )
    error.state = states[:, 0]
    return error
