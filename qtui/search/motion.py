"""From a problem to its motion, without an error where there is no chaos."""

from contextlib import suppress

import numpy as np

from qtui.analysis.fields import survey as field_survey
from qtui.analysis.fields.runs import Runs
from qtui.analysis.motion import Motion, state_count
from qtui.analysis.survey import survey, transient
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.search.new_search import reference_for
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_BRIEF_SECONDS = 8.0  # of nominal work, in which a flow leaves its start and nears its attractor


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
        if isinstance(dynamics, FieldDynamics):
            tracks.append(Visits())
            _survey_briefly(Runs(dynamics), report, tracks[0])
        else:
            survey(dynamics.with_angles(dynamics.periodic), report, tracks=tracks)
    parts = [track.scattered(state_count(dynamics) // len(tracks)) for track in tracks if track]
    return np.hstack([np.zeros((dynamics.dimension, 0)), *parts])


def _survey_briefly(runs: Runs, report: Report, visits: Visits) -> None:
    def watch(activity: str) -> None:
        if visits and runs.steps * runs.nominal_seconds > _BRIEF_SECONDS:
            raise transient()
        report(activity)

    field_survey.survey(runs, watch, visits)
