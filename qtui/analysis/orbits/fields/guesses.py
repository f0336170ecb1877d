"""Guesses at orbits of fields: stretches of a trajectory that end near an image of their start."""

import math

import numpy as np
import scipy

from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array, thinned
from qtui.solver.newton.shooting import SegmentedOrbit
from qtui.systems.codegen import LANES

_SAMPLES = 32  # in an oscillation, which suffice for cubic interpolation
_SPARE = 2  # oscillations that each run lasts longer than a guess, for its start to be chosen from
_MOST_VALUES = 10_000_000  # in all runs together (80 MB)
_LEAST_REACH = 0.02  # is added to a stretch's, so that tiny turns round a steady state rank low
_MOST_LAGS = 200  # lengths of stretches that are ranked, which then differ by less than matters
_MOST_RANKED, _RANKED_VALUES = 500, 10_000_000  # stretches, and values in all their images
_CHANCE = 1.5  # A symmetry that leaves up to so many times the least gap may be chosen too.


def recurrences(
    shooter: Shooter, periods: Array, choices: Array, rng: np.random.Generator
) -> list[RelativeOrbit]:
    """Make a guess of each period, from the best closed of so many random `choices` of a start.

    The best of very many is near an orbit, but always near the same few. The best of a few leads to
    more kinds of orbit. This raises an `IntegrationError` if a trajectory blows up.
    """
    runs = _runs(shooter, float(periods.max()), rng)
    amplitudes = Trajectory(runs.step, np.sqrt(shooter.powers(runs.states)))
    stretches = []
    for period, count in zip(periods.tolist(), choices.tolist(), strict=True):
        # Interpolation reads two samples to each side, which must be those of the same run.
        last = runs.duration / LANES - period - 3 * runs.step
        starts = rng.integers(LANES, size=count) * runs.duration / LANES
        starts += rng.uniform(runs.step, last, count)
        first, *later = (amplitudes.at(starts + share * period) for share in (0, 1 / 3, 1 / 2, 1))
        *away, gaps = (np.linalg.norm(each - first, axis=0) for each in later)
        # A stretch that hardly moves has a small gap too, so the gap is compared with its reach.
        start = starts[(gaps / (np.maximum(*away) + 1e-300)).argmin()]
        stretches.append(runs.at(start + np.linspace(0, period, shooter.segment_count(period) + 1)))

    origins, ends = (shooter.weights * np.transpose([s[:, k] for s in stretches]) for k in (0, -1))
    group = shooter.group
    matches = [group.nearest(ends, origins, [element]) for element in range(len(group.elements))]
    distances = np.array([match.distance for match in matches])
    elements = (distances * rng.uniform(1, _CHANCE, distances.shape)).argmin(0).tolist()
    return [
        RelativeOrbit(
            SegmentedOrbit(float(periods[k]), stretch[:, :-1], shifts=matches[element].shifts[k]),
            element,
        )
        for k, (stretch, element) in enumerate(zip(stretches, elements, strict=True))
    ]


def best_recurrences(shooter: Shooter, shortest: float, longest: float) -> Array:
    """Rank the stretches of the reference's long record that close best, each near-orbit once.

    Return the sample at which each begins, and its length in samples: (stretches, 2). The record
    is far longer than a round's trajectory, so these close better than any of `recurrences`.
    """
    record, oscillation = shooter.reference.long, shooter.reference.oscillation
    lags = np.arange(max(2, math.ceil(shortest / record.step)), int(longest / record.step) + 1)
    count = record.states.shape[1] - lags.max(initial=0)
    if not len(lags) or count < 1:
        return np.zeros((0, 2), int)
    lags = thinned(lags, _MOST_LAGS)
    parts = np.array_split(record.states, 1 + record.states.size // _MOST_VALUES, axis=1)
    amplitudes = np.sqrt(np.hstack([shooter.powers(part) for part in parts]))

    def distances(lag: int) -> Array:
        return np.linalg.norm(amplitudes[:, lag:][:, :count] - amplitudes[:, :count], axis=0)

    reaches = np.array(
        [np.maximum(distances(lag // 2), distances(lag // 3)) for lag in lags.tolist()]
    )
    reaches += _LEAST_REACH
    # The amplitudes can only close better than the states do, and they cost far less to compare.
    ratios = np.array([distances(lag) for lag in lags.tolist()]) / reaches
    nearby = (3, 1 + 2 * math.ceil(oscillation / record.step))
    which, starts = np.nonzero(ratios == scipy.ndimage.minimum_filter(ratios, nearby))
    most = _RANKED_VALUES // (len(record.states) * len(shooter.group.elements))
    chosen = ratios[which, starts].argsort(kind="stable")[: max(1, min(most, _MOST_RANKED))]
    which, starts = which[chosen], starts[chosen]
    origins, ends = (
        shooter.weights * record.states[:, at] for at in (starts, starts + lags[which])
    )
    ratios = shooter.group.nearest(ends, origins).distance / reaches[which, starts]
    return np.column_stack([starts, lags[which]])[ratios.argsort(kind="stable")]


def recorded_guess(shooter: Shooter, start: int, length: int) -> RelativeOrbit:
    """Integrate one of the `best_recurrences` again, since the record's samples are too sparse."""
    record = shooter.reference.long
    period, first = length * record.step, record.states[:, [start]].astype(float)
    count = shooter.segment_count(period)
    later = shooter.reference.flow(shooter.dynamics).shoot(first, period / count, count)
    return shooter.closed(period, np.hstack([first, later]))


def _runs(shooter: Shooter, longest: float, rng: np.random.Generator) -> Trajectory:
    """Integrate from `LANES` states of the reference. The runs stand one after another."""
    reference, rows = shooter.reference, shooter.dynamics.dimension
    duration = 1.25 * longest + _SPARE * reference.oscillation
    count = math.ceil(_SAMPLES * duration / reference.oscillation)
    count = max(_SAMPLES, min(count, _MOST_VALUES // (LANES * rows)))
    record = reference.long.states
    starts = record[:, rng.integers(record.shape[1], size=LANES)].astype(float)
    states = reference.flow(shooter.dynamics).shoot(starts, duration / count, count)
    return Trajectory(duration / count, states)
