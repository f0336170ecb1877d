"""L-BFGS on the residual of a steady state, which leads from far away to where Newton can finish.

It minimises ½|W(g(x) + c·∂x)|², with the speeds c that make this least at each x. The weights W
give every equation the same sensitivity to the state. For a flow that is close to the H⁻¹ norm of
the velocity's residual, which Farazmand (2016) chose by hand.
"""

import numpy as np

from qtui.base.arrays import Array, Sparse
from qtui.base.progress import Report, silent
from qtui.solver.lbfgs import Lbfgs
from qtui.solver.newton.steady_state import SteadyState
from qtui.systems.fields.space import diagonal

_MEMORY = 60  # pairs. They cost little beside the equations, and save a third of the iterations.
_PROBES = 16  # random changes of the state, which measure each row's sensitivity to a fifth
_GOAL = 1e-4  # The residual as a share of the state's size, from which Newton needs a few steps,
_HOPEFUL = 1e-3  # and below which it is still worth trying if the descent has stalled.
_WINDOW, _PROGRESS = 100, 0.9  # So many iterations must lower the residual's norm to this share.
_MOST_WINDOWS = 30  # bounds a descent that creeps
_FARTHEST = 100  # sizes of the state, beyond which a row's linear estimate of the root is no guide
_RIDGE = 1e-14  # keeps the speeds finite as a state becomes uniform


def descend(problem: SteadyState, guess: Array, report: Report = silent) -> tuple[Array, bool]:
    """Return the state where the descent ends, and whether that seems to be near a solution."""
    dynamics, rows = problem.dynamics, len(guess)
    scales = _scales(problem, guess)
    weights = _weights(problem, guess, scales)
    transposed = weights.T.tocsr()
    generators = [dynamics.symmetries[k].generator for k in problem.moving]
    turns = [(weights @ generator).tocsr() for generator in generators]
    ridge = _RIDGE * np.diag([np.sum((turn @ guess) ** 2) for turn in turns])

    def objective(change: Array, gradient: Array) -> float:
        state = guess + scales * change[:rows]
        residual = weights @ dynamics.rhs(state[:, None])[:, 0]
        speeds = np.zeros(0)
        if turns:
            directions = np.array([turn @ state for turn in turns])
            speeds = -np.linalg.solve(directions @ directions.T + ridge, directions @ residual)
            residual += speeds @ directions
        dual = transposed @ residual
        pulled = dynamics.vjp(state[:, None], dual[:, None])[:, 0]
        for speed, generator in zip(speeds, generators, strict=True):
            pulled -= speed * (generator @ dual)  # A generator is antisymmetric.
        gradient[:rows] = scales * pulled
        return float(residual @ residual) / 2

    lbfgs = Lbfgs(objective, np.zeros(rows), min(_MEMORY, 2 * rows))
    for _ in range(_MOST_WINDOWS if lbfgs.finite else 0):
        report(f"descending, residual {np.sqrt(2 * lbfgs.value):.1e}")
        before = lbfgs.value
        going = all(2 * lbfgs.value > _GOAL**2 and lbfgs.step() for _ in range(_WINDOW))
        if not going or lbfgs.value > _PROGRESS**2 * before:
            break
    return guess + scales * lbfgs.point, 2 * lbfgs.value < _HOPEFUL**2


def _scales(problem: SteadyState, state: Array) -> Array:
    """The unit of each row's change. With a `norm`, a unit change has one length in that norm."""
    dynamics, scales = problem.dynamics, np.full(len(state), problem.size, float)
    if dynamics.norm is not None:
        fields = len(dynamics.variables)
        squares = dynamics.norm.diagonal().reshape(fields, -1)
        shares = (state**2).reshape(fields, -1) + np.finfo(float).tiny
        typical = (shares * squares).sum(1, keepdims=True) / shares.sum(1, keepdims=True)
        scales *= np.sqrt(
            np.divide(typical, squares, np.ones(squares.shape), where=squares > 0)
        ).ravel()
    scales[dynamics.conserved] = 0.0
    return scales


def _weights(problem: SteadyState, state: Array, scales: Array) -> Sparse:
    """Invert the stiff part, and divide each row by the length of its row of the Jacobian.

    A cosine and its sine share one weight, so that a symmetric guess stays symmetric.
    """
    dynamics, inverse = problem.dynamics, problem.stiff_inverse
    changes = scales[:, None] * np.random.default_rng(0).choice([-1, 1], (len(state), _PROBES))
    effects = inverse @ dynamics.jvp(np.repeat(state[:, None], _PROBES, axis=1), changes)
    squares = np.nan_to_num(effects**2).mean(1)
    # Where the Jacobian happens to vanish, a large residual sets the scale instead.
    residual = np.nan_to_num(inverse @ dynamics.rhs(state[:, None])[:, 0])
    squares = np.maximum(squares, (residual / _FARTHEST) ** 2)
    if space := dynamics.space:
        waves = np.ravel_multi_index(tuple(space.indices), space.indices.max(1) + 1)
        groups = np.add.outer((waves.max() + 1) * np.arange(len(dynamics.variables)), waves).ravel()
        squares = np.bincount(groups, squares)[groups] / np.bincount(groups)[groups]
    squares[dynamics.conserved] = 0.0
    return diagonal(np.where(squares > 0, squares, np.inf) ** -0.5) @ inverse
