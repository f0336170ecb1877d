"""A closed loop in state space, as a Fourier series."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qtui.base.arrays import Array

FEWEST_SAMPLES = 1024  # from which statistics are taken


def fast_size(minimum: int) -> int:
    """The least size from `minimum` up that is a power of two times 1, 3, 5, 7, 13, 15 or 25.

    FFTW's estimated plans are fastest where the odd factor is small: 20,480 points take two
    thirds of the time of 20,250.
    """
    odd_factors = (1, 3, 5, 7, 13, 15, 25)
    return min(odd << max(1, (-(-minimum // odd) - 1).bit_length()) for odd in odd_factors)


@dataclass(frozen=True)
class Loop:
    """x(t) = x_0 + Σ (x_n exp(2πi n t / period) + c.c.), n = 1..modes."""

    period: float
    coefficients: Array  # complex (variables, modes + 1); column 0 is the mean

    @classmethod
    def from_samples(cls, period: float, states: Array, modes: int) -> Self:
        """From one period at equal steps, without the first point repeated."""
        count = states.shape[1]
        coefficients = np.fft.rfft(states, norm="forward")
        if count % 2 == 0:
            coefficients[:, -1] /= 2  # The highest harmonic is its own conjugate.
        return cls(period, coefficients).with_modes(modes)

    @classmethod
    def from_stretch(cls, period: float, states: Array, modes: int, blend: float) -> Self:
        """From an open trajectory, both ends included, bent shut over its last `blend` of time."""
        times = np.linspace(0, period, states.shape[1])
        blend = min(blend, period)
        ramp = np.clip((times - (period - blend)) / blend, 0, 1)
        closed = states - np.outer(states[:, -1] - states[:, 0], ramp)
        return cls.from_samples(period, closed[:, :-1], modes)

    @property
    def modes(self) -> int:
        return self.coefficients.shape[1] - 1

    @property
    def mean(self) -> Array:
        return self.coefficients[:, 0].real

    def with_modes(self, modes: int) -> Self:
        coefficients = np.zeros((len(self.coefficients), modes + 1), complex)
        kept = min(modes, self.modes) + 1
        coefficients[:, :kept] = self.coefficients[:, :kept]
        return type(self)(self.period, coefficients)

    def sample(self, count: int | None = None) -> Array:
        """The states at `count` equal steps; by default a little over two for each mode."""
        count = count or fast_size(max(2 * self.modes + 1, FEWEST_SAMPLES))
        return np.fft.irfft(self.coefficients, count, norm="forward")

    def with_period(self, period: float, modes: int, blend: float) -> Self:
        """Cut short, or continued around again, at the same speed."""
        if period == self.period:
            return self.with_modes(modes)
        fine = self.sample(fast_size(8 * self.modes + 8))
        times = np.linspace(0, period, fast_size(4 * modes + 4) + 1) % self.period
        own = np.linspace(0, self.period, fine.shape[1] + 1)
        states = np.array([np.interp(times, own, np.append(row, row[0])) for row in fine])
        return self.from_stretch(period, states, modes, blend)

    def unresolved_share(self) -> float:
        """The share of |dx/dt|² in the top quarter of the harmonics."""
        power = (abs(self.coefficients * np.arange(self.modes + 1)) ** 2).sum(0)
        return float(power[3 * self.modes // 4 + 1 :].sum() / (power.sum() or 1))
