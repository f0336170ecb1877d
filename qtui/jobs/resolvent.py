"""The work of a resolvent analysis: the gains and modes at each wavenumber and frequency."""

import json
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from qtui.analysis.resolvent.frequencies import default_frequencies, leading_eigenvalues
from qtui.analysis.resolvent.gains import DENSE_ROWS, BlockResolvent, Modes
from qtui.analysis.resolvent.operator import BaseState, Linearisation
from qtui.analysis.resolvent.sampling import Sampler
from qtui.base.arrays import Array
from qtui.base.cache import digest
from qtui.base.errors import InputError
from qtui.base.files import Json, strict_json
from qtui.base.memory import usable_memory
from qtui.base.text import listing, number
from qtui.base.warning import coded, warning_keys
from qtui.jobs.work import PROGRESS_LOST, SteppedWork
from qtui.problems.resolvent_question import ResolventQuestion
from qtui.search.base_state import base_state, forced_variables
from qtui.store.inputs import start_state
from qtui.store.questions import stored_question
from qtui.store.resolvent_modes import peak_of
from qtui.systems.dynamics import Dynamics

_STEP_SECONDS = 2.0  # between saves, which rewrite every mode and so should be rare beside the work
_WRITING_SHARE = 0.05  # of the time, for a summary that may hold a hundred thousand gains
_LONGEST_WAIT = 5.0  # seconds between writes, so that a command is still obeyed soon
_MEMORY_SHARE = 0.2  # for the modes, which a viewer and an export each copy once more
_DOUBTFUL = 1e-3  # A gain whose relative error may exceed this gets a warning.
_BASE = ("states", "speeds", "uniform")
_SINGULAR = (
    "The resolvent does not exist at {where}: the base state has a neutral mode there, such as a "
    "shift along a direction of symmetry. Those gains are null."
)
_UNSOLVED = (
    "The linear equations could not be solved at {where}, so those gains are null. The base state "
    "may have a neutral mode there. Try other --frequencies, or fewer modes in [space]."
)
_CLUSTERED = (
    "At {where} many gains are nearly equal, so they are known only to {error:.1%}, and their "
    "modes are not distinct."
)


