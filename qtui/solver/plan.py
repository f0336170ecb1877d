"""What a solver is asked to do, with every "auto" already turned into a number."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from qtui.base.files import Json
from qtui.solver.held import Held, HeldAngle
from qtui.solver.loop import Loop, fast_size


@dataclass(frozen=True)
class Plan:
    """Plain values only: a plan is stored in checkpoints and sent to other machines."""

    period: float
    modes: int
    mean: list[float]
    rank: int
    variational: bool
    projected: bool
    oversampling: int  # time points for each mode, at least: 2, or more to dealias
    rate: float | None  # s of the preconditioner; None for no preconditioning
    avoid_equilibria: bool
    memory: int
    noise: list[float]  # the standard deviation of each variable in a start from noise
    speed: float  # the root mean square of |g/units| in the reference
    spreads: list[float]  # the reference's standard deviation of each observable
    # A stored plan that lacks one of these was made without what it stands for.
    units: list[float] | None = None  # each variable and its equation are divided by this
    coupling: list[list[float]] | None = None  # a matrix in place of s², in those units
    linear: list[list[float]] | None = None  # L, if that is not the Jacobian at the mean
    forced: list[int] | None = None  # the columns of B, if those are not the nonlinear equations
    drive: list[int] = field(default_factory=list)  # clocks and oscillators that drive the rest
    moduli: list[float] | None = None  # as in `Dynamics`
    forcing_period: float | None = None  # of which `period` is a multiple
    automatic_mean: bool = False  # whether `mean` may give way to that of the first loop
    centre: list[float] | None = None  # the mean that L is taken at, if it has given way
    cycle: bool = False  # whether the loop is the limit cycle that the reference is on
    patient: bool = False  # whether a loop must have stopped improving to be settled
    anneal: float = 0.0  # the relative residual at which annealing begins; 0 for none
    march: int = 0  # the iteration at which marching ends
    march_step: float = 0.0  # its first step, which is shortened if it proves unstable
    seed: tuple[int, int] = (0, 0)  # of annealing
    keep: float | None = None  # the share of all modes that is kept, by gain
    single: bool = False  # whether a solver begins in single precision
    conserved: list[int] = field(default_factory=list)  # coefficients of fields that never change
    block: int = 0  # of fields: the most rows that a resolvent mode can have
    held: Held = field(default_factory=Held)  # the moments that the present attempt holds
    watchful: bool = False  # whether the distributions must have stopped improving to be settled

    @classmethod
    def from_stored(cls, stored: Json) -> Self:
        """Read a plan of any format. Before format 3, `held` listed the rows of the drive."""
        values = dict(stored)
        held = values.pop("held", [])
        if "own_mean" in values:
            values["automatic_mean"] = values.pop("own_mean")
        if isinstance(held, list):
            return cls(**values, drive=held)
        angles = [HeldAngle(*angle) for angle in held["angles"]]
        return cls(**values, held=Held(**held | {"angles": angles}))

    @property
    def points(self) -> int:
        return fast_size(self.oversampling * self.modes + 1)

    @property
    def angles(self) -> dict[int, float]:
        return {row: period for row, period in enumerate(self.moduli or ()) if period}

    def as_variational(self, period: float, modes: int) -> Self:
        """Return the variational plan for a loop of this period and resolution."""
        free = replace(self, variational=True, projected=False, avoid_equilibria=False)
        return replace(
            free,
            period=float(period),
            modes=modes,
            rank=len(self.mean),
            drive=[],
            held=Held(),
            anneal=0.0,
            march=0,
            keep=None,
            single=False,
        )

    def stretched_to(self, period: float) -> Self:
        """Return the plan for a loop of another period, with the same highest frequency."""
        return replace(
            self, period=period, modes=math.ceil(self.modes * period / self.period - 1e-9)
        )

    def noise_loop(self, seed: int) -> Loop:
        """Gaussian noise about the mean, at two points in time for each mode."""
        noise = np.random.default_rng(seed).standard_normal((len(self.mean), 2 * self.modes))
        loop = Loop.from_samples(self.period, np.array(self.noise)[:, None] * noise, self.modes)
        loop.coefficients[:, 0] = self.mean
        return loop
