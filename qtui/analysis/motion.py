"""The finding of what a system's motion is, which ODEs and fields share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from qtui.analysis.conservation import Conserved
from qtui.analysis.first_integrals import HAMILTONIAN
from qtui.analysis.reference import Reference
from qtui.analysis.survey import EquilibriumError
from qtui.base.arrays import Array
from qtui.base.errors import UnsuitableError
from qtui.base.files import Json
from qtui.base.text import listing
from qtui.base.warning import coded
from qtui.systems.dynamics import Dynamics

Kind = Literal["steady", "periodic", "regular", "chaotic", "transient", "unknown"]
"""`regular` is a wave, a torus or a cycle of unknown period; `transient` is chaos that ends."""

_STATES, _MOST_VALUES = 4096, 2_000_000  # enough for a spread to a few per cent, within 16 MB
_ENDINGS = {
    "steady": "settles on a steady state",
    "periodic": "settles on a regular oscillation",
    "runaway": "runs away",
}
_TRANSIENT = (
    "The chaos is transient: after a mean lifetime of {lifetime:,.12g} +- {error:,.12g}, it "
    "{ending}. From the initial state, it was seen to end near t = {first:,.12g}. These results "
    "are of the chaos while it lasts."
)
_DRIFT = (
    "The equations do not feel {what}, which drifts by {rate:.3g} in unit time. That drift is "
    "taken out: the results are those in a frame that moves with it."
)
_MOVING_FRAME = (
    "The equations do not feel {what}, and its drift is taken out. These solutions are steady or "
    "periodic only in a frame that moves with it: in the equations as written, they may drift."
)


def _what_drifts(dynamics: Dynamics, variables: list[str]) -> str:
    names = listing([f"'{name}'" for name in variables])
    return names if len(variables) == 1 and not dynamics.space else f"the mean of {names}"


def moving_frame_warnings(dynamics: Dynamics) -> list[str]:
    """Warn that exact solutions of these equations are so only because a drift is gone."""
    return [
        coded("moving-frame", _MOVING_FRAME, what=_what_drifts(dynamics, drift.variables))
        for drift in dynamics.drifts
    ]


def state_count(dynamics: Dynamics) -> int:
    """How many states make a sample of this system's motion."""
    return min(_STATES, _MOST_VALUES // dynamics.dimension)


@dataclass(frozen=True)
class Motion:
    """What takes a simulation or a search to find is found when it is first asked for."""

    dynamics: Dynamics
    reference: Reference | None = None  # unless the motion is steady or unknown
    failure: UnsuitableError | None = None  # why there is no reference

    @classmethod
    def of(cls, dynamics: Dynamics, reference: Reference) -> Self:
        return cls(dynamics.with_angles(reference.angles), reference)

    @cached_property
    def kind(self) -> Kind:
        if not (reference := self.reference):
            return "steady" if isinstance(self.failure, EquilibriumError) else "unknown"
        if reference.transient or reference.cycle:
            return "transient" if reference.transient else "periodic"
        return "chaotic" if reference.is_chaotic(self.dynamics) else "regular"

    @cached_property
    def states(self) -> Array:
        """States scattered over the motion, (rows, states): one if steady, and none if unknown."""
        if self.reference:
            return self.reference.scattered(state_count(self.dynamics)).astype(float)
        if isinstance(self.failure, EquilibriumError):
            return self.failure.state[:, None]
        return np.zeros((self.dynamics.dimension, 0))

    @property
    def period(self) -> float:
        """The period of a periodic motion, and otherwise 0."""
        return self.reference.cycle if self.reference else 0.0

    @property
    def conserved(self) -> list[Conserved]:
        return self.reference.conserved_quantities(self.dynamics) if self.reference else []

    @cached_property
    def facts(self) -> Json:
        """The keys that the summaries of runs and studies share. See docs/motion.md."""
        transient = self.reference.transient if self.reference else None
        keys = ("lifetime", "error", "escapes", "first", "end")
        drifts = self.dynamics.drifts if self.states.size else ()
        return {
            "transient": transient and {key: getattr(transient, key) for key in keys},
            "conserved": [
                {"name": each.name, "level": None if each.name == HAMILTONIAN else each.level}
                for each in self.conserved
                if not any(self._moves(each, drift.direction) for drift in drifts)
            ],
            "drifts": [
                {"variables": drift.variables, "rate": float(drift.rates(self.states).mean())}
                for drift in drifts
            ],
        }

    def _moves(self, quantity: Conserved, direction: Array) -> bool:
        """Whether a shift changes a quantity, which is then constant only as the drift is gone."""
        here, there = quantity.value(self.states[:, :1] + np.outer(direction, [0.0, 1.0]))
        return bool(abs(there - here) > 1e-9 * quantity.size)

    def as_json(self) -> Json:
        return {"kind": self.kind, "period": self.period or None, **self.facts}

    @property
    def warnings(self) -> list[str]:
        """What one must know to read any result: that the chaos ends, or that a drift is gone."""
        notes: list[str] = []
        if transient := self.facts["transient"]:
            rounded = {
                key: float(f"{transient[key]:.3g}") for key in ("lifetime", "error", "first")
            }
            ending = _ENDINGS[transient["end"]]
            ending += " or a travelling wave" * (
                "steady" in ending and bool(self.dynamics.symmetries)
            )
            notes.append(coded("transient-chaos", _TRANSIENT, ending=ending, **rounded))
        for drift in self.facts["drifts"]:
            what = _what_drifts(self.dynamics, drift["variables"])
            notes.append(coded("drift", _DRIFT, what=what, rate=drift["rate"]))
        return notes
