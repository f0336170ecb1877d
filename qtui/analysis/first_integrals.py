"""The candidates for conserved quantities of ODEs: polynomials, logarithms and a Hamiltonian."""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from qtui.analysis.conservation import Dictionary, Function, Probe, combinations
from qtui.base.arrays import Array
from qtui.base.text import number
from qtui.systems.dynamics import Dynamics
from qtui.systems.ode_dynamics import as_ode

HAMILTONIAN = "the Hamiltonian"
"""The name of an energy that has no formula. It is measured from its level, which is thus zero."""

_ANCHORS, _NODES = 256, 12  # states from which a Hamiltonian is integrated, and Gauss's points
_MOST_LINEAR = 500  # variables, among which sums and sums of squares are still looked for
_MOST_TERMS, _HIGHEST_DEGREE = 220, 4  # A dictionary of this size is searched in milliseconds.
_SYMMETRIC = 1e-7  # the relative error of a Jacobian, which may come from differences
_STATES = 32  # in a test, beyond what the unknowns need


def candidates_of_odes(probe: Probe) -> Iterator[tuple[str, Function]]:
    for dictionary in _dictionaries(probe):
        yield from combinations(probe, dictionary)
    yield from _hamiltonian(probe)


def _dictionaries(probe: Probe) -> Iterator[Dictionary]:
    """Polynomials in the variables and in the cosines and sines of angles, and then logarithms."""
    dynamics = probe.dynamics
    names, periods = dynamics.variables, dynamics.periodic | dynamics.angles
    plain = [row for row in range(len(names)) if row not in periods]
    angles = [row for row in range(len(names)) if row in periods]
    rates = np.array([math.tau / periods[row] for row in angles])[:, None]
    factors = [names[row] for row in plain]
    phases = [
        f"{number(k)}*".removeprefix("1*") + names[i]
        for i, k in zip(angles, rates[:, 0], strict=True)
    ]
    factors += [f"{function}({phase})" for function in ("cos", "sin") for phase in phases]
    if len(factors) > _MOST_LINEAR:
        return

    def products(powers: list[tuple[int, ...]], states: Array) -> Array:
        turned = rates * states[angles]
        values = np.vstack(
            [states[plain], np.cos(turned), np.sin(turned), np.ones_like(states[:1])]
        )
        return values[[power + (-1,) * (len(powers[-1]) - len(power)) for power in powers]].prod(1)

    def named(power: tuple[int, ...]) -> str:
        counts = {k: power.count(k) for k in power}
        return "*".join(factors[k] + f"^{n}" * (n > 1) for k, n in counts.items())

    sines, every = range(len(factors) - len(angles), len(factors)), range(len(factors))
    powers: list[tuple[int, ...]] = []
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if degree > 1 and math.comb(len(factors) + degree, degree) > _MOST_TERMS:
            if degree == 2 and 2 * len(factors) <= _MOST_LINEAR:  # as in a Galerkin model's energy
                powers += [(k, k) for k in range(len(plain))]
            break
        # The square of a sine is left out, since it repeats that of the cosine.
        chosen = itertools.combinations_with_replacement(every, degree)
        powers += [power for power in chosen if all(power.count(k) < 2 for k in sines)]
    yield Dictionary([*map(named, powers)], partial(products, powers))
    positive = [row for row in plain if (probe.record[row] > 0).all()]
    if positive and len(plain) + len(positive) <= _MOST_TERMS:
        yield Dictionary(
            [*factors[: len(plain)], *(f"log({names[row]})" for row in positive)],
            lambda states: np.vstack([states[plain], np.log(states[positive])]),
        )


def _hamiltonian(probe: Probe) -> Iterator[tuple[str, Function]]:
    """Look for a constant antisymmetric A that makes A·g a gradient, whose potential is conserved.

    That is so if A·J is symmetric. In a large system, A pairs only rows that read each other.
    """
    dynamics, scales = as_ode(probe.dynamics), probe.scales
    size, states = dynamics.dimension, probe.states(4)[0]
    if size % 2 or size > _MOST_LINEAR or dynamics.forcing_period or not states.size:
        return
    first = dynamics.jacobian(states[:, 0]) * scales / scales[:, None]
    if not abs(np.trace(first)) <= _SYMMETRIC * np.linalg.norm(first):
        return
    few = size * (size - 1) / 2 <= _MOST_TERMS
    i, j = np.nonzero(np.triu(few | ((first != 0) & (first.T != 0)), 1))
    if not 0 < len(i) <= _MOST_LINEAR:
        return
    states, rng = probe.states(_STATES + 2 * len(i))[0], np.random.default_rng(0)
    u, v = rng.standard_normal((2, *states.shape))
    ju, jv = (dynamics.jvp(states, w * scales[:, None]) / scales[:, None] for w in (u, v))
    asymmetry = (u[i] * jv[j] - u[j] * jv[i] - v[i] * ju[j] + v[j] * ju[i]).T
    asymmetry /= np.linalg.norm(np.vstack([ju, jv]), axis=0)[:, None] + 1e-300
    _, singular, vectors = np.linalg.svd(np.nan_to_num(asymmetry), full_matrices=False)
    anchors = probe.record[:, :_ANCHORS].astype(float)
    for entries in vectors[singular <= _SYMMETRIC]:
        matrix = np.zeros((size, size))
        matrix[i, j], matrix[j, i] = entries, -entries
        yield (
            HAMILTONIAN,
            partial(_potential, dynamics, matrix / np.outer(scales, scales), anchors, scales),
        )


def _potential(
    dynamics: Dynamics, matrix: Array, anchors: Array, scales: Array, states: Array
) -> Array:
    """Integrate A·g along a line to each state from the nearest anchor, which is on the level."""
    moduli = dynamics.moduli[:, None]
    turn = np.where(moduli > 0, moduli, 1.0)
    lines, shortest = np.zeros(states.shape), np.full(states.shape[1], np.inf)
    for anchor in anchors.T:
        gaps = states - anchor[:, None]
        gaps -= moduli * np.round(gaps / turn)
        lengths = ((gaps / scales[:, None]) ** 2).sum(0)
        nearer = lengths < shortest
        lines[:, nearer], shortest[nearer] = gaps[:, nearer], lengths[nearer]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    slopes = [(lines * (matrix @ dynamics.rhs(states - (1 - x) / 2 * lines))).sum(0) for x in nodes]
    return weights @ np.array(slopes) / 2