class ResolventWork(SteppedWork):
    """Its state is the arrays that `ResolventModes` reads, with the base state and a count."""

    def prepare(self, saved: dict[str, Array] | None) -> None:
        problem, settings = self.problem, self.problem.settings
        question = ResolventQuestion.stored(stored_question(self.folder))
        dynamics = problem.checked().dynamics()
        self._forced = forced_variables(dynamics, question.forced)
        inputs = digest(settings.norm, settings.mean, settings.reference, settings.start)
        self._lost = saved is None or (bool(saved) and saved["inputs"].item() != inputs)
        if not saved or self._lost:
            found = base_state(problem, dynamics, question.about, start_state(problem), self.report)
            self._linearise(dynamics, found.base)
            remarks = {"inputs": inputs, "warnings": strict_json(warning_keys(found.warnings))}
            self._arrays = self._first_arrays(question, found.rate)
            self._arrays |= {key: np.array(text) for key, text in remarks.items()}
        else:
            parts = (saved[f"base_{key}"] for key in _BASE)
            self._linearise(dynamics, BaseState(saved["about"].item(), *parts))
            self._arrays = saved

    def _linearise(self, dynamics: Dynamics, base: BaseState) -> None:
        self._linearisation = Linearisation(dynamics, base, self._forced)
        uniform = [symmetry.name for symmetry in self._linearisation.uniform]
        self._sampler = Sampler(dynamics.space, len(dynamics.variables), uniform)

    def _first_arrays(self, question: ResolventQuestion, rate: float) -> dict[str, Array]:
        blocks, base, found = self._linearisation.blocks, self._linearisation.base, []
        for k, block in enumerate(blocks):
            self.report("finding the least damped eigenvalues", k / len(blocks))
            found.append(leading_eigenvalues(block))
        eigenvalues, frequencies = np.array(found), np.array(question.frequencies, float)
        if not frequencies.size:
            frequencies = default_frequencies(self._linearisation, eigenvalues, rate)
            frequencies = frequencies[(frequencies != 0) | (not self._shifts_freely)]
        count = min(question.count, max(len(block.forced) for block in blocks))
        shape = (len(blocks), len(frequencies), count, *self._sampler.shape)
        if (size := 2 * 16 * math.prod(shape)) > _MEMORY_SHARE * usable_memory():
            raise InputError(
                f"The modes would take {size / 1e9:.3g} GB. Give fewer --frequencies, or a lower "
                "--count."
            )
        return {
            "about": np.array(base.about),
            **{f"base_{key}": getattr(base, key) for key in _BASE},
            **{f"coordinate_{k}": points for k, points in enumerate(self._sampler.coordinates)},
            "base": self._sampler.state(self._linearisation.dynamics.wrapped(base.states).mean(1)),
            "eigenvalues": eigenvalues,
            "wavevectors": np.array([block.wavevector for block in blocks]),
            "frequencies": frequencies,
            "gains": np.full(shape[:3], np.nan),
            "errors": np.zeros(shape[:2]),
            "forcing": np.full(shape, np.nan, complex),
            "response": np.full(shape, np.nan, complex),
            "done": np.array(0),
        }

    @property
    def _shifts_freely(self) -> bool:
        """Whether the base is a steady state that a symmetry moves, which is a neutral mode."""
        base = self._linearisation.base
        return base.about == "steady" and not base.uniform.all()

    def steps(self) -> Iterator[None]:
        arrays, blocks = self._arrays, self._linearisation.blocks
        frequencies, total = arrays["frequencies"], arrays["errors"].size
        save_due, report_due = time.monotonic() + min(_STEP_SECONDS, self.time_limit), 0.0

        def pulse() -> None:
            nonlocal report_due
            if (began := time.monotonic()) > report_due:
                self.report("computing gains and modes", int(arrays["done"]) / total)
                report_due = _next_write(began, 0.0)

        first_block, first_frequency = divmod(int(arrays["done"]), len(frequencies))
        for k in range(first_block, len(blocks)):
            resolvent, sample = BlockResolvent(blocks[k], pulse), self._sampler.for_block(blocks[k])
            for f in range(first_frequency if k == first_block else 0, len(frequencies)):
                pulse()
                self._keep(k, f, self._modes(resolvent, frequencies[f]), sample)
                arrays["done"] += 1
                if (began := time.monotonic()) > save_due and arrays["done"] < total:
                    yield
                    save_due = _next_write(began, _STEP_SECONDS)

    def _modes(self, resolvent: BlockResolvent, frequency: float) -> Modes:
        """Where the shift is known to be neutral, GMRES would only find that out at length."""
        block, count = resolvent.block, self._arrays["gains"].shape[2]
        if self._shifts_freely and block.size > DENSE_ROWS and not (frequency or block.wavenumber):
            return Modes.missing(np.inf, block.size, count)
        return resolvent.modes(math.tau * frequency, count)

    def _keep(self, k: int, f: int, modes: Modes, sample: Callable[[Array], Array]) -> None:
        """Store a point. A block with fewer modes than the others gets zeros for the rest."""
        arrays, count = self._arrays, len(modes.gains)
        forcing, response = sample(modes.forcing), sample(modes.response)
        # Each pair is turned so that the largest value of its response is real and positive.
        flat = response.reshape(count, -1)
        largest = flat[np.arange(count), abs(flat).argmax(1)]
        turn = np.exp(-1j * np.angle(largest)).reshape(-1, *[1] * (response.ndim - 1))
        found = {"gains": modes.gains, "forcing": turn * forcing, "response": turn * response}
        for name, values in found.items():
            arrays[name][k, f] = 0.0
            arrays[name][k, f, :count] = values
        arrays["errors"][k, f] = modes.error

    def state(self) -> dict[str, Array]:
        return self._arrays

    def summary(self) -> Json:
        arrays, linearisation = self._arrays, self._linearisation
        dynamics, base, gains = linearisation.dynamics, linearisation.base, arrays["gains"]
        wavenumbers, frequencies = [b.wavenumber for b in linearisation.blocks], self._frequencies
        means = dynamics.measure(dynamics.observables, base.states).mean(1).tolist()
        speeds = zip(dynamics.symmetries, base.speeds.tolist(), strict=True)
        earlier = json.loads(arrays["warnings"].item())  # those of the base state
        warnings = warning_keys([*self.problem.notes, *self._warnings()])
        k, f, _ = peak_of(gains)
        peak = {"gain": gains[k, f, 0], "wavenumber": wavenumbers[k], "frequency": frequencies[f]}
        return {
            "about": base.about,
            "observables": dynamics.variables,
            "means": dict(zip(dynamics.observables, means, strict=True)),
            "speed": {symmetry.name: speed for symmetry, speed in speeds if speed} or None,
            "norm": self.problem.settings.norm,
            "forced": [dynamics.variables[row] for row in self._forced],
            "uniform": [symmetry.name for symmetry in linearisation.uniform],
            "wavenumbers": wavenumbers,
            "wavevectors": arrays["wavevectors"].tolist(),
            "frequencies": frequencies,
            "gains": np.where(np.isfinite(gains), gains, np.array(None)).tolist(),
            "growth_rates": arrays["eigenvalues"][:, 0].real.tolist(),
            "peak": peak if np.isfinite(peak["gain"]) else None,
            **{key: earlier[key] + values for key, values in warnings.items()},
        }

    @property
    def _frequencies(self) -> list[float]:
        return self._arrays["frequencies"].tolist()

    def _warnings(self) -> Iterator[str]:
        leading, errors = self._arrays["gains"][:, :, 0], self._arrays["errors"]
        done = (np.arange(leading.size) < self._arrays["done"]).reshape(leading.shape)
        if self._lost:
            yield coded("progress-lost", PROGRESS_LOST)
        if (singular := np.isinf(leading)).any():
            yield coded("singular-resolvent", _SINGULAR, where=self._where(singular))
        if (unsolved := np.isnan(leading) & done).any():
            yield coded("unsolved-resolvent", _UNSOLVED, where=self._where(unsolved))
        if (doubtful := errors > _DOUBTFUL).any():
            where = self._where(doubtful)
            yield coded("clustered-gains", _CLUSTERED, where=where, error=float(errors.max()))

    def _where(self, marked: Array) -> str:
        """Name the first few of the marked points, (wavenumbers, frequencies)."""
        blocks, waves = self._linearisation.blocks, bool(self._linearisation.uniform)
        points = [
            f"frequency {number(self._frequencies[f])}"
            + f" of wavenumber {number(blocks[k].wavenumber)}" * waves
            for k, f in np.argwhere(marked)[:4]
        ]
        return listing(points, 3)


def _next_write(began: float, least: float) -> float:
    """Return when to write again, after a write that began at this time and has just ended."""
    now = time.monotonic()
    return now + max(least, min((now - began) / _WRITING_SHARE, _LONGEST_WAIT))
