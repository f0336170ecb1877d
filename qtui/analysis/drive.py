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
    """A loop holds these rows as they are. Were they free, it would let the drive die away."""

    rows: list[int]
    period: float | None  # None if there is no drive, or if its periods are incommensurate


def find_drive(dynamics: Dynamics, reference: Reference) -> Drive:
    metric, states = reference.metric, reference.scattered(20)
    rates = dynamics.rhs(states[:, :1])[:, 0]
    clocks = np.flatnonzero(metric.clocks & (rates != 0))
    periods = (metric.moduli[clocks] / abs(rates[clocks])).tolist()

    # Linear equations that read only one another, and yet keep moving.
    matrix = np.nan_to_num(as_ode(dynamics).jacobian(states[:, 0]))
    closed = metric.moduli == 0
    closed[dynamics.forced] = False
    while (reading := closed & matrix[:, ~closed].any(1)).any():
        closed &= ~reading
    closed &= states.std(1) > 1e-3 * metric.scales
    if closed.all() or not closed.any():
        closed[:] = False
    else:
        values = np.linalg.eigvals(matrix[np.ix_(closed, closed)])
        periods += [math.tau / own.imag for own in values if own.imag > 1e6 * abs(own.real)]
    period = common_period(periods) if periods else None
    rows = sorted([*clocks.tolist(), *np.flatnonzero(closed).tolist()])
    return Drive(rows, period or dynamics.forcing_period)
