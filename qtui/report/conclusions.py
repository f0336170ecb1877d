"""How good a finished run is, in one sentence."""

from qtui.base.summary_types import Orbit, RunSummary
from qtui.base.text import number
from qtui.report import standing

_MOST_NAMED = 3  # More observables than this are counted, so that the sentence stays short.
_NEUTRAL = 1e-6  # Growth over a period that is below this is the rounding of a trivial exponent.


def of_run(summary: RunSummary) -> str:
    verdict = standing.verdict(summary)
    if "orbit" in summary:
        return _of_orbit(summary, summary["orbit"])
    if summary.get("method") == "variational":
        return "The loop did not close into an exact orbit, so it is no solution of the equations."
    if verdict == "differs":
        return (
            f"The loop differs from chaos in {_having(summary, 'differs')}, so do not rely on "
            "it for that."
        )
    if standing.is_too_short(summary):
        return "The loop is too short to tell whether it has the statistics of chaos."
    if not summary.get("converged"):
        return "The loop is still far from obeying the equations, so its agreement may be chance."
    if verdict == "close":
        result = f"The loop is close to chaos, but not yet a match in {_having(summary, 'close')}"
    else:
        result = "The loop matches chaos in every observable"
    if summary.get("cycle"):
        return f"{result.replace('chaos', 'the limit cycle')}; the system is not chaotic here."
    if standing.is_inherited(summary):
        start = "a stretch of simulation" if summary["start"] == "recurrence" else "a given loop"
        return f"{result}; it began as {start}, so that is no test of the method."
    if summary.get("held"):
        return f"{result}; it began at random, but the moments marked * were held."
    return (
        result + ", from a random start" * bool(verdict == "matches" and summary.get("start")) + "."
    )


def _of_orbit(summary: RunSummary, orbit: Orbit) -> str:
    exponents = [exponent or 0.0 for exponent in orbit["floquet_exponents"]]
    unstable = max(exponents, default=0) * orbit["period"] > _NEUTRAL
    what = "limit cycle" if summary.get("cycle") else "unstable " * unstable + "periodic orbit"
    exact = (
        f"This is an exact {what} of period {number(orbit['period'], 7)}, which closes to "
        f"{number(orbit['closure'], 1)}"
    )
    if summary.get("cycle"):
        return f"{exact}; the system is not chaotic here."
    if standing.is_too_short(summary):
        return f"{exact}; it is too short to stand for chaos."
    relation = {"matches": "match", "close": "are close to"}.get(standing.verdict(summary) or "")
    return f"{exact}; its statistics {relation or 'differ from'} those of chaos."


def _having(summary: RunSummary, verdict: str) -> str:
    """Name or count the observables that have this verdict."""
    observables = summary["observables"]
    names = [name for name in observables if observables[name]["verdict"] == verdict]
    if len(names) == len(observables) > 1:
        return "every observable"
    if not 0 < len(names) <= _MOST_NAMED:
        return f"{len(names)} of {len(observables)} observables"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
