"""A summary in words, the same on the dashboard and on the command line."""

import math
from collections import Counter
from itertools import groupby

from qtui.analysis.ensemble_curves import key_text
from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.files import Json
from qtui.base.text import clock, number, significant
from qtui.problems.question import STUDIES
from qtui.search.summary import fixed_parameters
from qtui.store.folder import LIVE_STATES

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
_STARTS = {"noise": "white noise", "spectrum": "random spectrum", "recurrence": "recurrence"}
PRESCRIBED = "prescribed: agrees by construction"
OWN_SENSITIVITY = "These are the orbit's own sensitivities, and need not equal the attractor's."
NO_PROOF = "This is what the search found. There is no proof that the list is complete."


def reason(summary: Json) -> str:
    key = summary.get("reason") or ""
    return REASONS.get(key, f"by {key}" if key.startswith("SIG") else key.replace("-", " "))


def shape(summary: Json) -> list[str]:
    """The size of the problem, as phrases."""
    if summary.get("kind") == "sweep":
        return [f"sweep of {len(summary.get('points', []))} x {summary.get('members', 0)} members"]
    if summary.get("kind") == "orbits":
        return [f"orbits up to period {number(summary.get('max_period'))}"]
    if summary.get("kind") in STUDIES:
        what = "Lyapunov exponents" if summary["kind"] == "lyapunov" else "sensitivities"
        return [what + " on a loop" * (summary.get("source") == "loop")]
    if summary.get("period") is None:
        return []
    variational = summary.get("method") == "variational"
    kept = f"rank {summary['rank']}/{len(summary['variables'])}"
    if summary.get("space"):
        kept = f"keep {number(summary['keep'], 2)}"
    return [
        f"T {number(summary['period'], 7 if variational else 5)}",
        f"{summary['modes']:,} modes",
        "variational" if variational else kept,
        f"seed {summary['seed']}",
    ]


def parameters(summary: Json) -> str:
    values, parts = fixed_parameters(summary), []
    for _, group in groupby(values, lambda name: name.rstrip("0123456789")):
        if len(names := list(group)) > MANY_VARIABLES:  # A family, by the range of its values.
            low, high = (number(pick(values[name] for name in names)) for pick in (min, max))
            parts.append(f"{names[0]}..{names[-1]} {low}" + f" to {high}" * (low != high))
        else:
            parts += [f"{name} {number(values[name])}" for name in names]
    return "  ".join(parts)


def progress(summary: Json) -> str:
    """How far the work has come, in one line."""
    elapsed, activity = clock(summary.get("solve_seconds") or 0), summary.get("activity") or ""
    if "total" in summary:
        left = summary.get("seconds_left") if summary["state"] == "running" else None
        estimate = "" if left is None else f", about {clock(left)} left"
        failed = f" ({len(summary['failures'])} failed)" if summary.get("failures") else ""
        done = f"{summary.get('done', 0):,} of {summary['total']:,} members"
        return f"{done}{failed}  {elapsed}{estimate}  {activity}".strip()
    if summary.get("kind") == "orbits":
        return f"{activity or str(len(summary.get('orbits', []))) + ' orbits'}  {elapsed}"
    if summary.get("kind") in STUDIES:
        done = f"{summary.get('stretches')} stretch(es), time {number(summary.get('time'))}"
        return f"{activity or done * bool(summary.get('time'))}  {elapsed}".strip()
    if activity or summary.get("residual") is None:
        return activity
    line = f"iteration {summary['iteration']:,}  R {number(summary['residual'])}  {elapsed}"
    attempts = summary.get("attempts", [])
    later = len(attempts) > 1 and summary["state"] in LIVE_STATES
    return f"{line}  attempt {len(attempts)}: {recipe(attempts[-1])}" if later else line


def notes(summary: Json) -> list[str]:
    """The message, then the warnings."""
    return [note for note in (summary.get("message"), *summary.get("warnings", [])) if note]


def recipe(attempt: Json) -> str:
    """How an attempt began."""
    start = _STARTS.get(attempt["start"], "the given start")
    annealed = f", annealed from {attempt['anneal']:g}" if attempt["anneal"] else ""
    return start + annealed + ", marched" * bool(attempt["march"])


def fraction_done(summary: Json) -> float | None:
    if summary.get("kind") in STUDIES:
        return summary.get("share_done")
    if "total" in summary:
        return summary.get("done", 0) / summary["total"]
    if summary.get("kind") != "run" or summary.get("activity") or not summary.get("max_iterations"):
        return None
    return summary["iteration"] / summary["max_iterations"]


def failures(summary: Json) -> list[str]:
    """A sweep's failed members: one line for each cause and point."""
    counts = Counter((key_text(own["keys"]), own["message"]) for own in summary.get("failures", []))
    return [
        f"{count} member(s) failed{f' at {where}' if where else ''}: {message}"
        for (where, message), count in counts.items()
    ]


def cleaned(value: float | None, scale: float | None) -> float | None:
    """Zero for what is only rounding noise beside `scale`."""
    return 0.0 if value and scale and abs(value) < 1e-8 * scale else value


def fitted(value: float | None, width: int, digits: int) -> str:
    """With as many of the digits as fit, but at least two."""
    choices = [
        min(number(value, count), significant(value, count), key=len)
        for count in range(max(2, digits), 1, -1)
    ]
    return next((text for text in choices if len(text) <= width), choices[-1])


def with_error(value: float | None, error: float | None) -> str:
    """The value down to the second digit of its error."""
    if value and error and math.isfinite(value) and 0 < error < math.inf:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
        if digits <= 7:
            return f"{significant(value, max(2, digits))} +- {significant(error, 2)}"
    return number(value, 5) + ("" if error is None else f" +- {number(error, 2)}")
