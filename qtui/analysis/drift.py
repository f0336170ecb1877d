"""Taking out of the equations a drift that they do not feel, such as that of a mean height."""

from contextlib import suppress
from typing import TypeVar, cast

import numpy as np

from qtui.analysis.fields.runs import Runs
from qtui.analysis.fields.survey import survey as field_survey
from qtui.analysis.statistics import mean_error
from qtui.analysis.survey import TOLERANCE, EquilibriumError, survey
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.progress import still_working
from qtui.systems.dynamics import Drift, Dynamics
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.integrator import Flow, IntegrationError

D = TypeVar("D", bound=Dynamics)

_STATES = 3  # A shift that changes nothing at so many random states is a symmetry.
_MOST_VARIABLES = 1000  # Looking among more would take a noticeable time.
_STEP, _NULL = 1e-4, 1e-6  # of a central difference, and the relative error that it leaves
_UNFELT = 1e-9  # the relative change of g, under a large shift, that rounding can cause
_SAMPLES, _OSCILLATIONS = 16.18034, 400  # of the trial that shows whether ODEs drift
_TRIAL_SECONDS = 3.0  # its nominal work, at most
_FIELD_OSCILLATIONS = 40  # in each run of a trial of fields, whose steps cost far more
_AMPLITUDES = np.geomspace(1e-3, 1e3, 16)  # times the start's size, to find a rate of either sign
_SIGNIFICANT = 5  # standard errors of a mean rate

_verdicts: dict[object, Array] = {}  # of trials, since a job asks for its equations many times


def without_drifts(dynamics: D) -> D:
    """Return the equations in a frame that moves with any such drift, or else as they are.

    A variable, or a field's mean, that no equation reads may well be bounded. So it is taken out
    only if a trial shows that it drifts, or if it is a mean that can move only one way.
    """
    if len(dynamics.variables) > _MOST_VARIABLES or not dynamics.can_hold_still:
        return dynamics
    with np.errstate(all="ignore"):
        shifts = _unfelt_shifts(dynamics)
        if len(shifts):
            start = dynamics.initial_state().tobytes()
            key = (dynamics.fingerprint, start, str(dynamics.initial), shifts.tobytes())
            if key not in _verdicts or not dynamics.fingerprint:
                trial = _drifting_means if dynamics.space else _drifting
                _verdicts[key] = trial(dynamics, shifts)
            shifts = shifts[_verdicts[key]]
    if not len(shifts):
        return dynamics
    held = dynamics.held_still(np.linalg.pinv(shifts) @ shifts)
    held.drifts = tuple(_drift(dynamics, shift) for shift in shifts)
    return held


def _uniform(dynamics: Dynamics) -> Array:
    """The states in which one variable is one everywhere, and the rest zero: (rows, variables)."""
    constant = dynamics.space.mean_weights if dynamics.space else np.ones(1)
    columns = np.kron(np.eye(len(dynamics.variables)), constant[:, None])
    return np.pad(columns, ((0, dynamics.dimension - len(columns)), (0, 0)))


def _drift(dynamics: Dynamics, shift: Array) -> Drift:
    names = [name for name, weight in zip(dynamics.variables, shift, strict=True) if weight]
    return Drift(names, _uniform(dynamics) @ shift, dynamics.rhs)


def _unfelt_shifts(dynamics: Dynamics) -> Array:
    """Find the shifts that leave g as it is, but along which it moves: (shifts, variables).

    A shift of angles is left alone, since a loop can follow them round.
    """
    uniform, rng = _uniform(dynamics), np.random.default_rng(0)
    free = [k for k in range(uniform.shape[1]) if k not in dynamics.periodic | dynamics.angles]
    start = dynamics.initial_state()
    size = abs(start).max() or 1.0
    noise = rng.uniform(0.5, 1.5, (len(start), _STATES))
    if dynamics.space:
        noise *= np.tile(0.3 ** dynamics.space.indices.sum(0), len(dynamics.variables))[:, None]
    states = start[:, None] + 0.1 * size * noise
    rates, moves = dynamics.rhs(states), _STEP * size * uniform[:, free]
    columns = np.vstack(
        [dynamics.rhs(at[:, None] + moves) - dynamics.rhs(at[:, None] - moves) for at in states.T]
    )
    if not (free and np.isfinite(columns).all() and np.isfinite(rates).all()):
        return np.zeros((0, uniform.shape[1]))
    norms = np.linalg.norm(columns, axis=0)
    read = norms > _UNFELT * _STEP * 1e3 * np.linalg.norm(rates)
    null = [np.eye(len(free))[~read]]
    if read.any():
        scaled = columns[:, read] / norms[read]
        squares, vectors = np.linalg.eigh(scaled.T @ scaled)
        joint = np.zeros((int((squares < _NULL**2).sum()), len(free)))
        joint[:, read] = vectors[:, : len(joint)].T / norms[read]
        null.append(_simplest(joint))
    shifts = np.zeros((sum(map(len, null)), uniform.shape[1]))
    shifts[:, free] = np.vstack(null)
    kept = []
    for shift in shifts:
        move = uniform @ shift
        # A term that acts only far from the start, such as a wall, is felt by a large shift.
        changes = [dynamics.rhs(states + by * size * move[:, None]) - rates for by in (1e3, -1e3)]
        unfelt = (
            abs(np.array(changes)).max(axis=(0, 1)) <= 1e3 * _UNFELT * abs(rates).max(0)
        ).all()
        kept.append(unfelt and abs(move @ rates).max() > _UNFELT * abs(rates).max())
    return shifts[np.array(kept, bool)]


