"""Time steps of fields: the exponential Runge–Kutta scheme of Cox and Matthews (2002).

It takes the linear part with constant coefficients exactly, however stiff that is.
"""

import math
from functools import partial

import numpy as np
import scipy

from qtui.base.arrays import Array, aligned_zeros
from qtui.systems.fields.call_list import CallList, multiplication
from qtui.systems.fields.program import Program
from qtui.systems.fields.space import Sparse, pruned
from qtui.systems.fields.sparse_blocks import matrix_functions

_SMALL_BLOCK = 32  # rows, up to which an exponential of four times the size costs little
_TAYLOR_TERMS = 12  # They give φ₃ to rounding for a matrix whose norm is a quarter.


def tableau(linear: Sparse, step: float) -> list[Sparse]:
    """Return the matrices that give the three inner stages and the next state.

    Each acts on a stack of the state, and the nonlinear term there and at the stages before.
    """
    half, first, *_ = matrix_functions(linear, partial(_phi, step / 2))
    whole, one, two, three = matrix_functions(linear, partial(_phi, step))
    q, none = step / 2 * first, 0 * half
    middle = step * (2 * two - 4 * three)
    rows = [
        [half, q],
        [half, none, q],
        [whole, half @ q - q, none, 2 * q],
        [whole, step * (one - 3 * two + 4 * three), middle, middle, step * (4 * three - two)],
    ]
    return [pruned(scipy.sparse.hstack(row)) for row in rows]


def _phi(step: float, blocks: Array) -> list[Array]:
    """Return exp, φ₁, φ₂ and φ₃ of step × blocks. One larger exponential avoids cancellation."""
    size = blocks.shape[1]
    distinct, which = np.unique(blocks, axis=0, return_inverse=True)
    if size > _SMALL_BLOCK:
        return [function[which.ravel()] for function in _phi_by_doubling(step * distinct)]
    larger = np.tile(np.eye(4 * size, k=size), (len(distinct), 1, 1))
    larger[:, :size, :size] = step * distinct
    return np.split(scipy.linalg.expm(larger)[which.ravel(), :size], 4, axis=2)


def _phi_by_doubling(blocks: Array) -> list[Array]:
    """Sum the series for a small fraction of the blocks, and double that fraction back to one.

    It carries exp − 1 instead of exp, in which the slow rates of a stiff block would be lost.
    """
    identity, norm = np.eye(blocks.shape[1]), abs(blocks).sum(1).max()
    doublings = max(0, math.frexp(4 * norm)[1])
    small, three = blocks / 2.0**doublings, 0 * blocks
    for power in reversed(range(_TAYLOR_TERMS)):
        three = small @ three + identity / math.factorial(power + 3)
    two = small @ three + identity / 2
    one = small @ two + identity
    growth = small @ one
    for _ in range(doublings):
        three = (growth @ three + 2 * three + two + one / 2) / 8
        two = (growth @ two + 2 * two + one) / 4
        one = growth @ one / 2 + one
        growth = growth @ growth + 2 * growth
    return [growth + identity, one, two, three]


class Etdrk4:
    """Takes steps of one size, for as many separate runs at once as a kernel has lanes."""

    def __init__(self, nonlinear: Program, matrices: list[Sparse]) -> None:
        stack = aligned_zeros(5, nonlinear.rows, nonlinear.lanes)
        self._state = state = aligned_zeros(*stack[0].shape)  # and in turn each stage
        *evaluation, storing = nonlinear.calls(state, None, stack[1])
        identity = scipy.sparse.eye_array(nonlinear.rows, format="csr")
        calls = [multiplication(identity, state, stack[0])]
        for matrix, term in zip(matrices, stack[1:], strict=True):
            calls += [*evaluation, storing._replace(out=term)]
            calls.append(
                nonlinear.multiplication(matrix, stack.reshape(-1, nonlinear.lanes), state)
            )
        self._steps = CallList(calls)

    def advance(self, states: Array, steps: int) -> Array:
        out, lanes = np.empty(states.shape), self._state.shape[1]
        for first in range(0, states.shape[1], lanes):
            part = states[:, first : first + lanes]
            self._state[:] = part[:, np.arange(lanes) % part.shape[1]]
            self._steps(0, steps)
            out[:, first : first + lanes] = self._state[:, : part.shape[1]]
        return out
