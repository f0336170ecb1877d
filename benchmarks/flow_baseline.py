"""The same method for Kolmogorov flow in plain NumPy, scipy.fft and a two-loop L-BFGS.

It shares no code with qtui. The transforms are real and pruned: those in time take only the waves
that are kept, and those across x only the columns that are not zero. The modes of each wavenumber
in x and each frequency are applied by one batched product, cut to the most that any block keeps.
"""

import time

import numpy as np
from scipy import fft

RE, FORCED, MEAN = 40.0, 4, -0.9


class FlowBaseline:
    def __init__(self, modes, real=np.float64, period=1000, harmonics=400, keep=0.2):
        self.real, self.complex = real, np.result_type(real, np.complex64)
        self.modes, self.harmonics = modes, harmonics
        self.points = fft.next_fast_len(3 * modes + 1, real=True)
        self.times = fft.next_fast_len(3 * harmonics + 1)
        # Coefficients are (kx from 0, frequency, ky), in the energy norm.
        self.ky, self.n = np.r_[: modes + 1, -modes:0], np.r_[: harmonics + 1, -harmonics:0]
        kx, ky = np.arange(modes + 1.0)[:, None, None], self.ky[None, None]
        size = np.hypot(kx, ky)
        inverse = np.divide(1, size, np.zeros_like(size), where=size > 0)
        factors = [1j * ky * inverse, -1j * kx * inverse, 1j * kx * size, 1j * ky * size]
        self.factors = np.array(factors, self.complex)  # of u, v and the gradient of omega
        self.inverse = inverse.astype(real)
        self.linear = (2j * np.pi / period * self.n[:, None] + size**2 / RE).astype(self.complex)
        self.twice = np.where(kx > 0, 2, 1).astype(real)
        self.mean, self.force = np.zeros((2, 2 * modes + 1), self.complex)
        self.mean[[FORCED, -FORCED]], self.force[[FORCED, -FORCED]] = MEAN / 2 / FORCED, -0.5

        gains, vectors = [], []
        apart = self.ky[:, None] - self.ky
        for k in range(modes + 1):
            shear = 0.5 * MEAN * k * np.sign(apart) * (abs(apart) == FORCED) / FORCED
            coupling = inverse[k].T * shear * (FORCED**2 * inverse[k] - size[k])
            operator = self.linear[k][:, None] * np.eye(len(self.ky)) + coupling + 1e-9
            squares, psi = np.linalg.eigh(operator.conj().swapaxes(1, 2) @ operator)
            gains.append(abs(squares) ** -0.5 * (self.n != 0)[:, None])
            vectors.append(psi.astype(self.complex))
        kept = np.array(gains) > np.quantile(gains, 1 - keep)
        self.psi = [
            np.ascontiguousarray((psi * used[:, None])[:, :, : used.sum(1).max()])
            for psi, used in zip(vectors, kept, strict=True)
        ]
        self.adjoint = [np.ascontiguousarray(psi.conj().swapaxes(1, 2)) for psi in self.psi]
        self.cuts = np.cumsum([psi[:, 0].size for psi in self.psi])
        noise = np.random.default_rng(0).standard_normal((self.times, self.points, self.points))
        self.start = self.project(self.to_waves(10 * noise.astype(real)) * self.inverse)

    def expand(self, point):
        parts = np.split(point.view(self.complex), self.cuts[:-1])
        pairs = zip(self.psi, parts, strict=True)
        return np.array([(psi @ a.reshape(len(psi), -1, 1))[:, :, 0] for psi, a in pairs])

    def project(self, waves):
        parts = [
            adjoint @ wave[:, :, None] for adjoint, wave in zip(self.adjoint, waves, strict=True)
        ]
        return np.concatenate(parts, axis=None).view(self.real)

    def in_time(self, waves):
        padded = np.zeros((len(waves), self.times, len(self.ky)), self.complex)
        padded[:, self.n] = waves
        return fft.ifft(padded, axis=1, norm="forward", overwrite_x=True)

    def in_space(self, series):
        padded = np.zeros((self.times, self.points, len(series)), self.complex)
        padded[:, self.ky] = series.transpose(1, 2, 0)
        columns = fft.ifft(padded, axis=1, norm="forward", overwrite_x=True)
        return fft.irfft(columns, self.points, norm="forward", overwrite_x=True)

    def from_space(self, values):
        columns = fft.rfft(values, norm="forward")[:, :, : self.modes + 1]
        return fft.fft(columns, axis=1, norm="forward")[:, self.ky].transpose(2, 0, 1)

    def from_time(self, series):
        return fft.fft(series, axis=1, norm="forward")[:, self.n]

    def to_waves(self, values):
        return self.from_time(self.from_space(values))

    def residual(self, point):
        state = self.expand(point)
        state[0, 0] = self.mean
        series = self.in_time(state)
        u, v, by_x, by_y = (self.in_space(factor * series) for factor in self.factors)
        whole = self.linear * state + self.inverse * self.to_waves(u * by_x + v * by_y)
        whole[0, 0] -= self.force
        local = self.expand(self.project(whole))
        local[:, 0] = whole[:, 0]
        dual = self.in_space(self.in_time(self.inverse * local))
        pairs = zip(self.factors, (by_x, by_y, u, v), strict=True)
        pulled = sum(factor.conj() * self.from_space(dual * other) for factor, other in pairs)
        gradient = self.linear.conj() * local + self.from_time(pulled)
        return float(np.vdot(local, self.twice * local).real) / 2, self.project(
            self.twice * gradient
        )

    def solve(self, iterations, memory=5):
        """Seconds for each iteration, and R before and after."""
        point, pairs = self.start, []
        first, gradient = value, _ = self.residual(point)
        began = time.perf_counter()
        for _ in range(iterations):
            direction, weights = -gradient, []
            for s, y, sy in reversed(pairs):
                weights.append(s @ direction / sy)
                direction -= weights[-1] * y
            direction *= (
                pairs[-1][2] / (pairs[-1][1] @ pairs[-1][1])
                if pairs
                else value / (gradient @ gradient)
            )
            for (s, y, sy), weight in zip(pairs, reversed(weights), strict=True):
                direction += (weight - y @ direction / sy) * s
            while (trial := self.residual(point + direction))[0] > value:
                direction /= 2
            change = trial[1] - gradient
            pairs = [*pairs, (direction, change, direction @ change)][-memory:]
            point, (value, gradient) = point + direction, trial
        return (time.perf_counter() - began) / iterations, first, value
