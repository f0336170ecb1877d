"""The variational method's residual for fields, with a free mean, period and moving frame."""

import math
from dataclasses import replace

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.solver.residual import ResidualForm
from qtui.systems.fields.dynamics import FieldDynamics

_LARGEST_LOG = 50  # of a change of frequency, so that a wild trial does not overflow


class MovingResidual:
    """The residual is r = dv/dt − g(v) − c·∂v, of a loop v in a frame that moves at the speeds c.

    Each harmonic of each row is divided by about the rate at which d/dt, the stiff part and the
    rest of the Jacobian change it. That keeps the stiffness out of the minimisation, and the zeros
    where they are. The coordinates are the harmonics, then log(ω/ω₀), then the speeds.
    """

    states = None  # They are too few for statistics, so none are offered.

    def __init__(self, dynamics: FieldDynamics, plan: Plan, form: ResidualForm) -> None:
        self.form, self.value, self._dynamics = form, math.nan, dynamics
        rows, self._orders = dynamics.dimension, np.arange(plan.modes + 1)
        self._norm = np.ones(rows) if dynamics.norm is None else dynamics.norm.diagonal()
        self._norm = np.where(self._norm > 0, self._norm, self._norm.max())[:, None]
        sizes = np.sqrt(self._norm) / np.reshape(plan.units or 1.0, (-1, 1))
        # The mean counts half, as each other harmonic stands for its conjugate too.
        self._halves = np.where(self._orders > 0, 1.0, 0.5)
        self._weights = sizes**2 * self._halves
        self._rate = plan.rate or math.tau / form.period
        if plan.rate:
            stiff = scipy.sparse.linalg.norm(dynamics.stiff_part, axis=1)[:, None]
            rates = stiff**2 + (math.tau / form.period * self._orders) ** 2
            self._weights = self._weights / (1 + rates / plan.rate**2)
        self._scales = 1 / (self._rate * sizes * np.sqrt(self._halves))
        self._scales[dynamics.conserved] = 0.0
        self._fixed = np.zeros((rows, plan.modes + 1), complex)  # the conserved rows
        self._generators = [symmetry.generator for symmetry in dynamics.symmetries]
        # A unit of each last coordinate changes the residual about as much as one of the others.
        self._units = np.array(
            [1.0, *(s.length * self._rate / math.tau for s in dynamics.symmetries)]
        )
        self._units /= math.tau * plan.speed
        self._count = 2 * self._scales.size
        self.size = self._count + len(self._units)
        self.free = np.ones(self.size, bool)
        self._residual = np.zeros_like(self._fixed)

    def __call__(self, point: Array, gradient: Array) -> float:
        """Return the value at `point`, and write its gradient into `gradient`."""
        value, (harmonics, omega, speeds) = self.measure(point), self._unpack(point)
        dual = self._weights * self._residual
        pulled = self._dynamics.vjp(self._states, self._to_time(dual / self._halves))
        slopes = -1j * omega * self._orders * dual - self._halves * self._to_harmonics(pulled)
        for speed, generator in zip(speeds, self._generators, strict=True):
            slopes += speed * (generator @ dual)  # A generator is antisymmetric.
        gradient[: self._count] = (2 * self._scales * slopes).view(float).ravel()
        changes = [1j * omega * self._orders * harmonics, *(-turn for turn in self._turns)]
        others = [np.vdot(dual, change).real for change in changes]
        gradient[self._count : self.size] = 2 * self._units * others
        return value

    def measure(self, point: Array) -> float:
        """Return the value alone."""
        harmonics, omega, speeds = self._unpack(point)
        self._states = self._to_time(harmonics)
        self._turns = [generator @ harmonics for generator in self._generators]
        residual = 1j * omega * self._orders * harmonics
        residual -= self._to_harmonics(self._dynamics.rhs(self._states))
        for speed, turn in zip(speeds, self._turns, strict=True):
            residual -= speed * turn
        self._residual, self.value = residual, float((self._weights * abs(residual) ** 2).sum())
        return self.value

    def marched(self, point: Array, step: float) -> Array:
        """Return the point, last evaluated, after a step implicit in d/dt and the damping."""
        damping = np.maximum(0, -self._dynamics.stiff_part.diagonal())[:, None]
        change = self._residual / (1 / step + 1j * self._unpack(point)[1] * self._orders + damping)
        return point - np.append(self._scaled(change), np.zeros(len(self._units)))

    def unweighted(self) -> float:
        """Return R in the problem's norm, or else in the fields' units, at the last evaluation."""
        return float((self._norm * self._halves * abs(self._residual) ** 2).sum())

    def loop(self, point: Array) -> Loop:
        harmonics, omega, speeds = self._unpack(point)
        period, names = math.tau / omega, [s.name for s in self._dynamics.symmetries]
        shifts = dict(zip(names, (period * speeds).tolist(), strict=True))
        return replace(Loop(period, harmonics), shifts=shifts)

    def point(self, loop: Loop) -> Array:
        """Return a loop's coordinates, and take the conserved rows from it."""
        harmonics, conserved = (
            loop.with_modes(len(self._orders) - 1).coefficients,
            self._dynamics.conserved,
        )
        self._fixed[conserved, 0] = loop.mean[conserved]
        shifts = [(loop.shifts or {}).get(s.name, 0.0) for s in self._dynamics.symmetries]
        others = [math.log(self.form.period / loop.period), *np.divide(shifts, loop.period)]
        return np.append(self._scaled(harmonics), others / self._units)

    def _scaled(self, harmonics: Array) -> Array:
        scaled = np.zeros(harmonics.shape, complex)
        return np.divide(harmonics, self._scales, scaled, where=self._scales > 0).view(float)

    def _unpack(self, point: Array) -> tuple[Array, float, Array]:
        harmonics = point[: self._count].view(complex).reshape(self._scales.shape)
        stretch, *speeds = (self._units * point[self._count : self.size]).tolist()
        omega = (
            math.tau / self.form.period * math.exp(np.clip(stretch, -_LARGEST_LOG, _LARGEST_LOG))
        )
        return self._fixed + self._scales * harmonics, omega, np.array(speeds)

    def _to_time(self, harmonics: Array) -> Array:
        return np.fft.irfft(harmonics, self.form.points, norm="forward")

    def _to_harmonics(self, series: Array) -> Array:
        return np.fft.rfft(series, norm="forward")[:, : len(self._orders)]
