"""Holding the conserved quantities of ODEs at their values.

With a conserved quantity H, solutions come in families, and one value of the spectrum is always
neutral. Adding to the equations a pull back to H's level removes both, and changes nothing on that
level. Off it there is no solution, since H then decays towards it.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.solver.newton.linear_solvers import DENSE_ROWS
from qtui.systems.dynamics import Dynamics
from qtui.systems.tangents.rates import DIFFERENCE_STEP

_EXACT = 1e-10  # A sum of rates that cancels to this share of its terms is conserved.
_DIFFERENCED = 1e-7  # The same for an observable, whose gradient is a difference.
_SPARE_PROBES = 16  # states beyond the number of rows, at which conservation is tested
_PULL = 0.7312  # times the fastest rate at the start; no round number, which a true rate might be


@dataclass(frozen=True)
class Invariants:
    sums: Array  # (sums, rows): the weights of the rows in each conserved sum
    observables: list[str]  # the conserved ones that are no such sums
    sizes: Array  # of the rows

    def values(self, dynamics: Dynamics, states: Array) -> Array:
        """(invariants, states)"""
        return np.vstack([self.sums @ states, dynamics.measure(self.observables, states)])

    def gradients(self, dynamics: Dynamics, states: Array) -> Array:
        """(states, invariants, rows)"""
        sums = np.broadcast_to(self.sums, (states.shape[1], *self.sums.shape))
        if not self.observables:
            return sums
        steps = DIFFERENCE_STEP * np.diag(self.sizes)[:, None]
        ahead, behind = (
            dynamics.measure(self.observables, (states[..., None] + by).reshape(len(states), -1))
            for by in (steps, -steps)
        )
        changes = (ahead - behind).reshape(-1, states.shape[1], len(states)).swapaxes(0, 1)
        return np.concatenate([sums, changes / (2 * DIFFERENCE_STEP * self.sizes)], axis=1)


class HeldDynamics(Dynamics):
    """ODEs whose invariants decay to their `levels` at the rate `pull`.

    It serves Newton's method alone. Its `jvp` is exact on the levels, where solutions lie.
    """

    def __init__(self, free: Dynamics, invariants: Invariants, levels: Array, pull: float) -> None:
        self.invariants, self.levels, self.pull = invariants, levels, pull
        self._adopt(free)

    def _adopt(self, free: Dynamics) -> None:
        self.free, self._angles = free, free._angles
        for name in ("variables", "observables", "parameters", "tunable", "initial"):
            setattr(self, name, getattr(free, name))
        self.forcing_period, self.cost = free.forcing_period, free.cost

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        other = copy.copy(self)
        other._adopt(self.free.with_parameters(values))
        return other

    def rhs(self, states: Array) -> Array:
        excess = self.invariants.values(self.free, states) - self.levels[:, None]
        gradients = self.invariants.gradients(self.free, states)
        return self.free.rhs(states) - self._pulled(gradients, excess.T)

    def jvp(self, states: Array, vectors: Array) -> Array:
        gradients = self.invariants.gradients(self.free, states)
        changes = np.einsum("sir,rs->si", gradients, vectors)
        return self.free.jvp(states, vectors) - self._pulled(gradients, changes)

    def _pulled(self, gradients: Array, excess: Array) -> Array:
        """The shortest velocities that remove an excess, (states, invariants), at the `pull`."""
        sizes = self.invariants.sizes
        scaled = gradients * sizes
        gram = scaled @ scaled.swapaxes(1, 2) + np.finfo(float).tiny * np.eye(len(self.levels))
        weights = np.linalg.solve(gram, excess[..., None])
        return self.pull * ((scaled * weights).sum(1) * sizes).T

    def observe(self, states: Array) -> Array:
        return self.free.observe(states)

    def _not_offered(self, *arguments: object) -> NoReturn:
        raise NotImplementedError("Ask the `free` dynamics for this.")

    vjp = meters = rates = propagator = _not_offered  # type: ignore[assignment]


def free(dynamics: Dynamics) -> Dynamics:
    return dynamics.free if isinstance(dynamics, HeldDynamics) else dynamics


def without_pull(dynamics: Dynamics, spectrum: Array, time: float = 1.0) -> Array:
    """Leave out of eigenvalues, or of logarithms over a `time`, those that holding has made."""
    if not isinstance(dynamics, HeldDynamics):
        return spectrum
    nearest = abs(spectrum + dynamics.pull * time).argsort(kind="stable")
    return np.delete(spectrum, nearest[: len(dynamics.levels)])


@np.errstate(all="ignore")
def held(
    dynamics: Dynamics, parameter: str, states: Array, sizes: Array, *, observables: bool = True
) -> Dynamics:
    """Hold whatever is conserved at its value on a solution, whose states are (rows, instants).

    That is each conserved sum of the variables, and each conserved observable. One whose gradient
    vanishes there, as an energy's does at an equilibrium, makes no family and is left alone.
    """
    rows = dynamics.dimension
    if dynamics.space or rows > DENSE_ROWS:  # Fields hold their conserved rows themselves.
        return dynamics
    noise = np.random.default_rng(0).uniform(0.0, 0.3, (rows, rows + _SPARE_PROBES))
    probes = states[:, :1] + sizes[:, None] * noise
    value = dynamics.parameters[parameter]  # What is conserved at this value alone is not held.
    systems = dynamics, dynamics.with_parameters({parameter: 1.001 * value or 0.001})
    rates = np.array([system.rhs(probes) for system in systems])
    probes, rates = (each[..., np.isfinite(rates).all((0, 1))] for each in (probes, rates))
    if probes.shape[1] < rows:
        return dynamics
    lengths = np.linalg.norm(np.hstack([*rates]), axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    sums = (scipy.linalg.null_space((np.hstack([*rates]) / lengths).T, _EXACT) / lengths).T
    found = Invariants(sums, [], sizes)
    for name in dynamics.observables[len(dynamics.variables) :] if observables else []:
        more = Invariants(sums, [*found.observables, name], sizes)
        pairs = zip(systems, rates, strict=True)
        terms = np.vstack([more.gradients(system, probes)[:, -1] * g.T for system, g in pairs])
        if (abs(terms.sum(1)) <= _DIFFERENCED * abs(terms).sum(1).max()).all():
            found = more if _are_independent(more, dynamics, states, probes) else found
    if not len(levels := found.values(dynamics, states[:, :1])[:, 0]):
        return dynamics
    jacobian = dynamics.jvp(np.repeat(probes[:, :1], rows, axis=1), np.eye(rows))
    rate = float(abs(np.linalg.eigvals(np.nan_to_num(jacobian))).max()) or 1.0
    return HeldDynamics(dynamics, found, levels, _PULL * rate)


def _are_independent(
    invariants: Invariants, dynamics: Dynamics, states: Array, probes: Array
) -> bool:
    both = np.column_stack([states[:, 0], probes[:, 0]])
    here, elsewhere = np.nan_to_num(invariants.gradients(dynamics, both) * invariants.sizes)
    scaled = here / (np.linalg.norm(elsewhere, axis=1, keepdims=True) + np.finfo(float).tiny)
    return int(np.linalg.matrix_rank(scaled, 100 * _DIFFERENCED)) == len(scaled)


def stored_invariants(dynamics: Dynamics) -> Sequence | None:
    if not isinstance(dynamics, HeldDynamics):
        return None
    return [*vars(dynamics.invariants).values(), dynamics.levels, dynamics.pull]


def restored_invariants(dynamics: Dynamics, stored: Sequence | None) -> Dynamics:
    return HeldDynamics(dynamics, Invariants(*stored[:3]), *stored[3:]) if stored else dynamics
