"""An exact solution: an equilibrium, a travelling wave, or a (relative) periodic orbit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from qtui.analysis.symmetry.element import DiscreteSymmetry
from qtui.base.arrays import Array
from qtui.base.files import Json

_PLAIN = ("period", "speed", "shift", "unstable", "means", "residual", "closure", "finer_change")


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A wave is u(x − speed·t). An orbit closes as (S u)(x + shift, period) = u(x, 0) + winding.

    S is the discrete `symmetry`, if there is one. Speeds and shifts are given by the names of the
    system's continuous symmetries, and are None for ODEs.
    """

    # (rows, instants): equal steps over one period, without its end, as a simulation would give
    # them. An equilibrium or a wave has one instant.
    states: Array
    period: float | None = None
    speed: dict[str, float] | None = None
    shift: dict[str, float] | None = None
    symmetry: DiscreteSymmetry | None = None
    winding: Array | None = None  # how far each angle advances in a period: (rows,)
    # By falling real part, without those of the neutral directions of time and of symmetries. An
    # orbit's are the complex logarithms of its Floquet multipliers, over the period.
    eigenvalues: Array = field(default_factory=lambda: np.zeros(0, complex))
    unstable: int = 0  # how many eigenvalues have a positive real part
    means: dict[str, float] = field(default_factory=dict)  # of the observables
    track: dict[str, Array] = field(default_factory=dict)  # each observable at each instant
    residual: float | None = None  # what Newton's method left of its equations
    closure: float | None = None  # the gap that an independent integration leaves
    finer_change: float | None = None  # the relative change of the states with more modes
    extra: Json = field(default_factory=dict)  # further keys of the `entry`, which take precedence

    @property
    def kind(self) -> Literal["equilibrium", "wave", "orbit"]:
        if self.period is not None:
            return "orbit"
        return "wave" if any((self.speed or {}).values()) else "equilibrium"

    @property
    def state(self) -> Array:
        """The state at time zero: (rows,)."""
        return self.states[:, 0]

    def entry(self) -> Json:
        """Describe the solution as summaries and --json do."""
        motion: Json = {"speed": self.speed}
        if self.period is not None:
            motion = {
                "period": self.period,
                "shift": self.shift,
                "symmetry": self.symmetry and self.symmetry.name,
                "floquet_exponents": self.eigenvalues.real.tolist(),
            }
        return {
            "kind": self.kind,
            "means": self.means,
            **motion,
            "residual": self.residual,
            "closure": self.closure,
            "finer_change": self.finer_change,
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "unstable": self.unstable,
            **self.extra,
        }

    def stored(self) -> tuple[Json, dict[str, Array]]:
        """Return the solution as the header and the arrays of an archive."""
        header = {name: getattr(self, name) for name in (*_PLAIN, "extra")}
        header |= {"symmetry": self.symmetry and self.symmetry.as_json(), "track": [*self.track]}
        arrays = {
            "states": self.states,
            "eigenvalues": self.eigenvalues,
            "track": np.array([*self.track.values()]),
        }
        return header, arrays if self.winding is None else arrays | {"winding": self.winding}

    @classmethod
    def from_stored(cls, header: Json, arrays: Mapping[str, Array]) -> Self:
        """Undo `stored`. JSON has turned each mean that is not finite into null."""
        plain = {name: header[name] for name in (*_PLAIN, "extra")}
        plain["means"] = {k: math.nan if v is None else v for k, v in header["means"].items()}
        return cls(
            states=arrays["states"],
            symmetry=header["symmetry"] and DiscreteSymmetry.from_json(header["symmetry"]),
            winding=arrays.get("winding"),
            eigenvalues=arrays["eigenvalues"],
            track=dict(zip(header["track"], arrays["track"], strict=True)),
            **plain,
        )
