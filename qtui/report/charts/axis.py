"""A chart's axis: its limits, its ticks, and where values fall on it. Any data will do."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qtui.analysis.pictures import round_step
from qtui.base.arrays import Array
from qtui.base.text import number

_KNEE = 0.01  # where a "signed" axis turns from linear to logarithmic
_HUGE = 1e300


def _forward(scale: str, values: Array) -> Array:
    """NaN for what the scale cannot show."""
    values = np.clip(np.where(np.isfinite(values), values, np.nan), -_HUGE, _HUGE)
    if scale == "log":
        return np.log10(np.where(values > 0, values, np.nan))
    return np.arcsinh(values / _KNEE) if scale == "signed" else values


@dataclass(frozen=True)
class Axis:
    """`scale` is "linear", "log" or "signed". The limits are in the scale's own units."""

    scale: str
    low: float
    high: float

    @classmethod
    def fitting(
        cls, scale: str, data: list[Array], decades: float = math.inf, padding: float = 0
    ) -> "Axis":
        """Limits are rounded outwards, so that they hold still while the data move a little.

        `decades` bounds a logarithmic axis, and `padding` is a share of the span for each end.
        """
        values = _forward(scale, np.concatenate([np.zeros(0), *data]))
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        if scale == "signed":
            low, high = min(low, -1.0), max(high, 1.0)
        if not high - low > 1e-9 * abs(high) + 1e-300:
            reach = abs(high) / 10 if scale == "linear" and abs(high) > 1e-290 else 0.5
            low, high = low - reach, high + reach
        if scale == "log":
            low = max(low, high - decades)
        low, high = low - padding * (high - low), high + padding * (high - low)
        unit = round_step((high - low) / 20)
        return cls(scale, math.floor(low / unit) * unit, math.ceil(high / unit) * unit)

    def place(self, values: Array) -> Array:
        """0 at the low end and 1 at the high end; what lies far outside is drawn in."""
        with np.errstate(over="ignore"):
            scaled = _forward(self.scale, np.asarray(values, float))
            return np.clip((scaled - self.low) / (self.high - self.low), -1, 2)

    def value(self, place: float) -> float:
        scaled = self.low + place * (self.high - self.low)
        if self.scale == "log":
            return 10 ** min(scaled, 300)
        return _KNEE * math.sinh(min(700, max(-700, scaled))) if self.scale == "signed" else scaled

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Places and labels, the more important first."""
        span, most = self.high - self.low, max(2, most)
        if self.scale == "signed":
            values = [0.0, *(sign * 10.0**k for k in (0, -1, -2, 1, 2, 4, 8) for sign in (1, -1))]
        elif self.scale == "log" and span >= 1:
            stride = math.ceil(span / most)
            powers = range(math.ceil(self.low / stride) * stride, math.floor(self.high) + 1, stride)
            values = [10.0 ** min(k, 308) for k in powers]
            if 2 * span < most and values:
                values += [3 * value for value in (values[0] / 10, *values)]
        else:
            low, high = self.value(0), self.value(1)
            step = round_step((high - low) / most)
            values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        digits = next((n for n in range(2, 12) if _distinct(values, n)), 12)
        places = self.place(np.array(values)).tolist()
        pairs = zip(places, values, strict=True)
        return [
            (place, _label(value, digits)) for place, value in pairs if -1e-9 < place < 1 + 1e-9
        ]

    def ticks_up(self, height: int) -> list[tuple[float, str]]:
        """As many as leave a row between their labels, on a column of this height."""
        for most in range(height // 2 if self.scale == "log" else height // 3 + 1, 2, -1):
            ticks = self.ticks(most)
            rows = sorted(min(height - 1, int((1 - place) * height)) for place, _ in ticks)
            if self.scale == "signed" or all(b - a > (height > 8) for a, b in pairwise(rows)):
                return ticks
        return self.ticks(2)

    def ticks_along(self, width: int) -> list[tuple[float, str]]:
        """As many as leave room between their labels, on a row of this width."""
        for most in range(width // 6, 2, -1):
            ticks = sorted(self.ticks(most))
            if all(
                (b - a) * width >= (len(first) + len(second)) / 2 + 2.5
                for (a, first), (b, second) in pairwise(ticks)
            ):
                return ticks
        return self.ticks(2)


def _distinct(values: list[float], digits: int) -> bool:
    return all(abs(float(f"{value:.{digits}g}") - value) <= 1e-12 * abs(value) for value in values)


def _label(value: float, digits: int) -> str:
    if value and not 0.01 <= abs(value) < 1e4:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return number(value + 0.0, max(digits, 4))
