"""From a bifurcation to the directions in which new branches leave it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from qtui.analysis.branches.discretisation import Steady
from qtui.analysis.branches.orbits import Orbit, along_path, discretised
from qtui.analysis.branches.points import Point
from qtui.analysis.branches.stepping import FIRST_STEP, with_its_symmetries
from qtui.base.arrays import Array
from qtui.solver.newton.steady_state import columns_of

_BESIDE = 1e-9  # Inverse iteration needs a matrix that is this far from being singular.
_ITERATIONS = 2  # of it, each of which gains as many digits as the bifurcation's value has
_ROWS_TRIED = 8  # whose directions are projected on to a repeated value's eigenspace
_MOST_DIRECTIONS = 12  # tried at one bifurcation; each costs a few steps if its branch is known
_PARALLEL = 1 - 1e-4  # Directions with a larger overlap lead to the same branch.
_REPEATS = 1e-3  # An orbit whose halves differ by less, in its sizes, goes round twice.


def new_directions(point: Point, kind: str, repeats: int, frequency: float) -> Iterator[Point]:
    """Yield the point as one of each branch that may leave it, with that branch's tangent."""
    if kind == "hopf":
        assert isinstance(point.form, Steady)
        for mode in _combinations(_modes(point, frequency, repeats)):
            yield with_its_symmetries(_oscillating(point, mode, frequency), FIRST_STEP)
        return
    if kind == "period-doubling":  # Gone round twice, the orbit has a branch point here.
        assert isinstance(point.form, Orbit)
        form, unknowns = point.form.doubled(point.unknowns)
        ahead = point.form.doubled(point.unknowns + _BESIDE**0.5 * point.tangent[:-1])[1]
        tangent = np.append((ahead - unknowns) / _BESIDE**0.5, point.tangent[-1])
        point = replace(point, form=form, vector=np.append(unknowns, point.value)).heading(tangent)
    for direction in _combinations(_kernel(point, repeats)):
        yield with_its_symmetries(point.heading(direction), FIRST_STEP)


def halved(point: Point) -> Point | None:
    """If an orbit goes round the same path twice, return a guess at one traversal."""
    if not isinstance(form := point.form, Orbit):
        return None
    orbit = form.solution(point.unknowns)
    assert orbit.period
    if orbit.symmetry or orbit.states.shape[1] % 2:
        return None
    first, second = np.hsplit(orbit.states, 2)
    winding = None if orbit.winding is None else orbit.winding / 2
    second = second if winding is None else second - winding[:, None]
    if form.problem.moving or abs((second - first).T / form.size).max() > _REPEATS:
        return None
    if winding is not None and (winding % np.where(winding, form.dynamics.moduli, 1.0)).any():
        return None
    once = replace(orbit, states=first, period=orbit.period / 2, winding=winding)
    half, unknowns = discretised(form.dynamics, once, form.size)
    return Point.guessed(half, point.parameter, unknowns)


def _kernel(point: Point, count: int) -> Array:
    """The null vectors of the bordered Jacobian, which are normal to the old branch's tangent.

    They are the columns of (unknowns + 1, count).
    """
    scales = point.weights**-0.5
    vector = point.vector + _BESIDE * scales * np.cos(np.arange(len(scales)) ** 2)
    linearisation = point.bordered(vector, point.tangent).linearise(vector)
    solve = point.form.solver.inverse(linearisation)
    block = np.random.default_rng(0).standard_normal((len(scales), count))
    # A right-hand side needs the sizes of the residuals, not those of the unknowns.
    sizes = np.append(scales[:-1], 0.0)
    block = np.column_stack([solve(sizes * column) / scales for column in block.T])
    return scales[:, None] * np.linalg.qr(block).Q


def _modes(point: Point, frequency: float, count: int) -> Array:
    """The eigenvectors of a steady state that have the eigenvalue i·frequency: (rows, count)."""
    problem, rows = point.form.problem, point.form.dynamics.dimension
    matrix = columns_of(lambda block: problem.jvp(point.unknowns, block), rows, np.arange(rows))
    matrix = matrix.astype(complex)
    matrix[np.diag_indices(rows)] -= frequency * (1j + _BESIDE)
    factors = scipy.linalg.lu_factor(matrix, overwrite_a=True)
    block = np.random.default_rng(0).standard_normal((rows, count))
    for _ in range(_ITERATIONS):
        block = np.linalg.qr(scipy.linalg.lu_solve(factors, block)).Q
    return block


def _combinations(basis: Array) -> list[Array]:
    """Choose directions in the span of a repeated value's eigenvectors, (rows, repeats).

    Repeats come from a symmetry, and its branches leave along the directions that a part of it
    keeps. The projections of single rows and of pairs of rows are such directions, if the symmetry
    permutes the rows. Two modes a quarter of a period apart make a wave that runs round.
    """
    if basis.shape[1] == 1:
        return [basis[:, 0]]
    basis = np.linalg.qr(basis).Q
    lengths = np.linalg.norm(basis, axis=1)
    rows = np.flatnonzero(lengths > 0.1 * lengths.max())[:_ROWS_TRIED]
    first, *others = basis[rows].conj() / lengths[rows, None]
    remainders = [other - first * np.vdot(first, other) for other in others]
    normal = max(remainders, key=np.linalg.norm)
    normal = normal / np.linalg.norm(normal)
    tried = [first, normal]
    if np.iscomplexobj(basis):
        normal = normal * np.exp(-0.5j * np.angle(np.sum((basis @ normal) ** 2)))
        normal = normal * np.exp(0.5j * np.angle(np.sum((basis @ first) ** 2)))
        tried += [first + 1j * normal, first - 1j * normal]
    tried += [first + sign * other for other in others for sign in (1, -1)] + others
    chosen: list[Array] = []
    for mixture in tried:
        length = np.linalg.norm(mixture)  # It is small only where two equal directions cancel.
        if length > 0.1 and all(abs(np.vdot(mixture, old)) < _PARALLEL * length for old in chosen):
            chosen.append(mixture / length)
    return [basis @ mixture for mixture in chosen[:_MOST_DIRECTIONS]]


def _oscillating(point: Point, mode: Array, frequency: float) -> Point:
    """The Hopf point as an orbit of no amplitude, or as a wave if the mode merely travels."""
    form, dynamics = point.form, point.form.dynamics
    state, speeds = form.problem.unpack(point.unknowns)
    for k, symmetry in enumerate(dynamics.symmetries):
        turned = symmetry.generator @ mode
        wavenumber = (np.vdot(mode, turned) / np.vdot(mode, mode)).imag
        travels = abs(wavenumber) * np.linalg.norm(mode) > _PARALLEL * np.linalg.norm(turned)
        if travels and k not in form.problem.moving:
            speeds[k] = -frequency / wavenumber
            wave = form.with_moving(tuple(range(len(speeds))))[0]
            start = Point.guessed(wave, point.parameter, np.append(state, speeds))
            return start.heading(np.concatenate([mode.real, 0 * speeds, [0.0]]))
    period, largest = 2 * np.pi / frequency, abs(mode / form.size).max()

    def loop(times: Array) -> Array:
        return state + FIRST_STEP * np.outer(np.exp(1j * frequency * times), mode / largest).real

    orbit, ahead = along_path(dynamics, loop, period, speeds, form.size)
    still = along_path(dynamics, lambda t: np.tile(state, (len(t), 1)), period, speeds, form.size)
    return Point.guessed(orbit, point.parameter, still[1]).heading(np.append(ahead - still[1], 0))
