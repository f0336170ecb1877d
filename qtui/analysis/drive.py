"""What drives a system and is not moved by it: clocks, and oscillators without damping."""

import math
from dataclasses import dataclass

import numpy as np

from qtui.analysis.reference import Reference
from qtui.systems.dynamics import Dynamics
from qtui.systems.expressions.periodicity import common_period
from qtui.systems.ode_dynamics import as_ode


@dataclass(frozen=True)
class Drive:
    """The rows that a loop must hold fixed, since the optimiser would let the drive die away."""

    rows: list[int]
    period: float | None  # None if there is no drive, or if its periods are incommensurate


def find_drive(dynamics: Dynamics, reference: Reference) -> Drive:
    metric, states = reference.metric, reference.scattered(20)
    rates = dynamics.rhs(states[:, :1])[:, 0]
    clocks = np.flatnonzero(metric.clocks & (rates != 0))
    periods = (metric.moduli[clocks] / abs(rates[clocks])).tolist()

    # An undamped oscillator is a set of linear equations that depend only on one another.
    matrix = np.nan_to_num(as_ode(dynamics).jacobian(states[:, 0]))
    isolated = metric.moduli == 0
    isolated[dynamics.forced] = False
    while (coupled := isolated & matrix[:, ~isolated].any(1)).any():
        isolated &= ~coupled
    isolated &= states.std(1) > 1e-3 * metric.scales
    if isolated.all() or not isolated.any():
        isolated[:] = False
    else:
        roots = np.linalg.eigvals(matrix[np.ix_(isolated, isolated)])
        periods += [math.tau / root.imag for root in roots if root.imag > 1e6 * abs(root.real)]
    period = common_period(periods) if periods else None
    rows = sorted([*clocks.tolist(), *np.flatnonzero(isolated).tolist()])
    return Drive(rows, period or dynamics.forcing_period)
