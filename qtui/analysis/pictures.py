"""How much of a loop is drawn, and on what scale. Worker, viewers and figures must agree on it."""

import math

import numpy as np

from qtui.base.arrays import Array

MANY_VARIABLES = 8
"""With more variables than this, a picture of them against time takes the place of a projection."""

POINTS = 10_000
"""The most points in a projection."""

COLUMNS = 192
"""Instants in a picture of variables against time."""


def picture_span(period: float, oscillation: float) -> float:
    """The time that a picture of variables against time covers, from the start of the loop."""
    return min(period, 12 * oscillation)


def in_step(chaos: Array, period: float, oscillation: float) -> Array:
    """Interpolate the reference's frames to the loop's instants, which may be closer together."""
    share = picture_span(period, oscillation) / picture_span(math.inf, oscillation)
    if share == 1:
        return chaos
    along = share * np.arange(len(chaos))
    earlier = along.astype(int)
    weights = (along - earlier).reshape(-1, *[1] * (chaos.ndim - 1))
    return (1 - weights) * chaos[earlier] + weights * chaos[np.minimum(earlier + 1, len(chaos) - 1)]


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, ... times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(max(least, 1e-305)))
    return next((k * power for k in (1, 2, 5) if k * power >= least), 10 * power)


def colour_range(chaos: Array) -> tuple[float, float]:
    """Round limits for a diverging map that hold nearly all of chaos.

    The middle is zero, unless the values keep to one side of it.
    """
    values = np.clip(chaos[np.isfinite(chaos)].astype(float), -1e150, 1e150)
    if not values.size:
        return -1.0, 1.0
    mean, std = float(values.mean()), float(values.std())
    middle = 0.0 if abs(mean) < std / 2 else mean
    reach = max(float(np.quantile(abs(values - middle), 0.99)), 1e-6 * abs(middle)) or 1.0
    unit = round_step(reach / 8)
    middle, reach = round(middle / unit) * unit, math.ceil(reach / unit) * unit
    return middle - reach, middle + reach


def on_one_scale(loop: Array, chaos: Array, mean: Array, std: Array) -> tuple[Array, Array, bool]:
    """Standardise rows of variables that differ much in size, and say whether that was done."""
    if std.max() < 2 * std.min() and np.ptp(mean) < std.min():
        return loop, chaos, False
    mean, std = mean[:, None], np.where(std > 0, std, 1.0)[:, None]
    return (loop - mean) / std, (chaos - mean) / std, True
