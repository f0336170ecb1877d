"""The solver: a value that you step, and that says why it stopped."""

from collections.abc import Mapping
from dataclasses import replace
from enum import StrEnum
from typing import Any, Protocol

import numpy as np

from qtui.base.arrays import Array
from qtui.solver import annealing, marching
from qtui.solver.fields.basis import FieldBasis
from qtui.solver.fields.moving_residual import MovingResidual
from qtui.solver.fields.residual import FieldResidual
from qtui.solver.lbfgs import Lbfgs
from qtui.solver.loop import FEWEST_SAMPLES, Loop
from qtui.solver.plan import Plan
from qtui.solver.repulsion import Repulsion
from qtui.solver.residual import Residual, ResidualForm
from qtui.solver.resolvent import Basis
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.dynamics import Dynamics


class Stop(StrEnum):
    SETTLED = "settled"
    MAX_ITERATIONS = "max-iterations"
    MAX_SECONDS = "max-seconds"
    STALLED = "stalled"
    CONVERGED = "converged"
    NOT_FINITE = "not-finite"


AnyBasis = Basis | FieldBasis
AnyResidual = Residual | FieldResidual | MovingResidual

_HIGHEST_AFTER_MARCH = 0.3  # the relative residual above which a march has blown up

NEAR_ROUNDING = 1e-8
"""The relative residual below which single precision is left. Rounding gives 1e-14 to 1e-10."""


class System(Protocol):
    """What a solver needs of a system. `search.families` supplies it for ODEs and for fields."""

    @property
    def dynamics(self) -> Dynamics: ...

    @property
    def rhythm(self) -> marching.Rhythm: ...

    def residual(
        self, plan: Plan, basis: Any, form: ResidualForm, pool: ThreadPool
    ) -> AnyResidual: ...


class Solver:
    """L-BFGS on the residual of one loop. `iterations` counts its own iterations.

    One that begins in single precision goes over to double, for good, as soon as rounding shows.
    """

    def __init__(
        self, system: System, plan: Plan, start: Loop, basis: AnyBasis, threads: int = 1
    ) -> None:
        self.system, self.dynamics, self.plan, self.basis = system, system.dynamics, plan, basis
        self.iterations = 0
        self._pool = ThreadPool(threads)
        repulsion = Repulsion.scaled(plan.speed) if plan.avoid_equilibria else None
        form = ResidualForm(
            plan.period,
            np.array(plan.mean),
            plan.points,
            plan.projected,
            plan.rate,
            repulsion,
            units=np.array(plan.units) if plan.units else None,
            winding=start.winding,
            drive={row: start.with_modes(plan.modes).coefficients[row] for row in plan.drive},
            held=plan.held,
            speed=plan.speed,
            dtype=np.float32 if plan.single else np.float64,
        )
        self._loop: Loop | None = None
        self._build(form, start)
        if self.single and not self.finite:
            self._build(replace(form, dtype=np.float64), start)
        fastest = 1.0 if plan.rate else 2 * np.pi * plan.modes / plan.period
        self._steps = np.array([annealing.FIRST_STEP / fastest, plan.march_step])

    def _build(self, form: ResidualForm, start: Loop | Array) -> None:
        """Build the residual and its optimiser, at a loop or at the coordinates of one."""
        with np.errstate(over="ignore", invalid="ignore"):
            self._objective = self.system.residual(self.plan, self.basis, form, self._pool)
            point = self._objective.point(start) if isinstance(start, Loop) else start
        self._optimiser = Lbfgs(self._objective, point, self.plan.memory, self._pool)

    def _go_double(self) -> None:
        form, point = self._objective.form, self._optimiser.point.astype(float)
        del self._objective, self._optimiser  # Both precisions at once might not fit in memory.
        self._build(replace(form, dtype=np.float64), point)

    @property
    def single(self) -> bool:
        """Whether it computes in single precision at present."""
        return self._objective.form.dtype is np.float32

    @property
    def residual(self) -> float:
        """R in the variables' own units, whatever the weights."""
        return self._objective.unweighted()

    @property
    def relative_residual(self) -> float:
        """R over the reference's mean of |g|², both with the weights."""
        return self._objective.value / self.plan.speed**2

    @property
    def finite(self) -> bool:
        return self._optimiser.finite

    @property
    def loop(self) -> Loop:
        self._loop = self._loop or self._objective.loop(self._optimiser.point)
        return self._loop

    def samples(self) -> Array:
        """Return the loop at equal steps of time. The array is valid until the next `step`."""
        at_hand = self._objective.states
        if at_hand is None or at_hand.shape[1] < FEWEST_SAMPLES:
            return self.loop.sample(self.dynamics.sample_count(self.plan.modes))
        return np.asarray(at_hand, float)

    def step(self) -> Stop | None:
        """Take one iteration. If none can be taken, leave the loop as it is and say why."""
        stop = self._iterate()
        if self.single and (self._optimiser.faltered or self.relative_residual < NEAR_ROUNDING):
            self._go_double()
            return stop and self._iterate()
        return stop

    def _iterate(self) -> Stop | None:
        plan, done, optimiser, steps = self.plan, self.iterations, self._optimiser, self._steps
        rhythm, ceiling = self.system.rhythm, _HIGHEST_AFTER_MARCH * plan.speed**2
        if plan.anneal and annealing.FIRST <= done < annealing.LAST:
            level = annealing.temperature(plan.anneal, done) * plan.speed**2
            rng, free = np.random.default_rng([*plan.seed, done]), self._objective.free
            steps[0] = annealing.hamiltonian_step(
                optimiser, self._objective, free, level, steps[0], rng
            )
        elif not optimiser.step():
            # The residual and the samples at hand are those of a rejected trial: take them again.
            self._objective(optimiser.point, np.empty_like(optimiser.point))
            return Stop.NOT_FINITE if optimiser.met_non_finite else Stop.STALLED
        elif done < plan.march and rhythm.due(done):
            steps[1] = marching.march(optimiser, self._objective, rhythm.steps, steps[1], ceiling)
        self.iterations += 1
        self._loop = None
        return None

    def state(self) -> dict[str, Array]:
        counters = {"age": np.array(self.iterations), "single": np.array(self.single)}
        return {**self._optimiser.state(), **counters, "steps": self._steps}

    def restore(self, state: Mapping[str, Array]) -> bool:
        """Go on exactly from a state whose loop this solver was started on.

        False if the state's coordinates mean another loop here, as where another machine's
        LAPACK gives the modes other phases. The solver then keeps the loop, but no history.
        """
        self.iterations = int(state["age"])
        self._steps[:] = state.get("steps", self._steps)
        if self.single and not state.get("single", True):
            self._go_double()
        saved, present = state["point"], self._optimiser.point
        rounding = (1e-4 if self.plan.single else 1e-8) * abs(present).max()
        exact = saved.shape == present.shape and not abs(saved - present).max() > rounding
        if exact:
            self._optimiser.restore(state)
        else:
            self._optimiser.restart()
        self._loop = None
        return exact
