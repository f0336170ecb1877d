"""What the check of a derivative found, in words. This needs no compiler."""

import math
from typing import NamedTuple

from qtui.base.summary_types import Derivative
from qtui.base.text import number

_SIGNIFICANT = 3  # standard errors
_NEGLIGIBLE = 0.01  # A relative gap below this is agreement, however precisely it is known.
_VAGUE = 0.5  # Two values that are known no better than this do not confirm each other.


class Finding(NamedTuple):
    kind: str  # "agree", "zero", "off", "noisy" or "unchecked"
    words: str


def finding(derivative: Derivative) -> Finding:
    """Compare a derivative from tangents with that from simulations."""
    if not (check := derivative["check"]):
        return Finding("unchecked", "unchecked")
    numbers = derivative["value"], derivative["error"], check["value"], check["error"]
    value, error, simulated, simulated_error = (math.nan if x is None else x for x in numbers)
    if math.isnan(simulated + simulated_error):
        return Finding("unchecked", "simulations failed")
    if math.isnan(value + error):
        return Finding("unchecked", "simulations only")
    gap, noise = abs(value - simulated), math.hypot(error, simulated_error)
    may_be_zero = abs(simulated) <= _SIGNIFICANT * simulated_error
    if may_be_zero and abs(value) <= _SIGNIFICANT * error + _NEGLIGIBLE * simulated_error:
        return Finding("zero", "zero within error")
    if gap > _SIGNIFICANT * noise and gap > _NEGLIGIBLE * abs(simulated):
        if may_be_zero:
            return Finding("off", "off")
        wrong_sign = value * simulated < 0 and abs(value) > _SIGNIFICANT * error
        return Finding("off", "wrong sign" if wrong_sign else f"off by {_percent(gap / simulated)}")
    bound = max(gap, 2 * noise)
    if not bound < _VAGUE * abs(simulated):
        return Finding("noisy", "too noisy to tell")
    return Finding("agree", f"agrees to {_percent(max(bound / abs(simulated), 1e-4))}")


def _percent(share: float) -> str:
    return f"{number(float(f'{100 * abs(share):.2g}'))}%"
