"""The residual R of a loop and its gradient, pseudo-spectrally, in buffers allocated once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from qtui.base.arrays import Array, aligned_zeros, in_precision
from qtui.solver import fft, harmonics
from qtui.solver.held import Held
from qtui.solver.holding import SeriesPenalty, VariancePenalty
from qtui.solver.loop import Loop, ramp, whole_turns
from qtui.solver.repulsion import PIECE, Repulsion, repel
from qtui.solver.resolvent import BLOCK, Basis, from_blocks, to_blocks
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.codegen import lanes_of
from qtui.systems.ode_dynamics import OdeDynamics


@dataclass(frozen=True)
class ResidualForm:
    """Which residual is minimised, and in which coordinates."""

    period: float
    mean: Array
    points: int  # in time: more than two for each mode
    projected: bool = False
    rate: float | None = None  # s of the preconditioner; None for no preconditioning
    repulsion: Repulsion | None = None
    units: Array | None = None  # each variable and its equation are divided by this
    winding: Array | None = None  # as in `Loop`
    drive: Mapping[int, Array] = field(default_factory=dict)  # rows, with their fixed coefficients
    held: Held = field(default_factory=Held)
    speed: float = 1.0  # the reference's root mean square of |g|, which scales the penalties
    dtype: type = np.float64  # of transforms, modes and kernels; sums are in double


class Residual:
    """A function of the real vector b, where x_n = units · Ψ_n b_n / sqrt(σ_n⁻² + s²)."""

    def __init__(
        self, dynamics: OdeDynamics, basis: Basis, form: ResidualForm, pool: ThreadPool
    ) -> None:
        self.basis, self.form = basis, form
        self.omega = 2 * np.pi / form.period
        self.value = np.nan  # the weighted R at the last evaluation, without any penalty

        used = basis.gains > 0
        scale = used * 1.0
        if form.rate is not None:
            scale[used] = 1 / np.hypot(1 / basis.gains[used], form.rate)
            if basis.stiffness is not None:
                scale[used] = 1 / basis.stiffness[used]
        self._scale = to_blocks(scale)[:, :, 0].copy()
        self.size = 2 * self._scale.size

        # The penalty needs all of g in time; otherwise its linear part stays with the harmonics.
        dtype, lanes = form.dtype, lanes_of(form.dtype)
        split = dynamics.split(whole=form.repulsion is not None or bool(form.drive), dtype=dtype)
        blocks, size, points = len(basis.values), dynamics.dimension, form.points
        steps = -(-points // lanes)
        length = (steps | 1) * lanes  # Rows a power of two apart would evict each other from cache.
        states, terms, pulled = (aligned_zeros(size, length, dtype=dtype) for _ in range(3))
        states[:] = form.mean[:, None]
        needed = range(size) if form.held.at_time_points else split.reads
        self.states = states[:, :points] if len(needed) == size else None  # as last evaluated
        dual = aligned_zeros(*terms.shape, dtype=dtype) if form.repulsion or form.drive else terms
        width = -(-2 * max(points // 2 + 1, blocks * BLOCK) // lanes) * lanes
        spectra = aligned_zeros(size, width, dtype=dtype)
        self._local = aligned_zeros(blocks, size, 2, BLOCK, dtype=dtype)
        self._sums, self._penalties = np.zeros(blocks), np.zeros(-(-points // PIECE))
        self._units = units = np.ones(size) if form.units is None else form.units
        self._inverse = inverse = 1 / units
        inverse[list(form.drive)] = 0.0
        linear = split.linear * units * inverse[:, None]
        links = np.array(np.nonzero(linear), order="C")
        self._turning = (
            np.zeros(size) if form.winding is None else form.winding * inverse / math.tau
        )
        self._damping = np.maximum(0, -np.nan_to_num(np.diag(dynamics.jacobian(form.mean))))
        self._offset = split.constant * inverse
        self._constant = self._offset - self._turning * self.omega
        reads, writes = (
            [i for i in rows if i not in form.drive] for rows in (needed, split.writes)
        )
        self._variances = VariancePenalty(form.held, form.speed, np.arange(size), dtype)
        held_rows = len(self._variances.slopes)
        self._powers = np.zeros((blocks, held_rows))
        self._held_penalty = 0.0  # at the last evaluation
        operands = harmonics.Operands(
            places=basis.places,
            psi=in_precision(basis.values, dtype),
            links=links,
            weights=linear[links[0], links[1]],
            scale=in_precision(self._scale, dtype),
            spectra=spectra,
            local=self._local,
            reads=np.array(reads, int),
            writes=np.array(writes, int),
            mean=form.mean / units,
            constant=self._constant,
            units=units,
            inverse=inverse,
            harmonics=aligned_zeros(blocks, held_rows, 2, BLOCK, dtype=dtype),
            powers=self._powers,
            slopes=self._variances.slopes,
        )

        def transforms(
            series: Array, rows: list[int], *, to_time: bool
        ) -> list[Callable[[], None]]:
            return pool.each(
                [fft.transform(series[i, :points], spectra[i], to_time=to_time) for i in rows]
            )

        vector, shape = aligned_zeros(1, dtype=dtype), (basis.modes, points, form.projected)
        self._expand = pool.kernel(harmonics.expand, blocks, (operands,), (vector, 1.0))
        self._stages = [
            *transforms(states, reads, to_time=True),
            *self._prescribe(states[:, :points], reads, dynamics.moduli),
            pool.job(split.bind_rhs(states, terms), steps),
            *transforms(terms, writes, to_time=False),
            pool.kernel(harmonics.measure, blocks, (operands, shape, self._sums)),
            *transforms(dual, writes, to_time=True),
        ]
        if form.repulsion:
            arguments = (terms, dual, points, self._penalties, (*astuple(form.repulsion), inverse))
            self._stages.append(pool.kernel(repel, len(self._penalties), arguments))
        self._stages.append(pool.job(split.bind_adjoint(states, dual, pulled), steps))
        if form.held.at_time_points:
            series = SeriesPenalty(form.held, form.speed, dynamics, states, points, pool)
            unwritten = sorted({*needed} - {*split.reads})
            self._stages.append(partial(self._hold_series, series, pulled, unwritten))
        self._stages += transforms(pulled, reads, to_time=False)
        self._contract = pool.kernel(harmonics.contract, blocks, (operands, points), (vector, 1.0))

    def _prescribe(self, states: Array, reads: list[int], moduli: Array) -> list[Callable[[], Any]]:
        """Fill in the drive's rows, and return the stages that add their turns to the angles."""
        form, points = self.form, states.shape[1]
        turns = np.broadcast_to(ramp(form.winding, points), states.shape)
        if form.dtype is np.float32:  # Many turns would leave it no digits for the angle.
            turns = turns - whole_turns(turns, moduli[:, None])
        for row, coefficients in form.drive.items():
            states[row] = np.fft.irfft(coefficients, points, norm="forward") + turns[row]
        return [
            partial(np.add, states[i], turns[i].astype(form.dtype), states[i])
            for i in reads
            if self._turning[i]
        ]

    def _hold_series(self, series: SeriesPenalty, pulled: Array, unwritten: list[int]) -> None:
        """Add the penalties at the time points. The adjoint does not reset `unwritten` rows."""
        pulled[unwritten] = 0.0
        self._held_penalty += series.measure()
        series.pull(pulled)

    @property
    def free(self) -> Array:
        """Whether each coordinate is in use."""
        used = np.repeat(self._scale[:, :, None] > 0, 2, axis=2).ravel()
        return np.pad(used, (0, self.size - len(used)))

    def unweighted(self) -> float:
        """R in the variables' own units, at the last evaluation."""
        if self.form.units is None:
            return self.value
        squares = np.einsum("bijk,bijk->i", self._local, self._local, dtype=float)
        return float(self._units**2 @ (squares - self._local[0, :, 0, 0].astype(float) ** 2 / 2))

    def marched(self, point: Array, step: float) -> Array:
        """Step the point that was last evaluated, implicitly in d/dt and in the damping."""
        basis = self.basis
        frequencies = self.omega * np.arange(basis.modes + 1)
        change = from_blocks(self._local, basis.modes) / (
            1 / step + 1j * frequencies + self._damping[:, None]
        )
        change = self._coordinates(change)
        return point - np.pad(change, (0, self.size - len(change)))

    def __call__(self, point: Array, gradient: Array) -> float:
        """Return the value at `point`, and write its gradient into `gradient`."""
        self._expand(point, self.omega)
        self._held_penalty = self._variances(self._powers.sum(0)) if self._powers.size else 0.0
        for stage in self._stages:
            stage()
        self._contract(gradient, self.omega)
        self.value = sum(self._sums.tolist())
        repulsion = sum(self._penalties.tolist()) if self.form.repulsion else 0.0
        return self.value + repulsion + self._held_penalty

    def measure(self, point: Array) -> float:
        return self(point, np.empty_like(point))

    def loop(self, point: Array) -> Loop:
        basis, scale = self.basis, self._scale[:, :, None]
        small = point[: 2 * scale.size].reshape(len(scale), -1, 2, BLOCK) * scale
        full = np.empty(self._local.shape)
        harmonics.change_basis(basis.places, basis.values, small, full, False)
        coefficients = from_blocks(full, basis.modes) * self._units[:, None]
        coefficients[:, 0] = coefficients[:, 0].real + self.form.mean
        for row, prescribed in self.form.drive.items():
            coefficients[row] = prescribed
        return Loop(self.form.period, coefficients, self.form.winding)

    def point(self, loop: Loop) -> Array:
        """Project a loop on the basis, and return its coordinates."""
        coefficients = loop.with_modes(self.basis.modes).coefficients
        coefficients[:, 0] -= self.form.mean
        return self._coordinates(coefficients * self._inverse[:, None])

    def _coordinates(self, coefficients: Array) -> Array:
        basis, scale = self.basis, self._scale[:, :, None]
        small = np.empty((len(scale), basis.rank, 2, BLOCK))
        harmonics.change_basis(basis.places, basis.values, to_blocks(coefficients), small, True)
        point = np.divide(small, scale, np.zeros_like(small), where=scale > 0).ravel()
        return in_precision(point, self.form.dtype)


