"""From the times that a file gives to equal steps."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import scipy

from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.problems.data.gaps import gaps_in

MISSING = "missing, blank or not finite"
"""The reason for which a row that holds no data is left out."""

_FEWEST = 8  # rows, which the tests of the steps and a spline need
_NEAR = 0.02  # of the steps around it: a shorter step would make a spline magnify noise
_SAME_STEP = 1e-3  # Stretches whose steps differ by less than this share give the same spectrum.
_MOST_FILLED = 2  # missing rows in succession. A spline's error grows as the gap's fourth power.
_SMOOTH = 0.01  # standard deviations, within which every known row must follow from its neighbours


@dataclass(frozen=True)
class EqualSteps:
    trajectory: Trajectory
    rounded: bool = False  # the times were equal steps, written with too few digits
    resampled: bool = False
    left_out: dict[str, Array] = field(default_factory=dict)  # rows from 0, by the reason
    filled: int = 0  # how many missing rows a spline has supplied


@dataclass(frozen=True)
class _Grid:
    origin: float
    step: float
    places: Array  # of the rows: their times are origin + step * places


def equal_steps(values: Array, path: Path) -> EqualSteps:
    """Take time and the variables as rows. Gaps, and rows that are not finite, split the record."""
    usable = np.isfinite(values).all(0)
    rows, left_out = np.flatnonzero(usable), {MISSING: np.flatnonzero(~usable)}
    if (np.diff(values[0, rows]) <= 0).all():
        rows = rows[::-1]
    fresh = np.diff(values[:, rows], prepend=np.nan).any(0)  # A restart may repeat a row.
    left_out["repeated"], rows = rows[~fresh], rows[fresh]
    times = values[0, rows]
    _check_count(len(times), path)
    steps = np.diff(times)
    if (steps < -1e-6 * abs(steps).mean()).any() or times[-1] <= times[0]:
        raise InputError(
            f"{path}: Time does not increase after t = {times[np.argmax(steps <= 0)]:g}. "
            "Put time in the first column, or name its column t, and keep the rows in order."
        )
    cuts = (np.diff(np.cumsum(~usable)[rows]) != 0) | gaps_in(times, _rounding(times)[0])
    pieces = np.split(rows, np.flatnonzero(cuts) + 1)
    longest = max(pieces, key=len)
    if len(longest) < _FEWEST:
        raise InputError(
            f"{path}: Gaps and missing values leave at most {len(longest)} row(s) in succession. "
            f"Give a record with an unbroken stretch of at least {_FEWEST}."
        )
    main = _piece(values, longest, path)
    parts = [main if piece is longest else _piece(values, piece, path, main) for piece in pieces]
    for part in parts:
        for reason, dropped in part.left_out.items():
            left_out[reason] = np.concatenate([left_out.get(reason, rows[:0]), dropped])
    return EqualSteps(
        Trajectory.joined([part.trajectory for part in parts]),
        any(part.rounded for part in parts),
        any(part.resampled for part in parts),
        left_out,
        sum(part.filled for part in parts),
    )


def _piece(values: Array, rows: Array, path: Path, main: EqualSteps | None = None) -> EqualSteps:
    """Bring some rows without a long gap to equal steps: to those of `main`, if that is given."""
    times, states = values[0, rows], values[1:, rows]
    step = main.trajectory.step if main else 0.0
    slack = 2 * _rounding(times)[0].max() if main and main.rounded and times.any() else 0.0

    def has_step(places: Array) -> bool:
        misses = times[: len(places)] - times[0] - step * places
        return bool(abs(misses).max() <= _NEAR * step + slack)

    if main and has_step(np.arange(len(rows))):
        return EqualSteps(Trajectory(step, np.ascontiguousarray(states), float(times[0])))
    near, left_out = _near_repeats(times), {}
    # Coarse rounding repeats times too, so the first try keeps every row.
    grid = _grid(times, states, near, np.arange(len(times))) if len(rows) >= _FEWEST else None
    if grid is None:
        _check_repeats(times, states, near, path)
        left_out["repeated"] = rows[near]
        rows, times, states = rows[~near], times[~near], states[:, ~near]
        if main is None:
            _check_count(len(times), path)
        if len(times) >= _FEWEST:
            grid = _grid_with_omissions(times, states)
        elif has_step(places := np.unique(np.rint((times - times[0]) / step))):
            grid = _Grid(float(times[0]), step, places) if len(places) == len(times) else None
    if grid is None or (main and not math.isclose(grid.step, step, rel_tol=_SAME_STEP)):
        span = float(times[-1] - times[0])
        step = step or span / (len(times) - 1)
        even = _spline(times - times[0], states, step * np.arange(int(span / step + 1e-6) + 1))
        return EqualSteps(Trajectory(step, even, float(times[0])), False, True, left_out)
    count = len(grid.places)
    left_out["a shorter last step"] = rows[count:]
    rounded = abs(times[:count] - grid.origin - grid.step * grid.places).max() > 1e-4 * grid.step
    trajectory = _on_grid(replace(grid, step=step or grid.step), states[:, :count])
    filled = trajectory.states.shape[1] - count
    return EqualSteps(trajectory, bool(rounded), filled > 0, left_out, filled)


def _on_grid(grid: _Grid, states: Array) -> Trajectory:
    """Split the rows where some are missing, unless the data show that a spline recovers them."""
    jumps = np.diff(grid.places)
    smooth = (jumps > 1).any() and _roughness(grid.places, states) < _SMOOTH
    cuts = np.flatnonzero(jumps > 1 + _MOST_FILLED * smooth) + 1
    stretches = []
    for places, part in zip(np.split(grid.places, cuts), np.hsplit(states, cuts), strict=True):
        if places[-1] - places[0] >= len(places):
            part = _spline(places, part, np.arange(places[0], places[-1] + 1))
        origin = grid.origin + grid.step * float(places[0])
        stretches.append(Trajectory(grid.step, np.ascontiguousarray(part), origin))
    return Trajectory.joined(stretches)


def _spline(times: Array, states: Array, wanted: Array) -> Array:
    return np.ascontiguousarray(scipy.interpolate.CubicSpline(times, states, axis=1)(wanted))


def _check_count(count: int, path: Path) -> None:
    if count < _FEWEST:
        raise InputError(f"{path} has {count} row(s). A trajectory needs at least {_FEWEST}.")


def _near_repeats(times: Array) -> Array:
    """The rows whose time is as good as that of the row before."""
    steps = np.diff(times)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3), 7).max(1)
    return np.append(False, steps <= np.maximum(_NEAR * np.minimum(around, steps.mean()), 0))


def _check_repeats(times: Array, states: Array, near: Array, path: Path) -> None:
    rows = np.flatnonzero(near)
    rows = rows[times[rows] - times[rows - 1] <= 1e-6 * np.diff(times).mean()]
    allowed = 0.1 * states.std(1) + 1e-6 * abs(states).max(1)
    jumps = (abs(states[:, rows] - states[:, rows - 1]) > allowed[:, None]).any(0)
    if jumps.any():
        raise InputError(
            f"{path}: The time {times[rows[jumps][0]]:g} is repeated, with different states. "
            "Remove one of those rows, or write time with more digits."
        )


def _grid_with_omissions(times: Array, states: Array) -> _Grid | None:
    """Find equal steps that allow for missing rows, or for a last step cut to end on time."""
    steps = np.diff(times)
    usual = steps[steps < 1.5 * np.median(steps)].mean()
    counted = np.append(0, np.maximum(1, np.rint(steps / usual)).cumsum())
    tries = [np.arange(len(times))]
    if steps[-1] < usual and len(times) > _FEWEST:
        tries.append(tries[0][:-1])
    if len(times) <= counted[-1] < 2 * len(times):
        tries.append(counted)
    for places in tries:
        count = len(places)
        if grid := _grid(times[:count], states[:, :count], np.zeros(count, bool), places):
            return grid
    return None


def _grid(times: Array, states: Array, near: Array, places: Array) -> _Grid | None:
    """The equal steps that put the rows at these places, if rounding explains the rest."""
    step = float(times[-1] - times[0]) / float(places[-1])
    if np.ptp(np.diff(times) / np.diff(places)) < 1e-6 * step:
        return _Grid(float(times[0]), step, places)
    if (grid := _rounded_grid(times, places)) is None:
        return None
    # Times such as 0.1, 0.2, 0.4 may be rounded, or exact with a row missing. The smoother states
    # tell which. A few such steps are more often missing or repeated rows, so need clear evidence.
    odd = np.mean(abs(np.diff(times) - step * np.diff(places)) > 0.75 * step)
    allowed = (0.5 if 0 < odd < 0.1 else 1.2) * _roughness(times[~near], states[:, ~near])
    return grid if _roughness(places, states) <= allowed else None


def _rounded_grid(times: Array, places: Array) -> _Grid | None:
    """Of the steps that agree with every time to within its rounding, the one of fewest digits."""
    error, single = _rounding(times)
    # Most often the first time is exact.
    slopes, allowed = (times - times[0])[1:] / places[1:], error[1:] / places[1:]
    low, high = (slopes - allowed).max(), (slopes + allowed).min()
    for step in _shortened((low + high) / 2):
        if low <= step <= high:
            return _Grid(float(times[0]), step, places)
    fit = float(np.polyfit(places, times - times[0], 1, w=1 / (error + error.mean()))[0])
    for step, allowed in (*((step, error) for step in _shortened(fit)), (fit, 2 * error)):
        origins = times - step * places
        low, high = (origins - allowed).max(), (origins + allowed).min()
        if low <= high:
            origin = times[0] if low <= times[0] <= high else (low + high) / 2
            return _Grid(float(origin), step, places)
    # Times that were summed in single precision drift, but each step is off by one rounding.
    steps, allowed = np.diff(times) / np.diff(places), error[1:] + error[:-1]
    low, high = (steps - allowed).max(), (steps + allowed).min()
    if single and 0 < low <= high and allowed.min() < 1e-3 * low:
        return _Grid(float(times[0]), float(low + high) / 2, places)
    return None


def _shortened(value: float) -> list[float]:
    return [float(f"{value:.{digits}g}") for digits in range(1, 13)]


def _rounding(times: Array) -> tuple[Array, bool]:
    """How far each time may be from the true one, and whether it was held in single precision.

    Text has a fixed number of decimals or of digits. The coarser that fits all times counts.
    """
    size = abs(times)
    noise = 4 * np.spacing(size.max())
    first = 10 ** np.floor(np.log10(np.maximum(size, size[size > 0].min())))
    error = np.zeros(len(times))
    for unit in (np.full(len(times), first.max()), first):
        for digit in (unit / 10**k for k in range(13)):
            if (abs(times - np.rint(times / digit) * digit) <= 4 * np.spacing(size)).all():
                error = np.maximum(error, digit / 2)
                break
    with np.errstate(over="ignore", invalid="ignore"):
        short = size.astype(np.float32)
        gap = np.spacing(short).astype(float)
        single = bool((abs(short - size) <= error + noise).all())
    return error + noise + (gap if single else 0), single


def _roughness(times: Array, states: Array) -> float:
    """The worst miss of a cubic through a row's four neighbours, averaged over some variables."""
    states = states[:: -(-len(states) // 8)]
    count, others = len(times) - 4, (0, 1, 3, 4)
    if count < 1:
        return np.inf
    t = [times[k : k + count] for k in range(5)]
    miss = states[:, 2 : 2 + count].copy()
    for k in others:
        weight = np.prod([(t[2] - t[j]) / (t[k] - t[j]) for j in others if j != k], axis=0)
        miss -= weight * states[:, k : k + count]
    spread = states.std(1) + 1e-9 * abs(states).max(1) + 1e-300
    return float((abs(miss).max(1) / spread).mean()) + 1e-6
