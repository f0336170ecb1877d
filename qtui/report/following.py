"""Following a job from outside the dashboard: its heading, and its progress while it works."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from qtui.base.summary_types import AnySummary
from qtui.base.text import number, printable
from qtui.report import tables, wording
from qtui.report.job_report import report_of
from qtui.report.tables import words
from qtui.search.summary import fixed_parameters

Read = Callable[[], AnySummary]

_LOOK_SECONDS = 0.25  # between readings of the summary, which a worker rewrites about as often
_RAREST_SECONDS = 300  # between lines in a log, which then still shows that the job lives


def heading(summary: AnySummary) -> list[Text]:
    """Say in two lines what the work is, and how far it has come."""
    report, residual = report_of(summary), summary.get("relative_residual")
    subject = [
        words(summary["name"], "bold"),
        *map(words, report.shape()),
        words(wording.parameters(fixed_parameters(summary)), "dim"),
    ]
    why = f" ({wording.reason(summary)})" if summary.get("reason") else ""
    relative = "" if residual is None else f"  relative residual {number(residual, 2)}"
    progress = words(f"{why}  {report.progress()}{relative}\n")
    return [Text("  ").join(subject), Text.assemble(tables.state(summary), progress)]


@contextmanager
def following(
    read: Read, console: Console, delay: float = 0.0, *, notebook: bool = False
) -> Iterator[None]:
    """Show the progress of work that lasts longer than `delay` seconds.

    A thread shows it, so that a terminal that stalls or goes away never holds up the work.
    """
    done = threading.Event()
    animated = console.is_terminal and not console.is_dumb_terminal
    show = _one_line if notebook else _bar if animated else _lines

    def follow() -> None:
        with suppress(OSError):
            if not done.wait(delay):
                show(read, console, done)

    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(1)


def _line(summary: AnySummary) -> str:
    return printable(report_of(summary).progress()) + "  paused" * (
        summary.get("state") == "paused"
    )


def _bar(read: Read, console: Console, done: threading.Event) -> None:
    with Progress(
        BarColumn(24),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        auto_refresh=False,
    ) as bar:
        task = bar.add_task("", total=None)
        while not done.wait(_LOOK_SECONDS):
            summary = read()
            fraction = report_of(summary).fraction_done()
            bar.tasks[0].total = None if fraction is None else 1
            bar.update(task, completed=fraction or 0, description=_line(summary), refresh=True)


def _one_line(read: Read, console: Console, done: threading.Event) -> None:
    """Overwrite one line, and at last blank it. A notebook needs no widget for that."""
    width = 0
    while not done.wait(_LOOK_SECONDS):
        line = _line(read())
        width = max(width, len(line))
        print("\r" + line.ljust(width), end="", file=console.file, flush=True)
    if width:
        print("\r" + " " * width, end="\r", file=console.file, flush=True)


def _lines(read: Read, console: Console, done: threading.Event) -> None:
    """Print a line for each new kind of activity, and otherwise ever more rarely."""
    due, interval, last, topics = 0.0, 1.0, "", set()
    while not done.wait(_LOOK_SECONDS):
        summary = read()
        line = _line(summary)
        topic = (
            summary.get("state"),
            len(summary.get("attempts", ())),
            "".join(filter(str.isalpha, summary.get("activity") or ""))[:12],
        )
        if line and line != last and (topic not in topics or time.monotonic() > due):
            print(line, file=console.file, flush=True)
            topics.add(topic)
            last, due = line, time.monotonic() + interval
            interval = min(_RAREST_SECONDS, 1.6 * interval)
