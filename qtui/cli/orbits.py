"""`qtui orbits`"""

import math
from typing import Annotated

import typer

from qtui.base.errors import InputError
from qtui.cli import options
from qtui.cli.launch import launch


def orbits(
    max_period: Annotated[float, typer.Option(metavar="T", help="The longest period to look for.")],
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """List the exact periodic orbits up to a period."""
    from qtui.report.wording import NO_PROOF
    from qtui.systems.fields.model import NO_ORBITS

    if not 0 < max_period < math.inf:
        raise InputError("--max-period must be a number above zero.")
    problem = options.problem_from(file, preset, changes)
    if problem.space:
        raise InputError(NO_ORBITS)
    launch("orbits", problem, {"max_period": max_period}, out, as_json, detach, caveat=NO_PROOF)
