"""`qtui run`"""

from qtui.cli import options
from qtui.cli.launch import launch


def run(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.AsJson = False,
    detach: options.Detach = False,
) -> None:
    """Find a quasi-trajectory without the dashboard, and print its statistics."""
    launch("run", options.problem_from(file, preset, changes), None, out, as_json, detach)
