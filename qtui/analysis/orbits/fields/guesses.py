"""Guesses at orbits of fields: stretches of a trajectory that end near an image of their start."""

import math

import numpy as np

from qtui.analysis.orbits.fields.shooter import RelativeOrbit, Shooter
from qtui.analysis.trajectory import Trajectory
from qtui.base.arrays import Array
from qtui.solver.newton.shooting import SegmentedOrbit
from qtui.systems.codegen import LANES

_SAMPLES = 32  # in an oscillation, which suffice for cubic interpolation
_SPARE = 2  # oscillations that each run lasts longer than a guess, for its start to be chosen from
_MOST_VALUES = 10_000_000  # in all runs together (80 MB)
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
