"""L-BFGS on the gaps between the segments of a loop, which leads from a rough guess to an orbit.

An iteration integrates each segment once, and its adjoint once, with long steps. The flow itself
damps the short waves, so a few hundred iterations do what takes thousands on a loop's residual.
"""

import math
from dataclasses import replace

import numpy as np

from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.base.arrays import Array
from qtui.solver.lbfgs import Lbfgs
from qtui.systems.fields.space import diagonal

_MEMORY = 100  # pairs. With 20, twice as many iterations reach fewer orbits.
_MOST_HISTORY = 30_000_000  # values in those pairs (120 MB)
_PERIODS = (0.5, 2.0)  # times the guess's. Beyond these, another guess would be the better start.


class GapDescent:
    """The unknowns are the changes of the points, the period and the shifts, each scaled so that
    a unit changes the weighted gaps by about one.

    The objective is the gaps' sum of squares over the period, without which loops shrink to points.
    """

    def __init__(self, shooter: Shooter, guess: RelativeOrbit, step: float) -> None:
        dynamics, weights, states = shooter.dynamics, shooter.weights, shooter.states
        self._shooter, self._guess, self._squares = shooter, guess, weights**2
        self._steps = shooter.flow(guess, step).steps
        self._scales = 1 / weights
        self._scales[dynamics.conserved] = 0.0
        generators = [symmetry.generator for symmetry in dynamics.symmetries]
        speeds = [dynamics.rhs(states) / math.sqrt(guess.points.shape[1])]
        speeds += [generator @ states for generator in generators]
        sizes = np.array([np.linalg.norm(weights * speed) for speed in speeds])
        self._units = math.sqrt(states.shape[1]) / np.where(sizes > 0, sizes, np.inf)
        # A shift by s is cos(ks) + sin(ks)·J, where J turns each pair of rows by a quarter.
        self._rates = [np.sqrt(abs(g @ (g @ np.ones(len(states))))) for g in generators]
        self._quarter_turns = [
            diagonal(1 / np.where(rates > 0, rates, 1.0)) @ generator
            for rates, generator in zip(self._rates, generators, strict=True)
        ]
        self._symmetry = shooter.group.matrices[guess.element]
        self._inverse = self._symmetry.T.tocsr()
        self._start = np.append(guess.period, guess.segments.shifts)
        size = guess.points.size + len(self._start)
        memory = max(1, min(_MEMORY, _MOST_HISTORY // (2 * size)))
        self._lbfgs = Lbfgs(self._objective, np.zeros(size), memory)

    @property
    def orbit(self) -> RelativeOrbit:
        points, period, shifts = self._unpack(self._lbfgs.point)
        segments = replace(self._guess.segments, period=period, points=points, shifts=shifts)
        return replace(self._guess, segments=segments)

    @property
    def gap(self) -> float:
        """The root of the gaps' sum of squares, as a share of the attractor's size."""
        stretch = self._unpack(self._lbfgs.point)[1] / self._guess.period
        return math.sqrt(2 * self._lbfgs.value * stretch) if self._lbfgs.finite else math.inf

    def advance(self, iterations: int) -> bool:
        """Iterate, and return False if the gaps can be closed no further."""
        for _ in range(iterations):
            if not self._lbfgs.step() or (self._lbfgs.met_non_finite and self._at_a_limit()):
                return False
        return True

    def _at_a_limit(self) -> bool:
        stretch = self._unpack(self._lbfgs.point)[1] / self._guess.period
        return not 1.1 * _PERIODS[0] < stretch < _PERIODS[1] / 1.1

    def _unpack(self, unknowns: Array) -> tuple[Array, float, Array]:
        first = self._guess.points
        others = self._start + self._units * unknowns[first.size :][: len(self._start)]
        points = first + self._scales * unknowns[: first.size].reshape(first.shape)
        return points, float(others[0]), others[1:]

    def _objective(self, unknowns: Array, gradient: Array) -> float:
        points, period, shifts = self._unpack(unknowns)
        stretch, count = period / self._guess.period, points.shape[1]
        if not _PERIODS[0] < stretch < _PERIODS[1]:
            return math.inf
        gaps, segments = self._shooter.workspace.advanced(points, period / count, self._steps)
        rates = self._shooter.dynamics.rhs(gaps)
        angles = [shift * k for shift, k in zip(shifts.tolist(), self._rates, strict=True)]
        waves = [
            (np.cos(a), np.sin(a), turn)
            for a, turn in zip(angles, self._quarter_turns, strict=True)
        ]
        image = self._symmetry @ gaps[:, -1]
        for cosines, sines, turn in waves:
            image = cosines * image + sines * (turn @ image)
        gaps[:, :-1] -= points[:, 1:]
        gaps[:, -1] = image - points[:, 0]
        duals = self._squares / stretch * gaps
        value, closing = float(np.vdot(duals, gaps)) / 2, duals[:, -1].copy()

        others, back = gradient[points.size :], closing
        for k, (cosines, sines, turn) in enumerate(waves):
            others[1 + k] = closing @ (self._rates[k] * (turn @ image))
            back = cosines * back - sines * (turn @ back)
        duals[:, -1] = self._inverse @ back
        others[0] = np.vdot(duals, rates) / count - value / period
        others[: len(self._units)] *= self._units
        pulled = segments.pull(duals)
        pulled[:, 1:] -= duals[:, :-1]
        pulled[:, 0] -= closing
        gradient[: points.size] = (self._scales * pulled).ravel()
        return value
