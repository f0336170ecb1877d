"""The results that list exact solutions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qtui.api.job_result import JobResult, numbers
from qtui.api.run_result import Result, SolutionResult
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.summary_types import OrbitListSummary

if TYPE_CHECKING:
    from xarray import Dataset


class SolutionList(JobResult):
    """A list of solutions, each of which has a folder inside the job's."""

    def _open(self, entry: Json) -> Any:
        self._folder()
        assert self._job
        return self._job.inside(entry["folder"]).result()

    def _listed(self, entries: list[Json], along: str, arrays: Json, motion: str = "") -> "Dataset":
        """Make a dataset of these arrays, the entries' means, and their speeds or shifts."""
        coordinates: Json = {along: np.arange(len(entries))}
        for key, dimension in (("means", "observable"), (motion, "direction")):
            names, values = _by_name(entries, key)
            if names:
                arrays[key], coordinates[dimension] = ((along, dimension), values), names
        return self._dataset(arrays, coordinates)


class EquilibriaResult(SolutionList):
    """Equilibria and travelling waves, as the dictionary that `qtui equilibria --json` prints.

    Each entry of result["equilibria"] has its `means`, `speed`, `eigenvalues` and `unstable`.
    """

    @property
    def eigenvalues(self) -> Array:
        """The complex eigenvalues by falling real part, and then NaN: (solutions, eigenvalues)."""
        spectra = [entry["eigenvalues"] for entry in self["equilibria"]]
        return _padded([numbers(pairs).reshape(-1, 2) @ [1, 1j] for pairs in spectra], complex)

    def solution(self, number: int) -> SolutionResult:
        """Read the solution with this index in the list, with its state."""
        return self._open(self["equilibria"][number])

    def to_xarray(self) -> "Dataset":
        """Return each `solution`'s kind, means, speeds and count of unstable eigenvalues.

        The eigenvalues stand in `growth_rate` and `angular_frequency`, their two parts.
        """
        entries, eigenvalues = self["equilibria"], self.eigenvalues
        arrays: Json = {
            "kind": ("solution", np.array([entry["kind"] for entry in entries], str)),
            "unstable": ("solution", np.array([entry["unstable"] for entry in entries], int)),
            "residual": ("solution", numbers([entry["residual"] for entry in entries])),
            "growth_rate": (("solution", "number"), eigenvalues.real),
            "angular_frequency": (("solution", "number"), eigenvalues.imag),
        }
        return self._listed(entries, "solution", arrays, "speed")


class OrbitsResult(SolutionList):
    """Exact periodic orbits, shortest first, as the {"orbits": [...]} of `qtui orbits --json`."""

    summary: OrbitListSummary

    @property
    def periods(self) -> Array:
        """The period of each orbit: (orbits,)."""
        return numbers([orbit["period"] for orbit in self["orbits"]])

    @property
    def floquet_exponents(self) -> Array:
        """Each orbit's exponents, largest first, and then NaN: (orbits, exponents)."""
        return _padded([orbit["floquet_exponents"] for orbit in self["orbits"]])

    def solution(self, number: int) -> Result:
        """Read the orbit with this index in the list, with its states over one period."""
        return self._open(self["orbits"][number])

    def to_xarray(self) -> "Dataset":
        """Return the periods, multipliers, exponents, means and any shifts, along `orbit`."""
        orbits = self["orbits"]
        arrays: Json = {
            key: ("orbit", numbers([orbit.get(key) for orbit in orbits]))
            for key in ("period", "multiplier", "closure")
        }
        arrays["floquet_exponent"] = (("orbit", "number"), self.floquet_exponents)
        return self._listed(orbits, "orbit", arrays, "shift")


def _padded(rows: Sequence[Sequence[Any] | Array], dtype: type = float) -> Array:
    """Stack rows of different lengths, with NaN after the end of the shorter ones."""
    table: Array = np.full(
        (len(rows), max(map(len, rows), default=0)),
        np.nan * (1 + 1j if dtype is complex else 1),
        dtype,
    )
    for out, row in zip(table, rows, strict=True):
        out[: len(row)] = np.array(row, dtype)
    return table


def _by_name(entries: Sequence[Json], key: str) -> tuple[list[str], Array]:
    """Return the names in each entry's dictionary `key`, and the values: (entries, names)."""
    tables = [entry.get(key) or {} for entry in entries]
    names = list(dict.fromkeys(name for table in tables for name in table))
    values = numbers([[table.get(name) for name in names] for table in tables])
    return names, values.reshape(len(tables), len(names))
