"""How long work says what it is doing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Report = Callable[[str], None]
"""Takes a phrase such as "simulating the reference, 40%". It may raise to end the work."""


def silent(activity: str) -> None:
    """The report of work that nobody watches."""


_watcher: ContextVar[Report] = ContextVar("watcher", default=silent)


@contextmanager
def watched_by(report: Report) -> Iterator[None]:
    """Let `still_working` reach this report, from code in this thread that is handed none."""
    token = _watcher.set(report)
    try:
        yield
    finally:
        _watcher.reset(token)


def still_working(activity: str = "") -> None:
    """Give the watcher a chance to end long work. Without an activity, the last one stands."""
    _watcher.get()(activity)
