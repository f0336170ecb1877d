"""The long simulation from which a reference is made, and the ways in which it can go wrong."""

from contextlib import suppress
from dataclasses import asdict

import numpy as np
import scipy

from qtui.analysis.escape import FAR, SAMPLES, Simulator, advanced
from qtui.analysis.limit_cycle import cycle_period
from qtui.analysis.metric import Metric, unit_groups
from qtui.analysis.statistics import share_above
from qtui.analysis.survey import (
    TOLERANCE,
    Survey,
    at_rest,
    check_for_drift,
    equilibrium,
    explained,
    survey,
    transient,
)
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.transient import SurvivingFlow, episode, find_transient, nearby_episodes
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array, thinned
from qtui.base.errors import UnsuitableError
from qtui.base.files import Json
from qtui.base.progress import Report
from qtui.base.text import number
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow, IntegrationError, TooManyStepsError

RESOLVED = 1e-5
"""The share of |dx/dt|² that may lie above the automatic `max_frequency`."""

Records = tuple[Trajectory, Trajectory, Json]

_SECONDS = 3.0  # nominal work for the long record
_MOST_OSCILLATIONS = 70_000  # By then a mean is known to under 1% of a standard deviation.
_MOST_VALUES = 6_000_000  # in the long record, which is 48 MB
_MOST_FINE_VALUES = 2_000_000  # in the fine record, which is 16 MB
_OFF_CYCLE = 0.2  # standard deviations, beyond which a state is not merely converging on a cycle
_TRIAL_SECONDS = 0.03  # Explicit steps that take more nominal work for two oscillations are stiff.
_AMPLE_EPISODE = 200  # oscillations of one run, which make a sample of chaos without other runs
_ENDS = {"equilibrium": "steady", "blow-up": "runaway", "escape": "runaway"}  # by error's reason


def simulate(dynamics: Dynamics, report: Report) -> Records:
    """Return the long record, the fine one, and the other attributes of a `Reference`.

    If the simulation comes to rest or runs away, they are of any long chaos that came before.
    """
    dynamics, tracks = dynamics.with_angles(dynamics.periodic), list[Visits]()
    try:
        return _lasting_records(dynamics, report, tracks)
    except UnsuitableError as error:
        if error.reason in _ENDS and (
            records := _transient_records(dynamics, tracks, _ENDS[error.reason], report)
        ):
            return records
        raise


