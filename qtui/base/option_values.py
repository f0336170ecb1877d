"""Reading the values of options that the commands and the Python functions share."""

import math
import os
import re
from numbers import Real
from typing import Any

from qtui.base.errors import InputError

_MOST_JOBS = 1024  # No one machine has more cores, so a larger number is a slip.


def placement(jobs: str | int | None, scheduler: str | None) -> dict[str, Any]:
    """What --jobs and --scheduler say, as the keys of a job's question."""
    if jobs and scheduler:
        raise InputError("Give either --jobs or --scheduler, not both.")
    if scheduler and "://" not in scheduler:
        path = os.path.expanduser(scheduler)
        if os.path.isfile(path) or "/" in path or path.endswith(".json"):
            scheduler = os.path.abspath(path)  # A scheduler file, which a resume reads again.
    processes = None if jobs is None else whole(jobs, "--jobs", 1, _MOST_JOBS)
    return {"jobs": processes, "scheduler": scheduler}


def positive(value: Any, option: str) -> float:
    """Check that an option's value is a finite number above zero."""
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{option} must be a number above zero.")
    return float(value)


def whole(text: str | float, option: str, least: int, most: float = math.inf) -> int:
    """Read a whole number, even in the form 1e4, which scientists type and Typer rejects."""
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if not (value.is_integer() and least <= value <= most):
        span = f"from {least}" + (f" to {most:,}" if most < math.inf else "")
        raise InputError(f"{option} takes whole numbers {span}, not '{text}'.")
    return int(value)


def split_values(text: str) -> list[str]:
    """Split at the commas outside brackets, so that [0,0,23],[0,0,24] is two values."""
    values = [value.strip() for value in re.split(r",(?![^\[(]*[\])])", text)]
    return list(dict.fromkeys(value for value in values if value))
