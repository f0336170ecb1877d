"""Where a record is broken: rows that hold no data, and gaps in its times."""

import numpy as np

from qtui.base.arrays import Array

_GAP = 3.5  # times the steps around it. Rounding, or one or two missing rows, make less.
_NEIGHBOURS = 8  # steps on each side, over which an adaptive solver varies its step smoothly
_DECAYED = 0.01  # of a variable's range, below which few digits may round it to zero
_CERTAIN_GAP = 100  # mean steps, which no spline could span


def blank_rows(states: Array) -> Array:
    """Mark the rows of zeros that a trajectory jumps to, as in an array that was never filled.

    A trajectory may also start at the origin, pass through it or decay to it. Those rows are data.
    """
    zero, count = ~states.any(0), states.shape[1]
    known = ~zero & np.isfinite(states).all(0)
    blank = np.zeros(count, bool)
    if not zero.any() or not known.any():
        return blank
    scaled = states / (abs(states[:, known]).max(1, keepdims=True) + 1e-300)
    for first, end in np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2):
        for near, far in ((first - 1, first - 2), (end, end + 1)):
            if 0 <= far < count:
                # It passes through within a few of its steps, but stays only if it had decayed.
                change = np.linalg.norm(scaled[:, near] - scaled[:, far])
                reach = 3 * change if end - first == 1 else _DECAYED
                blank[first:end] |= np.linalg.norm(scaled[:, near]) > reach
        if first > 0 and end < count:  # After passing through, it is on the other side.
            blank[first:end] |= scaled[:, first - 1] @ scaled[:, end] > _DECAYED**2
    return blank


def gaps_in(times: Array, rounding: Array) -> Array:
    """Mark the steps that are far longer than those around them, and than the times' rounding."""
    steps = np.diff(times)
    usual = np.median(steps)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(steps, _NEIGHBOURS), 2 * _NEIGHBOURS + 1
    )
    suspects = np.flatnonzero(steps > _GAP * np.maximum(usual, 2 * rounding[1:]))
    around = np.delete(windows[suspects], _NEIGHBOURS, axis=1)
    # Among equal steps, one gap must not hide the next. An adaptive solver has long steps together.
    regular = np.mean(abs(steps - usual) <= 0.3 * usual) > 0.5
    typical = np.sort(around)[:, -_NEIGHBOURS // 2 if regular else -1]
    gaps = steps > _CERTAIN_GAP * np.maximum(steps.mean(), rounding[1:])
    gaps[suspects] |= steps[suspects] > _GAP * typical
    return gaps
