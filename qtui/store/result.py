"""What a run gives: its summary and its loop."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qtui.analysis.solutions.as_loop import at_rest
from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.solver.loop import Loop, fast_size
from qtui.store import checkpoints
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of
from qtui.store.liveness import Liveness
from qtui.store.old_summaries import upgraded
from qtui.systems.fields.space import Space

_FEWEST_SAMPLES = 256  # so that even a loop of few modes plots as a smooth curve


@dataclass(frozen=True, eq=False)
class Result:
    """`summary` is as in summary.json. `states` is (samples, variables): one period at `times`.

    For fields, `states` has one more axis for each direction, whose points are in `coordinates`.
    """

    summary: Json
    loop: Loop = field(repr=False)

    @property
    def variables(self) -> list[str]:
        return self.summary["variables"]

    @property
    def period(self) -> float:
        return self.loop.period

    @property
    def space(self) -> Space | None:
        return Space.from_json(stored) if (stored := self.summary.get("space")) else None

    @property
    def coordinates(self) -> dict[str, Array]:
        directions = self.space.directions if self.space else ()
        return {
            direction.name: direction.export_grid(fast_size(3 * direction.modes + 1))
            for direction in directions
        }

    @cached_property
    def states(self) -> Array:
        """There are over three samples for each mode, so quadratic terms are not aliased."""
        states = self._from_zero.sample(fast_size(max(3 * self.loop.modes + 1, _FEWEST_SAMPLES)))
        if self.space:
            times = np.linspace(0, self.loop.period, states.shape[1], endpoint=False)
            states = at_rest(self.loop, states, times, self.space, self.variables)
            return self.space.values(states, [*self.coordinates.values()]).swapaxes(0, 1)
        return states[: len(self.variables)].T

    @property
    def coefficients(self) -> Array:
        return self._from_zero.coefficients[: None if self.space else len(self.variables)]

    @property
    def _from_zero(self) -> Loop:
        """The loop, shifted so that a forced system's clock starts at zero."""
        forced = len(self.loop.coefficients) > len(self.variables) and not self.space
        return self.loop.from_time_zero() if forced else self.loop

    @cached_property
    def times(self) -> Array:
        return np.arange(len(self.states)) * (self.loop.period / len(self.states))


def load_result(folder: RunFolder) -> Result:
    """The last checkpoint, with the summary that belongs to it."""
    summary = Liveness(folder).summary()
    if not (kind := kind_of(summary)).is_run:
        raise InputError(f"'{folder}' is not a run, so it has no single loop. {kind.results}")
    checkpoint, damaged = checkpoints.newest(folder)
    if checkpoint is None:
        cure = (
            summary.get("message")
            or f"Make one with `qtui control {folder.quoted} checkpoint`, or resume it."
        )
        raise InputError(
            f"'{folder}' has no {'whole ' * bool(damaged)}checkpoint, so no loop. {cure}"
        )
    saved = upgraded(checkpoint.header["summary"])
    if any(saved[key] != summary.get(key) for key in ("iteration", "residual")):
        summary = saved | {
            "state": summary["state"],
            "warnings": [*saved["warnings"], *damaged],
            "warning_codes": saved["warning_codes"]
            + [{"code": "damaged-checkpoint"} for _ in damaged],
        }
    return Result(summary, checkpoint.loop)
