"""What a solver is asked to do, with every "auto" already turned into a number."""

from dataclasses import dataclass, replace

import numpy as np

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
    speed: float  # the root mean square of |g| in the reference
    spreads: list[float]  # the reference's standard deviation of each observable

    @property
    def points(self) -> int:
        return fast_size(self.oversampling * self.modes + 1)

    def freed(self, period: float, modes: int) -> "Plan":
        """The variational plan for a loop of this period and resolution."""
        free = replace(self, variational=True, projected=False, avoid_equilibria=False)
        return replace(free, period=float(period), modes=modes, rank=len(self.mean))

    def noise_loop(self, seed: int) -> Loop:
        """Gaussian noise about the mean, at two points in time for each mode."""
        noise = np.random.default_rng(seed).standard_normal((len(self.mean), 2 * self.modes))
        loop = Loop.from_samples(self.period, np.array(self.noise)[:, None] * noise, self.modes)
        loop.coefficients[:, 0] = self.mean
        return loop
