"""The chaotic reference: a long simulation after its transient, or the user's own data."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtui.analysis import statistics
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
from qtui.base.arrays import UNREADABLE, Array, load_archive, save_archive
from qtui.base.cache import cache_folder, digest, trim
from qtui.base.errors import InputError
from qtui.base.progress import Report, silent
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

RESOLVED = 1e-5
"""The share of |dx/dt|² that may lie above the automatic `max_frequency`."""

_RECIPE = 1  # part of the cache's key: raise it when the simulation changes
_SECONDS = 3.0  # nominal work for the long record
_MOST_OSCILLATIONS = 70_000
_MOST_VALUES = 6_000_000
_SAMPLES = 6.180339  # for each oscillation; no simple ratio, so that no cycle is strobed


@dataclass(frozen=True)
class Reference:
    long: Trajectory  # coarse: for means and distributions
    fine: Trajectory  # resolved: for spectra and pictures
    oscillation: float
    stiff: bool = False
    cycle: float = 0.0  # the period of the limit cycle, where that is what the system settles on
    simulated: bool = True

    @cached_property
    def size(self) -> float:
        return self.fine.size

    @cached_property
    def _velocity_spectrum(self) -> tuple[Array, Array]:
        return _share_above(self.fine, self.oscillation)

    @property
    def max_frequency(self) -> float:
        frequencies, share = self._velocity_spectrum
        return float(frequencies[np.argmax(share <= RESOLVED)])

    def share_above(self, frequency: float) -> float:
        """The share of |dx/dt|² that a loop of this highest frequency cannot hold."""
        return float(np.interp(frequency, *self._velocity_spectrum))

    def mean(self) -> Array:
        """The mean state, with zero for each component that cannot be told from zero."""
        states = self.long.states
        mean = states.mean(1)
        return np.where(abs(mean) < 3.5 * statistics.mean_error(states), 0.0, mean)

    def scattered(self, count: int) -> Array:
        """At most `count` states, from all along the long record."""
        return self.long.states[:, :: -(-self.long.states.shape[1] // count)]


def _share_above(fine: Trajectory, oscillation: float) -> tuple[Array, Array]:
    frequencies, power = statistics.welch(fine.states, fine.step, 16 * oscillation)
    above = np.cumsum((power.sum(0) * frequencies**2)[::-1])[::-1]
    return frequencies, np.append(above[1:], 0) / above[0]


def from_data(data: Trajectory) -> Reference:
    count = data.oscillations()
    if data.states.shape[1] < 100 or count < 2:
        raise InputError(
            f"The reference has {data.states.shape[1]} rows and {count} oscillation(s): too short "
            "for statistics. Give at least 100 rows and 2 oscillations, "
            'or use reference = "simulate".'
        )
    return Reference(
        data,
        Trajectory(data.step, data.states[:, :250_000]),
        data.duration / count,
        simulated=False,
    )


def simulated(dynamics: Dynamics, report: Report = silent) -> Reference:
    """The simulated reference, from the cache if the same system was simulated before."""
    if dynamics.fingerprint is None:
        return _simulate(dynamics, report)
    initial = [dynamics.initial.get(name) for name in dynamics.variables]
    path = cache_folder("references") / f"{digest(_RECIPE, dynamics.fingerprint, initial)}.npz"
    with suppress(*UNREADABLE):
        header, arrays = load_archive(path)
        with suppress(OSError):
            os.utime(path)
        long, fine = (Trajectory(header.pop(name), arrays[name]) for name in ("long", "fine"))
        return Reference(long, fine, **header)
    made = _simulate(dynamics, report)
    with suppress(OSError):
        header = {**vars(made), "long": made.long.step, "fine": made.fine.step}
        save_archive(path, header, {"long": made.long.states, "fine": made.fine.states})
        trim(path.parent, 1e9)
    return made


def _simulate(dynamics: Dynamics, report: Report) -> Reference:
    """A survey may take a long transient for the attractor. The long record then shows a trend."""
    start = None
    with explained():
        for _ in range(4):
            found = survey(dynamics, report, start)
            flow = Flow(dynamics, TOLERANCE, stiff=found.stiff)
            long = _record(flow, found, report)
            check_for_drift(dynamics, long)
            oscillation, state = (
                long.duration / max(1, long.oscillations()),
                long.states[:, -1].copy(),
            )
            tenths = np.array_split(long.states, 10, axis=1)
            sizes = np.array([Trajectory(long.step, tenth).size for tenth in tenths])
            steadily = (np.diff(sizes) < 0).all() and sizes[-1] < 0.99 * sizes[0]
            shrinking = steadily or sizes[-1] < 0.3 * sizes[0]
            if not shrinking and 0.3 < oscillation / found.oscillation < 3:
                fine = _resolve(
                    flow, Survey(state, oscillation, found.stiff, found.seconds), report
                )
                return Reference(long, fine, oscillation, found.stiff, _cycle(flow, fine))
            # A start that was only guessed may have been far too large.
            start = 1e-3 * state if shrinking and not dynamics.initial else state
    raise equilibrium(dynamics, tenths[-1].mean(1)) if shrinking else transient()


def _record(flow: Flow, found: Survey, report: Report) -> Trajectory:
    """As long as the budget allows, after a transient of a twentieth of that."""
    most = min(_MOST_OSCILLATIONS, _MOST_VALUES / _SAMPLES / len(found.state))
    oscillations = max(100, min(most, _SECONDS / found.seconds))
    step, count = found.oscillation / _SAMPLES, round(1.05 * oscillations * _SAMPLES)
    pieces = min(count // 30, max(20, round(4 * oscillations * found.seconds)))
    state, parts = found.state, []
    for piece in range(pieces):
        report(f"simulating the reference, {piece / pieces:.0%}")
        parts.append(flow.sample(state, step, count // pieces, 30.0))
        state = parts[-1][:, -1].copy()
        if at_rest(Trajectory(step, parts[-1][:, -30:])):
            raise equilibrium(flow.dynamics, state)
    return Trajectory(step, np.hstack(parts[-(-pieces // 20) :]))


def _resolve(flow: Flow, found: Survey, report: Report) -> Trajectory:
    """Halve the step until the spectrum has died away well below the Nyquist frequency."""
    values = 2_000_000 // len(found.state)
    for doubling in range(5, 15):
        report("resolving the reference's spectrum")
        each = 2**doubling
        oscillations = max(16, min(1024, values // each, int(0.3 / found.seconds), 2**17 // each))
        step = found.oscillation / each
        fine = Trajectory(step, flow.sample(found.state, step, oscillations * each, 60.0))
        if np.interp(0.35 / step, *_share_above(fine, found.oscillation)) < RESOLVED:
            break
    return fine


def _cycle(flow: Flow, fine: Trajectory) -> float:
    """The period of a limit cycle: a time after which, and 16 times which, the state is back."""
    peaks, state = fine.peaks(), fine.states[:, -1].copy()
    along = flow.dynamics.field(state[:, None])[:, 0]
    along /= np.linalg.norm(along)
    for turns in range(1, min(33, len(peaks) // 2)):
        spans = np.diff(peaks[::turns])
        if np.ptp(spans) > fine.step:
            continue
        gaps = flow.sample(state, spans.mean(), 16, 60.0) - state[:, None]
        if abs(gaps - np.outer(along, along @ gaps)).max() < 2e-3 * fine.size:
            return float(spans.mean())
    return 0.0
