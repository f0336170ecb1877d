"""The result of a resolvent analysis."""

from typing import TYPE_CHECKING, Self

import numpy as np

from qtui.api.job_folder import JobFolder
from qtui.api.job_result import JobResult
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.summary_types import ResolventSummary
from qtui.store.resolvent_modes import ResolventModes, saved_modes

if TYPE_CHECKING:
    from xarray import Dataset


class ResolventResult(JobResult):
    """Gains and modes. It is the dictionary that `qtui resolvent --json` prints.

    A mode is the real part of its amplitude times exp(i(2πft − k·x)), and has norm one. Its
    amplitude has an axis for each of the `coordinates`, along which the base state varies.
    """

    summary: ResolventSummary
    _saved: ResolventModes | None = None

    @classmethod
    def read(cls, job: JobFolder) -> Self:
        result = super().read(job)
        result._saved = saved_modes(job.folder, result.summary)
        return result

    @property
    def _modes(self) -> ResolventModes:
        if self._saved is None:
            raise InputError("This job has no gains and modes yet. Wait for them, or resume it.")
        return self._saved

    @property
    def wavenumbers(self) -> Array:
        """The length of each wavevector: (wavenumbers,). An ODE has the one wavenumber 0."""
        return self._modes.wavenumbers

    @property
    def frequencies(self) -> Array:
        """The frequencies, in cycles per unit time: (frequencies,)."""
        return self._modes.frequencies

    @property
    def gains(self) -> Array:
        """The gains, largest first: (wavenumbers, frequencies, modes). A singular one is inf."""
        return self._modes.gains

    @property
    def forcing(self) -> Array:
        """The complex amplitudes: (wavenumbers, frequencies, modes, variables, *coordinates)."""
        return self._modes.forcing

    @property
    def response(self) -> Array:
        """The amplitudes of the response to each forcing, over its gain, in the same shape."""
        return self._modes.response

    @property
    def base(self) -> Array:
        """The base state: (variables, *coordinates)."""
        return self._modes.base

    @property
    def coordinates(self) -> dict[str, Array]:
        """The points of each direction along which the base state varies, by its name."""
        return self._modes.coordinates

    def to_xarray(self) -> "Dataset":
        """Return `gain`, `forcing`, `response` and `base` along named axes, from `mode` 1."""
        modes, axes = self._modes, ("wavenumber", "frequency", "mode")
        space = ("variable", *modes.coordinates)
        arrays = {
            "gain": (axes, modes.gains),
            "forcing": (axes + space, modes.forcing),
            "response": (axes + space, modes.response),
            "base": (space, modes.base),
        }
        coordinates: Json = {
            "wavenumber": modes.wavenumbers,
            "frequency": modes.frequencies,
            "mode": 1 + np.arange(modes.gains.shape[2]),
            "variable": modes.variables,
            **modes.coordinates,
        }
        for name, component in zip(modes.uniform, modes.wavevectors.T, strict=True):
            coordinates[f"k_{name}"] = ("wavenumber", component)
        return self._dataset(arrays, coordinates)
