"""The settings in groups, and the value that a run chose for each one that is "auto"."""

from collections.abc import Iterable

from qtui.base.summary_types import RunSummary
from qtui.base.text import listing, number

_GROUPS = {
    "The loop": ("period", "max_frequency", "mean", "hold"),
    "When to stop": ("max_iterations", "settle", "max_seconds"),
    "The start": ("start", "seed", "noise", "anneal", "march"),
    "Resolvent modes": ("rank", "keep", "norm", "residual"),
    "Exact orbits": ("method", "polish"),
    "The chaos to compare with": ("reference", "angles", "forcing_period", "bins"),
}
_REST = "The solver"
_BY_RULE = {  # A summary does not record these, so the rule is given in place of a value.
    "noise": "the size of chaos",
    "threads": "by the loop's size",
    "norm": "the mean square",
}
_MEANS_SHOWN = 4  # More would not fit a line of the form.


def grouped(names: Iterable[str]) -> dict[str, list[str]]:
    """Sort settings under headings, with those that are changed most often first."""
    left, groups = list(names), {}
    for heading, members in _GROUPS.items():
        groups[heading] = [name for name in members if name in left]
        left = [name for name in left if name not in members]
    return {heading: found for heading, found in (groups | {_REST: left}).items() if found}


def automatic_values(summary: RunSummary) -> dict[str, str]:
    """Say what "auto" became for each setting, or nothing if the run has no loop yet."""
    if not summary.get("observables"):
        return {}
    means = [number(summary["observables"][name]["mean"]) for name in summary["variables"]]
    forcing = summary.get("forcing_period")
    values = {
        "period": number(summary["period"], 6),
        "max_frequency": number(summary["modes"] / summary["period"], 3),
        "mean": "that of chaos" if summary.get("space") else listing(means, _MEANS_SHOWN),
        "hold": listing(summary.get("held", [])) or "none",
        "rank": str(summary["rank"]),
        "keep": number(summary.get("keep") or 1, 2),
        "residual": "projected" if summary.get("projected") else "full",
        "polish": str(summary.get("method") == "variational" or "orbit" in summary).lower(),
        "precision": summary.get("precision") or "double",
        "forcing_period": number(forcing, 6) if forcing else "not forced",
    }
    for attempt in summary.get("attempts", [])[-1:]:
        values |= {"start": attempt["start"], "march": str(attempt["march"])}
        values["anneal"] = number(attempt["anneal"])
    return _BY_RULE | values
