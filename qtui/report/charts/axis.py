"""A chart's axis: its limits, its ticks, and where values fall on it. It takes any data."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qtui.analysis.pictures import round_step
from qtui.base.arrays import Array
from qtui.base.text import number

_HUGE = 1e300  # Values are clipped here, so that their differences cannot overflow.
_TINY = 1e-290  # A tenth of a smaller value is too near underflow to span an axis.
_MOST_EXPONENT = 700  # Above about 710, sinh overflows.
_ROUNDING = 1e-9  # A relative difference below this is rounding, and not a range of values.
_ROOM_FOR_TICKS = 7  # the fewest columns that hold two short labels
_COLUMNS_A_TICK = 6  # Ticks that stand closer than this crowd their row.
_LOG_SHARE = 0.6  # the least share of a logarithmic axis that has ticks
_FINEST = 12  # Any axis has two round values among this many steps.
_LIMIT_STEPS = 20  # Limits are rounded to about this fraction of the span, so little room is lost.


def _on_scale(scale: str, values: Array, knee: float) -> Array:
    """Convert values to the scale's units, with NaN for those that it cannot show."""
    values = np.clip(np.where(np.isfinite(values), values, np.nan), -_HUGE, _HUGE)
    if scale == "log":
        return np.log10(np.where(values > 0, values, np.nan))
    return np.arcsinh(np.clip(values / knee, -_HUGE, _HUGE)) if scale == "signed" else values


@dataclass(frozen=True)
class Axis:
    """An axis whose `scale` is "linear", "log" or "signed". Its limits are in scaled units.

    A signed axis is linear within `knee` of zero, and logarithmic on both sides of that.
    """

    scale: str
    low: float
    high: float
    whole: bool = False  # whether it counts things, and so has ticks at whole numbers only
    knee: float = 1.0

    @classmethod
    def fitting(
        cls,
        scale: str,
        data: list[Array],
        decades: float = math.inf,
        padding: float = 0,
        knee: float = 1.0,
    ) -> "Axis":
        """Fit an axis to data. Its limits are rounded outwards, so that they seldom move.

        `decades` bounds a logarithmic axis, and `padding` is a share of the span for each end.
        """
        values = _on_scale(scale, np.concatenate([np.zeros(0), *data]), knee)
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
        whole = scale == "linear" and high > low and not (values % 1).any()
        if scale == "signed":
            low, high = min(low, -1.0), max(high, 1.0)
        if not high - low > _ROUNDING * abs(high) + 1 / _HUGE:
            reach = abs(high) / 10 if scale == "linear" and abs(high) > _TINY else 0.5
            low, high = low - reach, high + reach
        if scale == "log":
            low = max(low, high - decades)
        low, high = low - padding * (high - low), high + padding * (high - low)
        unit = round_step((high - low) / _LIMIT_STEPS)
        return cls(scale, math.floor(low / unit) * unit, math.ceil(high / unit) * unit, whole, knee)

    def place(self, values: Array) -> Array:
        """Map values to places from 0 to 1 along the axis, clipping those far outside it."""
        with np.errstate(over="ignore"):
            scaled = _on_scale(self.scale, np.asarray(values, float), self.knee)
            return np.clip((scaled - self.low) / (self.high - self.low), -1, 2)

    def value(self, place: float) -> float:
        scaled = self.low + place * (self.high - self.low)
        if self.scale == "log":
            return 10 ** min(scaled, 300)
        return (
            self.knee * math.sinh(min(_MOST_EXPONENT, max(-_MOST_EXPONENT, scaled)))
            if self.scale == "signed"
            else scaled
        )

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """List the ticks' places and labels, the most important first. There are at least two."""
        ticks = self._ticks(max(2, most))
        for finer in range(max(2, most) + 1, _FINEST):
            if len(ticks) > 1:
                break
            ticks = self._ticks(finer)
            ticks = [min(ticks), max(ticks)] if len(ticks) > 2 else ticks
        return ticks

    def _ticks(self, most: int) -> list[tuple[float, str]]:
        span = self.high - self.low
        if self.scale == "signed":
            powers = [*range(9, 0, -2), *range(8, 0, -2)]
            powers += [0] * (max(-self.low, self.high) < math.asinh(10))  # It would crowd zero.
            values = [0.0, *(sign * self.knee * 10.0**k for k in powers for sign in (1, -1))]
        elif self.scale == "log" and span >= 1:
            stride = math.ceil(span / most)
            first = math.ceil(self.low / stride) * stride
            values = [10.0 ** min(k, 308) for k in range(first, math.floor(self.high) + 1, stride)]
            if 2 * span < most and values:
                values += [3 * value for value in (values[0] / 10, *values)]
        else:
            low, high = self.value(0), self.value(1)
            step = max(round_step((high - low) / most), self.whole)
            values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        digits = next((n for n in range(2, 12) if _written_exactly(values, n)), 12)
        places = self.place(np.array(values)).tolist()
        pairs = zip(places, values, strict=True)
        return [
            (place, _label(value, digits))
            for place, value in pairs
            if -_ROUNDING < place < 1 + _ROUNDING
        ]

    def ticks_up(self, height: int) -> list[tuple[float, str]]:
        """Choose as many ticks as leave a row between their labels, in a column of this height."""
        for most in range(height // 2 if self.scale == "log" else height // 3 + 1, 2, -1):
            ticks = self.ticks(most)
            rows = sorted(min(height - 1, int((1 - place) * height)) for place, _ in ticks)
            if self.scale == "signed" or all(b - a > (height > 8) for a, b in pairwise(rows)):
                return ticks
        return self.ticks(2)

    def ticks_along(self, width: int) -> list[tuple[float, str]]:
        """Choose as many ticks as leave room between their labels, in a row of this width."""
        for most in range(width // _COLUMNS_A_TICK, 2, -1):
            if _are_apart(ticks := sorted(self.ticks(most)), width):
                return ticks
        return self.ticks(2)

    def ticks_before(self, name: str, width: int) -> list[tuple[float, str]]:
        """Choose ticks that leave the end of their row to the axis's name, or none if two can't."""
        room = width - len(name) - 1
        # The eye can carry a linear scale on under the name, but not several decades.
        if not name or room < max(_ROOM_FOR_TICKS, (self.scale == "log") * _LOG_SHARE * width):
            return []
        if self.whole and self.high - self.low <= _FINEST / 2:  # Each of so few needs its tick.
            return []
        usual = max(2, width // _COLUMNS_A_TICK)
        for most in (*range(usual, 1, -1), *range(usual + 1, _FINEST)):
            ticks = self._ticks(most)
            clear = [tick for tick in ticks if tick[0] * width + len(tick[1]) / 2 < room - 0.5]
            if any(label == "0" for _, label in set(ticks) - set(clear)):
                return []  # The sign of a value could not be read.
            if len(clear) > 1 and _are_apart(clear, width):
                return clear
        return []


def _are_apart(ticks: list[tuple[float, str]], width: int) -> bool:
    """Say whether labels that are centred on their ticks leave gaps, in a row of this width."""
    return all(
        (b - a) * width >= (len(first) + len(second)) / 2 + 2.5
        for (a, first), (b, second) in pairwise(sorted(ticks))
    )


def _written_exactly(values: list[float], digits: int) -> bool:
    return all(abs(float(f"{value:.{digits}g}") - value) <= 1e-12 * abs(value) for value in values)


def _label(value: float, digits: int) -> str:
    if value and not 0.01 <= abs(value) < 1e4:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"
    return number(value + 0.0, max(digits, 4))
