"""The derivatives of averages by parameters, with their errors and a check by simulations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import scipy

from qtui.analysis.response import check, unstable
from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.directions import DENSE, SMALL, Stretches, leading, takes_whole_maps
from qtui.analysis.response.estimates import trimmed_mean
from qtui.analysis.response.loop_pieces import LoopPieces
from qtui.analysis.response.shadowing import SLACK, DenseShadowing, LeadingShadowing, Shadowing
from qtui.analysis.response.study import Progress, Study
from qtui.base.arrays import Array
from qtui.base.files import Json
from qtui.base.text import listing
from qtui.base.warning import coded, warning_keys
from qtui.systems.tangents.propagator import Propagator

CHECKED_MEMBERS = 8
"""A larger family is checked only as a whole, since each member takes separate simulations."""

_QUICK_CHECK = 12.0  # nominal seconds for all parameters, in a check that was not asked for
_SINGULAR = 1e-9  # of the largest singular value of an equilibrium's Jacobian
_DECAY = 0.1  # e-foldings in a segment; the directions that are left out decay faster
_SPARE = 4  # directions beyond the slow ones, which a short trial may have miscounted
_PERIODIC_SLACK = 1e-6  # On a cycle no directions touch, so `SLACK` would only add a bias.
_NEUTRAL_GROWTH = 0.3 * SLACK  # in a segment; the slack then outweighs a direction's growth
_ALONG = 1e-6  # A push with a smaller share across a drive's flow only changes its pace.
_SOLVING = 0.8  # the share of a batch's work that goes into setting up the least squares
# The time steps' error, which no scatter shows, as shares of a derivative and of its natural size.
_RELATIVE_ERROR, _NATURAL_ERROR = 1e-5, 1e-7
_OVERLAP = 1.15  # widens the error from a loop's pieces, which are not independent
_NEUTRAL = coded(
    "neutral",
    "Besides the flow's own, a direction hardly grows or decays. If a quantity is conserved, "
    "averages depend on the start, and these derivatives do not hold that fixed.",
)
_CONTINUUM = coded(
    "neutral",
    "The equilibrium is one of a continuum, or at a bifurcation, and no sum of the variables is "
    "conserved that would pick it out. Trust only the simulations.",
)
_NOT_CHECKED = "They were not checked, since that would take over {}. Ask for it with --check."
_DEFECTS = "The loop does not obey the equations exactly, which adds a bias of its own."
_UNRESOLVED = (
    "No unstable contribution was added. It needs a simulation of a small system with at most "
    f"{unstable.MOST_DIRECTIONS} unstable directions, and must come out precise."
)


@dataclass(frozen=True)
class Request:
    observables: list[str]
    parameters: list[str]
    families: dict[str, list[str]] = field(default_factory=dict)  # with all their members
    check: bool | None = False  # None asks for a check only if it is quick
    unstable: bool = False
    threads: int = 1


class SensitivityStudy(Study):
    def __init__(
        self,
        attractor: Attractor,
        request: Request,
        seed: int,
        effort: float,
        progress: Progress,
        pieces: LoopPieces | None = None,
    ) -> None:
        super().__init__(attractor, seed, effort, progress)
        self._request, self._pieces = request, pieces
        self._spreads = attractor.spreads(request.observables)
        self._undefined = np.zeros((len(request.observables), len(request.parameters)), bool)
        # Each parameter, then each family as a whole: the columns of the result.
        self._columns = [(name, [name]) for name in request.parameters]
        self._columns += request.families.items()

    def steps(self) -> Iterator[None]:
        request, attractor = self._request, self.attractor
        self.progress("compiling the derivatives", None)
        propagator = attractor.propagator(request.observables, request.parameters)
        if not attractor.oscillation:
            self.saved["samples"] = self._at_equilibrium(propagator)[None, None]
        else:
            self._find_undefined(propagator)
            if "plan" not in self.saved:
                self._make_plan(propagator)
            yield from self._batches("solving for the response", self._work(propagator))
        if request.check is not False:
            yield from self._checks()
        yield

    def _at_equilibrium(self, propagator: Propagator) -> Array:
        """Differentiate g = 0 implicitly, by one adjoint solve for each observable.

        Where the Jacobian is singular, the sums of variables that it conserves are held fixed.
        """
        size, count = len(self.attractor.scales), len(self._request.observables)
        rows = propagator.rates.pull(self.attractor.states, np.eye(size + count)[:, None])[:, 0].T
        free = np.flatnonzero(self._free)
        scales = self.attractor.scales[free]
        matrix = rows[np.ix_(free, free)] * scales / scales[:, None]
        sums = scipy.linalg.null_space(matrix.T, _SINGULAR).T
        if len(sums) > len(self.attractor.dynamics.symmetries):
            moved = self.attractor.states * np.linspace(0.7, 0.9, size)[:, None] + 0.1
            rates = self.attractor.dynamics.rhs(moved)[free, 0] / scales
            if not abs(sums @ rates).max() <= 1e-6 * abs(rates).max():
                self.warnings.append(_CONTINUUM)
                self._undefined[:] = True
        matrix = matrix + (abs(matrix).max() or 1.0) * sums.T @ sums
        weights = np.linalg.lstsq(matrix.T, (rows[size:, free] * scales).T)[0].T / scales
        return rows[size:, size:] - weights @ rows[free, size:]

    def _find_undefined(self, propagator: Propagator) -> None:
        """Mark the derivatives that do not exist, and note why."""
        request, attractor, dynamics = self._request, self.attractor, self.attractor.dynamics
        angles = [
            dynamics.variables[row] for row in dynamics.angles if row < len(dynamics.variables)
        ]
        jumping = self._check_for_jumps(propagator, self._spreads) | np.isin(
            request.observables, angles
        )
        self._undefined[jumping] = True
        self._note(
            request.observables, jumping, "An angle, or an observable that jumps, has no tangent"
        )
        # A parameter may change a drive's pace. Any other change of it depends on its start.
        states, size = self._scattered(16), len(attractor.scales)
        drive = [row for row in attractor.drive if size > len(attractor.drive) > 1]
        if drive:
            units = np.eye(size + len(jumping))[:, None, drive].repeat(states.shape[1], 1)
            pushes = propagator.rates.pull(states, units)[size:] / attractor.scales[drive]
            flow = propagator.rates.values(states)[drive].T / attractor.scales[drive]
            across = pushes - flow * ((pushes * flow).sum(2) / (flow**2).sum(1))[:, :, None]
            reshaping = abs(across).max((1, 2)) > _ALONG * abs(pushes).max((1, 2))
            self._undefined[:, reshaping] = True
            cause = "No derivative by what changes the form of an undamped drive (write it with t)"
            self._note(request.parameters, reshaping, cause)

    def _note(self, names: list[str], which: Array, cause: str) -> None:
        if listed := list(compress(names, which)):
            self.notes.append(f"{cause}: {listing(listed)}.")

    def _make_plan(self, propagator: Propagator) -> None:
        attractor, pieces = self.attractor, self._pieces
        size = directions = len(attractor.scales)
        if size > (DENSE if self._with_unstable else SMALL):
            directions = self._leading_count(attractor.propagator([], []))
        if pieces:
            self._set_plan(pieces.count, len(pieces.weights), pieces.duration, directions)
        else:
            self._choose_plan(propagator, attractor.segment, directions)

    def _leading_count(self, propagator: Propagator) -> int:
        """Count the directions that grow or that decay slowly, and add a few to spare."""
        count, most = SMALL, int(self._free.sum()) - max(1, len(self.attractor.drive))
        while True:
            logs = self._trial_growth(propagator, self.attractor.segment, count)
            slow = int((logs.mean(0) > -_DECAY).sum())
            if slow + _SPARE <= count or count == most:
                return min(most, _SPARE * -(-(slow + _SPARE) // _SPARE))
            # While a trial is cheap and finds nothing but slow directions, grow faster.
            count = min(most, (4 if slow == count < 64 else 2) * count)

    def _work(self, propagator: Propagator) -> Callable[[range, Callable[[float], None]], Array]:
        attractor, pieces, plan, request = self.attractor, self._pieces, self.plan, self._request
        weights = pieces.weights if pieces else self._weights()
        slack = _PERIODIC_SLACK if self._periodic else SLACK

        def work(numbers: range, tick: Callable[[float], None]) -> Array:
            passes = [0.0, _SOLVING]  # where the pass in hand began, and its share of the work

            def ticking(share: float) -> None:
                tick(passes[0] + passes[1] * share)

            if pieces:
                points = pieces.points(numbers)
                points = attractor.unwound(points.reshape(len(points), -1)).reshape(points.shape)
                stretches = Stretches(
                    propagator, points, plan.duration, attractor.scales, ticking, attractor.held
                )
            else:
                stretches = self._stretches(propagator, numbers, ticking)
            arguments = (stretches, attractor.drive, weights)
            solve: Shadowing
            if takes_whole_maps(len(attractor.scales), plan.directions):
                solve = DenseShadowing(*arguments, slack)
            else:
                solve = LeadingShadowing(*arguments, plan.directions, slack)
            if isinstance(solve, DenseShadowing) and plan.directions <= SMALL and not numbers.start:
                self.saved["growth"] = leading(solve.maps, solve.sections.free, SMALL)[1]
            passes[:] = _SOLVING, 1 - _SOLVING
            samples = _response(solve, len(request.observables), len(request.parameters))[:, None]
            if self._with_unstable and isinstance(solve, DenseShadowing):
                extra = unstable.contributions(attractor, stretches, solve, request.parameters)
                samples = np.concatenate([samples, extra], axis=1)
            return samples

        return work

    @property
    def _periodic(self) -> bool:
        return self._pieces.whole if self._pieces else bool(self.attractor.cycle)

    def _checks(self) -> Iterator[None]:
        request, values = self._request, self._estimates()[0]
        families = request.families.values()
        large = {name for family in families if len(family) > CHECKED_MEMBERS for name in family}
        wanted = [k for k, (name, _) in enumerate(self._columns) if name not in large]
        attractor, seconds = self.attractor.with_time_scale(), check.SECONDS
        if request.check is None:
            if self._pieces and self._pieces.whole:  # Simulations do not follow an unstable orbit.
                return
            least = len(wanted) * check.least_seconds(attractor)
            if least > _QUICK_CHECK * max(1.0, self.effort):
                if self.attractor.motion == "aperiodic":
                    wait = f"{least // 60:.0f} min" if 120 < least < np.inf else "a few seconds"
                    self.notes.append(_NOT_CHECKED.format(wait))
                return
            seconds = min(seconds, _QUICK_CHECK / len(wanted))
        for done, k in enumerate(wanted):
            name, members = self._columns[k]

            def tick(share: float, done: int = done, name: str = name) -> None:
                self.progress(f"checking {name} by simulation", (done + share) / len(wanted))

            if f"check {k}" not in self.saved:
                tick(0.0)
                self.saved[f"check {k}"] = check.Check(
                    attractor, request.observables, members,
                    [self.seed, 2**32, k], self.effort * seconds, request.threads, tick,
                ).fit(values[:, k]).array()  # fmt: skip
                yield

    @property
    def _with_unstable(self) -> bool:
        return self._request.unstable and self.attractor.motion == "aperiodic" and not self._pieces

    def _samples(self) -> tuple[Array, Array]:
        """The shadowing part, (stretches, observables, columns), and the unstable parts."""
        samples = np.where(self._undefined, np.nan, self.saved["samples"])
        place = {name: k for k, name in enumerate(self._request.parameters)}
        members = [[place[name] for name in family] for family in self._request.families.values()]
        totals = [samples[..., columns].sum(3, keepdims=True) for columns in members]
        samples = np.concatenate([samples, *totals], axis=3)
        return samples[:, 0], samples[:, 1:]

    def _estimates(self) -> tuple[Array, Array, Array]:
        """Values, errors, and the unstable parts in them or NaN: (observables, columns)."""
        shadowing, extra = self._samples()
        values, errors = trimmed_mean(shadowing)
        added = np.full(values.shape, np.nan)
        if extra.size:
            used = unstable.resolved(shadowing, extra)
            whole, error = trimmed_mean(shadowing + extra[:, 0])
            error = np.hypot(error, trimmed_mean(extra[:, 1] - extra[:, 0])[0])
            added[used] = (whole - values)[used]
            values[used], errors[used] = whole[used], error[used]
        if self._pieces:
            errors *= _OVERLAP
        if self.attractor.oscillation:
            stepping = _RELATIVE_ERROR * abs(values) + _NATURAL_ERROR * self._natural(values)
            errors = np.hypot(errors, stepping)
        return values, errors, added

    def _natural(self, values: Array) -> Array:
        """Each derivative's natural size: the observable's spread over the parameter's size."""
        parameters = self.attractor.dynamics.parameters
        sizes = [
            check.parameter_size([parameters[name] for name in members], column, self._spreads)
            for (_, members), column in zip(self._columns, values.T, strict=True)
        ]
        return np.divide.outer(self._spreads, sizes)

    def _trusted(self, entry: Json) -> Json | None:
        """Choose the value whose error covers its bias. In chaos, only simulations give one."""
        exact = self._periodic or self.attractor.motion == "equilibrium"
        if exact and np.isfinite(entry["value"]):
            return {"value": entry["value"], "error": entry["error"], "source": "tangents"}
        if entry["check"] and np.isfinite(entry["check"]["value"]):
            return entry["check"] | {"source": "simulations"}
        return None

    def summary(self) -> Json:
        facts = self._facts() | {"source": "loop" if self._pieces else "simulation"}
        if "samples" not in self.saved:
            return facts
        request, (values, errors, added) = self._request, self._estimates()
        natural, notes = self._natural(values), list(self.notes)
        found: Json = {name: {} for name in request.observables}
        families: Json = {
            name: {"members": family, "total": {}} for name, family in request.families.items()
        }
        simulations: Json = {}
        for k, (name, _) in enumerate(self._columns):
            rows = self.saved.get(f"check {k}")
            fit = None if rows is None else check.Fit.from_array(rows)
            for i, observable in enumerate(request.observables):
                pair = float(values[i, k]), float(errors[i, k])
                entry = {"value": pair[0], "error": pair[1], "verdict": "unchecked", "check": None}
                if request.unstable:
                    entry["unstable"] = float(added[i, k])
                if fit:
                    simulated = float(fit.slopes[i]), float(fit.errors[i])
                    entry["check"] = {"value": simulated[0], "error": simulated[1]}
                    entry["verdict"] = check.verdict(*pair, *simulated, natural[i, k])
                entry["trusted"] = self._trusted(entry)
                if k < len(request.parameters):
                    found[observable][name] = entry
                else:
                    families[name]["total"][observable] = entry
            if fit:
                simulations[name] = {
                    "changes": (fit.step * check.OFFSETS).tolist(),
                    "oscillations": round(fit.length),
                    "means": dict(zip(request.observables, fit.means.T.tolist(), strict=True)),
                    "errors": dict(zip(request.observables, fit.noise.tolist(), strict=True)),
                }
        missing = np.array(np.isnan(self.saved["samples"])[:, 0].all((0, 1)))
        if names := list(compress(request.parameters, missing)):
            notes.append(
                f"No derivative by {', '.join(names[:8])}: the equations have none there, or a "
                "change would leave the forcing without a period."
            )
        if request.unstable and facts["motion"] == "aperiodic" and np.isnan(added).all():
            notes.append(_UNRESOLVED)
        if (abs(self.saved.get("growth", np.ones(1))) < _NEUTRAL_GROWTH).any():
            facts |= warning_keys([*self.warnings, _NEUTRAL])
        if self._pieces and not self._pieces.exact:
            notes.append(_DEFECTS)
        if self._pieces and self._pieces.whole:
            facts["motion"] = "orbit"
        if self._pieces:
            facts["time"] = self._pieces.loop.period
        extra = {"families": families, "simulations": simulations, "notes": notes}
        return facts | {"observables": request.observables, "sensitivities": found} | extra


def _response(solve: Shadowing, observables: int, parameters: int) -> Array:
    """Solve by tangents or by adjoints, whichever is cheaper.

    A parameter without a derivative spoils all tangents but no adjoint, so adjoints then take over.
    """
    if 2 * parameters <= observables and np.isfinite(found := solve.by_tangent(parameters)).all():
        return found
    return solve.by_adjoint()
