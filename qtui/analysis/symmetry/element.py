"""A discrete symmetry, described in a way that holds at every resolution."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Self

import numpy as np
import scipy

from qtui.base.arrays import Sparse
from qtui.base.files import Json
from qtui.base.text import listing
from qtui.systems.fields.space import Space, diagonal, pruned

_ROUNDING = 1e-13  # The sine of a whole number of half turns is below this.
_LARGEST_DENOMINATOR = 2048  # of a shift that is written as a fraction: four times the most modes


@dataclass(frozen=True)
class DiscreteSymmetry:
    """It replaces variable i by signs[i] times variable order[i].

    A field is taken at another place: along each direction x becomes ±x + fraction × length, with
    the minus sign where it is `reflected`. Between walls, a reflection is about the middle. With
    `exchanged`, the two directions change places as well. Between walls, all this acts on a field's
    departure from the fixed profile that meets its conditions.
    """

    name: str  # the image as a user would write it, such as "-u(-x)"
    order: tuple[int, ...]
    signs: tuple[int, ...]
    reflected: tuple[bool, ...] = ()
    fractions: tuple[float, ...] = ()
    exchanged: bool = False

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        sequences = {
            key: tuple(stored[key]) for key in ("order", "signs", "reflected", "fractions")
        }
        return cls(stored["name"], exchanged=stored["exchanged"], **sequences)

    def as_json(self) -> Json:
        return asdict(self)

    def matrix(self, space: Space | None) -> Sparse:
        """Return the orthogonal matrix that takes a state to its image: (rows, rows)."""
        count = len(self.order)
        mixing = scipy.sparse.csr_array((np.array(self.signs, float), (range(count), self.order)))
        if space is None:
            return mixing
        moving = spatial_matrix(space, count, self.reflected, self.fractions, self.exchanged)
        return pruned(scipy.sparse.kron(mixing, scipy.sparse.eye_array(space.size)) @ moving)


def spatial_matrix(
    space: Space,
    fields: int,
    reflected: Sequence[bool],
    fractions: Sequence[float],
    exchanged: bool,
) -> Sparse:
    """Return the matrix that moves each of so many fields in space, and mixes none of them."""
    shifts = {}
    for axis, (direction, fraction) in enumerate(zip(space.directions, fractions, strict=True)):
        if fraction:
            angles = math.tau * fraction * direction.indices
            cosines, sines = (f(angles) * (abs(f(angles)) > _ROUNDING) for f in (np.cos, np.sin))
            sines /= np.where(direction.indices > 0, direction.wavenumbers, 1.0)
            shifts[axis] = diagonal(cosines) + diagonal(sines) @ direction.derivative()
    matrix = space.product(shifts)
    if exchanged:
        matrix = matrix[:, np.arange(space.size).reshape(space.shape).T.ravel()]
    matrix = scipy.sparse.kron(scipy.sparse.eye_array(fields), matrix)
    for axis in np.flatnonzero(reflected).tolist():
        mirror = space.reflection(axis)
        assert mirror is not None
        matrix = diagonal(np.resize(mirror.diagonal(), matrix.shape[0])) @ matrix
    return pruned(matrix)


def image_name(symmetry: DiscreteSymmetry, variables: Sequence[str], space: Space | None) -> str:
    """Write the image of the variables, as in "(-x, -y, z)" or "-omega(-x, y + L/8)"."""
    pairs = zip(symmetry.signs, symmetry.order[: len(variables)], strict=False)  # no clock
    images = listing(["-" * (sign < 0) + variables[source] for sign, source in pairs])
    images = f"({images})" if len(variables) > 1 else images
    if space is None:
        return images
    places = [
        "-" * reflected + direction.name + _shift_name(fraction)
        for direction, reflected, fraction in zip(
            space.directions, symmetry.reflected, symmetry.fractions, strict=True
        )
    ]
    return f"{images}({', '.join(places[:: -1 if symmetry.exchanged else 1])})"


def _shift_name(fraction: float) -> str:
    """Write a shift as a share of L, the length of its direction."""
    ratio = Fraction(fraction).limit_denominator(_LARGEST_DENOMINATOR)
    if abs(ratio - fraction) > _ROUNDING:
        return f" + {fraction:.6g}L"
    times = "" if ratio.numerator == 1 else ratio.numerator
    return f" + {times}L/{ratio.denominator}" if ratio else ""
