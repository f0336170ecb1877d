"""The state of the numerical libraries while qtui computes."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, which makes results repeatable, and no warnings: NaN is checked for."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield
