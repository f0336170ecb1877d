"""The residual R of a loop of fields and its gradient, in buffers allocated once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qtui.base.arrays import Array, aligned_zeros, in_precision
from qtui.solver import fft
from qtui.solver.fields import passes
from qtui.solver.fields.basis import RUN, FieldBasis
from qtui.solver.holding import SeriesPenalty, VariancePenalty
from qtui.solver.loop import Loop
from qtui.solver.residual import ResidualForm
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.codegen import lanes_of
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.fields.space import Sparse, pruned

_PIECES = 12  # into which the rows are cut for their FFTs, whatever the number of threads


class FieldResidual:
    """A function of the real vector b, where z_n = Ψ_n b_n / sqrt(σ_n⁻² + s²), as in `Residual`."""

    states = None  # They are too few for statistics, so none are offered.

    def __init__(
        self, dynamics: FieldDynamics, basis: FieldBasis, form: ResidualForm, pool: ThreadPool
    ) -> None:
        self.basis, self.form, self.value = basis, form, np.nan
        dtype, points, blocks = form.dtype, form.points, basis.blocks
        self.free, self.size = basis.mode_gains > 0, len(basis.mode_gains)
        self._unscale: Array = self.free.astype(dtype)
        if form.rate is not None:
            self._unscale[self.free] = np.hypot(1 / basis.mode_gains[self.free], form.rate)
        self._scale = np.divide(1, self._unscale, np.zeros(self.size, dtype), where=self.free)

        lanes, (size, rows) = lanes_of(dtype), blocks.to_state.shape
        steps, width = -(-points // lanes), (basis.modes // RUN + 1) * RUN
        states, terms = (aligned_zeros(size, (steps | 1) * lanes, dtype=dtype) for _ in range(2))
        states[:] = form.mean[:, None]
        spectra = aligned_zeros(size, -(-max(points // 2 + 1, width) // 8) * 16, dtype=dtype)
        self._variances = VariancePenalty(form.held, form.speed, blocks.coefficients, dtype)
        self._powers = np.zeros(len(self._variances.slopes))
        # The residual is written over z, unless the gradient of the held variances needs that.
        z = aligned_zeros(rows, 2, width, dtype=dtype)
        self._local = local = aligned_zeros(*z.shape, dtype=dtype) if len(self._powers) else z
        self._series = (
            SeriesPenalty(form.held, form.speed, dynamics, states, points, pool)
            if form.held.at_time_points
            else None
        )
        self._sums = np.zeros(rows)
        self._weights = (
            np.ones(rows) if form.units is None else abs(blocks.to_state).power(2).sum(0)
        )
        self._rates = 2 * np.pi / form.period * np.arange(width)
        self._modes = modes = passes.Modes(
            basis.layout, basis.columns, in_precision(basis.values, dtype)
        )
        rates, vector = in_precision(self._rates, dtype), self._scale

        def by_block(work: Any, *fixed: Any, examples: tuple = ()) -> Callable[..., Any]:
            costs = np.diff(basis.layout[:, 0]) * (6 + np.diff(basis.layout[:, 1]))
            return pool.kernel(work, len(costs), (modes, *fixed), examples, costs)

        def transforms(series: Array, *, to_time: bool) -> list[Callable[[], Any]]:
            cuts = np.unique(np.linspace(0, size, _PIECES + 1).astype(int))
            parts = map(slice, cuts[:-1], cuts[1:])
            return pool.each(
                [fft.transform(series[i, :points], spectra[i], to_time=to_time) for i in parts]
            )

        def to_time(
            matrix: Sparse, source: Array, mean: Array, series: Array
        ) -> list[Callable[[], Any]]:
            fixed = (_matrix(matrix, dtype), source, mean, spectra)
            return [pool.kernel(passes.deposit, size, fixed), *transforms(series, to_time=True)]

        from_dual, from_state = (
            _matrix(matrix.conj().T / points, dtype) for matrix in (blocks.to_dual, blocks.to_state)
        )
        shape = (basis.modes, form.projected)
        self._expand = by_block(passes.expand, z, examples=(vector, vector))
        self._forward = [
            *to_time(blocks.to_state, z, form.mean, states),
            pool.job(dynamics.rhs_program(dtype).bind(states, None, terms), steps),
            *transforms(terms, to_time=False),
            by_block(
                passes.measure, z, rates, from_dual, spectra, shape, local, self._sums, self._powers
            ),
        ]
        self._backward: list[Callable[[], Any]] = [
            *to_time(blocks.to_dual, local, np.zeros(size), terms),
            pool.job(dynamics.vjp_program(dtype).bind(states, terms, terms), steps),
            *([partial(self._series.pull, terms)] if self._series else []),
            *transforms(terms, to_time=False),
        ]
        self._contract = by_block(
            passes.contract,
            z,
            local,
            -rates,
            from_state,
            spectra,
            self._variances.slopes,
            2 * vector,
            examples=(vector,),
        )
        self._marching = 0.0, np.empty_like(z)  # a step, and its factors
        self._descend = by_block(passes.descend, local, self._unscale, examples=(z, vector, vector))

    def __call__(self, point: Array, gradient: Array) -> float:
        """Return the value at `point`, and write its gradient into `gradient`."""
        value = self.measure(point)
        for stage in self._backward:
            stage()
        self._contract(gradient)
        return value

    def measure(self, point: Array) -> float:
        """Return the value without its gradient, which takes a third of the time."""
        self._expand(self._scale, point)
        for stage in self._forward:
            stage()
        self.value = float(self._sums.sum())
        variances = self._variances(self._powers) if len(self._powers) else 0.0
        return self.value + variances + (self._series.measure() if self._series else 0.0)

    def unweighted(self) -> float:
        """R in the problem's norm, or else in the fields' own units, at the last evaluation."""
        return float(self._weights @ self._sums)

    def marched(self, point: Array, step: float) -> Array:
        """Step the point that was last evaluated, implicitly in d/dt and in the damping."""
        if self._marching[0] != step:
            stiff = self.basis.blocks.diagonal[:, None]
            rates = 1 / step + 1j * (self._rates - stiff.imag) + np.maximum(0, -stiff.real)
            self._marching = step, self._planar(1 / rates)
        out = np.empty_like(point)
        self._descend(self._marching[1], point, out)
        return out

    def loop(self, point: Array) -> Loop:
        z = np.empty_like(self._local)
        passes.expand(0, len(self._modes.layout) - 1, self._modes, z, self._scale, point)
        coefficients = self.basis.blocks.to_state @ (z[:, 0] + 1j * z[:, 1])
        coefficients[:, 0] = self.form.mean
        return Loop(self.form.period, coefficients).with_modes(self.basis.modes)

    def point(self, loop: Loop) -> Array:
        """Project a loop on the basis, and return its coordinates."""
        z = self.basis.blocks.to_dual.conj().T @ loop.with_modes(len(self._rates) - 1).coefficients
        out, saved = np.zeros_like(self._scale), self._local.copy()
        self._local[:] = self._planar(z)
        self._descend(self._planar(np.full(z.shape, -1.0)), out, out)
        self._local[:] = saved
        return out

    def _planar(self, values: Array) -> Array:
        return np.stack([values.real, values.imag], axis=1).astype(self._local.dtype)


def _matrix(matrix: Sparse, dtype: type) -> passes.Matrix:
    sparse = pruned(matrix)
    weights = in_precision(np.column_stack([sparse.data.real, sparse.data.imag]), dtype)
    return passes.Matrix(sparse.indptr.astype(np.int64), sparse.indices.astype(np.int64), weights)
