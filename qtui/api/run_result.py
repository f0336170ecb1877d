"""The results that hold states: the loop of a run, and an exact solution."""

from typing import TYPE_CHECKING, Self

from qtui.api.job_folder import JobFolder
from qtui.api.job_result import FolderResult
from qtui.base.arrays import Array
from qtui.base.files import strict_json
from qtui.export.grids import named_arrays
from qtui.store import result as stored
from qtui.store import solution_list

if TYPE_CHECKING:
    from xarray import Dataset


class Result(FolderResult, stored.Result):
    """A loop, which is a quasi-trajectory or an exact orbit, and its statistics.

    summary       the dictionary of summary.json, with each observable's moments and verdict
    variables     the names of the variables or fields
    times         (samples,): one period at equal steps, without its end
    states        (samples, variables), and for fields one more axis for each direction
    coordinates   the points of each direction, by its name; empty for an ODE
    coefficients  (rows, modes + 1): the complex Fourier coefficients in time
    """

    @classmethod
    def read(cls, job: JobFolder) -> Self:
        saved = stored.load_result(job.folder)
        result = cls(saved.summary, saved.loop)
        result._job = job
        return result

    def to_xarray(self) -> "Dataset":
        """Return each variable along `t` and the directions in space, as a .nc export has them."""
        arrays, dimensions = named_arrays(self), ("t", *self.coordinates)
        coordinates = {name: arrays.pop(name) for name in dimensions}
        dataset = self._dataset({name: (dimensions, arrays[name]) for name in arrays}, coordinates)
        return dataset.assign_attrs(period=self.period, summary=strict_json(self.summary))


class SolutionResult(Result, solution_list.SolutionResult):
    """An equilibrium, a travelling wave, or an orbit that has no run behind it.

    It has the arrays of a `Result`. A steady state has the one time zero, and NaN as its `period`.
    summary["solution"] holds its `kind`, its `means`, its `speed` or `shift`, and its checks.
    """

    @classmethod
    def read(cls, job: JobFolder) -> Self:
        saved = solution_list.load_solution_result(job.folder)
        result = cls(saved.summary, saved.loop, saved.solution)
        result._job = job
        return result

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues, or an orbit's complex Floquet exponents, by falling real part."""
        return self.solution.eigenvalues