def _lasting_records(dynamics: Dynamics, report: Report, tracks: list[Visits]) -> Records:
    """Simulate the attractor.

    A survey may take a long transient for it. The long record then shrinks, changes its time scale
    or falls onto a cycle, and the simulation starts again from its end.
    """
    start, abandoned = None, list[Visits]()
    with explained():
        for _ in range(4):
            found = survey(dynamics, report, start, tracks)
            flow = Flow(dynamics, TOLERANCE, stiff=found.stiff)
            long = _long_record(flow, found, report, tracks[-1])
            check_for_drift(dynamics, long)
            metric, state = Metric.of(dynamics, long.states), long.states[:, -1].copy()
            path = Trajectory(long.step, metric.coordinates(long.states))
            oscillation = long.duration / max(1, path.oscillations())
            tenths = np.array_split(path.states, 10, axis=1)
            sizes = np.array([Trajectory(long.step, tenth).size for tenth in tenths])
            steadily = (np.diff(sizes) < 0).all() and sizes[-1] < 0.99 * sizes[0]
            shrinking = steadily or sizes[-1] < 0.3 * sizes[0]
            if not shrinking and 0.3 < oscillation / found.oscillation < 3:
                state -= metric.turns(state)
                found = Survey(state, oscillation, found.stiff, found.seconds, 0.0)
                fine = _fine_record(flow, found, metric, report)
                cycle = cycle_period(flow, fine, metric)
                if not (cycle and _strays(tenths[0], metric.coordinates(fine.states))):
                    before = cycle and _transient_records(dynamics, abandoned, "periodic", report)
                    facts = {"oscillation": oscillation, "stiff": found.stiff, "cycle": cycle}
                    return before or (long, fine, facts)
            abandoned.append(tracks[-1])
            # A start that was only guessed may have been far too large.
            start = 1e-3 * state if shrinking and not dynamics.initial else state
    last = long.states[:, -long.states.shape[1] // 10 :]
    raise equilibrium(dynamics, last.mean(1)) if shrinking else transient()


def _strays(early: Array, cycle: Array) -> bool:
    """Whether the start of a record lies off the cycle that it ends on. Both are scaled."""
    points = scipy.spatial.KDTree(cycle.T)
    spacing = np.linalg.norm(np.diff(cycle), axis=0).max()
    return bool(points.query(thinned(early, 256).T)[0].max() > spacing + _OFF_CYCLE)


def _until_cycle(dynamics: Dynamics, path: Array) -> int:
    """Count the states of a path up to the last that lies off the cycle on which it ends."""
    scaled, tested = Metric.of(dynamics, path).coordinates, thinned(np.arange(path.shape[1]), 4096)
    cycle = scipy.spatial.KDTree(scaled(path[:, -min(2048, path.shape[1] // 10) :]).T)
    return int(tested[cycle.query(scaled(path[:, tested]).T)[0] > _OFF_CYCLE].max(initial=0))


def _transient_records(
    dynamics: Dynamics, tracks: list[Visits], end: str, report: Report
) -> Records | None:
    """Describe the longest chaos on some tracks, if there is any that can be followed."""
    groups, seen = unit_groups(dynamics), []
    for times, states in (track.path() for track in tracks if track):
        path = states[:, 0]
        count = _until_cycle(dynamics, path) if end == "periodic" else len(times)
        if count and (lively := episode(dynamics, times[:count], path[:, :count], groups, end)):
            seen.append((lively, path[:, 0]))
    if not seen:
        return None
    longest, start = max(seen, key=lambda pair: pair[0].oscillations)
    flow, episodes = Flow(dynamics, TOLERANCE), [longest]
    trial = advanced(
        flow, longest.region.states[:, :1], longest.region.interval, 12, _TRIAL_SECONDS
    )
    flow.stiff = not np.isfinite(trial).all()
    if longest.oscillations < _AMPLE_EPISODE and end != "periodic":
        episodes += nearby_episodes(flow, longest, start, groups, report)
    with suppress(IntegrationError):
        if not (measured := find_transient(flow, episodes, _SECONDS / 2, report)):
            return None
        region, found = measured
        start = region.states[:, 0]
        surviving = SurvivingFlow(flow, region, found, report)
        seconds = found.work * region.oscillation
        most = min(_MOST_OSCILLATIONS / 4, _MOST_VALUES / SAMPLES / len(start))
        count = round(SAMPLES * max(100, min(most, _SECONDS / 2 / seconds)))
        long = Trajectory(region.interval, surviving.sample(start, region.interval, count))
        check_for_drift(dynamics, long)
        metric, state = Metric.of(dynamics, long.states), long.states[:, count // 2]
        scaled = Trajectory(long.step, metric.coordinates(long.states))
        oscillation = long.duration / max(1, scaled.oscillations())
        settled = Survey(state - metric.turns(state), oscillation, flow.stiff, seconds, 0.0)
        fine = _fine_record(surviving, settled, metric, report)
        facts = {"oscillation": oscillation, "stiff": flow.stiff, "transient": asdict(found)}
        return long, fine, facts
    return None


def _long_record(flow: Flow, found: Survey, report: Report, visits: Visits) -> Trajectory:
    """Simulate for as long as the budget allows, and drop the first twentieth as a transient."""
    most = min(_MOST_OSCILLATIONS, _MOST_VALUES / SAMPLES / len(found.state))
    oscillations = max(100, min(most, _SECONDS / found.seconds))
    step, count = found.oscillation / SAMPLES, round(1.05 * oscillations * SAMPLES)
    pieces = min(count // 30, max(20, round(4 * oscillations * found.seconds)))
    expected = oscillations * found.seconds / pieces
    state, parts = found.state, []
    for piece in range(pieces):
        report(f"simulating the reference, {piece / pieces:.0%}")
        try:
            parts.append(flow.sample(state, step, count // pieces, 5 * expected + 0.2))
        except IntegrationError as error:
            _check_for_escape(flow, found, state, piece * (count // pieces) * step, count // pieces)
            if not isinstance(error, TooManyStepsError):
                raise
            parts.append(flow.sample(state, step, count // pieces, 30.0))
        state = parts[-1][:, -1].copy()
        visits.add(step, parts[-1][:, None])
        if at_rest(flow.dynamics, parts[-1][:, -30:]):
            raise equilibrium(flow.dynamics, state)
    return Trajectory(step, np.hstack(parts[-(-pieces // 20) :]))


def _check_for_escape(flow: Flow, found: Survey, state: Array, time: float, count: int) -> None:
    """Repeat a failed piece sample by sample, and raise if the state left the chaotic region."""
    dynamics, step = flow.dynamics, found.oscillation / SAMPLES
    rows = np.flatnonzero(dynamics.moduli == 0)
    try:
        early = flow.sample(found.state, step, 100, 1.0)
    except IntegrationError:
        return
    centre, scales, outside = early.mean(1), Metric.of(dynamics, early).scales, 0
    for done in range(count):
        try:
            state = flow.sample(state, step, 1, 0.5)[:, 0]
        except IntegrationError:
            outside = count
        distances = (abs(state - centre) / scales)[rows]
        outside = outside + 1 if distances.max(initial=0) > FAR or outside == count else 0
        if outside > 100 and len(rows):
            time += found.time + done * step
            raise UnsuitableError(
                "The simulation is chaotic for a while and then escapes: near "
                f"t = {number(time, 3)}, "
                f"'{dynamics.variables[rows[distances.argmax()]]}' runs away. The chaos is too "
                "brief, or changes too much, to have statistics. Choose other parameters, or give "
                "a stretch from before the escape as `reference`.",
                "escape",
            )


def _fine_record(flow: Simulator, found: Survey, metric: Metric, report: Report) -> Trajectory:
    """Halve the step until the spectrum has died away well below the Nyquist frequency."""
    values = _MOST_FINE_VALUES // len(found.state)
    for doubling in range(5, 15):
        report("resolving the reference's spectrum")
        samples = 2**doubling
        oscillations = max(
            16, min(1024, values // samples, int(0.3 / found.seconds), 2**17 // samples)
        )
        step = found.oscillation / samples
        fine = Trajectory(step, flow.sample(found.state, step, oscillations * samples, 60.0))
        # The Nyquist frequency is 0.5 / step.
        if np.interp(0.35 / step, *velocity_shares(fine, found.oscillation, metric)) < RESOLVED:
            break
    return fine


def velocity_shares(fine: Trajectory, oscillation: float, metric: Metric) -> tuple[Array, Array]:
    """Frequencies, and the share of |dx/dt|² above each, for the variable that has the most there.

    That is at least the share of all variables together, in whatever units.
    """
    states = fine.states
    moving = ~metric.clocks & (metric.moduli + states.std(1) > 1e-6 * metric.scales)
    return share_above(states[moving], fine.step, 16 * oscillation, metric.groups[moving])
