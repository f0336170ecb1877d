"""The functions in which a field is expanded between walls, so that it meets its conditions.

A field is a fixed lift, which takes the values that the conditions ask for, plus a combination of
polynomials that meet them with zero on the right. Those polynomials are orthonormal in the mean,
and are ordered by how much they bend. They approximate sines for Dirichlet's conditions, cosines
for Neumann's, and the modes of a beam for clamped ones. Diffusion is therefore nearly diagonal in
them, and yet they depend on neither the equations nor any other direction.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.systems.fields.direction import Direction, Legendre

_DEPENDENT = 1e-10  # the singular value below which conditions of unit size count as dependent


class Condition(NamedTuple):
    """Σ weights[k] · (the k-th derivative across the wall) = value. The last weight is 1."""

    side: int  # 0 for the lower wall, and 1 for the upper
    weights: tuple[float, ...]
    value: float

    @classmethod
    def from_json(cls, described: Json) -> Self:
        return cls(described["side"], tuple(described["weights"]), described["value"])

    def as_json(self) -> Json:
        return {"side": self.side, "weights": [*self.weights], "value": self.value}

    @property
    def order(self) -> int:
        return len(self.weights) - 1


@dataclass(frozen=True)
class WallBasis:
    """The basis of one field. Its arrays hold coefficients of Legendre polynomials."""

    direction: Direction
    conditions: tuple[Condition, ...]  # by side, and then by order, which differs within a side

    @property
    def functions(self) -> Array:
        """The polynomials, in columns from smooth to fine: (modes + conditions, modes)."""
        length = self.direction.length
        on_unit_interval = tuple(
            Condition(side, tuple(w * length ** (len(row) - 1 - k) for k, w in enumerate(row)), 0.0)
            for side, row, _ in self.conditions
        )
        return _functions(self.direction.modes, on_unit_interval)

    @property
    def lift(self) -> Array:
        """The least polynomial of the lowest degree that meets the conditions."""
        count = len(self.conditions)
        polynomials = replace(self.direction, modes=self.direction.modes + count)
        rows, lift = _rows(polynomials, self.conditions), np.zeros(polynomials.modes)
        values = np.array([condition.value for condition in self.conditions])
        for size in range(count, polynomials.modes + 1) if values.any() else ():
            norms = np.linalg.norm(rows[:, :size], axis=1)
            if norms.all():
                found = np.linalg.lstsq(rows[:, :size] / norms[:, None], values / norms, _DEPENDENT)
                lift[:size] = found[0]
                if found[2] == count:
                    break
        return lift * (abs(lift) > 1e-14 * abs(lift).max())

    @property
    def parities(self) -> Array | None:
        """The sign of each function under reflection, or None if the walls differ in kind."""
        if not _mirrored(self.conditions):
            return None
        return np.where(self.functions[1::2].any(0), -1.0, 1.0)


def _rows(polynomials: Direction, conditions: tuple[Condition, ...]) -> Array:
    """Return each condition's left side for each polynomial: (conditions, polynomials)."""
    walls = polynomials.synthesis(polynomials.start + polynomials.length * np.arange(2))
    walls[0] = walls[1] * polynomials.parities  # exactly, whatever the rounding of the positions
    rows = [
        sum(weight * walls[side] @ polynomials.derivative(k) for k, weight in enumerate(weights))
        for side, weights, _ in conditions
    ]
    return np.reshape(rows, (len(conditions), polynomials.modes))


def _mirrored(conditions: tuple[Condition, ...]) -> bool:
    """Whether a reflection turns the conditions at one wall into those at the other."""
    lower, upper = ([c.weights for c in conditions if c.side == side] for side in (0, 1))
    return lower == [
        tuple(w * (-1) ** (len(row) - 1 - k) for k, w in enumerate(row)) for row in upper
    ]


@lru_cache(64)
def _functions(modes: int, conditions: tuple[Condition, ...]) -> Array:
    """Find the basis on the unit interval. What a symmetry makes zero is exactly zero."""
    polynomials = Legendre("", 1.0, modes + len(conditions))
    degrees, bending = polynomials.indices, _bending(polynomials, conditions)
    constant = not any(condition.weights[0] for condition in conditions)
    groups, binding = [degrees[int(constant) :]], conditions
    if _mirrored(conditions):
        groups = [groups[0][::2], groups[0][1::2]]
        binding = conditions[: len(conditions) // 2]
    rows = _rows(polynomials, binding)
    columns, sizes = [np.eye(len(degrees), int(constant))], [np.full(int(constant), -1.0)]
    for group in groups:
        unit = rows[:, group] / np.linalg.norm(rows[:, group], axis=1, keepdims=True)
        allowed = scipy.linalg.null_space(unit) if len(unit) else np.eye(len(group))
        _, singular, rotation = np.linalg.svd(bending[:, group] @ allowed, full_matrices=False)
        functions = allowed @ rotation.T
        # Rounding in the highest degrees is large in a derivative at the wall. Take that part out.
        for _ in range(2 * bool(len(unit))):
            functions -= np.linalg.pinv(unit) @ (unit @ functions)
        columns.append(np.zeros((len(degrees), len(singular))))
        columns[-1][group] = functions
        sizes.append(singular)
    functions = np.hstack(columns)[:, np.concatenate(sizes).argsort(kind="stable")[:modes]]
    # The sign is that of the lowest derivative at the lower wall that no condition fixes.
    fixed = {condition.order for condition in conditions if condition.side == 0}
    free = min(set(range(len(fixed) + 1)) - fixed)
    slopes = _rows(polynomials, (Condition(0, (0.0,) * free + (1.0,), 0.0),))[0] @ functions
    return functions * np.where(slopes < 0, -1.0, 1.0)


def _bending(polynomials: Direction, conditions: tuple[Condition, ...]) -> Array:
    """Return the matrix B for which |Bu|² is the energy that orders the functions.

    With 2m conditions it is the mean square of the m-th derivative. A Robin condition adds the
    term that it leaves at its wall when the derivative of order 2m is integrated by parts.
    """
    order = max(1, -(-len(conditions) // 2))
    rows = [polynomials.derivative(order).toarray()]
    for side, weights, _ in conditions:
        if 0 <= (lower := 2 * order - len(weights)) < len(weights) - 1 and weights[lower]:
            at_wall = _rows(polynomials, (Condition(side, (0.0,) * lower + (1.0,), 0.0),))
            rows.append(abs(weights[lower]) ** 0.5 * at_wall)
    return np.vstack(rows)