def _simplest(shifts: Array) -> Array:
    """Recombine shifts so that each moves one variable by one, which the others leave alone."""
    for k in range(len(shifts)):
        pivot = abs(shifts[k]).argmax()
        leading = shifts[k] / shifts[k, pivot]
        shifts = shifts - np.outer(shifts[:, pivot], leading)
        shifts[k] = leading
    # The differences leave an error, which would spoil the usual weights: zero and one.
    return np.where(abs(shifts - shifts.round()) < 100 * _NULL, shifts.round(), shifts)


def _drifting(dynamics: Dynamics, shifts: Array) -> Array:
    """Simulate with all the shifts held still, and tell which of them have a mean rate."""
    held = dynamics.held_still(np.linalg.pinv(shifts) @ shifts)
    held, moves = held.with_angles(held.periodic), (_uniform(dynamics) @ shifts.T).T
    with suppress(UnsuitableError, IntegrationError):
        try:
            found = survey(held, still_working)
        except EquilibriumError as error:
            return _drifting_at_rest(dynamics, moves, error.state)
        oscillations = np.clip(_TRIAL_SECONDS / found.seconds, 40, _OSCILLATIONS)
        flow, step = Flow(held, TOLERANCE, stiff=found.stiff), found.oscillation / _SAMPLES
        states = flow.sample(found.state, step, round(oscillations * _SAMPLES), 10 * _TRIAL_SECONDS)
        rates = moves @ dynamics.rhs(states)
        rounding = _UNFELT * abs(dynamics.rhs(states)).max()
        return abs(rates.mean(1)) > _SIGNIFICANT * mean_error(rates, 20) + rounding
    return np.zeros(len(shifts), bool)


def _drifting_at_rest(dynamics: Dynamics, moves: Array, state: Array) -> Array:
    """Tell which rates at a steady state are larger than the error of that state can explain."""
    near = state[:, None] * np.array([1, 1 + _STEP]) + np.array([0, _STEP**3])
    rate, other = (moves @ dynamics.rhs(near)).T
    return abs(rate) > abs(other - rate) + _UNFELT * abs(state).max()


def _drifting_means(dynamics: Dynamics, shifts: Array) -> Array:
    """Tell which shifts of fields have a mean rate. One of a fixed sign needs no simulation."""
    fields, moves = cast(FieldDynamics, dynamics), (_uniform(dynamics) @ shifts.T).T
    noise = np.random.default_rng(0).standard_normal((fields.dimension, len(_AMPLITUDES)))
    noise *= np.tile(0.3 ** fields.space.indices.sum(0), len(fields.variables))[:, None]
    noise *= _AMPLITUDES * (abs(fields.initial_state()).max() or 1.0)
    rates = moves @ fields.rhs(np.hstack([noise, -noise]))
    if (one_way := (rates > 0).all(1) | (rates < 0).all(1)).all():
        return one_way
    runs = Runs(fields)
    try:
        found = field_survey(runs, still_working, Visits())
    except EquilibriumError as error:
        return one_way | _drifting_at_rest(fields, moves, error.state)
    except UnsuitableError:  # As written, the equations have no attractor that could be spoilt.
        return np.ones(len(shifts), bool)
    steps = max(1, round(found.oscillation / _SAMPLES / found.step))
    states, parts, largest = found.states, [], 0.0
    for _ in range(round(_FIELD_OSCILLATIONS * _SAMPLES)):
        states = runs.sample(states, found.step, steps)[:, :, 0]
        whole = fields.rhs(states)
        parts.append((moves @ whole).mean(1))
        largest = max(largest, abs(whole).max())
    rates = np.transpose(parts)
    scatter = _SIGNIFICANT * mean_error(rates, 20) + _UNFELT * largest
    return one_way | (abs(rates.mean(1)) > scatter)
