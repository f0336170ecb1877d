"""A quick look at a large field with few modes, which finds a steady state in seconds."""

from contextlib import suppress

import numpy as np

from qtui.analysis.fields.estimate import Estimate
from qtui.analysis.fields.runs import Runs
from qtui.analysis.fields.survey import TRANSIENT_STEPS, steady_state, survey
from qtui.analysis.survey import EquilibriumError
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import InputError, UnsuitableError
from qtui.base.progress import Report
from qtui.problems.problem import Problem
from qtui.systems.codegen import LANES
from qtui.systems.fields.dynamics import FieldDynamics

_LARGE = 4000  # coefficients of one field, from which its transient takes minutes
_MODES = 12  # in each direction of the coarse field
_LOST = 1e-3  # the share of the start, or of the steady state's rates, that the rest may hold


def check_for_rest(problem: Problem, dynamics: FieldDynamics, report: Report) -> None:
    """Raise the error of a steady state, if the coarse field finds one that holds for the fine.

    The coarse field must resolve the start and the steady state, and the modes that it lacks must
    be damped there. In any doubt this returns, and the full simulation decides.
    """
    space = dynamics.space
    if space.size < _LARGE:
        return
    wait = Estimate(Runs(dynamics)).words(TRANSIENT_STEPS, "; with all of them, up to {}")
    report(activity := f"trying the fields with few modes{wait}")
    changes = {f"space.{d.name}.modes": min(d.modes, _MODES) for d in space.directions}
    with suppress(InputError):
        coarse = problem.with_changes(changes).dynamics()
        assert isinstance(coarse, FieldDynamics)
        added = np.tile((space.indices > _MODES).any(0), len(dynamics.variables))
        start = dynamics.initial_state()
        if np.linalg.norm(start[added]) > _LOST * np.linalg.norm(start):
            return
        try:
            survey(Runs(coarse), lambda _: report(activity), Visits())
        except EquilibriumError as error:
            state = space.resampled(error.state[:, None], coarse.space)
            if _holds(dynamics, state, added):
                raise steady_state(state) from None
        except UnsuitableError:
            return


def _holds(dynamics: FieldDynamics, state: Array, added: Array) -> bool:
    """Test that a padded steady state, (rows, 1), is steady still, and damps every added wave."""
    terms = np.linalg.norm(dynamics.stiff_part @ state) + np.linalg.norm(dynamics.rhs(0 * state))
    size = np.linalg.norm(state) or 1.0
    if np.linalg.norm(dynamics.rhs(state)) > _LOST * terms + 1e-12 * size:
        return False
    # Random probes in the added modes of one field at a time give the Jacobian's blocks between
    # the fields, averaged over each shell of wavenumbers.
    space, fields = dynamics.space, len(dynamics.variables)
    shells, rng = space.shells()[0], np.random.default_rng(0)
    new = added[: space.size]
    counts = np.bincount(shells[new])
    blocks = np.zeros((len(counts), fields, fields))
    for column in range(fields):
        signs = rng.choice([-1.0, 1.0], (space.size, LANES)) * new[:, None]
        probes, step = np.kron(np.eye(fields)[:, [column]], signs), 1e-7 * size / space.size**0.5
        rates = dynamics.rhs(state + step * probes) - dynamics.rhs(state - step * probes)
        for row, part in enumerate(np.split(rates / (2 * step), fields)):
            blocks[:, row, column] = np.bincount(shells[new], (part * signs).mean(1)[new])
    growth = np.linalg.eigvals(np.nan_to_num(blocks[counts > 0], nan=1.0)).real
    return bool((growth < 0).all())
