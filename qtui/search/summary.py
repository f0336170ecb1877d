"""What is known of a search, in plain values. Viewers import this, so it needs no solver."""

from dataclasses import dataclass
from typing import cast

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array
from qtui.base.errors import InputError, did_you_mean
from qtui.base.file_format import FORMAT
from qtui.base.files import Json
from qtui.base.summary_types import Observable, RunSummary, Summary, SweepSummary
from qtui.problems.problem import Problem

NO_ROWS = "The sweep has no rows yet. Wait for a member to finish, or resume it."
# A change of these settings has no bearing on a loop that has ended.
NO_BEARING = {"max_seconds", "checkpoint_seconds", "bins", "threads"}
# A change of these settings applies to the running solver, which need not restart.
IN_PLACE = {"max_iterations", "settle", "polish", *NO_BEARING}


def first_summary(problem: Problem, kind: str = "run") -> Json:
    """Return the summary before anything is computed, with null for what is not yet known."""
    unknown = (
        "reason",
        "pid",
        "period",
        "modes",
        "rank",
        "residual",
        "relative_residual",
        "converged",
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
        "held": [],
    }


@dataclass(frozen=True)
class Snapshot:
    """A run's summary at one iteration, with the arrays that viewers draw.

    The first three arrays are also given for the reference, as reference_pdf and so on.

    pdf       (2, observables, bins): centres, then densities
    spectrum  (1 + observables, bins): frequencies, then power densities
    points    (variables, points): scattered; for many variables, at equal steps of time
    gains     (1 + modes shown, bins): frequencies, then resolvent gains, largest first
    deviations  (rows, 1 + variables shown): iterations, then standard deviations

    Fields have these in place of points. The first three are also given for the reference.

    film      (fields, frames, x) or (fields, frames, x, y): the summary's `frame_step` apart
    profiles  (2, fields, points): mean and r.m.s., at equal steps along `profile_direction`
    wavenumber_spectrum  (1 + fields, shells): wavenumbers, then power densities
    gain_map, kept_map   (gain_wavenumbers, gain_frequencies): leading gains; shares of modes kept
    """

    summary: RunSummary
    arrays: dict[str, Array]

    @property
    def observables(self) -> list[str]:
        return list(self.summary["observables"])


def opening_observable(summary: RunSummary) -> str:
    """Choose what to show first: the last of a few variables, or else the user's observable."""
    variables, names = summary["variables"], list(summary["observables"])
    if len(variables) <= MANY_VARIABLES:
        return variables[-1]
    return names[len(variables) % len(names)]


def known_observable(name: str | None, names: list[str]) -> str | None:
    """Pass on the observable that the user asked for, if any, after checking that it exists."""
    if name is not None and name not in names:
        raise InputError(f"Unknown observable '{name}'.{did_you_mean(name, names)}")
    return name


def featured(summary: RunSummary | SweepSummary) -> list[str]:
    """List a run's or a sweep's observables, beginning with those that the user defined."""
    names, count = list(summary.get("observables", [])), len(summary.get("variables", []))
    return names[count:] + names[:count]


def is_held(observable: Observable, moment: str) -> bool:
    """Say whether this moment agrees with chaos by construction, and so is no evidence."""
    return moment in observable.get("held", ()) or (moment == "mean" and observable["prescribed"])


def has_held_moments(summary: RunSummary) -> bool:
    return any(
        is_held(each, m) for each in summary["observables"].values() for m in ("mean", "std")
    )


def held_note(summary: RunSummary, name: str, moment: str) -> str:
    """Return the words to add to the label of an observable's moment, if it is held."""
    observable = summary["observables"][name]
    if moment == "mean" and observable["prescribed"]:
        return " (prescribed)"
    return " (held)" if is_held(observable, moment) else ""


def distribution_note(summary: RunSummary, name: str) -> str:
    """Return the words to add to the label of a PDF whose width is held."""
    observable = summary["observables"][name]
    held = [moment for moment in ("mean", "std") if is_held(observable, moment)]
    return f" ({', '.join(held)} held)" if "std" in held else ""


def wavenumber_note(summary: RunSummary) -> str:
    """Return the same for a wavenumber spectrum: a field's variances are held by wavenumber."""
    return " (held)" if "variances" in summary.get("held", ()) else ""


def shown_field(summary: RunSummary, observable: str) -> str:
    """Name the field to draw while this observable is chosen."""
    return observable if observable in summary["variables"] else summary["variables"][0]


def restarts(summary: RunSummary) -> list[int]:
    """List the iterations at which a new solver began: 0, and after each change or attempt."""
    changes = [c["iteration"] for c in summary.get("changes", []) if set(c["set"]) - IN_PLACE]
    given_up = [attempt["iteration"] for attempt in summary.get("attempts", [])[:-1]]
    return sorted({0, *changes, *given_up})


def fixed_parameters(summary: Summary) -> dict[str, float]:
    """Return the parameters, without any that a sweep or a branch varies."""
    points = cast(SweepSummary, summary).get("points")
    swept = points[0] if points else [summary.get("parameter")]
    return {
        name: value for name, value in summary.get("parameters", {}).items() if name not in swept
    }
