"""Newton's method on multiple shooting, with the period free. Its cost is linear in the period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.base.progress import Report, silent
from qtui.systems.integrator import Flow, IntegrationError

_MAX_STEPS = 40
_SLACK = 1e-9  # singular values below this count as zero


@dataclass(frozen=True)
class Chain:
    """States at equal steps around a loop. On an orbit, each flows to the next."""

    period: float
    points: Array
    winding: Array | None = None  # as in `Loop`

    @property
    def step(self) -> float:
        return self.period / self.points.shape[1]

    def gaps(self, ends: Array) -> Array:
        gaps = ends - np.concatenate((self.points[:, 1:], self.points[:, :1]), axis=1)
        if self.winding is not None:
            gaps[:, -1] -= self.winding
        return gaps

    def moved(self, by: "Chain", factor: float) -> "Chain":
        return Chain(
            self.period + factor * by.period, self.points + factor * by.points, self.winding
        )


class Linearisation:
    """How the gaps of a chain respond to its points and its period, factorised by sparse LU.

    One more row fixes the phase: the fastest point may not slide along the loop. On a continuum of
    orbits the matrix is singular; with `least`, the correction is then the least one that will do.
    """

    def __init__(
        self, flow: Flow, chain: Chain, budget: float = 1e6, *, least: bool = False
    ) -> None:
        ends, tangents = flow.linearise(chain.points, chain.step, budget)
        self.gaps = chain.gaps(ends)
        velocity = flow.dynamics.rhs(ends).T
        fastest = int(np.linalg.norm(velocity, axis=1).argmax())
        speed = np.linalg.norm(velocity[fastest]) + 1e-300
        self._time_unit = len(tangents) / speed
        matrix = _matrix(tangents, velocity / speed, fastest)
        self._size = matrix.shape[0]
        if least:
            slack = _SLACK * scipy.sparse.eye_array(self._size)
            matrix = scipy.sparse.block_array([[matrix, -slack], [slack, matrix.T]], format="csc")
        self._lu = scipy.sparse.linalg.splu(matrix)

    def correction(self, gaps: Array) -> Chain:
        """The change of points and period that cancels these gaps, to first order."""
        wanted = np.zeros(self._lu.shape[0])
        wanted[: gaps.size] = -gaps.T.ravel()
        solution = self._lu.solve(wanted)[: self._size]
        return Chain(solution[-1] * self._time_unit, solution[:-1].reshape(-1, len(gaps)).T)


def _matrix(tangents: Array, velocity: Array, fastest: int) -> Any:
    """Written straight in compressed columns: for a short orbit, sorting costs more than the LU."""
    count, size = velocity.shape
    last, held = count * size, (fastest + 1) % count
    index = np.arange(last, dtype=np.int32).reshape(count, size)
    # A point's column has its own gap, the gap before it and, if the point is held, the phase.
    values, rows = np.empty((count, size, size + 2)), np.empty((count, size, size + 2), np.int32)
    values[:, :, 1:-1], rows[:, :, 1:-1] = tangents.swapaxes(1, 2), index[:, None]
    values[:, :, 0], rows[:, :, 0] = -1.0, (index - size) % last
    values[:, :, -1], rows[:, :, -1] = velocity[fastest], last
    used = np.ones(values.shape, bool)
    used[:held, :, -1] = used[held + 1 :, :, -1] = False
    lengths = np.concatenate(([0], size + 1 + used[:, :, -1].ravel(), [last]))
    entries = (np.append(values[used], velocity), np.append(rows[used], index))
    return scipy.sparse.csc_array((*entries, lengths.cumsum(dtype=np.int32)), (last + 1, last + 1))


def close(
    flow: Flow,
    chain: Chain,
    size: float,
    report: Report = silent,
    patience: int = _MAX_STEPS,
    *,
    least: bool = False,
) -> Chain | None:
    """The chain with its gaps closed to the flow's accuracy, or None if they will not close.

    `size` is that of the attractor. Steps are damped until they shrink the gaps.
    """
    goal = 20 * flow.tolerance * max(size, abs(chain.points).max())
    budget = 60.0 * max(1.0, chain.points.size / 1e4)
    for step in range(patience):
        began = flow.seconds
        try:
            linear = Linearisation(flow, chain, budget, least=least)
        except (IntegrationError, RuntimeError):  # SuperLU's word for a singular matrix
            return None
        budget = 20 * (flow.seconds - began)  # A wild trial must not take for ever.
        widest = abs(linear.gaps).max()
        report(f"Newton step {step + 1}, gap {widest:.1e}")
        # Gaps at the level of rounding will not shrink under any damping.
        better = _damped(flow, chain, linear, size, budget, tries=1 if widest < goal else 8)
        if widest < goal or better is None:
            return better or (chain if widest < 100 * goal else None)
        chain = better
    return None


def _damped(
    flow: Flow, chain: Chain, linear: Linearisation, size: float, budget: float, tries: int
) -> Chain | None:
    change = linear.correction(linear.gaps)
    reach = max(abs(change.points).max() / size, 4 * abs(change.period) / chain.period)
    if not np.isfinite(reach):
        return None
    factor, before = 1 / max(1.0, reach), np.linalg.norm(linear.gaps)
    for _ in range(tries):
        trial = chain.moved(change, factor)
        try:
            gaps = trial.gaps(flow.shoot(trial.points, trial.step, 1, budget))
            after = float(np.linalg.norm(gaps))
        except IntegrationError:
            after = np.inf
        if after < (1 - 0.1 * factor) * before:
            return trial
        factor /= 2
    return None
