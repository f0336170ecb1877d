"""Scattered states, times and parameters, at which a function shows what it depends on."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from qtui.base.arrays import Array
from qtui.systems.python.user_function import Points

_POINTS = 48  # for each set of parameters


def scattered(
    centre: Array, parameters: Mapping[str, float], fixed: Collection[str] = ()
) -> Iterator[tuple[dict[str, float], Points]]:
    """Yield the given parameters and two other sets, each with points near and far.

    Whole numbers stay as they are in one of the two, since they may count something.
    """
    rng = np.random.default_rng(0)
    size = np.where(centre == 0, abs(centre).max() or 1.0, abs(centre))[:, None]
    third = _POINTS // 3
    for turn in range(3):
        near = centre[:, None] + size * rng.uniform(0, 0.2, (len(centre), third))
        wide = (
            size * 10 ** rng.uniform(-2, 2, 2 * third) * rng.normal(size=(len(centre), 2 * third))
        )
        wide[:, :third] = abs(wide[:, :third])  # Concentrations have roots and logarithms.
        values = {
            name: value
            if not turn or name in fixed or (turn == 1 and float(value).is_integer())
            else (value or 1.0) * rng.uniform(0.7, 1.3)
            for name, value in parameters.items()
        }
        yield values, Points(10 ** rng.uniform(-2, 3, _POINTS), [np.hstack([near, wide])])


def differ(first: Array, second: Array) -> bool:
    """Return whether any value that is finite in both arrays differs between them."""
    return bool((first != second)[np.isfinite(first) & np.isfinite(second)].any())
