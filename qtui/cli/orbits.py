"""`qtui orbits`"""

from __future__ import annotations

import math
from typing import Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.foreground import see_through


def orbits(
    max_period: Annotated[float, typer.Option(metavar="T", help="The longest period to look for.")],
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
) -> None:
    """List the exact periodic orbits up to a period."""
    from qtui.cli.output import Output
    from qtui.report.wording import NO_PROOF
    from qtui.store.new_folder import new_folder
    from qtui.systems.fields.model import NO_ORBITS

    if not 0 < max_period < math.inf:
        raise InputError("--max-period must be a number above zero.")
    problem, output = options.problem_from(file, preset, changes), Output(as_json)
    if problem.space:
        raise InputError(NO_ORBITS)

    def work() -> int:
        from qtui.jobs.orbit_list import find_orbits

        status = find_orbits(folder, max_period, problem if problem.code else None)
        if as_json:
            output.say(f"Saved in {folder}. {NO_PROOF}")
        return status

    with new_folder(problem, out, "orbits") as folder:
        see_through(folder, work, output, lambda summary: {"orbits": summary.get("orbits", [])})