class FreePeriodResidual(Residual):
    """The variational method's residual: the last coordinate is log(ω/ω₀), times `speed`.

    With `speed` near the root mean square of g, R curves in it as in the other coordinates.
    """

    def __init__(
        self,
        dynamics: OdeDynamics,
        basis: Basis,
        form: ResidualForm,
        pool: ThreadPool,
        speed: float,
    ) -> None:
        super().__init__(dynamics, basis, form, pool)
        self.size += 1
        self._speed = speed
        self._orders = self._scale * np.arange(self._scale[:, 0].size).reshape(-1, 1, BLOCK)

    def _stretch(self, point: Array) -> float:
        return float(np.exp(np.clip(point[self.size - 1] / self._speed, -50, 50)))

    def __call__(self, point: Array, gradient: Array) -> float:
        self.omega = 2 * np.pi / self.form.period * self._stretch(point)
        self._constant[:] = self._offset - self._turning * self.omega
        value = super().__call__(point, gradient)
        # dR/dω is the period mean of r·dx/ds, which is 2 Σ Re(conj(r_n)·i n x_n).
        b, r = point[: self.size - 1].reshape(self._local.shape), self._local
        by_omega = 2 * (
            np.einsum("ijk,ijk,ijk", self._orders, r[:, :, 1], b[:, :, 0])
            - np.einsum("ijk,ijk,ijk", self._orders, r[:, :, 0], b[:, :, 1])
        )
        by_omega += r[0, :, 0, 0] @ self._turning
        gradient[self.size - 1] = by_omega * self.omega / self._speed
        return value

    def loop(self, point: Array) -> Loop:
        return replace(super().loop(point), period=self.form.period / self._stretch(point))

    def point(self, loop: Loop) -> Array:
        return np.append(super().point(loop), self._speed * np.log(self.form.period / loop.period))
