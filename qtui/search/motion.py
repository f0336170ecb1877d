"""From a problem to its motion, without an error where there is no chaos."""

from contextlib import suppress

import numpy as np

from qtui.analysis.motion import Motion, state_count
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.families import family_of
from qtui.search.new_search import reference_for
from qtui.systems.dynamics import Dynamics


def motion_for(problem: Problem, dynamics: Dynamics, report: Report = silent) -> Motion:
    """Find what the motion is. That takes the whole reference, unless the system comes to rest."""
    try:
        return Motion.of(dynamics, reference_for(problem, dynamics, report))
    except UnsuitableError as error:
        return Motion(dynamics, failure=error)


def visited_states(dynamics: Dynamics, report: Report = silent) -> Array:
    """Return states from a short simulation, (rows, states), from its start to where it ends.

    This is far quicker than `motion_for`. There are none only if the first steps fail.
    """
    tracks: list[Visits] = []
    with suppress(UnsuitableError):
        family_of(dynamics).survey_briefly(report, tracks)
    parts = [track.scattered(state_count(dynamics) // len(tracks)) for track in tracks if track]
    return np.hstack([np.zeros((dynamics.dimension, 0)), *parts])
