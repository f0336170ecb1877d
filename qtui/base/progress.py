"""How long work says what it is doing."""

from collections.abc import Callable

Report = Callable[[str], None]
"""Takes a phrase such as "simulating the reference, 40%". It may raise to end the work."""


def silent(activity: str) -> None:
    """The report of work that nobody watches."""
