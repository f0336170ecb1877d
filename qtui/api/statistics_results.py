"""The results of sweeps, of sensitivities and of Lyapunov exponents."""

from typing import TYPE_CHECKING

import numpy as np

from qtui.api.job_result import JobResult, numbers
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.summary_types import LyapunovSummary, SensitivitySummary, SweepSummary
from qtui.problems.settings import as_text

if TYPE_CHECKING:
    from xarray import Dataset


class SweepResult(JobResult):
    """The members of a sweep. It is the dictionary {"rows": [...]} of `qtui sweep --json`."""

    summary: SweepSummary

    @property
    def rows(self) -> list[Json]:
        """A dictionary for each member and recorded iteration, which `pandas.DataFrame` takes."""
        return self["rows"]

    def to_xarray(self) -> "Dataset":
        """Return each column, such as "z.mean", along the swept keys and the members' `seed`.

        With `record`, `iteration` is a dimension too. A member that is missing gives NaN.
        """
        points = self.summary.get("points") or [{}]
        dimensions = [*points[0], "seed", *["iteration"] * bool(self.summary.get("record"))]
        # Where the start is swept, a row names the start that was used, and keeps "auto" beside it.
        places = [
            [_label(row.get(f"settings.{key}" * (key == "start"), row[key])) for key in dimensions]
            for row in self.rows
        ]
        labels = [
            list(dict.fromkeys(place[axis] for place in places)) for axis in range(len(dimensions))
        ]
        positions = [{label: k for k, label in enumerate(axis)} for axis in labels]
        columns: dict[str, Array] = {}
        for row, place in zip(self.rows, places, strict=True):
            index = tuple(position[label] for position, label in zip(positions, place, strict=True))
            for name, value in row.items():
                if name not in dimensions and not isinstance(value, str):
                    if name not in columns:
                        columns[name] = np.full([*map(len, labels)], np.nan)
                    columns[name][index] = value
        arrays = {name: (dimensions, values) for name, values in columns.items()}
        return self._dataset(arrays, dict(zip(dimensions, labels, strict=True)))


def _label(value: object) -> object:
    return as_text(value) if isinstance(value, list) else value


class SensitivityResult(JobResult):
    """The derivatives of long-time averages by parameters, as `qtui sensitivity --json` has them.

    result["sensitivities"][observable][parameter] holds a `value`, its `error` and a `verdict`.
    """

    summary: SensitivitySummary

    @property
    def observables(self) -> list[str]:
        return list(self.get("sensitivities", {}))

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters that the derivatives are taken by."""
        return list(next(iter(self.get("sensitivities", {}).values()), ()))

    @property
    def derivatives(self) -> Array:
        """The derivative of each observable's mean by each parameter: (observables, parameters)."""
        return numbers(self._table("value"))

    @property
    def errors(self) -> Array:
        """The standard error of each derivative: (observables, parameters)."""
        return numbers(self._table("error"))

    def _table(self, key: str) -> Array:
        rows = self.get("sensitivities", {}).values()
        entries = [entry[key] for row in rows for entry in row.values()]
        return np.array(entries, object).reshape(len(self.observables), len(self.parameters))

    def to_xarray(self) -> "Dataset":
        """Return `value`, `error`, `verdict` and any check along `observable` and `parameter`."""
        arrays = {
            "value": self.derivatives,
            "error": self.errors,
            "verdict": self._table("verdict").astype(str),
        }
        if (checks := self._table("check")).any():
            for key in ("value", "error"):
                arrays[f"check_{key}"] = numbers(
                    [[check and check[key] for check in row] for row in checks]
                )
        coordinates = {"observable": self.observables, "parameter": self.parameters}
        return self._dataset({name: ([*coordinates], a) for name, a in arrays.items()}, coordinates)


class LyapunovResult(JobResult):
    """The Lyapunov exponents, as the dictionary that `qtui lyapunov --json` prints."""

    summary: LyapunovSummary

    @property
    def exponents(self) -> Array:
        """The exponents, largest first: (count,)."""
        return numbers(self.get("exponents", []))

    @property
    def errors(self) -> Array:
        """The standard error of each exponent: (count,)."""
        return numbers(self.get("errors", []))

    @property
    def dimension(self) -> float | None:
        """The Kaplan–Yorke dimension, or None if that needs more exponents."""
        return self.get("dimension")

    def to_xarray(self) -> "Dataset":
        """Return `exponent` and `error` along `number`, which counts from 1, and `dimension`."""
        arrays = {
            "exponent": ("number", self.exponents),
            "error": ("number", self.errors),
            "dimension": numbers(self.dimension),
        }
        return self._dataset(arrays, {"number": 1 + np.arange(len(self.exponents))})
