"""The two ends of a variational run of fields: its first loop, and the verdict on its last."""

import math
from collections.abc import Callable

import numpy as np

from qtui.analysis.orbits.fields.descent import GapDescent
from qtui.analysis.orbits.fields.finder import close_roughly, descend
from qtui.analysis.orbits.fields.guesses import recurrences
from qtui.analysis.orbits.fields.reduction import least_period
from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.analysis.orbits.fields.verification import STEADY, too_large, verified
from qtui.analysis.orbits.verification import OrbitCandidate, equal_steps
from qtui.analysis.recurrence import PERIOD_LEEWAY
from qtui.analysis.solutions.as_loop import as_loop, at_rest, moving_loop
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report
from qtui.solver.loop import Loop
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.tangents.propagator import IntegrationError

_SCREENING_SECONDS = 6.0  # nominal work on choosing the first loop,
_GUESSES = (3, 100)  # which tries at least and at most so many recurrences
_SCREENING = (40, 160)  # iterations on the gaps of them all, and then on those of the best
_KEPT = 0.25  # the share of the recurrences that get the latter
_MOST_CHOICES = 200  # starts, of which a recurrence is the best closed
_INSTANTS = 8  # in a segment, for the first loop's Fourier series
_MOST_REPEATS = 16  # that are looked for in a loop before Newton's method, which they would slow
_REPEATED = 1e-4  # A repeat is this near, in the weighted distance.
_STILL = 0.02  # A loop that nears an equilibrium has less than this share of the usual speed.
_RUNAWAY = 4  # oscillations for each mode, of which a loop can follow only one


def first_loop(shooter: Shooter, period: float, seed: tuple[int, ...]) -> Loop:
    """Make a loop of the most promising near-recurrence whose period is near this one.

    Most recurrences have no orbit near them, however well they close. Some iterations on the gaps
    of each tell far better, and leave the chosen one less to bend.
    """
    rng, work = np.random.default_rng(seed), 2 * _SCREENING[0] * shooter.iteration_seconds(period)
    count = int(np.clip(_SCREENING_SECONDS / work, *_GUESSES))
    periods = period * (1 + PERIOD_LEEWAY * rng.uniform(-1, 1, count))
    choices = np.rint(_MOST_CHOICES ** rng.random(count)).astype(int)
    try:
        guesses = recurrences(shooter, periods, choices, rng)
        for iterations in _SCREENING:
            ranked = sorted(
                (_screened(shooter, each, iterations, period) for each in guesses),
                key=lambda pair: pair[0],
            )
            guesses = [guess for _, guess in ranked[: math.ceil(_KEPT * len(ranked))]]
        best = guesses[0]
        states = shooter.flow(best).sample(best.points, best.segments.duration, _INSTANTS)
    except IntegrationError:
        message = "The trajectory that was to give the first loop blew up. Try another seed."
        raise UnsuitableError(message, "runaway") from None
    matrix = shooter.group.matrices[best.element] if best.element else None
    shifts = best.segments.shifts.tolist()
    return moving_loop(states, best.period, shooter.dynamics.symmetries, shifts, matrix)


def _screened(
    shooter: Shooter, guess: RelativeOrbit, iterations: int, period: float
) -> tuple[tuple[bool, float], RelativeOrbit]:
    """Return a rank, of which the least is best, and the guess after its iterations."""
    if too_large(shooter, guess):
        return (True, math.inf), guess
    descent = GapDescent(shooter, guess, shooter.reference.step)
    descent.advance(iterations)
    if abs(descent.orbit.period / period - 1) > PERIOD_LEEWAY or math.isinf(descent.gap):
        return (True, descent.gap), guess
    return (False, descent.gap / (shooter.extent(descent.orbit.points) + 1e-300)), descent.orbit


def examine_fields(
    shooter: Shooter,
    loop: Loop,
    finer: Callable[[], FieldDynamics | None],
    *,
    polish: bool,
    report: Report,
) -> OrbitCandidate:
    """Decide whether a loop is an orbit, as `verification.examine` does for ODEs."""
    if loop.period > _RUNAWAY * loop.modes * shooter.reference.oscillation:
        return OrbitCandidate("runaway", loop)
    if shooter.extent(loop.sample(2 * loop.modes + 2)) < STEADY:
        return _steady(shooter, loop)
    guess = _first_repeat(shooter, loop)
    if too_large(shooter, guess):
        return OrbitCandidate("too-large", loop)
    try:
        orbit = _closed(shooter, guess, report) if polish else least_period(shooter, guess)
    except IntegrationError:
        orbit = "open"
    if isinstance(orbit, str):
        return _steady(shooter, loop) if orbit == "steady" else OrbitCandidate("not-closed", loop)
    if (solution := verified(shooter, orbit, finer(), report, polish=polish)) is None:
        return OrbitCandidate("not-closed", loop)
    found = as_loop(solution, shooter.dynamics.space)
    traversals = max(1, round(loop.period / found.period))
    return OrbitCandidate("orbit", found, solution.entry(), traversals, solution)


def _steady(shooter: Shooter, loop: Loop) -> OrbitCandidate:
    """Tell whether a loop that only drifts is a travelling wave, or stands still altogether."""
    rates, usual = (
        np.linalg.norm(shooter.weights * shooter.dynamics.rhs(states), axis=0).mean()
        for states in (loop.sample(2 * loop.modes + 2), shooter.states)
    )
    return OrbitCandidate("wave" if rates > _STILL * usual else "equilibrium", loop)


def _closed(shooter: Shooter, guess: RelativeOrbit, report: Report) -> RelativeOrbit | str:
    step = shooter.reference.step
    near = descend(shooter, guess, step, [], report)
    return near if isinstance(near, str) else close_roughly(shooter, near, step, report)


def _first_repeat(shooter: Shooter, loop: Loop) -> RelativeOrbit:
    """Take the points of a loop up to the first image of its start. That is at most all of it."""
    dynamics = shooter.dynamics
    for repeats in range(_MOST_REPEATS, 0, -1):
        period = loop.period / repeats
        count = shooter.segment_count(period)
        states = equal_steps(loop, repeats * count)[:, np.arange(count + 1) % (repeats * count)]
        times = np.linspace(0, period, count + 1)
        states = at_rest(loop, states, times, dynamics.space, dynamics.variables)
        part = shooter.closed(period, states, None if repeats > 1 else 0)
        gap = shooter.mapped_back(part, states[:, -1:]) - states[:, :1]
        if np.linalg.norm(shooter.weights * gap) < _REPEATED:
            break
    return part
