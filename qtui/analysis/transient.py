"""Chaos that ends: its mean lifetime, and trajectories that stay on it for as long as is wanted.

Such trajectories come from stepping back. When a run escapes, it returns to well before the escape,
is moved by a tiny amount, and goes on along another path. This is the idea of the stagger-and-step
method of Sweet, Nusse and Yorke. The result is made of stretches before they escape, whose joints
are too small for a spectrum or an exponent to notice.
"""

import math
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qtui.analysis.escape import (
    FAR,
    NUDGE,
    SAMPLES,
    WINDOW,
    ChaoticRegion,
    Simulator,
    advanced,
    speeds,
)
from qtui.base.arrays import Array, thinned
from qtui.base.progress import Report, silent
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import IntegrationError

_PARTED = 0.3  # standard deviations, at which twins have gone separate ways
_RUNS = 16  # side by side, which fills the lanes of the integrator of fields
_BLOCK, _LONGEST_BLOCK = 32, 1024  # samples between two looks at a run
_FEWEST_STATES, _FEWEST_OSCILLATIONS = 10, 3  # of an episode; less is a plain decay
_NEARBY_SECONDS = 0.3  # of nominal work, which every system that spirals to rest must pay
_SHORTEST_LIFE = 20  # oscillations; briefer chaos is only the way to an attractor
_LONGEST_PARTING = 400  # oscillations, within which even weak chaos parts twins
_ESCAPES = 100  # These give the lifetime to a tenth.
_MOST_BLOCKS = 600  # bounds the wait for a small system, whose work is mostly overhead
_ENOUGH_FOR_DELAY = 8  # escapes, of which the earliest then shows how long the start is felt
_ASSUMED_DECAY = 50  # oscillations from chaos to its end, if no escape was timed
_WORK_MARGIN = 20  # A run that takes so many times the usual work is running away.
_MOST_SETBACKS = 40  # without getting further, after which the escape is taken to be unavoidable
_START_NUDGES = (NUDGE, NUDGE, 1e-3, 1e-2, 1.0)  # of a doomed start; the last replaces it


@dataclass(frozen=True)
class Transient:
    end: str  # "steady", "periodic" or "runaway"
    lifetime: float  # the mean time to an escape
    error: float  # the standard error of that
    escapes: int  # from which it was found
    first: float  # how long it lasted from the initial state: the median of the runs from there
    parting: float  # the time in which a nudge grows to the size of the chaos
    decay: float  # the longest time from the last of the chaos until its end is certain
    work: float  # the nominal seconds of one run, for a unit of time
    final: list[float] = field(repr=False)  # a state near the end, unless that is a runaway


class Episode(NamedTuple):
    """The lively part of a run that ended."""

    region: ChaoticRegion
    until: float  # the time at which it was over
    final: Array  # the run's last state

    @property
    def oscillations(self) -> float:
        return self.until / self.region.oscillation


def episode(
    dynamics: Dynamics, times: Array, path: Array, groups: Array, end: str
) -> Episode | None:
    """Find the lively part of a run, (rows, times), unless it hardly oscillates.

    Its sample is the middle of the path's length, of which a long rest at the end has nothing.
    """
    times, path = thinned(times, 4096), thinned(path, 4096)
    sizes = np.linalg.norm(path[dynamics.moduli == 0], axis=0)
    # A runaway would make up most of the length, so it is cut where it last had the usual size.
    usual = sizes <= (np.median(np.nan_to_num(sizes, nan=np.inf)) if end == "runaway" else np.inf)
    count = 1 + np.flatnonzero(usual).max(initial=-1)
    times, path = times[:count], path[:, :count]
    if len(times) < _FEWEST_STATES:
        return None
    lengths = np.cumsum(speeds(dynamics, path, np.ones(len(path))) * np.gradient(times))
    first, last, over = lengths.searchsorted(lengths[-1] * np.array([0.15, 0.75, 0.95]))
    if not (np.isfinite(lengths[-1]) and last - first >= _FEWEST_STATES):
        return None
    region = ChaoticRegion.of(dynamics, path[:, first:last], groups, end)
    lively = times[over] >= _FEWEST_OSCILLATIONS * region.oscillation > 0
    return Episode(region, float(times[over]), path[:, -1]) if lively else None


