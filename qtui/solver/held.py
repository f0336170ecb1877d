"""The moments of chaos that a loop is held at, as plain values. They are stored with its plan."""

from dataclasses import dataclass, field
from typing import NamedTuple

VARIANCES = "variances"
"""In the setting `hold`, this word stands beside the names of observables."""


class HeldAngle(NamedTuple):
    """The circular moments of an angle φ: those of cos(φ − centre) and sin(φ − centre)."""

    row: int
    centre: float  # the circular mean, so that the mean of the sine is zero
    mean_cosine: float
    cosine_weight: float  # over the variance of the cosine
    sine_weight: float


@dataclass(frozen=True)
class Held:
    """The reference's moments. The default holds nothing."""

    groups: list[int] = field(default_factory=list)  # the group of each row of the state
    variances: list[float] = field(default_factory=list)  # of each group, in the residual's norm
    weights: list[float] = field(default_factory=list)  # of each group; 0 leaves it free
    angles: list[HeldAngle] = field(default_factory=list)
    observables: dict[str, tuple[float, float]] = field(default_factory=dict)  # mean and std
    # Conserved observables, each with its level and the size that its error is relative to.
    levels: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def at_time_points(self) -> bool:
        """Whether any penalty needs the states in time, beyond their harmonics."""
        return bool(self.angles or self.observables or self.levels)
