"""`qtui inspect`"""

from qtui.base.errors import QtuiError
from qtui.cli import options


def inspect(
    file: options.File = None,
    preset: options.Preset = None,
    changes: options.Changes = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a problem as qtui understands it, without solving it."""
    from contextlib import redirect_stdout

    from qtui.cli.output import Output
    from qtui.report.problem_description import described

    problem, output = options.problem_from(file, preset, changes), Output(as_json)
    now = {"activity": ""}
    with output.following(lambda: now), redirect_stdout(output.stream):
        from qtui.search.inspection import inspect as examine
        from qtui.store.inputs import read_start

        found = examine(problem, lambda activity: now.update(activity=activity), read_start)
    output.document(found)
    if not as_json:
        output.say(described(found))
    if found["message"]:
        raise QtuiError(found["message"])
