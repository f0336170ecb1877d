"""The finding of what a system's motion is, which ODEs and fields share."""

from dataclasses import dataclass
from typing import Literal

from qtui.analysis.reference import Reference
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError

Kind = Literal["steady", "periodic", "regular", "chaotic", "transient", "unknown"]
"""`regular` is a wave, a torus or a cycle of unknown period; `transient` is chaos that ends."""


@dataclass(frozen=True)
class Motion:
    kind: Kind
    states: Array  # (rows, states), scattered over the motion; one if steady, none if unknown
    reference: Reference | None = None  # unless the motion is steady or unknown
    failure: UnsuitableError | None = None  # why there is no reference

    @property
    def period(self) -> float:
        """The period of a periodic motion, and otherwise 0."""
        return self.reference.cycle if self.reference else 0.0
