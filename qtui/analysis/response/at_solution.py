"""The exact derivatives of one solution's means, which hold whether it is stable or not."""

from collections.abc import Iterator

import numpy as np

from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.sensitivities import Request, SensitivityStudy
from qtui.analysis.response.study import Progress
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.solutions.steady import steady_slopes
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.warning import coded

_DEGENERATE = coded(
    "degenerate",
    "The solution lies at a bifurcation or in a continuum, so its derivatives may not exist.",
)


class SolutionSensitivity(SensitivityStudy):
    """A steady state is differentiated here. An orbit brings the derivatives that its search found.

    The `attractor` stands for the solution: it holds its first state, and has no oscillation.
    """

    def __init__(
        self,
        solution: Solution,
        attractor: Attractor,
        request: Request,
        seed: int,
        effort: float,
        progress: Progress,
    ) -> None:
        if request.check and (solution.unstable or solution.kind != "equilibrium"):
            raise InputError(
                "--check simulates, which can test only a stable equilibrium. Leave it out, and "
                "compare with the slope that `qtui branch` gives for this solution."
            )
        super().__init__(attractor, request, seed, effort, progress)
        self._solution = solution
        if solution.extra.get("continuum"):
            self.warnings.append(_DEGENERATE)

    def steps(self) -> Iterator[None]:
        solution, request = self._solution, self._request
        if solution.period is None:
            slopes = steady_slopes(
                self.attractor.dynamics,
                solution.state,
                request.observables,
                request.parameters,
                lambda activity: self.progress(activity, None),
            )
        else:
            rows = map(solution.extra["sensitivities"].get, request.observables)
            table = [[(row or {}).get(name) for name in request.parameters] for row in rows]
            slopes = np.array(table, float)
        self.saved["samples"] = slopes[None, None]
        if request.check:
            yield from self._checks()
        yield

    def summary(self) -> Json:
        return super().summary() | {"source": "solution", "motion": self._solution.kind}
