"""Exact solutions as viewers read them: one on a grid, or a list in a plane of two observables."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.analysis.solutions.as_loop import as_loop
from qtui.analysis.solutions.solution import Solution
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.result import Result
from qtui.store.solutions import field_sizes, load_solution, stored_chaos
from qtui.systems.fields.space import Space

# Strongly damped eigenvalues would squeeze the others into a corner. So a picture has only so many
# stable ones, and none beyond so many times the modulus of the leading ones.
_SHOWN_STABLE, _REACH = 8, 5
_PICTURE_POINTS = (64, 256)  # along a direction: the fewest that look smooth, and the most
_VARYING = 1e-6  # An observable that spreads by less than this share of the largest is constant.


@dataclass(frozen=True, eq=False)
class SolutionResult(Result):
    """A solution with the arrays of a run's result. A steady state has the one time zero."""

    solution: Solution = field(repr=False)

    @property
    def period(self) -> float:
        return self.solution.period or np.nan

    @cached_property
    def states(self) -> Array:
        if self.space:
            grid = [*self.coordinates.values()]
            return self.space.values(self.solution.states, grid).swapaxes(0, 1)
        return self.solution.states[: len(self.variables)].T

    @cached_property
    def times(self) -> Array:
        count = self.solution.states.shape[1]
        return np.arange(count) * (self.solution.period or 0.0) / count


def load_solution_result(folder: RunFolder) -> SolutionResult:
    summary, solution = folder.summary(), load_solution(folder)
    return SolutionResult(summary, as_loop(solution, SolutionList(folder, summary).space), solution)


def shown_eigenvalues(solution: Solution) -> Array:
    """Choose the unstable eigenvalues and the next few, without half of a conjugate pair."""
    values = solution.eigenvalues[np.isfinite(solution.eigenvalues)]
    reach = _REACH * abs(values[: solution.unstable + 1]).max(initial=0)
    count = min(solution.unstable + _SHOWN_STABLE, int((values.real >= -reach).sum()))
    return values[: count + bool(count < len(values) and values[count].imag < 0)]


@lru_cache(600)  # more than a list holds, so that each is read once
def _cached_solution(folder: RunFolder, written: int) -> Solution:
    return load_solution(folder)


@dataclass(frozen=True)
class SolutionList:
    """The solutions of a search, or a single one as a list of its own."""

    folder: RunFolder
    summary: Json

    @cached_property
    def entries(self) -> list[Json]:
        if "solution" in self.summary:
            return [self.summary["solution"] | {"folder": ""}]
        return self.summary.get("equilibria") or self.summary.get("orbits") or []

    @cached_property
    def space(self) -> Space | None:
        return Space.from_json(stored) if (stored := self.summary.get("space")) else None

    def folder_of(self, entry: Json) -> RunFolder:
        return RunFolder(self.folder.path / entry["folder"])

    def solution(self, entry: Json) -> Solution | None:
        """Return None if its folder has been removed or damaged."""
        folder = self.folder_of(entry)
        try:
            return _cached_solution(folder, (folder.path / "summary.json").stat().st_mtime_ns)
        except (InputError, OSError):
            return None

    def field_values(
        self, solution: Solution, name: str, instants: slice
    ) -> tuple[list[Array], Array]:
        """Return an even grid, and a field on it at some instants: (instants, *grid)."""
        assert self.space
        grid = self.space.grid(np.clip(2 * np.array(self.space.shape), *_PICTURE_POINTS).tolist())
        values = self.space.values(solution.states[:, instants], grid)
        return grid, values[self.summary["variables"].index(name)]

    @cached_property
    def chaos(self) -> dict[str, Array]:
        """Each observable at some states of a simulation. Older lists have these in each orbit."""
        if (found := stored_chaos(self.folder)) or not self.entries:
            return found
        snapshot = snapshots.load(snapshots.live_path(self.folder_of(self.entries[0])))
        points = snapshot.arrays.get("reference_points", ()) if snapshot else ()
        return dict(zip(self.summary["variables"], points, strict=False))

    @cached_property
    def observables(self) -> list[str]:
        """Those that can span the plane. The first two do so unless others are chosen."""
        variables = self.summary.get("variables", [])
        known = list(self.entries[0].get("means", []) if self.entries else self.chaos)
        defined = [name for name in known[len(variables) :] if not name.startswith("rms ")]
        if self.space:
            sizes = field_sizes(
                self.space, variables, np.zeros((len(variables) * self.space.size, 0))
            )
            names = [*defined, *sizes, *variables]
        elif len(variables) <= MANY_VARIABLES:
            names = [*variables[:1], *variables[:0:-1], *defined]
        else:
            names = defined + variables
        return sorted(names, key=self._is_constant)

    def plane(self, up: str | None = None, across: str = "") -> tuple[str, str]:
        """Name the plane's two axes, of which either or both may have been chosen."""
        names = self.observables or [""]
        up = up or names[1 % len(names)]
        return next((name for name in (across, *names) if name and name != up), up), up

    def _is_constant(self, name: str) -> bool:
        """Whether it tells nothing apart, in the simulation or among the solutions."""
        means = [entry.get("means", {}).get(name) for entry in self.entries]
        values = np.array([*self.chaos.get(name, [])[:100], *filter(None, means)], float)
        return len(values) > 1 and np.ptp(values) <= _VARYING * max(abs(values).max(), _VARYING)

    def track(self, entry: Json, name: str) -> Array:
        """An observable at each instant of a solution or, where that is not known, its mean."""
        if (solution := self.solution(entry)) is None:
            return np.full(1, np.nan)
        if name in solution.track:
            return solution.track[name]
        if name in solution.means or not self.space:
            return np.array([solution.means.get(name)], float)
        return field_sizes(self.space, self.summary["variables"], solution.states)[name]

    def means(self, name: str) -> Array:
        """An observable's mean on each solution: (solutions,)."""
        return np.array(
            [
                entry["means"][name]
                if name in entry.get("means", ())
                else self.track(entry, name).mean()
                for entry in self.entries
            ],
            float,
        )

    @property
    def kinds(self) -> Array:
        return np.array([entry.get("kind", "orbit") for entry in self.entries], str)
