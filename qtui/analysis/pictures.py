"""How much of a loop is drawn. The worker and the viewers must agree on this."""

MANY_VARIABLES = 8
"""With more variables than this, a picture of space and time takes the place of a projection."""

POINTS = 10_000
"""The most points in a projection."""

COLUMNS = 192
"""Instants in a picture of space and time."""


def picture_span(period: float, oscillation: float) -> float:
    """The time that a picture of space and time covers, from the start of the loop."""
    return min(period, 12 * oscillation)
