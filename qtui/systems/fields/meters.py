"""Meters of fields: a number that some expression gives at each state, with its gradient."""

from collections.abc import Callable

import numpy as np

from qtui.base.arrays import Array, aligned_zeros
from qtui.systems.dynamics import Meter
from qtui.systems.fields.program import Program


def quadratic_meter(gradient: Program, at_zero: float, states: Array) -> Meter:
    """Meter a polynomial J of degree two or less, such as an energy, without any FFT.

    Its gradient G is then a sparse product, and J(x) = J(0) + x·(G(x) + G(0))/2.
    """
    gradients, values = aligned_zeros(*states.shape, dtype=gradient.dtype), states[0] * 0
    differentiate = gradient.bind(states, None, gradients)
    slope_at_zero = gradient(np.zeros((len(states), 1)))[:, 0]
    linear = np.flatnonzero(slope_at_zero)

    def read(first: int, last: int) -> None:
        differentiate(first, last)
        part = slice(first * gradient.lanes, last * gradient.lanes)
        twice = np.einsum("rp,rp->p", states[:, part], gradients[:, part])
        twice += (slope_at_zero[linear, None] * states[linear, part]).sum(0)
        values[part] = at_zero + twice / 2

    return Meter(read, values, gradients)


def general_meter(both: Program, mean: Callable[[Array], Array], states: Array) -> Meter:
    """Meter any expression. The program gives its gradient, and then itself as a uniform field."""
    out, values = aligned_zeros(both.rows, states.shape[1], dtype=both.dtype), states[0] * 0
    evaluate = both.bind(states, None, out)

    def read(first: int, last: int) -> None:
        evaluate(first, last)
        part = slice(first * both.lanes, last * both.lanes)
        values[part] = mean(out[len(states) :, part])[0]

    return Meter(read, values, out[: len(states)])