def nearby_episodes(
    flow: Simulator, seen: Episode, start: Array, groups: Array, report: Report
) -> list[Episode]:
    """Follow runs from near a start, since one run alone may have escaped early by chance."""
    region, dynamics, began = seen.region, flow.dynamics, flow.seconds
    starts = region.nudged(np.tile(start[:, None], _RUNS), 10 * NUDGE, np.random.default_rng(0))
    paths, going = list(starts.T[:, :, None]), list(range(_RUNS))
    for _ in range(round(_LONGEST_PARTING * SAMPLES / _BLOCK)):
        if not going or flow.seconds - began > _NEARBY_SECONDS:
            break
        report("looking for chaos before the simulation ends")
        states = np.column_stack([paths[k][:, -1] for k in going])
        pieces = advanced(flow, states, region.interval, _BLOCK, _NEARBY_SECONDS / _RUNS)
        for k, piece in zip(going, pieces.swapaxes(0, 1), strict=True):
            paths[k] = np.hstack([paths[k], piece])
        going = [k for k in going if not region.fate(dynamics, paths[k])]
    found = (
        episode(dynamics, region.interval * np.arange(path.shape[1]), path, groups, region.end)
        for path in paths
    )
    return [*filter(None, found)]


def find_transient(
    flow: Simulator, episodes: list[Episode], seconds: float, report: Report
) -> tuple[ChaoticRegion, Transient] | None:
    """Measure the chaos of the longest episode, within some nominal `seconds`.

    Return None if the motion is not chaotic after all, or too brief to have statistics.
    """
    region, duration, final = max(episodes, key=lambda each: each.oscillations)
    if duration < _SHORTEST_LIFE * region.oscillation:
        return None
    rng, longest = np.random.default_rng(0), min(duration, _LONGEST_PARTING * region.oscillation)
    parting, work = _parting_time(flow, region, longest, rng, report)
    if not parting:
        return None
    runs = _escapes(flow, region, work, 3 * parting, seconds, rng, report)
    ended = [run for run in runs if run.fate]
    decay = max((run.age - run.life for run in ended), default=_ASSUMED_DECAY * region.oscillation)
    # Escapes come at a constant rate, once a run has parted from the one that its start came from.
    lives = sorted(run.life for run in ended if run.life > parting)
    if len(lives) >= _ENOUGH_FOR_DELAY:
        parting = lives.pop(0)
    elif len(ended) > 2 * _ENOUGH_FOR_DELAY:
        return None
    usual = float(np.mean([run.age - run.life for run in ended])) if ended else 0.0
    exposure = sum(max(0.0, (run.life if run.fate else run.age - usual) - parting) for run in runs)
    lifetime = exposure / len(lives) if lives else exposure + duration
    if lifetime < max(parting, _SHORTEST_LIFE * region.oscillation):
        return None
    fates = [run.fate for run in ended] or [region.end]
    end = max(fates, key=fates.count)
    final = next((run.tail[:, -1] for run in ended if run.fate == end), final)
    error = lifetime / math.sqrt(max(1, len(lives) - 1))
    state = [] if end == "runaway" else final.tolist()
    first = float(np.median([each.until for each in episodes]))
    escapes = max(1, len(lives))
    return region, Transient(end, lifetime, error, escapes, first, parting, decay, work, state)


def _parting_time(
    flow: Simulator, region: ChaoticRegion, longest: float, rng: np.random.Generator, report: Report
) -> tuple[float, float]:
    """Return the time in which twins part, or 0 if most never do, and `Transient.work`."""
    pairs, step, dynamics = _RUNS // 2, region.interval, flow.dynamics
    states = region.starts(pairs, rng)
    states = np.stack([states, region.nudged(states, NUDGE, rng)], axis=2)  # (rows, pairs, 2)
    times: list[float] = []
    time, work, budget = 0.0, math.inf, 1.0
    while states.size and time < longest:
        report("testing whether the transient is chaotic")
        before, count = flow.seconds, states[0].size
        paths = advanced(flow, states.reshape(len(states), -1), step, _BLOCK, budget)
        work = min(work, (flow.seconds - before) / (count * _BLOCK * step))
        budget, going = _budget(work, _BLOCK * step), []
        for first, second in zip(*(paths[:, k::2].swapaxes(0, 1) for k in (0, 1)), strict=True):
            parted = (region.distances(first, second) > _PARTED) & (
                region.distances(first) < FAR / 3
            )
            if parted.any():
                times.append(time + step * (1 + parted.argmax()))
            going.append(not (parted.any() or region.fate(dynamics, first)))
        states = paths[:, :, -1].reshape(states.shape)[:, going]
        time += _BLOCK * step
    return (float(np.median(times)) if len(times) > pairs / 4 else 0.0), work


def _budget(work: float, duration: float) -> float:
    return _WORK_MARGIN * work * duration + 1e-3


@dataclass
class _Run:
    tail: Array  # the latest samples
    age: float = 0.0
    life: float = 0.0  # the age at which it last looked chaotic
    fate: str = ""


