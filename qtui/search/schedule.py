"""The iterations at which things are recorded: evenly spread on a logarithmic axis."""

_ROWS = (10, 12, 14, 17, 20, 24, 28, 33, 40, 50, 60, 70, 85, 100)


def next_row(iteration: int) -> int:
    """The first iteration after this one that gets a row of the trace: 13 in each decade."""
    if iteration < 10:
        return iteration + 1
    unit = 10 ** (len(str(iteration)) - 2)
    return next(row * unit for row in _ROWS if row * unit > iteration)


def is_row(iteration: int) -> bool:
    return next_row(iteration - 1) == iteration


def is_milestone(iteration: int) -> bool:
    """Whether a snapshot is kept for replay: at 0, 1, 2, 5, 10, 20, 50, and so on."""
    return str(iteration).rstrip("0") in ("", "1", "2", "5")
