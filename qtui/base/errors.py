"""Errors whose message is meant for the user, and is shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class QtuiError(Exception):
    """Something that qtui can explain. The message names the cause and the cure."""

    exit_status = 1
    reason = "error"


class InputError(QtuiError, ValueError):
    """A problem, a file or a command that cannot be used as given."""

    exit_status = 2
    reason = "bad-input"


class UnsuitableError(QtuiError):
    """Dynamics on which the method cannot work."""

    def __init__(self, message: str, reason: str = "unsuitable") -> None:
        super().__init__(message)
        self.reason = reason


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence to append to a message: the nearest known name, or a few of them."""
    names = list(known)
    by_lower = {candidate.lower(): candidate for candidate in names}
    if close := get_close_matches(name.lower(), by_lower, n=1):
        return f" Did you mean '{by_lower[close[0]]}'?"
    if not names:
        return ""
    return f" Known: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs qtui's extra '{extra}'. "
        f'In your clone of qtui, run: python -m pip install ".[{extra}]"'
    )
