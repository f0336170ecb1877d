"""Quantities that the equations conserve, whether or not the user has named them.

The candidates are the observables, the combinations of a dictionary of terms, and a Hamiltonian.
Each is tested at states off the trajectory, where only a law of the equations can hold. A quantity
counts if it is not a function of those found before it.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from qtui.base.arrays import Array, thinned
from qtui.base.text import number
from qtui.systems.dynamics import Dynamics

Function = Callable[[Array], Array]

_SPREAD = 0.3  # of each row, by which the states of a test leave the trajectory
_FEWEST_STATES = 32  # in a test; a dictionary takes this many more than it has terms
_NULL = 1e-9  # A combination whose rate is below this share of its terms' rates is conserved.
_CANCELLED = 1e-4  # Its terms' rates must then cancel to this share, with weights that are rounded.
_DIFFERENCE, _DIFFERENCE_ERROR = 1e-5, 1e-7  # a central difference's relative step, and its error
_DEPENDENT = 1e-4  # A gradient with a smaller share outside the known ones brings nothing new.
_DIRECTIONS = 48  # along which gradients are compared, which also bounds the quantities found
_TERMS_SHOWN = 6  # in the formula that names a quantity
_SAME_LEVEL = 1e-3  # The initial state is on a record's level but for the integrator's drift.


@dataclass(frozen=True)
class Conserved:
    name: str  # an observable's, a formula, or "the Hamiltonian"
    value: Function  # takes states (rows, points) to (points,)
    level: float  # the value on this motion
    size: float  # what its error is relative to: the level or, near zero, its range off the level
    scales: Array  # of the rows

    def gradient(self, state: Array) -> Array:
        return _slopes(self.value, state, np.diag(self.scales)) / self.scales

    def error(self, states: Array) -> float:
        """Return the r.m.s. departure of some states from the level, relative to `size`."""
        return float(np.sqrt(np.mean((self.value(states) - self.level) ** 2)) / self.size)


@dataclass(frozen=True)
class Dictionary:
    names: list[str]
    terms: Function  # takes states, which may be complex, to (terms, points)


class Probe:
    """States about a motion at which a candidate is tested. `record` begins near the start."""

    def __init__(self, dynamics: Dynamics, record: Array, scales: Array) -> None:
        self.dynamics, self.record, self.scales = dynamics, record, scales
        self._scattered = thinned(record, 1024).astype(float)

    def states(self, count: int) -> tuple[Array, Array]:
        """Draw up to `count` states, and return them with g there. A row keeps its sign."""
        rng = np.random.default_rng(0)
        states = self._scattered[:, rng.integers(self._scattered.shape[1], size=count)]
        noise = _SPREAD * rng.standard_normal(states.shape)
        signed = ((self._scattered > 0).all(1) & (self.dynamics.moduli == 0))[:, None]
        states = np.where(signed, states * np.exp(noise), states + noise * self.scales[:, None])
        rates = self.dynamics.rhs(states)
        finite = np.isfinite(rates).all(0)
        return states[:, finite], rates[:, finite]


def conserved_quantities(probe: Probe, unnamed: Iterable[tuple[str, Function]]) -> list[Conserved]:
    """Return every conserved observable, and then such `unnamed` candidates as add something."""
    dynamics, found = probe.dynamics, list[Conserved]()
    states = probe.states(_FEWEST_STATES)[0]
    if not states.size:
        return []
    rng, count = np.random.default_rng(0), min(dynamics.dimension, _DIRECTIONS)
    directions = probe.scales[:, None] * rng.standard_normal((dynamics.dimension, count))
    known = np.zeros((0, count))
    named = list(_conserved_observables(probe))
    for k, (name, value) in enumerate(itertools.chain(named, unnamed)):
        slopes = _slopes(value, states[:, 0], directions)
        new = slopes - known.T @ (known @ slopes)
        if adds := np.linalg.norm(new) > _DEPENDENT * np.linalg.norm(slopes):
            known = np.vstack([known, new / np.linalg.norm(new)])
        if adds or k < len(named):
            first = np.column_stack([probe.record[:, 0], dynamics.initial_state()]).astype(float)
            level, initial = value(first).tolist()
            size = max(abs(level), float(np.nanstd(value(states))))
            level = initial if abs(initial - level) < _SAME_LEVEL * size else level
            found.append(Conserved(name, value, level, size, probe.scales))
    return found


def _slopes(value: Function, state: Array, directions: Array) -> Array:
    ahead, behind = (value(state[:, None] + by * directions) for by in (_DIFFERENCE, -_DIFFERENCE))
    return (ahead - behind) / (2 * _DIFFERENCE)


def _conserved_observables(probe: Probe) -> Iterator[tuple[str, Function]]:
    """An observable is conserved if it changes along g far less than along g with random signs."""
    dynamics, (states, rates) = probe.dynamics, probe.states(_FEWEST_STATES)
    names = dynamics.observables[len(dynamics.variables) :]
    if not names:
        return
    moves = _DIFFERENCE * rates / abs(rates / probe.scales[:, None]).max(0)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], moves.shape)
    along, across = (
        np.nan_to_num(dynamics.measure(names, states + by) - dynamics.measure(names, states - by))
        for by in (moves, signs * moves)
    )
    constant = abs(along).max(1) < _DIFFERENCE_ERROR * abs(across).max(1)
    for name in itertools.compress(names, constant):
        yield name, partial(_measured, dynamics, name)


def _measured(dynamics: Dynamics, name: str, states: Array) -> Array:
    return dynamics.measure([name], states)[0]


def combinations(probe: Probe, dictionary: Dictionary) -> Iterator[tuple[str, Function]]:
    """Yield the conserved combinations of a dictionary's terms, the simplest first."""
    count = len(dictionary.names)
    states, rates = probe.states(_FEWEST_STATES + count + count // 4)
    if not count or states.shape[1] < count + _FEWEST_STATES // 2:
        return
    # A tiny imaginary step gives each term's rate of change to full precision.
    moved = dictionary.terms(states + 1e-30j * rates)
    changes, sizes = 1e30 * moved.imag.T, moved.real.std(1) + 1e-300
    # Each term is measured by its spread, and each state counts alike.
    changes = changes / sizes
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    if not np.isfinite(changes).all() or scipy.linalg.svdvals(changes)[-1] > _NULL:
        return
    _, singular, vectors = np.linalg.svd(changes, full_matrices=False)
    for weights in _echelon(vectors[singular <= _NULL]) / sizes:
        # Spikes can give a term so wide a spread that its rate only seems small beside the others'.
        parts = weights[:, None] * moved.imag
        if (abs(parts.sum(0)) > _CANCELLED * abs(parts).sum(0)).mean() > 0.5:
            continue
        used = np.flatnonzero(weights)
        weights = weights / weights[used[0]]
        yield _formula(dictionary.names, weights), partial(_combined, dictionary.terms, weights)


def _combined(terms: Function, weights: Array, states: Array) -> Array:
    return weights @ terms(states)


def _echelon(basis: Array) -> Array:
    """Recombine the rows so that each ends on its own term, and sort them by that term."""
    rows, done = basis.copy(), 0
    for column in reversed(range(rows.shape[1])):
        if done == len(rows):
            break
        pivot = done + int(abs(rows[done:, column]).argmax())
        if abs(rows[pivot, column]) > 1e3 * _NULL:
            rows[[done, pivot]] = rows[[pivot, done]]
            leading = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], leading)
            rows[done], done = leading, done + 1
    return np.where(abs(rows) > 10 * _NULL * abs(rows).max(1, keepdims=True), rows, 0.0)[::-1]


def _formula(names: list[str], weights: Array) -> str:
    used, text = np.flatnonzero(weights), ""
    for k in used[:_TERMS_SHOWN]:
        factor = f"{number(abs(weights[k]))}*".removeprefix("1*")
        text += f" {'+-'[int(weights[k] < 0)]} {factor}{names[k]}"
    return text.removeprefix(" + ") + " + ..." * (len(used) > _TERMS_SHOWN)
