"""Galerkin's method: from the plain coefficients of expressions to the rates of a state.

The fields are E·x + lift, where the columns of E meet the conditions at the walls. An equation
∂(Lu)/∂t = f(u) is tested against the same columns, which gives dx/dt = M⁻¹Eᵀ f(E·x + lift) with
the mass matrix M = EᵀLE. In periodic space E is the identity, and without an operator so is M.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Array, Sparse
from qtui.base.errors import InputError
from qtui.systems.dynamics import oversampling
from qtui.systems.expressions import calculus
from qtui.systems.fields.model import FieldModel
from qtui.systems.fields.program import Maps, dealiased_points
from qtui.systems.fields.space import Space, pruned
from qtui.systems.fields.sparse_blocks import matrix_functions
from qtui.systems.fields.terms import Terms

# A block of M is singular if, with its rows and columns scaled to unit size, a singular value is
# below this share of the largest. Rounding leaves 1e-15, and a regular block stays above 1e-6.
_SINGULAR = 1e-11


def terms_for(model: FieldModel, space: Space, parameters: dict[str, float]) -> Terms:
    """Return the model's terms, in a plain space that loses nothing before a derivative is taken.

    A product under a derivative across walls is kept whole. If it were cut to the fields' degree,
    its values at the walls would change, and with them any flux that the conditions make zero.
    """
    graph, terms = model.graph, Terms(model.graph, space.plain(), parameters)
    if space.wall_axis is None:
        return terms
    below = (graph.nodes[index] for index in graph.below(model.equations + model.left_sides))
    across = (f"d {space.wall_axis}", "laplace")
    inner = terms.pointwise([node.operands[0] for node in below if node.operation in across])
    degrees = calculus.degrees(inner.graph, inner.roots)
    degree = max((degrees[root] for root in inner.roots), default=1)
    return Terms(graph, space.plain(oversampling(degree, dealias=True) - 1), parameters)


@dataclass(frozen=True)
class Projection:
    expansion: Sparse  # E: (plain rows, rows)
    lift: Array  # (plain rows,)
    to_rates: Sparse  # M⁻¹Eᵀ: (rows, plain rows)
    plain_size: int  # the plain rows of one field

    @classmethod
    def of(cls, model: FieldModel, space: Space, terms: Terms) -> Self | None:
        """Return None if the state is its own plain coefficients, and its rates the equations."""
        states = [model.graph.leaf("state", i) for i in range(len(model.variables))]
        size, has_mass = terms.space.size, model.left_sides != states
        if space.wall_axis is not None:
            expansion, lift = space.expansion(terms.space)
        elif has_mass:
            expansion, lift = _identity(len(states) * size), np.zeros(len(states) * size)
        else:
            return None
        to_rates = pruned(expansion.T)
        if has_mass:
            grid = terms.space.quadrature(dealiased_points(terms, model.left_sides, space))
            none = scipy.sparse.csr_array((size, size))
            forms = terms.forms(model.left_sides, grid, {})
            operator = scipy.sparse.block_array([[f.get(k, none) for k in states] for f in forms])
            mass = pruned(to_rates @ (operator @ expansion))
            _check_mass(mass, model.variables)
            to_rates = pruned(matrix_functions(mass, _inverses)[0] @ to_rates)
        return cls(expansion, lift, to_rates, size)

    def for_rates(self) -> Maps:
        """Return the maps of the equations, or of their tangent."""
        return Maps(self.expansion, self.lift, self.expansion, self.to_rates)

    def for_gradients(self, gradients: int, values: int) -> Maps:
        """Return the maps of roots that are some gradients by all fields, and then some values.

        The duals are those of the rates, and the values stay plain coefficients.
        """
        outputs = [self.expansion.T] * gradients + [_identity(self.plain_size)] * values
        joined = pruned(scipy.sparse.block_diag(outputs))
        return Maps(self.expansion, self.lift, pruned(self.to_rates.T), joined)


def _identity(size: int) -> Sparse:
    return scipy.sparse.eye_array(size, format="csr")


def _check_mass(mass: Sparse, fields: list[str]) -> None:
    for name, rows in zip(fields, np.split(abs(mass).sum(1), len(fields)), strict=True):
        if not (np.isfinite(rows).all() and rows.any()):
            raise InputError(
                f"The operator on '{name}' under the time derivative is zero, or not a finite "
                "number, with these parameters. Every field needs an equation for its change."
            )


def _inverses(blocks: Array) -> list[Array]:
    """Invert each block. What a singular one annuls, such as a Laplacian the mean, stays fixed."""
    sizes = np.sqrt(abs(np.diagonal(blocks, axis1=1, axis2=2)))
    sizes = np.where(sizes > 0, sizes, 1.0)
    singular = np.linalg.svd(blocks / sizes[:, None] / sizes[:, :, None], compute_uv=False)
    regular = singular[:, -1] > _SINGULAR * singular[:, 0]
    inverses = np.empty_like(blocks)
    inverses[regular] = np.linalg.inv(blocks[regular])
    inverses[~regular] = np.linalg.pinv(blocks[~regular], _SINGULAR)
    return [inverses]
