"""A summary in words, the same on the dashboard and on the command line."""

import math
from collections import Counter
from itertools import groupby

from qtui.analysis.ensemble_curves import key_text
from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.files import Json
from qtui.base.summary_types import Attempt, Orbit, RunSummary, Summary, SweepSummary
from qtui.base.text import listing, number, significant
from qtui.problems.settings import as_text
from qtui.systems.expressions.family_keys import family_name

REASONS = {
    "settled": "the observables have settled",
    "max-iterations": "reached max_iterations",
    "max-seconds": "reached max_seconds",
    "stalled": "the residual can be lowered no further",
    "converged": "converged to an exact orbit",
    "requested": "on request",
    "worker-died": "the worker died without saying so",
    "no-summary": "its summary is damaged, or gone",
    "folder-moved": "its folder was moved",
    "folder-gone": "its folder is gone",
    "complete": "every member is done",
    "some-failed": "some members failed",
    "nothing-new": "the last rounds found nothing new",
}
_ROUNDING = 1e-8  # A value that is this share of its scale is the rounding error of a long sum.
_MOST_DIGITS = 7  # An error so small that it needs more is rounding, and sets no precision.
_HELD_NAMED = 3  # A longer list would crowd a line of the header, or a row of attempts.
_CHANGES_NAMED = 2  # More would not fit beside a mark on a chart.
_STARTS = {
    "noise": "white noise",
    "spectrum": "a random start",
    "recurrence": "a stretch of simulation",
}
HELD = "prescribed or held: set by construction, so it is no evidence"
ORBIT_SENSITIVITY = "These are the orbit's own sensitivities, and need not equal the attractor's."
NO_PROOF = "This is what the search found. There is no proof that the list is complete."


def reason(summary: Summary) -> str:
    """Say why the job ended, or return nothing if it has not."""
    key = summary.get("reason") or ""
    return REASONS.get(key, f"by {key}" if key.startswith("SIG") else key.replace("-", " "))


def parameters(values: dict[str, float]) -> str:
    parts = []
    for _, group in groupby(values, family_name):
        if len(names := list(group)) > MANY_VARIABLES:  # A family is shown as a range.
            low, high = (number(pick(values[name] for name in names)) for pick in (min, max))
            parts.append(f"{names[0]}..{names[-1]} {low}" + f" to {high}" * (low != high))
        else:
            parts += [f"{name} {number(values[name])}" for name in names]
    return "  ".join(parts)


def notes(summary: Summary) -> list[str]:
    """List the job's message, then its warnings."""
    return [note for note in (summary.get("message"), *summary.get("warnings", [])) if note]


def recipe(attempt: Attempt) -> str:
    """Say how an attempt began, and what it held."""
    start = _STARTS.get(attempt["start"], "the given start")
    aids = ["added noise"] * bool(attempt["anneal"]) + ["time steps"] * bool(attempt["march"])
    holding = f", holding {listing(held, _HELD_NAMED)}" if (held := attempt.get("held")) else ""
    return start + f" with {' and '.join(aids)}" * bool(aids) + holding


def change(values: Json) -> str:
    """Write a change of parameters or settings briefly, without a limit that was raised for it."""
    names = [name for name in values if name != "max_iterations"] or list(values)
    return listing([f"{name} = {as_text(values[name])}" for name in names], _CHANGES_NAMED)


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def what_was_held(summary: RunSummary) -> str:
    """List in a sentence what was fixed at the reference's values."""
    names, parts = summary.get("held", []), []
    if any(observable["prescribed"] for observable in summary["observables"].values()):
        parts.append("the mean state")
    if "variances" in names:
        parts.append(
            "the variance of each " + ("wavenumber" if summary.get("space") else "variable")
        )
    if observables := [name for name in names if name != "variances"]:
        parts.append(f"the mean and std of {listing(observables)}")
    return f"Held: {'; '.join(parts) or 'nothing'}."


def multiplier(orbit: Orbit) -> str:
    value = orbit["multiplier"]
    return "complex or out of range" if value is None else number(value, 9)


def failures(summary: SweepSummary) -> list[str]:
    """Describe a sweep's failed members, in one line for each cause and point of the grid."""
    counts = Counter((key_text(f["keys"]), f["message"]) for f in summary.get("failures", []))
    return [
        f"{counted(count, 'member')} failed{f' at {where}' if where else ''}: {message}"
        for (where, message), count in counts.items()
    ]


def denoised(value: float | None, scale: float | None) -> float | None:
    """Return zero for a value that is only rounding noise beside `scale`."""
    return 0.0 if value and scale and abs(value) < _ROUNDING * scale else value


def fitted(value: float | None, width: int, digits: int) -> str:
    """Write a value with as many of `digits` as fit the width, but with at least two."""
    choices = [
        min(number(value, count), significant(value, count), key=len)
        for count in range(max(2, digits), 1, -1)
    ]
    return next((text for text in choices if len(text) <= width), choices[-1])


def with_error(value: float | None, error: float | None) -> str:
    """Write a value and its error, both down to the second digit of the error."""
    if value and error and math.isfinite(value) and 0 < error < math.inf:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        if digits <= _MOST_DIGITS:
            return f"{significant(value, max(2, digits))} +- {significant(error, 2)}"
    return number(value, 5) + ("" if error is None else f" +- {number(error, 2)}")
