"""The keys of each kind of job's summary, for mypy to check. docs/formats.md explains them.

A summary is a plain dictionary, as in summary.json. A number that is not finite is stored as
null, so a `Number` can be None. The keys of a result are null or missing until there is one.
"""

from typing import Any, Literal, NotRequired, TypedDict

from qtui.base.files import Json

Number = float | None
Moment = Literal["mean", "std", "skewness", "kurtosis"]

AnySummary = Any
"""A summary as it comes from disk. The reader that its kind selects says which type it has."""


class Summary(TypedDict):
    """The keys that every kind of job has."""

    format: int
    kind: str
    name: str
    state: str
    reason: str | None
    activity: str
    message: str
    pid: int | None
    solve_seconds: float
    seed: int
    variables: list[str]
    parameters: dict[str, float]
    space: Json | None
    warnings: list[str]
    warning_codes: list[Json]  # for each warning: its "code", and the values that it mentions


class MotionFacts(TypedDict, total=False):
    """What runs and studies found of the motion. Folders of format 1 and 2 lack these keys."""

    transient: Json | None  # the lifetime of chaos that ends
    conserved: list[Json]
    drifts: list[Json]


class Moments(TypedDict):
    mean: Number
    std: Number
    skewness: Number
    kurtosis: Number


class ReferenceMoments(Moments):
    mean_error: Number


class Observable(Moments):
    distance: Number
    start_distance: Number
    spectrum_error: Number
    threshold: Number
    verdict: str
    prescribed: bool
    held: list[str]  # which of "mean" and "std" agree with the reference by construction
    reference: ReferenceMoments


class Attempt(TypedDict):
    start: str
    anneal: float
    march: int
    held: list[str]
    iteration: int
    verdict: str
    distance: Number


class Orbit(TypedDict):
    period: float
    closure: float
    multiplier: Number
    floquet_exponents: list[Number]
    sensitivities: dict[str, dict[str, Number]]  # by observable, then by parameter
    continuum: NotRequired[bool]
    shift: NotRequired[dict[str, float] | None]  # This and the next are null for ODEs.
    symmetry: NotRequired[str | None]
    finer_change: NotRequired[Number]  # Only fields have this key and the next.
    unstable: NotRequired[int]
    folder: NotRequired[str]  # only in a list of orbits


class RunSummary(Summary, MotionFacts):
    iteration: int
    max_iterations: int
    period: float
    modes: int
    rank: int
    keep: Number
    method: str
    projected: bool
    precision: str
    oscillation: float
    reference_length: float
    residual: Number
    relative_residual: Number
    converged: bool
    cycle: bool  # whether the system settles on a limit cycle, which the loop then is
    verdict: str | None
    start: str | None
    held: list[str]  # "variances", and names of observables
    provenance: str
    observables: dict[str, Observable]
    attempts: list[Attempt]
    changes: list[Json]
    angles: list[str]
    forcing_period: Number
    orbit: NotRequired[Orbit]
    frame_step: NotRequired[float]  # Only fields have this key and the next two.
    profile_direction: NotRequired[str]
    profile_errors: NotRequired[dict[str, dict[str, Number]]]


class Ensemble(TypedDict):
    keys: Json  # the swept values
    iteration: int | None
    members: int
    converged: NotRequired[bool]  # whether every member's relative residual is small
    start: str | None
    held: list[str]  # the columns that agree with the reference by construction
    columns: dict[str, dict[str, Number]]  # for each, such as "x.std": mean, error and spread
    reference: dict[str, Number]


class SweepSummary(Summary):
    observables: list[str]
    points: list[Json]
    members: int
    record: list[int]
    total: int
    done: int
    seconds_left: Number
    ensembles: list[Ensemble]
    failures: list[Json]


class OrbitListSummary(Summary):
    max_period: float
    orbits: list[Orbit]
    tried: NotRequired[dict[str, int]]  # how many guesses ended in each way
    waiting: NotRequired[int]  # finds that are not confirmed yet


class EquilibriaSummary(Summary):
    nearest: bool
    observables: list[str]
    equilibria: list[Json]  # each as `Solution.entry` gives it, with its "folder"
    tried: dict[str, int]  # how many guesses of each kind
    outcomes: dict[str, int]  # how many guesses ended in each way


class SolutionSummary(Summary):
    observables: list[str]
    solution: Json  # as `Solution.entry` gives it


class StudySummary(Summary, MotionFacts):
    motion: str
    source: str
    share_done: Number
    stretches: int
    time: float
    directions: int
    notes: list[str]


class Derivative(TypedDict):
    value: Number
    error: Number
    verdict: str
    check: dict[str, Number] | None  # the value and the error that simulations give
    unstable: NotRequired[Number]
    trusted: NotRequired[Json | None]  # the value whose error covers its bias, with its source


class SensitivitySummary(StudySummary):
    observables: list[str]
    sensitivities: dict[str, dict[str, Derivative]]  # by observable, then by parameter
    families: dict[str, Json]
    simulations: dict[str, Json]


class LyapunovSummary(StudySummary):
    exponents: list[Number]
    errors: list[Number]
    dimension: Number
    dimension_error: Number
    divergence: Number


class ResolventSummary(Summary):
    about: str  # "mean" or "steady"
    share_done: Number
    observables: list[str]  # the variables, whose modes can be drawn
    means: dict[str, Number]  # of every observable, at the base state
    speed: dict[str, float] | None  # of the frame in which a wave is steady
    norm: str
    forced: list[str]
    uniform: list[str]  # the directions along which the modes are waves
    wavenumbers: list[float]
    wavevectors: list[list[float]]  # (wavenumbers, uniform)
    frequencies: list[float]
    gains: list[list[list[Number]]]  # (wavenumbers, frequencies, modes)
    growth_rates: list[Number]  # the largest real part of an eigenvalue, at each wavenumber
    peak: dict[str, float] | None  # the largest gain, with its wavenumber and its frequency


class BranchSummary(Summary):
    parameter: str
    range: list[float]
    depth: int
    observables: list[str]
    branches: list[Json]
    bifurcations: list[Json]
