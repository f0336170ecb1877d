"""Everything that a search does in one way for ODEs and in another for fields."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from qtui.analysis.comparison import ReferenceStatistics
from qtui.analysis.orbits.finder import OrbitFinder
from qtui.analysis.orbits.verification import OrbitCandidate
from qtui.analysis.reference import Reference
from qtui.analysis.response.attractor import Attractor
from qtui.analysis.trajectory import Trajectory
from qtui.analysis.visits import Visits
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.problems.settings import Settings
from qtui.search.attempts import Strategy
from qtui.search.holding import VarianceGroups
from qtui.search.stretches import recurrent_stretch, with_mean_of
from qtui.solver.loop import Loop
from qtui.solver.marching import Rhythm
from qtui.solver.plan import Plan
from qtui.solver.residual import ResidualForm
from qtui.solver.solver import AnyBasis, AnyResidual
from qtui.solver.thread_pool import ThreadPool
from qtui.systems.dynamics import Dynamics

D = TypeVar("D", bound=Dynamics)
R = TypeVar("R", bound=Reference)
B = TypeVar("B", bound=AnyBasis)


class Family(ABC, Generic[D, R, B]):
    """One system, with the algorithms that suit it. It holds no state, so it is cheap to make."""

    rhythm: ClassVar[Rhythm]  # of marching
    strategy: ClassVar[Strategy]  # the attempts of `start = "auto"`
    work_per_value: ClassVar[int]  # an iteration's cost for each row and time point; 1 for ODEs
    attractor: ClassVar[type[Attractor]]  # what sensitivities and exponents are taken on

    def __init__(self, dynamics: D) -> None:
        self.dynamics = dynamics

    def check_for_rest(self, problem: Problem, report: Report) -> None:
        """Raise at once if the system settles on a steady state that is slow to simulate."""

    @abstractmethod
    def survey_briefly(self, report: Report, tracks: list[Visits]) -> None:
        """Simulate until the start is left behind, and add the states visited to `tracks`."""

    def tunable(self) -> list[str]:
        """List the parameters that a sensitivity can be taken to."""
        return self.dynamics.tunable

    @abstractmethod
    def simulated_reference(self, report: Report) -> R: ...

    @abstractmethod
    def reference_from(self, data: Trajectory) -> R:
        """Make the reference from a user's record."""

    @abstractmethod
    def plan(self, settings: Settings, reference: R, period: float | None) -> Plan:
        """Turn each "auto" into a number. `period`, if given, stands in for an automatic one."""

    @abstractmethod
    def basis(self, plan: Plan, report: Report = silent) -> B: ...

    @abstractmethod
    def residual(self, plan: Plan, basis: B, form: ResidualForm, pool: ThreadPool) -> AnyResidual:
        """Build the function that L-BFGS minimises."""

    @abstractmethod
    def statistics(self, reference: R, bins: int) -> ReferenceStatistics: ...

    @abstractmethod
    def spectrum_start(self, reference: R, plan: Plan) -> tuple[Plan, Loop]:
        """Draw a Gaussian loop with the reference's spectra. The plan may take that loop's mean."""

    def recurrence_start(self, reference: R, plan: Plan, draw: int) -> tuple[Plan, Loop]:
        """Bend a stretch of simulation shut. The plan may take that loop's mean."""
        loop = recurrent_stretch(self.dynamics, reference, plan, draw)
        return with_mean_of(loop, plan, recurrence=True), loop

    @abstractmethod
    def examine(
        self,
        problem: Problem,
        reference: R,
        loop: Loop,
        *,
        polish: bool,
        cycle: bool,
        report: Report,
    ) -> OrbitCandidate:
        """Decide whether a loop is an exact orbit, after Newton's method if `polish` is set."""

    @abstractmethod
    def orbit_finder(self, problem: Problem, reference: R, max_period: float) -> OrbitFinder:
        """Make what tries guesses at the orbits up to a period, and confirms its finds."""

    @abstractmethod
    def variance_groups(self, plan: Plan) -> VarianceGroups: ...

    @abstractmethod
    def single_precision_rhs(self, states: Array, plan: Plan) -> Array | None:
        """Evaluate g by the solver's kernel in single precision, or return None if it has none."""

    def resampled(self, loop: Loop, earlier: D) -> Loop:
        """Express a loop of the same system at another resolution in space in this one."""
        return loop

    @abstractmethod
    def kept_share(self, plan: Plan, basis: B) -> float:
        """Return the share of all resolvent modes that the basis keeps."""

    def gain_pictures(self, plan: Plan, basis: B) -> dict[str, Array]:
        """Return the arrays of a snapshot that show the gains, other than their leading curves."""
        return {}

    @abstractmethod
    def inspect(self, reference: R, plan: Plan, report: Report) -> Json:
        """Return what `qtui inspect` says of the mean state and of the resolvent modes."""
