"""Newton's method, one step at a time.

    problem = SteadyState.near(dynamics, state)
    newton = Newton(problem, problem.pack(state))
    if newton.run() is Outcome.CONVERGED:
        state, speeds = problem.unpack(newton.unknowns)

Nothing but the unknowns passes from one step to the next, so they are all that a checkpoint needs.
"""

from enum import Enum
from itertools import islice

import numpy as np

from qtui.base.arrays import Array
from qtui.base.progress import Report, silent
from qtui.solver.newton.linear_solvers import LinearSolver, SingularError, Trial, solver_for
from qtui.solver.newton.root_problem import Linearisation, RootProblem
from qtui.systems.tangents.propagator import IntegrationError

MAX_STEPS = 40  # Damped steps from a rough guess take about half as many.

_SUFFICIENT = 0.1  # A step must deliver this share of the decrease that the linearisation promises.
_NOISE = 100  # Within so many tolerances, a residual that no step lowers is F's rounding error.


class Outcome(Enum):
    """The state of the iteration. Each value is a sentence for the user."""

    RUNNING = "Newton's method has not finished."
    CONVERGED = "Newton's method converged."
    STALLED = "No step lowers the residual, so there is no solution near this guess."
    SINGULAR = "The linearised equations are singular, as on a continuum of solutions."
    UNDEFINED = "The equations could not be evaluated or integrated from this guess."
    OUT_OF_STEPS = "Newton's method had not converged after the steps that it was allowed."


class Newton:
    linearisation: Linearisation
    """That of the latest step. After convergence it is within rounding of the solution's."""

    def __init__(
        self,
        problem: RootProblem,
        guess: Array,
        solver: LinearSolver | None = None,
        max_steps: int = MAX_STEPS,
    ) -> None:
        self.problem, self.unknowns, self.max_steps = problem, guess, max_steps
        self.solver = solver or solver_for(problem.dynamics.dimension)
        self.outcome, self.steps = Outcome.RUNNING, 0
        self.error = np.inf  # the largest entry of the residual before the latest step

    def run(self, report: Report = silent) -> Outcome:
        """Take steps until there is an outcome."""
        while self.step() is Outcome.RUNNING:
            report(f"Newton step {self.steps}, gap {self.error:.1e}")
        return self.outcome

    def step(self) -> Outcome:
        """Take one step, unless the iteration has ended."""
        if self.outcome is Outcome.RUNNING:
            self.steps += 1
            with np.errstate(all="ignore"):  # A wild trial may overflow, and is then refused.
                self.outcome = self._advance()
            if self.outcome is Outcome.RUNNING and self.steps >= self.max_steps:
                self.outcome = Outcome.OUT_OF_STEPS
        return self.outcome

    def _advance(self) -> Outcome:
        try:
            self.linearisation = linearisation = self.problem.linearise(self.unknowns)
        except IntegrationError:
            return Outcome.UNDEFINED
        sizes, tolerance = abs(linearisation.residual), linearisation.tolerance
        self.error = float(sizes.max())
        if not np.isfinite(self.error):
            return Outcome.UNDEFINED
        converged = bool((sizes <= tolerance).all())
        trials = self.solver.trials(linearisation)
        if converged:  # One full step may gain the last digits. Damping cannot beat rounding.
            trials = islice(trials, int(self.solver.polishes))
        try:
            moved = any(map(self._accept, trials))
        except SingularError:
            return Outcome.CONVERGED if converged else Outcome.SINGULAR
        if moved and not converged:
            return Outcome.RUNNING
        return Outcome.CONVERGED if (sizes <= _NOISE * tolerance).all() else Outcome.STALLED

    def _accept(self, trial: Trial) -> bool:
        """Move by the trial's change if that lowers the residual enough."""
        unknowns, norm = self.unknowns + trial.change, self.linearisation.norm
        try:
            after = norm(self.problem.residual(unknowns))
        except IntegrationError:
            return False
        if better := after < (1 - _SUFFICIENT * trial.decrease) * norm(self.linearisation.residual):
            self.unknowns = unknowns
        return better
