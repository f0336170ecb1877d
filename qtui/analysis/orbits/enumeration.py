"""The search for all short periodic orbits: Newton's method from near-recurrences, in rounds."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qtui.analysis.orbits.verification import (
    NO_ORBIT,
    OrbitCandidate,
    examine,
    is_point,
    resolved,
    segment_count,
    too_stiff,
    traversals,
)
from qtui.analysis.recurrence import wander
from qtui.analysis.reference import Reference
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report, silent
from qtui.solver.loop import Loop
from qtui.solver.newton import Chain, close
from qtui.systems.dynamics import Dynamics
from qtui.systems.integrator import Flow

_NEAR = 0.5  # the widest gap worth trying, as a share of the attractor's size
_SHADOW = 0.3  # a stretch that stays this near a known orbit would only find it again
_ALIKE = 0.1  # share of its own size: so near a stretch that shrank to a point, it would too
_MARKS = 16  # points of a stretch that are compared with a known orbit
_ROUGH = 1e-6  # the tolerance of the trajectory that gives the guesses
_BATCH = 200  # stretches whose marks are interpolated at once
_ROUND_SECONDS = 2.0  # nominal work on Newton's method in a round
_ROUND_TRIES = 150
_QUIET_ROUNDS = 4


@dataclass
class OrbitEnumeration:
    dynamics: Dynamics
    reference: Reference
    max_period: float
    seed: int
    report: Report = silent
    tried: int = 0
    rounds: int = 0
    _known: list[Loop] = field(default_factory=list)
    _outlines: list[Array] = field(default_factory=list)
    _periods: Array = field(default_factory=lambda: np.zeros(0))  # of the outlines
    _shrunk: list[Array] = field(default_factory=list)  # marks of guesses that led to equilibria

    def orbits(self) -> Iterator[OrbitCandidate]:
        """Each new orbit as it is confirmed, until a half of all rounds so far found none."""
        if too_stiff(self.dynamics, self.reference, self.max_period):
            raise UnsuitableError(
                f"{NO_ORBIT['too-stiff']} Try a shorter --max-period.", "too-stiff"
            )
        rng, last_find = np.random.default_rng(self.seed), 0
        while self.rounds < max(last_find + _QUIET_ROUNDS, 2 * last_find):
            self.rounds += 1
            for candidate in self._round(rng):
                last_find = self.rounds
                yield candidate

    def _round(self, rng: np.random.Generator) -> Iterator[OrbitCandidate]:
        reference, flow = (
            self.reference,
            Flow(self.dynamics.with_angles(self.reference.angles), 1e-10),
        )
        self._say()
        fine = reference.fine.step
        step = max(fine, min(2 * fine, reference.oscillation / 16))  # Guesses may be rough.
        duration = min(reference.long.duration / 4, 4e6 * fine / self.dynamics.dimension)
        count = 8 + round(max(20 * reference.cycle or duration, 4 * self.max_period) / step)
        trajectory = wander(self.dynamics, reference, rng, step, count, _ROUGH)
        allowed = self.tried + _ROUND_TRIES
        path = Trajectory(step, reference.metric.bounded(trajectory.states))
        for start, period, marks in self._candidates(path):
            if self._shadows(period, marks) or Trajectory(step, marks).size < 0.1 * reference.size:
                continue
            self.tried += 1
            self._say()
            if not self._would_shrink(marks):
                guess = self._guess(trajectory, start, period)
                if candidate := self._try(flow, guess, marks):
                    yield candidate
            if self.tried >= allowed or flow.seconds > _ROUND_SECONDS:
                return

    def _say(self) -> None:
        found = sum(loop.period <= self.max_period for loop in self._known)
        self.report(f"round {self.rounds}: {self.tried} guesses tried, {found} orbits found")

    def _candidates(self, trajectory: Trajectory) -> Iterator[tuple[float, float, Array]]:
        """Start, length and marks of stretches from peak to peak, those that close best first."""
        times = trajectory.peaks()
        states, rows = trajectory.at(times), [np.zeros((3, 0))]
        for turns in range(1, len(times)):
            spans = times[turns:] - times[:-turns]
            short = spans < 1.05 * self.max_period
            if not short.any():
                break
            gaps = np.linalg.norm(states[:, turns:] - states[:, :-turns], axis=0)
            chosen = short & (gaps < _NEAR * self.reference.size)
            rows.append(np.array([gaps, times[:-turns], spans])[:, chosen])
        table = np.hstack(rows)
        order = table[0].argsort()[:20_000]
        for first in range(0, len(order), _BATCH):
            _, starts, spans = table[:, order[first : first + _BATCH]]
            marks = trajectory.at(starts[:, None] + spans[:, None] * np.arange(_MARKS) / _MARKS)
            yield from zip(starts.tolist(), spans.tolist(), marks.swapaxes(0, 1), strict=True)

    def _shadows(self, period: float, marks: Array) -> bool:
        limit = (_SHADOW * self.reference.size) ** 2
        apart = abs(period - self._periods)
        near = np.flatnonzero(
            apart < 0.03 * np.minimum(self._periods, 4 * self.reference.oscillation)
        )
        for k in near[apart[near].argsort()]:  # The likeliest first.
            outline = self._outlines[k]
            shifts = ((outline[0] - marks[:, :1]) ** 2).sum(0) < limit
            gaps = ((outline.compress(shifts, 2) - marks.T[:, :, None]) ** 2).sum(1)
            if (gaps.max(0) < limit).any():
                return True
        return False

    def _would_shrink(self, marks: Array) -> bool:
        """Turns round an equilibrium close well, and would take most of Newton's steps."""
        limit = _ALIKE**2 * marks.var(1).sum()
        return any(((own - marks) ** 2).sum(0).max() < limit for own in self._shrunk)

    def _guess(self, trajectory: Trajectory, start: float, period: float) -> Chain:
        metric, count = self.reference.metric, segment_count(period, self.reference)
        points = trajectory.at(start + period * np.arange(count + 1) / count)
        points -= metric.turns(points[:, 0])[:, None]
        winding = metric.turns(points[:, -1] - points[:, 0]) if self.reference.angles else None
        return Chain(period, points[:, :-1], winding)

    def _try(self, flow: Flow, guess: Chain, marks: Array) -> OrbitCandidate | None:
        reference = self.reference
        chain = close(flow, guess, reference.size, patience=20)
        if chain and is_point(chain, reference):
            self._shrunk.append(marks.copy())
            return None
        if chain is None or chain.period > 2 * self.max_period:
            return None
        loop = resolved(flow, chain, 1e-13)
        loop = loop.once(traversals(loop, reference.metric.moduli))
        if self._is_known(loop):
            return None
        candidate = examine(self.dynamics, reference, loop, polish=True)
        if candidate.orbit is None or self._is_known(candidate.loop):
            return None
        self._remember(self._bounded(candidate.loop))
        return candidate if candidate.loop.period <= self.max_period else None

    def _bounded(self, loop: Loop) -> Loop:
        """With angles as points on circles, so that their turns make no difference."""
        if loop.winding is None:
            return loop
        return Loop.from_samples(
            loop.period, self.reference.metric.bounded(loop.sample()), loop.modes
        )

    def _is_known(self, loop: Loop) -> bool:
        loop = self._bounded(loop)
        return any(same_orbit(loop, known) for known in self._known)

    def _remember(self, loop: Loop) -> None:
        """Keep the marks of the orbit and its repeats at each shift: (marks, variables, shifts)."""
        self._known.append(loop)
        count = _MARKS * 2 * segment_count(loop.period, self.reference)
        stride = -(-(2 * loop.modes + 1) // count)
        states = loop.sample(count * stride)[:, ::stride]
        for repeats in range(1, int(1.05 * self.max_period / loop.period) + 1):
            places = np.arange(_MARKS)[:, None] * repeats * count // _MARKS + np.arange(count)
            self._outlines.append(states[:, places % count].swapaxes(0, 1).copy())
            self._periods = np.append(self._periods, repeats * loop.period)


def same_orbit(first: Loop, second: Loop) -> bool:
    """Whether one is the other shifted in time. A mirror image is not."""
    if abs(first.period - second.period) > 1e-6 * first.period:
        return False
    modes = min(first.modes, second.modes) + 1
    a, b = first.coefficients[:, :modes], second.coefficients[:, :modes]
    cross, n = (a * b.conj()).sum(0), np.arange(modes)
    shift = 2 * np.pi * np.fft.irfft(cross, 16 * modes).argmax() / (16 * modes)
    for _ in range(3):  # Newton steps to the top of the correlation
        turned = cross * np.exp(1j * n * shift)
        shift -= (n * turned.imag).sum() / (n**2 * turned.real).sum()
    return bool(np.linalg.norm(a * np.exp(1j * n * shift) - b) < 1e-4 * np.linalg.norm(b[:, 1:]))
