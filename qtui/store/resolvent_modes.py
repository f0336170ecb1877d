"""The gains and modes of a resolvent analysis, as its folder keeps them for viewers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from qtui.base.arrays import UNREADABLE, Array, load_archive
from qtui.base.errors import InputError
from qtui.base.summary_types import ResolventSummary
from qtui.base.text import number
from qtui.store import progress
from qtui.store.folder import RunFolder

_WAVES, _WAVE_POINTS = 2, 65  # A picture shows two wavelengths at most, each as a smooth curve.


class Choice(NamedTuple):
    """One mode, by its indices along the first three axes of the arrays."""

    wavenumber: int
    frequency: int
    mode: int = 0


@dataclass(frozen=True, eq=False)
class ResolventModes:
    """A mode is the real part of its amplitude times exp(i(2πft − k·x)). It has norm one.

    The amplitudes vary along the `coordinates`, and the waves run along the `uniform` directions.
    """

    variables: list[str]
    lengths: dict[str, float]  # of every direction, in the order of the problem
    uniform: list[str]
    coordinates: dict[str, Array]
    wavevectors: Array  # (wavenumbers, uniform)
    frequencies: Array
    gains: Array  # (wavenumbers, frequencies, modes); infinite where singular, NaN where not found
    forcing: Array  # (wavenumbers, frequencies, modes, variables, *coordinates), complex
    response: Array  # the same
    base: Array  # (variables, *coordinates)

    @classmethod
    def of(cls, summary: ResolventSummary, arrays: Mapping[str, Array]) -> Self:
        lengths = {name: side["length"] for name, side in (summary["space"] or {}).items()}
        across = [name for name in lengths if name not in summary["uniform"]]
        coordinates = {name: arrays[f"coordinate_{k}"] for k, name in enumerate(across)}
        names = ("wavevectors", "frequencies", "gains", "forcing", "response", "base")
        described = (summary["variables"], lengths, summary["uniform"], coordinates)
        return cls(*described, *(arrays[name] for name in names))

    @property
    def wavenumbers(self) -> Array:
        return np.linalg.norm(self.wavevectors, axis=1)

    @property
    def peak(self) -> Choice:
        return peak_of(self.gains)

    def wave_name(self, wavenumber: int) -> str:
        """Name a wave by its index, as in "wavenumber 1.5". Without uniform directions it is ""."""
        components = ", ".join(map(number, self.wavevectors[wavenumber]))
        return ("", f"wavenumber {components}", f"wavevector ({components})")[len(self.uniform)]

    def strongest_variable(self, amplitudes: Array) -> str:
        """Name the variable that is largest in one mode, (variables, *coordinates)."""
        sizes = abs(amplitudes).reshape(len(self.variables), -1).max(1)
        return self.variables[np.nan_to_num(sizes).argmax()]

    def in_space(self, amplitude: Array, wavenumber: int) -> tuple[dict[str, Array], Array]:
        """Spread one variable's amplitude along the uniform directions, at time zero.

        Return the points of every direction, and the complex values on their grid.
        """
        sides, wave = {}, dict(zip(self.uniform, self.wavevectors[wavenumber], strict=True))
        for axis, (name, length) in enumerate(self.lengths.items()):
            if name in wave:
                span = min(length, _WAVES * math.tau / abs(wave[name])) if wave[name] else length
                sides[name] = np.linspace(0, span, _WAVE_POINTS)
                phases = np.exp(-1j * wave[name] * sides[name])
                amplitude = np.moveaxis(np.multiply.outer(phases, amplitude), 0, axis)
            else:
                sides[name] = self.coordinates[name]
        return sides, amplitude


def peak_of(gains: Array) -> Choice:
    """Find the largest finite gain. Of two that differ by rounding, take the higher frequency."""
    leading = np.where(np.isfinite(gains[:, :, 0]), gains[:, :, 0], -1.0)
    wavenumbers, frequencies = np.nonzero(leading >= leading.max() - 1e-9 * abs(leading.max()))
    return Choice(int(wavenumbers[0]), int(frequencies[wavenumbers == wavenumbers[0]][-1]))


def saved_modes(folder: RunFolder, summary: ResolventSummary) -> ResolventModes | None:
    """Read what the folder has saved so far, if anything."""
    try:
        return ResolventModes.of(summary, load_archive(progress.path(folder))[1])
    except UNREADABLE:
        return None


def required_modes(folder: RunFolder, summary: ResolventSummary) -> ResolventModes:
    if modes := saved_modes(folder, summary):
        return modes
    raise InputError(f"'{folder}' has no gains and modes yet. Wait for them, or resume it.")
