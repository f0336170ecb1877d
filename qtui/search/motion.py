"""From a problem to its motion, without an error where there is no chaos."""

from contextlib import suppress

import numpy as np

from qtui.analysis.fields import survey as field_survey
from qtui.analysis.fields.runs import Runs
from qtui.analysis.motion import Kind, Motion
from qtui.analysis.survey import EquilibriumError, survey
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.new_search import reference_for
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_STATES, _MOST_VALUES = 4096, 2_000_000  # enough for a spread to a few per cent, within 16 MB


def motion_for(problem: Problem, dynamics: Dynamics, report: Report = silent) -> Motion:
    """Find what the motion is. That takes the whole reference, unless the system comes to rest."""
    try:
        reference = reference_for(problem, dynamics, report)
    except EquilibriumError as error:
        return Motion("steady", error.state[:, None], failure=error)
    except UnsuitableError as error:
        return Motion("unknown", np.zeros((dynamics.dimension, 0)), failure=error)
    chaotic = getattr(reference, "chaotic", True)
    kind: Kind = "periodic" if reference.cycle else "chaotic" if chaotic else "regular"
    return Motion(kind, reference.scattered(_count(dynamics)).astype(float), reference)


def visited_states(dynamics: Dynamics, report: Report = silent) -> Array:
    """Return states from a short simulation, (rows, states), from its start to where it ends.

    This is far quicker than `motion_for`. There are none only if the first steps fail.
    """
    tracks: list[Visits] = []
    with suppress(UnsuitableError):
        if isinstance(dynamics, FieldDynamics):
            tracks.append(Visits())
            field_survey.survey(Runs(dynamics), report, tracks[0])
        else:
            survey(dynamics.with_angles(dynamics.periodic), report, tracks=tracks)
    parts = [track.scattered(_count(dynamics) // len(tracks)) for track in tracks if track]
    return np.hstack([np.zeros((dynamics.dimension, 0)), *parts])


def _count(dynamics: Dynamics) -> int:
    return min(_STATES, _MOST_VALUES // dynamics.dimension)
