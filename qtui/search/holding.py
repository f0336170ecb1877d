"""What the setting `hold` means for one attempt, and which moments that leaves without evidence."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qtui.analysis.reference import Reference
from qtui.base.arrays import Array, Sparse
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.solver.held import VARIANCES, Held, HeldAngle
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics

_AT_REST = 1e-6  # A spread below this share of a row's scale is rounding, and cannot be held.
_CHUNK = 2_000_000  # values of the reference that are worked on at a time
_TRIALS, _STATES_IN_A_TRIAL = 8, 5  # So few states differ widely in whatever is not fixed.
_FIXED = 1e-5  # A moment is fixed if the trials agree to this share of the observable's spread.


@dataclass(frozen=True)
class VarianceGroups:
    """The rows whose variances are held together: one variable of an ODE, or one wavenumber."""

    root: Sparse  # takes a state to the coordinates in which the norm is a sum of squares
    inverse: Sparse
    labels: Array  # the group of each row
    observe: Callable[[Array], Array]  # like `Dynamics.observe`, but with exact means over space
    weights: Array | None = None  # of the points in space that `observe` takes, if they differ


def held_moments(
    names: Sequence[str],
    dynamics: Dynamics,
    reference: Reference,
    plan: Plan,
    groups: VarianceGroups,
) -> Held:
    """Measure, in the reference, the moments that `names` asks to hold."""
    # Conserved observables are held with the variances, which alone would let them wander.
    levels = {
        name: (quantity.level, quantity.size)
        for name, quantity in reference.constant_observables(dynamics).items()
        if {name, VARIANCES} & {*names}
    }
    others = [name for name in names if name not in (VARIANCES, *levels)]
    observables = _observable_moments(others, dynamics, reference)
    if VARIANCES not in names:
        return Held(observables=observables, levels=levels)
    states, mean, metric = reference.long.states, reference.mean()[:, None], reference.metric
    parts = np.array_split(states, -(-states.size // _CHUNK), axis=1)
    variances = sum(((groups.root @ (part - mean)) ** 2).sum(1) for part in parts) / states.shape[1]
    free = metric.moduli == 0
    free[plan.drive] = False
    variances = variances * free

    # Rows that share a unit, such as the waves of one field, count by their share of its variance.
    totals = np.bincount(metric.groups, variances)
    moving = totals > _AT_REST**2 * np.bincount(metric.groups, (groups.root @ metric.scales) ** 2)
    shares = moving * np.bincount(metric.groups) / np.where(moving, totals, 1.0)
    turning = [row for row in plan.angles if row not in plan.drive]
    count = max(1, moving[metric.groups].sum() + len(turning))
    weights = np.bincount(groups.labels, variances * shares[metric.groups]) / count
    weights[weights < _AT_REST**2] = 0.0
    return Held(
        groups=groups.labels.tolist(),
        variances=np.where(weights > 0, np.bincount(groups.labels, variances), 1.0).tolist(),
        weights=weights.tolist(),
        angles=[_angle(row, states[row] * math.tau / plan.angles[row], count) for row in turning],
        observables=observables,
        levels=levels,
    )


def _angle(row: int, phases: Array, count: int) -> HeldAngle:
    """An angle has no variance, as it goes round. Its circular moments are held instead."""
    centre = math.atan2(np.sin(phases).mean(), np.cos(phases).mean())
    cosines, sines = np.cos(phases - centre), np.sin(phases - centre)
    weights = [float(v > _AT_REST**2 and 1 / (count * v)) for v in (cosines.var(), sines.var())]
    return HeldAngle(row, centre, float(cosines.mean()), *weights)


def _observable_moments(
    names: list[str], dynamics: Dynamics, reference: Reference
) -> dict[str, tuple[float, float]]:
    if not names:
        return {}
    series = dynamics.with_angles(reference.angles).observe(reference.long.states)
    moments = {}
    for name in names:
        values = series[dynamics.observables.index(name)]
        mean, std = float(values.mean()), float(values.std())
        if not _can_be_held(mean, std):
            raise InputError(
                f"'{name}' cannot be held, because in the reference it is constant or not a finite "
                "number. Take it out of `hold`."
            )
        moments[name] = mean, std
    return moments


def worst_holdable(observables: Json) -> str | None:
    """Name the observable whose spread is furthest from that of chaos, among those that differ."""
    errors = {}
    for name, found in observables.items():
        mean, std = (found["reference"][moment] for moment in ("mean", "std"))
        if found["verdict"] == "differs" and _can_be_held(mean, std) and found["std"] > 0:
            errors[name] = abs(math.log(found["std"] / std))
    return max(errors, key=errors.__getitem__, default=None)


def _can_be_held(mean: float, std: float) -> bool:
    return _AT_REST * abs(mean) < std < math.inf


def fixed_moments(
    dynamics: Dynamics, reference: Reference, plan: Plan, groups: VarianceGroups
) -> dict[str, list[str]]:
    """For each observable, which of "mean" and "std" the mean state or the holding fixes.

    That is found by trial. Small sets of states are given the same mean and the same held
    variances, and a moment that comes out alike in all of them was not earned by the loop. The
    mean of an energy is one such.
    """
    held, fixed = plan.held, np.zeros((len(dynamics.observables), 2), bool)
    if not plan.variational:
        fixed = _alike_in_trials(reference, plan, groups)
    rows = [*plan.drive, *(angle.row for angle in held.angles)]
    fixed[[row for row in rows if row < len(dynamics.variables)]] = True
    fixed[[dynamics.observables.index(name) for name in [*held.observables, *held.levels]]] = True
    if held.groups:  # A norm that couples fields still leaves them little freedom.
        fixed[: len(dynamics.variables)] = True
    return {
        name: [moment for moment, is_fixed in zip(("mean", "std"), row, strict=True) if is_fixed]
        for name, row in zip(dynamics.observables, fixed, strict=True)
    }


def _alike_in_trials(reference: Reference, plan: Plan, groups: VarianceGroups) -> Array:
    """Return (observables, 2): whether the mean and the std are the same in every trial."""
    states, held = reference.long.states, plan.held
    angles, rng = list(plan.angles), np.random.default_rng(0)
    moments = []
    for _ in range(_TRIALS):
        drawn = states[:, rng.integers(states.shape[1], size=_STATES_IN_A_TRIAL)].astype(float)
        # Each row gets a random factor, which breaks the relations that the equations impose.
        centred = drawn - drawn.mean(1, keepdims=True)
        fluctuations = groups.root @ centred * rng.uniform(0.5, 1.5, (len(drawn), 1))
        if held.groups:
            present = np.bincount(groups.labels, (fluctuations**2).mean(1))
            wanted = np.array(held.variances) * (np.array(held.weights) > 0)
            fluctuations *= np.sqrt(wanted / np.maximum(present, 1e-300))[groups.labels, None]
        trial = np.array(plan.mean)[:, None] + groups.inverse @ fluctuations
        trial[angles] = drawn[angles]
        trial[plan.drive] = drawn[plan.drive]
        series = groups.observe(trial)
        weights = None if groups.weights is None else np.tile(groups.weights, trial.shape[1])
        means = np.average(series, 1, weights)
        moments.append((means, np.sqrt(np.average((series - means[:, None]) ** 2, 1, weights))))
    table: Array = np.array(moments)  # (trials, 2, observables)
    return (np.ptp(table, axis=0) < _FIXED * table[:, 1].mean(0)).T
