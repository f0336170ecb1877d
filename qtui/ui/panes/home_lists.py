"""The lines of the home screen's two lists."""

from collections.abc import Container, Sequence
from itertools import groupby

from rich.text import Text

from qtui.report.run_list import Listed, run_lines
from qtui.report.tables import words
from qtui.store.folder import RunFolder
from qtui.ui.catalogue import Source
from qtui.ui.panes.listing import Line

_NO_JOBS = "No jobs yet. Press enter to run a problem, or n for any other job."
_SHORTEST_NAME, _LONGEST_NAME = 17, 30  # columns for a group's names, before their descriptions


def problem_lines(
    sources: Sequence[Source], changed: Container[str], *, described: bool
) -> list[Line]:
    """List the problems under the headings of their groups, with a mark on those `changed`."""
    lines: list[Line] = []
    for heading, members in groupby(sources, lambda source: source.group):
        group = list(members)
        longest = min(_LONGEST_NAME, max(_SHORTEST_NAME, *(len(source.name) for source in group)))
        lines.append((None, Text(heading, "bold blue")))
        for source in group:
            mark = words("* " if source.name in changed else "  ", "yellow")
            about = words(f"  {source.description}" * described, "dim")
            name = words(f"{source.name:{longest * described}}")
            lines.append((source.name, Text.assemble(mark, name, about)))
    return lines


def job_lines(listed: Sequence[Listed], marked: Sequence[RunFolder], width: int) -> list[Line]:
    """List the jobs under a heading, and number those that are `marked` to be compared."""
    if not listed:
        return [(None, Text(f" {_NO_JOBS}", "dim"))]
    heading, *texts = run_lines(listed, width)
    marks = {folder: str(k) for k, folder in enumerate(marked, 1)}
    return [
        (None, Text.assemble("  ", heading)),
        *(
            (job.folder, Text.assemble((f"{marks.get(job.folder, ''):2}", "bold yellow"), text))
            for job, text in zip(listed, texts, strict=True)
        ),
    ]