def _escapes(
    flow: Simulator,
    region: ChaoticRegion,
    work: float,
    shortest: float,
    seconds: float,
    rng: np.random.Generator,
    report: Report,
) -> list[_Run]:
    """Follow runs until they escape, and replace each that does. Return all, ended or not."""
    step, dynamics, began = region.interval, flow.dynamics, flow.seconds
    going = [_Run(start[:, None]) for start in region.starts(_RUNS, rng).T]
    ended: list[_Run] = []
    for block in range(_MOST_BLOCKS):
        share = max(len(ended) / _ESCAPES, (flow.seconds - began) / seconds, block / _MOST_BLOCKS)
        if share >= 1 and block * _BLOCK * step >= shortest:
            break
        report(f"measuring the lifetime of the chaos, {min(share, 1):.0%}")
        starts = np.column_stack([run.tail[:, -1] for run in going])
        paths = advanced(flow, starts, step, _BLOCK, _budget(work, _BLOCK * step))
        for k, (run, path) in enumerate(zip(going, paths.swapaxes(0, 1), strict=True)):
            fast = speeds(dynamics, path, region.scales) > region.speed
            near = region.distances(path) < (FAR / 10 if region.end == "runaway" else np.inf)
            if (lively := np.flatnonzero(fast & near)).size:
                run.life = run.age + step * (1 + int(lively[-1]))
            run.tail, run.age = np.hstack([run.tail, path])[:, -WINDOW:], run.age + _BLOCK * step
            run.fate = region.fate(dynamics, run.tail)
            if run.fate == "periodic":
                run.life = run.age - WINDOW * step
            if run.fate:
                run.tail = run.tail[:, -1:].copy()
                ended.append(run)
                going[k] = _Run(region.starts(1, rng))
    return ended + going


class SurvivingFlow:
    """An integrator whose trajectories never escape. It raises where that cannot be avoided."""

    def __init__(
        self,
        flow: Simulator,
        region: ChaoticRegion,
        transient: Transient,
        report: Report = silent,
    ) -> None:
        self._flow, self._region, self._transient, self._report = flow, region, transient, report

    @property
    def dynamics(self) -> Dynamics:
        return self._flow.dynamics

    @property
    def seconds(self) -> float:
        return self._flow.seconds

    def sample(self, start: Array, step: float, count: int, budget: float = 1e6) -> Array:
        return self.shoot(start[:, None], step, count)

    def shoot(self, starts: Array, step: float, count: int = 1, budget: float = 1e6) -> Array:
        """Sample as `Flow.shoot` does. A start that is bound to escape soon is moved."""
        region, transient = self._region, self._transient
        parts = math.ceil(step / region.interval - 1e-9)
        step, rng = step / parts, np.random.default_rng(zlib.crc32(starts.tobytes()))
        stride = max(1, int(region.interval / step))
        blocks = np.clip(transient.lifetime / region.interval / 8, _BLOCK, _LONGEST_BLOCK)
        block = stride * int(blocks)
        # The paths go on until their last wanted state is known not to be on its way out.
        parting = math.ceil(transient.parting / step)
        doomed = math.ceil(transient.decay / step) + parting
        total, allowed = count * parts + doomed, _budget(transient.work, block * step)
        paths = np.empty((*starts.shape, total + block + 1))
        paths[:, :, 0] = starts
        done, furthest, setbacks, restarts = np.zeros((4, starts.shape[1]), int)
        while (going := np.flatnonzero(done < total)).size:
            self._report(f"following the chaos until it escapes, {done.mean() / total:.0%}")
            pieces = advanced(self._flow, paths[:, going, done[going]], step, block, allowed)
            for k, piece in zip(going, pieces.swapaxes(0, 1), strict=True):
                done[k] += block
                paths[:, k, done[k] - block + 1 : done[k] + 1] = piece
                if not region.fate(
                    self.dynamics, paths[:, k, done[k] % stride : done[k] + 1 : stride]
                ):
                    continue
                setbacks[k] = 0 if done[k] > furthest[k] + block + parting else setbacks[k] + 1
                if setbacks[k] > _MOST_SETBACKS:
                    raise IntegrationError
                furthest[k] = done[k] if not setbacks[k] else furthest[k]
                done[k] = max(0, done[k] - block - doomed - setbacks[k] // 8 * parting)
                nudge = NUDGE
                if not done[k]:
                    nudge = _START_NUDGES[min(restarts[k], len(_START_NUDGES) - 1)]
                    restarts[k] += 1
                paths[:, k, done[k]] = region.nudged(paths[:, k, done[k], None], nudge, rng)[:, 0]
        return paths[:, :, parts : count * parts + 1 : parts].reshape(len(starts), -1)
