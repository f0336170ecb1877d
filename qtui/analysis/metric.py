"""Distances between states that do not depend on the variables' units, or on an angle's turns."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from qtui.analysis.pictures import MANY_VARIABLES
from qtui.base.arrays import Array, thinned
from qtui.solver.loop import whole_turns
from qtui.systems.dynamics import Dynamics
from qtui.systems.expressions.family_keys import family_name

_ROUNDING = 1e-10  # a spread below this share of the largest value is the integrator's noise
_SAMPLES = 50_000  # states, which give a standard deviation to well under 1%


@dataclass(frozen=True)
class Metric:
    scales: Array  # of each row: its standard deviation, or for an angle one radian
    moduli: Array  # of each row: its period if it is an angle, and otherwise 0
    groups: Array  # rows with one label share a unit
    clocks: Array  # whether each row is an angle that advances at a constant rate

    @classmethod
    def of(cls, dynamics: Dynamics, states: Array) -> Self:
        moduli, groups = dynamics.moduli, unit_groups(dynamics)
        states = thinned(states, _SAMPLES)
        scales = spreads(np.where(moduli[:, None] > 0, 0.0, states), groups)
        clocks = moduli > 0
        if clocks.any():
            rates = dynamics.rhs(thinned(states, 200))
            clocks &= np.ptp(rates, axis=1) < 1e-12 * abs(rates[:, 0])
        return cls(np.where(moduli > 0, moduli / math.tau, scales), moduli, groups, clocks)

    def coordinates(self, states: Array) -> Array:
        """Divide each variable by its scale, and replace each angle by its cosine and its sine."""
        scaled, angles = states / self.scales[:, None], self.moduli > 0
        if not angles.any():
            return scaled
        return np.vstack([scaled[~angles], np.cos(scaled[angles]), np.sin(scaled[angles])])

    def turns(self, change: Array) -> Array:
        return whole_turns(change, self.moduli)

    def bounded(self, states: Array) -> Array:
        """The states in their units, but with each angle as a point on a circle."""
        angles = self.moduli > 0
        units = np.concatenate([self.scales[~angles], *[self.scales[angles]] * 2])
        return self.coordinates(states) * units[:, None] if angles.any() else states


def unit_groups(dynamics: Dynamics) -> Array:
    """Label the rows by their unit. The members of a large family, such as x1 to x40, share one.

    They are the sites or the modes of one field, whose small ones are meant to count for little.
    """
    stems = [family_name(name) for name in dynamics.variables]
    _, first, family, sizes = np.unique(
        stems, return_index=True, return_inverse=True, return_counts=True
    )
    groups = np.arange(dynamics.dimension)
    groups[: len(stems)] = np.where(
        sizes[family] > MANY_VARIABLES, first[family], groups[: len(stems)]
    )
    return np.unique(groups, return_inverse=True)[1]


def spreads(values: Array, groups: Array) -> Array:
    """Each row's standard deviation, pooled in its group. A row at rest gets a typical one."""
    variances = np.nan_to_num(np.nanvar(values, axis=1), posinf=0.0)
    pooled = np.sqrt(np.bincount(groups, variances) / np.bincount(groups))[groups]
    sizes = np.nan_to_num(abs(values), posinf=0.0).max(1)
    moving = pooled > np.maximum(_ROUNDING * sizes.max(), 1e-7 * sizes)
    return np.where(
        moving, pooled, np.maximum(sizes, np.median(pooled[moving]) if moving.any() else 1.0)
    )
