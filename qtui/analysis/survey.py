"""A first, short simulation of ODEs, to find the attractor, its time scale and the stiffness."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from qtui.analysis.metric import Metric
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report
from qtui.base.text import number
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow, IntegrationError, TooManyStepsError
from qtui.systems.ode_dynamics import as_ode

TOLERANCE = 1e-8  # the integrator's relative error in a step, far below that of any statistic
_WINDOW = 2048  # samples. The first half of a window is left out as a transient.
_WINDOW_SECONDS = 20.0  # the nominal work after which even the stiff integrator gives up
_OSCILLATIONS = (16, 128)  # in half a window: enough to count, and at least 8 samples in each
_PIECES = 32  # of a window that fails, so that little of it is lost
_MOST_WINDOWS = 40  # Each may triple the step, so they span 19 decades of time scales.
_START_SCALES = (1.0, 0.1, 1e-3, 10.0, 1e-6, 1e3, 1e6)  # of a guessed start, the likeliest first


@dataclass(frozen=True)
class Survey:
    state: Array  # near the attractor
    oscillation: float  # the rough duration of one oscillation
    stiff: bool
    seconds: float  # nominal work for one oscillation
    time: float  # how long the system took to reach `state`


def survey(
    dynamics: Dynamics,
    report: Report,
    start: Array | None = None,
    tracks: list[Visits] | None = None,
) -> Survey:
    """Try starts of several sizes, unless one is given. If all fail, raise the first's error.

    The states that each start leads through are appended to `tracks`.
    """
    tracks = [] if tracks is None else tracks
    pattern = np.random.default_rng(0).uniform(0.5, 1.5, dynamics.dimension)
    given = dynamics.initial
    starts = [scale * pattern for scale in _START_SCALES]
    if start is not None:
        starts = [start]
    elif given:
        rest = 0.01 * (max(map(abs, given.values())) or 1.0) * pattern
        rest[: len(dynamics.variables)] = [*map(given.get, dynamics.variables, rest)]
        starts = [rest]
    if start is None:
        for state in starts:
            state[len(dynamics.variables) :] = 0.0  # Time starts at zero.
    failures = []
    for state in starts:
        tracks.append(Visits())
        try:
            with explained():
                return _find_time_scale(dynamics, state, pattern, report, tracks[-1])
        except UnsuitableError as error:
            failures.append(error)
            if error.reason in ("too-costly", "drift"):  # Slow to find out; not due to the start.
                break
    raise failures[0]


@contextmanager
def explained() -> Iterator[None]:
    """Say in plain words why an integration failed."""
    try:
        yield
    except TooManyStepsError:
        raise UnsuitableError(
            "The simulation needs too many steps, even with a stiff solver: the equations may "
            "chatter at a discontinuity or run away. Smooth any jumps (tanh for sign), check the "
            "signs, or give your own trajectory as `reference`.",
            "too-costly",
        ) from None
    except IntegrationError:
        raise UnsuitableError(
            "The simulation blows up, or reaches a state where the equations have no value, so "
            "there is no attractor to describe. Check the equations' signs and the parameters, "
            "or give a start nearer the attractor in [initial].",
            "blow-up",
        ) from None


def _find_time_scale(
    dynamics: Dynamics, state: Array, pattern: Array, report: Report, visits: Visits
) -> Survey:
    """Widen a window of time until it holds some dozens of oscillations."""
    flow = Flow(dynamics, TOLERANCE)
    step, nudges, time = 0.1 / (as_ode(dynamics).fastest_rate(state) or 1.0), 2, 0.0
    for _ in range(_MOST_WINDOWS):
        report("finding the attractor")
        before = flow.seconds
        allowance = _WINDOW_SECONDS if flow.stiff else max(0.3, 2e-4 * dynamics.cost)
        try:
            states = flow.sample(state, step, _WINDOW, allowance)
        except TooManyStepsError:
            if flow.stiff:
                raise
            flow.stiff = True
            continue
        except IntegrationError:
            _visit_until_failure(flow, state, step, allowance, visits)
            raise
        state, tail = states[:, -1].copy(), Trajectory(step, states[:, _WINDOW // 2 :])
        time += step * _WINDOW
        visits.add(step, states[:, None])
        count = _oscillations(dynamics, tail)
        if at_rest(dynamics, tail.states):
            matrix = np.nan_to_num(as_ode(dynamics).jacobian(state))
            stable = not dynamics.forcing_period and np.linalg.eigvals(matrix).real.max() <= 0
            if stable or not nudges:
                raise equilibrium(dynamics, state)
            # An unstable equilibrium is reached only from a symmetric start: step off it.
            size = abs(state[: len(dynamics.variables)]).max()
            state, nudges = state + 1e-3 * (size + (size < 1e-30)) * pattern, nudges - 1
        elif count < _OSCILLATIONS[0]:
            if flow.seconds - before > 0.5:  # Many steps have brought no oscillation.
                check_for_drift(dynamics, tail)
                if not dynamics.initial:
                    raise transient()
            step *= 3
        elif count > _OSCILLATIONS[1]:
            step /= 3
        else:
            seconds = (flow.seconds - before) / (2 * count)
            found = Survey(state, tail.duration / count, flow.stiff, seconds, time)
            return _with_cheaper_integrator(found, dynamics)
    raise UnsuitableError(
        "The simulation never oscillates: it creeps towards an equilibrium or drifts away. "
        "Choose parameters at which the system is chaotic or periodic.",
        "no-oscillation",
    )


def _visit_until_failure(
    flow: Flow, state: Array, step: float, allowance: float, visits: Visits
) -> None:
    """Repeat a window that blew up in short pieces, since it may have begun with chaos."""
    with suppress(IntegrationError):
        for _ in range(_PIECES):
            states = flow.sample(state, step, _WINDOW // _PIECES, allowance / _PIECES)
            visits.add(step, states[:, None])
            state = states[:, -1]


def _with_cheaper_integrator(found: Survey, dynamics: Dynamics) -> Survey:
    """Switch between the explicit and the stiff integrator, if that halves the work."""
    other = Flow(dynamics, TOLERANCE, stiff=not found.stiff)
    if other.stiff and found.seconds < 2 * other.least_stiff_seconds:
        return found  # This spares most runs the half second that SciPy's integrators take to load.
    with suppress(IntegrationError):
        # Eight oscillations are allowed the work that four have taken so far.
        other.sample(found.state, found.oscillation / 6, 48, 4 * found.seconds)
        return replace(found, stiff=other.stiff, seconds=other.seconds / 8)
    return found


def _oscillations(dynamics: Dynamics, trajectory: Trajectory) -> int:
    coordinates = Metric.of(dynamics, trajectory.states).coordinates(trajectory.states)
    return Trajectory(trajectory.step, coordinates).oscillations()


def at_rest(dynamics: Dynamics, states: Array) -> bool:
    """Whether the states have stopped changing. Clocks count only if there is nothing else."""
    if not (clocks := Metric.of(dynamics, states).clocks).all():
        states = states[~clocks]
    largest = abs(states).max(1)
    return bool((np.ptp(states, axis=1) <= 1e-6 * largest + 1e-9 * largest.max() + 1e-60).all())


def check_for_drift(dynamics: Dynamics, trajectory: Trajectory) -> None:
    """Refuse a variable whose size grows by many standard deviations along the trajectory."""
    tenth = trajectory.states.shape[1] // 10
    early, late = trajectory.states[:, :tenth], trajectory.states[:, -tenth:]
    scatter = 10 * (early.std(1) + late.std(1)) + 1e-6 * Metric.of(dynamics, late).scales
    drifting = (abs(late.mean(1)) - abs(early.mean(1)) > scatter) & (dynamics.moduli == 0)
    if drifting.any():
        raise UnsuitableError(
            f"The variable '{dynamics.variables[drifting.argmax()]}' drifts without end, so no "
            "closed loop can follow it. If it is an angle, name it in the setting `angles`.",
            "drift",
        )


def linear_equations() -> UnsuitableError:
    return UnsuitableError(
        "The equations are linear, so there is no chaos and no nonlinear forcing for the "
        "resolvent to respond to. Check the equations.",
        "linear",
    )


def transient() -> UnsuitableError:
    return UnsuitableError(
        "The simulation is slow to reach an attractor. Give a start near it in [initial].",
        "transient",
    )


class EquilibriumError(UnsuitableError):
    state: Array


def equilibrium(dynamics: Dynamics, state: Array) -> EquilibriumError:
    whole, state = state, state[: len(dynamics.variables)]
    values = np.where(abs(state) < 1e-9 * abs(state).max() + 1e-30, 0, state)
    shown = [
        f"{name} = {number(x)}" for name, x in zip(dynamics.variables[:6], values, strict=False)
    ]
    error = EquilibriumError(
        f"The simulation settles on an equilibrium ({', '.join(shown)}), so there is no chaos "
        "to describe. Choose parameters at which the system is chaotic, or another start in "
        "[initial].",
        "equilibrium",
    )
    error.state = whole
    return error
