"""What `qtui resolvent` is asked about a problem."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from qtui.base.errors import InputError, did_you_mean
from qtui.base.files import Json
from qtui.base.option_values import whole
from qtui.base.text import plain

ABOUT = ("auto", "mean", "steady")
COUNT = 3  # modes, which show how far the leading gain stands above the others
NONLINEAR = "nonlinear"  # As a forced variable, this stands for all with nonlinear equations.

_MOST_FREQUENCIES = 10_000  # More would not show in any chart.


@dataclass(frozen=True)
class ResolventQuestion:
    about: str = "auto"
    frequencies: list[float] = field(default_factory=list)  # none: qtui chooses them
    count: int = COUNT
    forced: list[str] = field(default_factory=list)  # the variables as typed, or none for all

    @classmethod
    def asked(
        cls, about: str, frequencies: Iterable[Any], count: str | int, forced: Iterable[str]
    ) -> Self:
        """Check the options. A frequency is a number, or text of numbers between commas."""
        if about not in ABOUT:
            raise InputError(f"--about takes mean or steady.{did_you_mean(str(about), ABOUT)}")
        items = [part for item in frequencies for part in _parts(item)]
        if len(items) > _MOST_FREQUENCIES:
            raise InputError(f"--frequencies takes at most {_MOST_FREQUENCIES:,} values.")
        values = [_frequency(item) for item in items]
        return cls(about, values, whole(count, "--count", 1), [*map(str, forced)])

    @classmethod
    def stored(cls, values: Json) -> Self:
        """Read a folder's question, in which an option that is left out has its default."""
        return cls.asked(**{key: values.get(key, usual) for key, usual in asdict(cls()).items()})


def _parts(item: Any) -> list[Any]:
    if not isinstance(item, str):
        return [item]
    return [part for part in plain(item).split(",") if part.strip()] or [item]


def _frequency(item: Any) -> float:
    try:
        value = float(item)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(math.tau * value):
        raise InputError(
            f"--frequencies takes numbers in cycles per unit time, such as 0,0.5,1, not '{item}'."
        )
    return value
