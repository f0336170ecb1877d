"""Stretches of chaos, bent shut, from which the first loops of a search are made."""

from dataclasses import replace

import numpy as np

from qtui.analysis.recurrence import best_recurrence
from qtui.analysis.reference import Reference
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.systems.dynamics import Dynamics

_FAR_FROM_MEAN = 0.03  # standard deviations: a third of the distance at which a loop `differs`


def recurrent_stretch(dynamics: Dynamics, reference: Reference, plan: Plan, draw: int = 0) -> Loop:
    """Find a stretch of simulation of the plan's period that nearly closes."""
    like = Loop(plan.period, np.zeros((dynamics.dimension, plan.modes + 1), complex))
    free = plan.variational and not plan.forcing_period
    loop = best_recurrence(dynamics, reference, like, plan.seed[0], free_period=free, draw=draw)
    return loop.from_time_zero() if dynamics.forcing_period else loop


def with_mean_of(loop: Loop, plan: Plan, *, recurrence: bool = False) -> Plan:
    """Give the plan the loop's mean state, where that of the reference would harm the loop.

    That is so where angles wind, since their turns fix the mean of their rates, and for a
    recurrence whose slowest motion is as slow as it is long.
    """
    apart = abs(loop.mean - plan.mean) > _FAR_FROM_MEAN * loop.sample().std(1)
    apart[plan.drive] = False
    if plan.automatic_mean and (plan.angles.keys() - plan.drive or (recurrence and apart.any())):
        return replace(plan, mean=loop.mean.tolist(), centre=plan.centre or plan.mean)
    return plan
