"""The standing of a run: its verdict, qualified by what makes that verdict weak evidence."""

from dataclasses import dataclass

from qtui.analysis.statistics import CLOSE, SHORT_LOOP, VERDICTS
from qtui.base.summary_types import Attempt, Observable, RunSummary
from qtui.report import wording
from qtui.search.attempts import RANDOM
from qtui.store.folder import LIVE_STATES

TOO_SHORT = "too short"
UNCONVERGED = "unconverged"
EXACT_ORBIT = "exact orbit"
INHERITED_COLOUR = "magenta"
WHY_TOO_SHORT = "stretches of chaos as short as the loop differ as much, so a match says little."
WHY_UNCONVERGED = "the loop is still far from obeying the equations, so agreement may be chance."


@dataclass(frozen=True)
class Standing:
    label: str
    colour: str  # It is green only for a finished, converged match from a random start.
    origin: str  # the start that gave the loop


def standing(summary: RunSummary) -> Standing | None:
    """Qualify the run's verdict. Return None until there is a loop to judge."""
    if not (worst := verdict(summary)):
        return None
    live, attempts = summary["state"] in LIVE_STATES, summary.get("attempts")
    origin = f"from {wording.recipe(attempts[-1])}" if attempts else "start not recorded"
    if worst == "differs":
        label, colour = ("differs so far", "yellow") if live else ("differs", "red")
        return Standing(label, colour, origin)
    if not summary.get("converged") and not is_too_short(summary):
        return Standing(f"{worst}, {UNCONVERGED}", "yellow", origin)
    if summary.get("cycle") and summary.get("converged"):
        return Standing("limit cycle", "blue", "not chaotic here")
    if has_few_oscillations(summary) and "orbit" in summary:
        return Standing(EXACT_ORBIT, "blue", "too short to stand for chaos")
    if is_too_short(summary):
        return Standing(TOO_SHORT, "yellow", origin)
    if is_inherited(summary):
        return Standing(f"{worst}, inherited", INHERITED_COLOUR, origin)
    if live:
        return Standing(f"{worst} so far", "cyan", origin)
    earned = worst == "matches" and summary.get("start") and summary["state"] == "finished"
    return Standing(worst, "green" if earned else "cyan", origin)


def verdict(summary: RunSummary) -> str | None:
    """Return the worst verdict of any observable. The first release stored no overall one."""
    verdicts = {observable["verdict"] for observable in summary.get("observables", {}).values()}
    return next((name for name in reversed(VERDICTS) if name in verdicts), summary.get("verdict"))


def shown_verdict(summary: RunSummary, observable: Observable) -> str:
    """Return an observable's verdict as tables show it, with no `matches` that came too easily.

    A short loop has a wide threshold, and meets it at a distance that `close` would refuse.
    """
    lenient = observable["verdict"] == "matches" and (observable.get("threshold") or 0) > CLOSE
    if lenient and (has_few_oscillations(summary) or (observable["distance"] or 0) >= CLOSE):
        return TOO_SHORT
    return if_converged(summary, observable["verdict"])


def if_converged(summary: RunSummary, verdict: str) -> str:
    """Withhold a good verdict from a loop that does not yet obey the equations."""
    return verdict if verdict == "differs" or summary.get("converged") else UNCONVERGED


def shown_verdicts(summary: RunSummary) -> list[str]:
    return [shown_verdict(summary, each) for each in summary.get("observables", {}).values()]


def furthest_first(summary: RunSummary) -> list[str]:
    """List the observables by falling distance from chaos."""
    observables = summary.get("observables", {})
    return sorted(observables, key=lambda name: -(observables[name]["distance"] or 0))


def differing(summary: RunSummary) -> list[str]:
    """List the observables that differ, beginning with the furthest from chaos."""
    names = furthest_first(summary)
    return [name for name in names if summary["observables"][name]["verdict"] == "differs"]


def has_few_oscillations(summary: RunSummary) -> bool:
    return (summary.get("period") or 0) < SHORT_LOOP * (summary.get("oscillation") or 0)


def is_too_short(summary: RunSummary) -> bool:
    """Say whether the loop is too short for a match to be evidence."""
    return has_few_oscillations(summary) or TOO_SHORT in shown_verdicts(summary)


def is_inherited(begun: RunSummary | Attempt) -> bool:
    """Say whether the start was not random, so that it may have agreed with chaos already."""
    return begun.get("start") not in (None, *RANDOM)


def attempt(summary: RunSummary) -> str:
    """Number the attempt under way or, after a recurrence, count the attempts before it."""
    attempts = summary.get("attempts", [])
    if len(attempts) < 2:
        return ""
    if summary["state"] in LIVE_STATES or attempts[-1]["start"] in RANDOM:
        return f"attempt {len(attempts)}"
    return f"after {wording.counted(len(attempts) - 1, 'failed attempt')}"
