"""A closed loop in state space, as a Fourier series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qtui.base.arrays import Array

FEWEST_SAMPLES = 1024  # from which statistics are taken


def fast_size(minimum: int) -> int:
    """Find the least size from `minimum` up that is a power of two times 1, 3, 5, 7, 13, 15 or 25.

    FFTW's estimated plans are fastest where the odd factor is small: 20,480 points take two
    thirds of the time of 20,250.
    """
    odd_factors = (1, 3, 5, 7, 13, 15, 25)
    return min(odd << max(1, (-(-minimum // odd) - 1).bit_length()) for odd in odd_factors)


def whole_turns(change: Array, moduli: Array) -> Array:
    """The part of a change of state that is whole turns of the angles."""
    return moduli * np.round(change / np.where(moduli > 0, moduli, np.inf))


def ramp(winding: Array | None, count: int) -> Array | float:
    """What the angles have advanced at each of `count` equal steps of one period."""
    return 0.0 if winding is None else np.outer(winding, np.arange(count) / count)


@dataclass(frozen=True)
class Loop:
    """x(t) = x_0 + winding · t/period + Σ (x_n exp(2πi n t / period) + c.c.), n = 1..modes."""

    period: float
    coefficients: Array  # complex (variables, modes + 1); column 0 is the mean
    winding: Array | None = None  # how far each angle advances in a period: whole turns
    # Of a relative orbit of fields: how far its frame moves in a period, by the symmetries' names.
    shifts: dict[str, float] | None = None

    @classmethod
    def from_samples(
        cls, period: float, states: Array, modes: int, winding: Array | None = None
    ) -> Self:
        """Make a loop from one period at equal steps, without the first point repeated."""
        count = states.shape[1]
        coefficients = np.fft.rfft(states - ramp(winding, count), norm="forward")
        if count % 2 == 0:
            coefficients[:, -1] /= 2  # The highest harmonic is its own conjugate.
        return cls(period, coefficients, winding).with_modes(modes)

    @classmethod
    def from_stretch(
        cls, period: float, states: Array, modes: int, blend: float, moduli: Array | None = None
    ) -> Self:
        """Close an open trajectory, given with both its ends, over its last `blend` of time."""
        times, gap = np.linspace(0, period, states.shape[1]), states[:, -1] - states[:, 0]
        winding = whole_turns(gap, moduli) if moduli is not None and moduli.any() else None
        blend = min(blend, period)
        share = np.clip((times - (period - blend)) / blend, 0, 1)
        closed = states - np.outer(gap if winding is None else gap - winding, share)
        return cls.from_samples(period, closed[:, :-1], modes, winding)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        shifts = None
        if "shifts" in arrays:
            shifts = dict(
                zip(arrays["shift_names"].tolist(), arrays["shifts"].tolist(), strict=True)
            )
        return cls(float(arrays["period"]), arrays["coefficients"], arrays.get("winding"), shifts)

    def arrays(self) -> dict[str, Array]:
        """The loop as it is stored."""
        arrays = {"period": np.array(self.period), "coefficients": self.coefficients}
        if self.shifts is not None:
            arrays["shift_names"] = np.array([*self.shifts], str)
            arrays["shifts"] = np.array([*self.shifts.values()], float)
        return arrays if self.winding is None else arrays | {"winding": self.winding}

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
        return replace(self, coefficients=coefficients)

    @property
    def sample_count(self) -> int:
        """The usual number of samples: a little over two for each mode."""
        return fast_size(max(2 * self.modes + 1, FEWEST_SAMPLES))

    def sample(self, count: int | None = None) -> Array:
        """Return the states at `count` equal steps: (rows, count)."""
        count = count or self.sample_count
        states = np.fft.irfft(self.coefficients, count, norm="forward")
        return states if self.winding is None else states + ramp(self.winding, count)

    def shifted(self, share: float) -> Self:
        """The same loop, begun this share of its period later."""
        coefficients = self.coefficients * np.exp(2j * np.pi * share * np.arange(self.modes + 1))
        if self.winding is not None:
            coefficients[:, 0] += share * self.winding
        return replace(self, coefficients=coefficients)

    def from_time_zero(self) -> Self:
        """Shift a loop whose last row is the clock so that it begins where the clock is zero."""
        assert self.winding is not None
        phase = (self.mean[-1] + np.pi) % (2 * np.pi) - np.pi
        loop = self.shifted(-phase / self.winding[-1])
        loop.coefficients[-1, 0] = 0.0
        return loop

    def once(self, repeats: int) -> Self:
        """Reduce a loop that goes round the same orbit several times to one traversal."""
        winding = None if self.winding is None else self.winding / repeats
        return type(self)(self.period / repeats, self.coefficients[:, ::repeats], winding)

    def with_period(
        self, period: float, modes: int, blend: float, moduli: Array | None = None
    ) -> Self:
        """Cut the loop short, or continue it around again, without changing its speed."""
        if period == self.period:
            return self.with_modes(modes)
        fine = replace(self, winding=None).sample(fast_size(8 * self.modes + 8))
        times = np.linspace(0, period, fast_size(4 * modes + 4) + 1)
        known = np.linspace(0, self.period, fine.shape[1] + 1)
        states = np.array(
            [np.interp(times % self.period, known, np.append(row, row[0])) for row in fine]
        )
        if self.winding is not None:
            states += np.outer(self.winding, times / self.period)
        return self.from_stretch(period, states, modes, blend, moduli)

    def unresolved_share(self) -> float:
        """The share of |dx/dt|² in the top quarter of the harmonics."""
        power = (abs(self.coefficients * np.arange(self.modes + 1)) ** 2).sum(0)
        return float(power[3 * self.modes // 4 + 1 :].sum() / (power.sum() or 1))
