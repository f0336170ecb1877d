"""How long a simulation of fields will take. This is only shown, and steers nothing."""

import math
import time

from qtui.analysis.fields.runs import Runs

_WORTH_SAYING = 20.0  # seconds; for a shorter wait, a share says enough
_TRUSTED = 2.0  # nominal seconds of work, after which its pace by the clock is known


class Estimate:
    """Turns a count of steps into a time: by their nominal cost at first, and then by the clock."""

    def __init__(self, runs: Runs) -> None:
        self._runs, self._began = runs, (runs.steps, time.monotonic())

    def words(self, steps: float, template: str) -> str:
        """Fill in the time that so many steps take, or return nothing if it is short."""
        each, done = self._runs.nominal_seconds, self._runs.steps - self._began[0]
        if done * each > _TRUSTED:
            each = (time.monotonic() - self._began[1]) / done
        if (seconds := steps * each) < _WORTH_SAYING:
            return ""
        if seconds < 90:
            return template.format(f"{10 * round(seconds / 10)} s")
        minutes = math.ceil(seconds / 60)
        return template.format(f"{minutes} min" if minutes < 120 else f"{minutes / 60:.0f} h")
