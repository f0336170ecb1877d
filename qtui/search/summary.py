"""What is known of a search, in plain values. Viewers import this, so it needs no solver."""

from dataclasses import dataclass

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array
from qtui.base.file_format import FORMAT
from qtui.base.files import Json
from qtui.problems.problem import Problem

NO_BEARING = {"max_seconds", "checkpoint_seconds", "bins", "threads"}  # on a loop that has ended
IN_PLACE = {"max_iterations", "settle", "polish", *NO_BEARING}  # changes that keep the solver


def first_summary(problem: Problem, kind: str = "run") -> Json:
    """The summary before anything is computed: every key is there, and null where unknown."""
    unknown = (
        "reason",
        "pid",
        "period",
        "modes",
        "rank",
        "residual",
        "relative_residual",
        "verdict",
        "start",
        "keep",
        "precision",
    )
    return {
        "format": FORMAT,
        "kind": kind,
        "name": problem.name,
        "state": "starting",
        **dict.fromkeys(unknown),
        "activity": "starting the worker",
        "message": "",
        "iteration": 0,
        "solve_seconds": 0.0,
        "max_iterations": problem.settings.max_iterations,
        "seed": problem.settings.seed,
        "variables": problem.variables,
        "parameters": problem.parameters,
        "space": problem.space and problem.space.as_json(),
        "observables": {},
        "attempts": [],
    }


@dataclass(frozen=True)
class Snapshot:
    """Each of the first three arrays has a twin for the reference, named reference_pdf and so on.

    pdf       (2, observables, bins): centres, then densities
    spectrum  (1 + observables, bins): frequencies, then power densities
    points    (variables, points): scattered; for many variables, at equal steps of time
    gains     (1 + modes shown, bins): frequencies, then resolvent gains, largest first
    deviations  (rows, 1 + variables shown): iterations, then standard deviations

    Fields have no points, but these. The first three have twins too.

    film      (fields, frames, x) or (fields, frames, x, y): the summary's `frame_step` apart
    profiles  (2, fields, points): mean and r.m.s., at equal steps along `profile_direction`
    wavenumber_spectrum  (1 + fields, shells): wavenumbers, then power densities
    gain_map, kept_map   (gain_wavenumbers, gain_frequencies): leading gains; shares of modes kept
    """

    summary: Json
    arrays: dict[str, Array]

    @property
    def observables(self) -> list[str]:
        return list(self.summary["observables"])


def opening_observable(summary: Json) -> str:
    """The one to show first: the last of a few variables, else one that the user defined."""
    variables, names = summary["variables"], list(summary["observables"])
    if len(variables) <= MANY_VARIABLES:
        return variables[-1]
    return names[len(variables) % len(names)]


def featured(summary: Json) -> list[str]:
    """A run's or a sweep's observables, those that the user defined first."""
    names, count = list(summary.get("observables", [])), len(summary.get("variables", []))
    return names[count:] + names[:count]


def shown_field(summary: Json, observable: str) -> str:
    """The field to draw while this observable is chosen."""
    return observable if observable in summary["variables"] else summary["variables"][0]


def restarts(summary: Json) -> list[int]:
    """The iterations at which a solver took over: 0, and after each change or attempt."""
    changes = [own for own in summary.get("changes", []) if set(own["set"]) - IN_PLACE]
    return sorted({0, *(own["iteration"] for own in changes + summary.get("attempts", [])[:-1])})


def fixed_parameters(summary: Json) -> Json:
    """All but those that a sweep varies."""
    swept: Json = next(iter(summary.get("points", [])), {})
    return {name: own for name, own in summary.get("parameters", {}).items() if name not in swept}
