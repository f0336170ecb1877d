"""What a run's verdict is worth: the verdict, with the start that earned it."""

from dataclasses import dataclass

from qtui.analysis.statistics import CLOSE, SHORT_LOOP, VERDICTS
from qtui.base.files import Json
from qtui.report import wording
from qtui.search.attempts import RANDOM, provenance
from qtui.store.folder import LIVE_STATES

TOO_SHORT = "too short"
EXACT_ORBIT = "exact orbit"
INHERITED_COLOUR = "magenta"
UNEARNED = "stretches of chaos as short as the loop differ as much, so a match says little."


@dataclass(frozen=True)
class Standing:
    label: str
    colour: str  # green only for a match that a random start has earned
    origin: str


def standing(summary: Json) -> Standing | None:
    """None until there is a loop to judge."""
    if not (worst := verdict(summary)):
        return None
    live, origin = summary["state"] in LIVE_STATES, _origin(summary)
    if worst == "differs":
        return Standing(
            "differs so far" if live else "differs", "yellow" if live else "red", origin
        )
    if is_cycle(summary):
        return Standing("limit cycle", "blue", "not chaotic here")
    if is_short(summary) and "orbit" in summary:
        return Standing(EXACT_ORBIT, "blue", "too short to stand for chaos")
    if is_unearned(summary):
        return Standing(TOO_SHORT, "yellow", origin)
    if is_inherited(summary):
        return Standing(f"{worst}, inherited", INHERITED_COLOUR, origin)
    if live:
        return Standing(f"{worst} so far", "cyan", origin)
    if is_unconverged(summary):
        return Standing(f"{worst}, unconverged", "yellow", origin)
    earned = worst == "matches" and summary.get("start") and summary["state"] == "finished"
    return Standing(worst, "green" if earned else "cyan", origin)


def verdict(summary: Json) -> str | None:
    """From the observables, since runs of the first release have no `verdict` of their own."""
    if summary.get("kind", "run") != "run":
        return None
    verdicts = {own["verdict"] for own in summary.get("observables", {}).values()}
    return next((name for name in reversed(VERDICTS) if name in verdicts), summary.get("verdict"))


def earned(summary: Json, own: Json) -> str:
    """An observable's verdict as tables show it: no `matches` that came too easily.

    A short loop has a wide threshold, and meets it at a distance that `close` would refuse.
    """
    lenient = own["verdict"] == "matches" and (own.get("threshold") or 0) > CLOSE
    unearned = lenient and (is_short(summary) or (own["distance"] or 0) >= CLOSE)
    return TOO_SHORT if unearned else own["verdict"]


def differing(summary: Json) -> list[str]:
    """The observables that differ, the furthest first."""
    observables = summary.get("observables", {})
    names = [name for name, own in observables.items() if own["verdict"] == "differs"]
    return sorted(names, key=lambda name: -(observables[name]["distance"] or 0))


def is_cycle(summary: Json) -> bool:
    return summary.get("provenance") == provenance([], cycle=True)


def is_short(summary: Json) -> bool:
    return (summary.get("period") or 0) < SHORT_LOOP * (summary.get("oscillation") or 0)


def is_unearned(summary: Json) -> bool:
    observables = summary.get("observables", {}).values()
    return is_short(summary) or any(earned(summary, own) == TOO_SHORT for own in observables)


def is_inherited(summary: Json) -> bool:
    return summary.get("start") not in (None, *RANDOM)


def is_unconverged(summary: Json) -> bool:
    return any("far from obeying" in warning for warning in summary.get("warnings", []))


def attempt(summary: Json) -> str:
    """The attempt under way or, once the run has ended, those before the last."""
    *earlier, last = summary.get("attempts") or [{}]
    if not earlier:
        return ""
    if summary["state"] in LIVE_STATES or last["start"] in RANDOM:
        return f"attempt {len(earlier) + 1}"
    return f"after {len(earlier)} that differed"


def _origin(summary: Json) -> str:
    attempts = summary.get("attempts")
    return f"from {wording.recipe(attempts[-1])}" if attempts else "start not recorded"
