"""What became of the guesses of a search for orbits."""

from collections.abc import Mapping

_OUTCOMES = {
    "found": "led to a new orbit",
    "known": "to a known one",
    "long": "to one beyond the longest period",
    "steady": "shrank to an equilibrium or a wave",
    "open": "did not close",
    "unconfirmed": "closed, but failed the stricter checks",
}


def what_was_tried(tried: Mapping[str, int]) -> str:
    """Count the guesses by how they ended, in one sentence."""
    if not (total := sum(tried.values())):
        return (
            "No guess was tried to its end: the time was too short, or no stretch of the motion "
            "came back near its start."
        )
    parts = [
        f"{tried.get(key, 0):,} {text}"
        for key, text in _OUTCOMES.items()
        if tried.get(key) or key == "found"
    ]
    return f"Of {total:,} guesses from near-recurrences of the motion, {', '.join(parts)}."
