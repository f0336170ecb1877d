"""Holding the conserved quantities of ODEs at their values.

With a conserved quantity H, solutions come in families, and one value of the spectrum is always
neutral. Adding to the equations a pull back to H's level removes both, and changes nothing on that
level. Off it there is no solution, since H then decays towards it.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from qtui.analysis.conservation import Conserved, Probe, conserved_quantities
from qtui.analysis.first_integrals import candidates_of_odes
from qtui.base.arrays import Array
from qtui.solver.newton.linear_solvers import DENSE_ROWS
from qtui.systems.dynamics import Dynamics
from qtui.systems.ode_dynamics import OdeDynamics
from qtui.systems.tangents.rates import DIFFERENCE_STEP

_LINEAR = 1e-8  # Gradients that differ by less between states are those of a sum.
_CONSTANT = 1e-7  # A rate of change that cancels to this share of its terms is zero.
_VANISHING = 1e-5  # A gradient that is this much smaller on a solution than beside it is zero.
_PROBES = 8  # states at which both of those are tested
_PULL = 0.7312  # times the fastest rate at the start; no round number, which a true rate might be


@dataclass(frozen=True)
class Invariants:
    sums: Array  # (sums, rows): the weights of the rows in each conserved sum
    others: list[Conserved]
    sizes: Array  # of the rows

    def values(self, dynamics: Dynamics, states: Array) -> Array:
        """Evaluate them at each state: (invariants, states)."""
        others = [_value(quantity, dynamics, states) for quantity in self.others]
        return np.vstack([self.sums @ states, *others])

    def gradients(self, dynamics: Dynamics, states: Array) -> Array:
        """Differentiate them at each state: (states, invariants, rows)."""
        sums = np.broadcast_to(self.sums, (states.shape[1], *self.sums.shape))
        others = [_gradients(q, dynamics, states, self.sizes)[:, None] for q in self.others]
        return np.concatenate([sums, *others], axis=1)


def _value(quantity: Conserved, dynamics: Dynamics, states: Array) -> Array:
    """An observable follows the parameters. A quantity that has only a formula does not."""
    if quantity.name in dynamics.observables:
        return dynamics.measure([quantity.name], states)[0]
    return quantity.value(states)


def _gradients(quantity: Conserved, dynamics: Dynamics, states: Array, sizes: Array) -> Array:
    """Difference a quantity at each state: (states, rows)."""
    steps = DIFFERENCE_STEP * np.diag(sizes)[:, None]
    ahead, behind = (
        _value(quantity, dynamics, (states[..., None] + by).reshape(len(states), -1))
        for by in (steps, -steps)
    )
    return (ahead - behind).reshape(-1, len(states)) / (2 * DIFFERENCE_STEP * sizes)


class HeldDynamics(Dynamics):
    """ODEs whose invariants decay to their `levels` at the rate `pull`.

    It serves Newton's method alone. Its `jvp` is exact on the levels, where solutions lie.
    """

    def __init__(
        self, free: Dynamics, invariants: Invariants, levels: Array, pull: float, source: list
    ) -> None:
        """The `source` is what `held` needs to make it again."""
        self.source = source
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
    dynamics: Dynamics, parameter: str, states: Array, sizes: Array, *, only_sums: bool = False
) -> Dynamics:
    """Hold whatever is conserved at its value on a solution, whose states are (rows, instants).

    A quantity whose gradient vanishes there, as an energy's does at an equilibrium, makes no
    family and is left alone. So is one that a change of the parameter no longer conserves.
    """
    rows, value = dynamics.dimension, dynamics.parameters[parameter]
    if not isinstance(dynamics, OdeDynamics) or rows > DENSE_ROWS:
        return dynamics  # Fields hold their conserved rows themselves.
    probe = Probe(dynamics, states, sizes)
    beside, other = (
        probe.states(_PROBES)[0],
        dynamics.with_parameters({parameter: 1.01 * value or 0.01}),
    )
    sums, others, normals = [], [], np.zeros((0, rows))
    for quantity in conserved_quantities(probe, candidates_of_odes(probe)):
        slopes = _gradients(quantity, other, beside, sizes)
        terms = slopes * other.rhs(beside).T
        here = _gradients(quantity, dynamics, states[:, :1], sizes) * sizes
        more = np.vstack([normals, np.nan_to_num(here / np.linalg.norm(slopes * sizes))])
        constant = abs(terms.sum(1)).max() <= _CONSTANT * abs(terms).max()
        if not constant or np.linalg.matrix_rank(more, _VANISHING) < len(more):
            continue
        if np.ptp(slopes * sizes, axis=0).max() < _LINEAR * abs(slopes * sizes).max() and (
            quantity.name not in dynamics.observables
        ):
            units = np.diag(sizes)  # A whole step gives a sum's weights to rounding.
            sums.append((quantity.value(units) - quantity.value(0 * units)) / sizes)
        elif only_sums and np.ptp(slopes, axis=0).max() > _LINEAR * abs(slopes).max():
            continue
        else:
            others.append(quantity)
        normals = more
    if not len(normals):
        return dynamics
    found = Invariants(np.reshape(sums, (-1, rows)), others, sizes)
    levels, pull = found.values(dynamics, states[:, :1])[:, 0], dynamics.fastest_rate(beside[:, 0])
    return HeldDynamics(dynamics, found, levels, _PULL * (pull or 1.0), [value, states, sizes])


def stored_invariants(dynamics: Dynamics) -> list | None:
    return dynamics.source if isinstance(dynamics, HeldDynamics) else None


def restored_invariants(dynamics: Dynamics, parameter: str, stored: list | None) -> Dynamics:
    if not stored:
        return dynamics
    return held(dynamics.with_parameters({parameter: stored[0]}), parameter, *stored[1:])
