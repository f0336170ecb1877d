"""What `qtui sensitivity` or `qtui lyapunov` is asked about a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from qtui.base.errors import InputError, did_you_mean

STUDIES = ("sensitivity", "lyapunov")
"""The kinds of question, and of the folders that answer them."""


@dataclass(frozen=True)
class Question:
    kind: str = "sensitivity"
    of: Sequence[str] = ()  # the observables as typed, or none for all of them
    to: Sequence[str] = ()  # the parameters, in the same way
    check: bool | None = None  # None: only where that takes seconds
    unstable: bool = False
    count: int | None = None  # of exponents
    effort: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.effort, int | float) and 0.01 <= self.effort <= 1e4):
            raise InputError(f"effort is a factor from 0.01 to 10,000, not {self.effort}.")
        count = 1 if self.count is None else self.count
        if not (isinstance(count, int) and count >= 1):
            raise InputError(f"count is a whole number from 1, not {self.count}.")


def named(
    words: Sequence[str], known: list[str], families: Mapping[str, list[str]], what: str
) -> list[str]:
    """The names in a list such as "x,F", in which a family stands for all its members."""
    names: list[str] = []
    for word in words:
        for part in [word] if word in known else filter(None, map(str.strip, word.split(","))):
            member = part.replace("[", "").replace("]", "")
            if part in known or member in known:
                names.append(part if part in known else member)
            elif part in families:
                names += families[part]
            else:
                hint = did_you_mean(part, [*families, *known])
                raise InputError(f"Unknown {what} '{part}'.{hint}")
    return list(dict.fromkeys(names))
