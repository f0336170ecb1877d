"""Supplying the keys that the summaries of formats 1 and 2 lack.

Those formats kept some facts only in sentences. This is the one place that reads them back.
"""

import re

from qtui.base.files import Json

_CONVERGED = 0.05  # the relative residual above which those releases warned of a loop
_CYCLE = "The system is not chaotic here."
_WARNINGS = {  # for each code, a pattern for its sentence; a named group is one of its numbers
    "collapsed": "The loop has collapsed",
    "unresolved": r".* so no verdict is earned\. Raise it to (?P<max_frequency>\S+)\.$",
    "coarse": r"The resolution .* max_frequency\. Raise it to (?P<max_frequency>\S+)\.$",
    "coarse-in-space": "The resolution is too low: the top fifth",
    "excursion": ".* so it differs despite its small distance",
    "not-finite": "The observable .* is not a finite",
    "short": "The loop is under 10 oscillations",
    "limit-cycle": "The system is not chaotic here",
    "short-reference": "The reference is under 100 oscillations",
    "foreign": r"Your \w+ does not follow the equations",
    "transient": r"\d+ of the reference's \d+ runs came to rest",
    "regular": "The fields seem not to be chaotic",
    "angle": ".* so it is taken as an angle",
    "forced-period": "The period is .* of the forcing's",
    "starts-untried": "The iterations ran out",
    "unconverged": "The loop is still far from obeying",
    "jumps": "The equations jump",
    "neutral": "Besides the flow's own",
    "exponents-unresolved": "The exponents do not sum",
    "progress-lost": "The saved progress was damaged",
}


def upgraded(summary: Json) -> Json:
    """Add to a summary whichever of today's keys it lacks. None that it has is changed."""
    if "warnings" in summary and "warning_codes" not in summary:
        summary["warning_codes"] = [_facts_of(sentence) for sentence in summary["warnings"]]
    if "oscillation" in summary and "converged" not in summary:  # It describes a run's loop.
        _upgrade_run(summary)
    for ensemble in summary.get("ensembles", []):
        # Only a loop whose period is free has a mean state that is free too.
        variables = [] if "loop_period" in ensemble["columns"] else summary["variables"]
        ensemble.setdefault("held", [f"{name}.mean" for name in variables])
    return summary


def _upgrade_run(summary: Json) -> None:
    relative = summary.get("relative_residual")
    summary.setdefault("converged", relative is not None and relative <= _CONVERGED)
    summary.setdefault("cycle", summary.get("provenance", "").startswith(_CYCLE))
    for entry in (summary, *summary.get("attempts", [])):
        entry.setdefault("held", [])
    for observable in summary.get("observables", {}).values():
        observable.setdefault("held", ["mean"] if observable.get("prescribed") else [])
        observable.setdefault("start_distance", None)
        observable.setdefault("spectrum_error", None)


def _facts_of(sentence: str) -> Json:
    for code, pattern in _WARNINGS.items():
        if found := re.match(pattern, sentence):
            return {"code": code, **{key: float(text) for key, text in found.groupdict().items()}}
    return {"code": "file"}
