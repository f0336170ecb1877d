"""The candidates for conserved quantities of fields: sums of their means and mean squares."""

from collections.abc import Iterator

import numpy as np

from qtui.analysis.conservation import Dictionary, Function, Probe, combinations
from qtui.base.arrays import Array

# Each mean square, by the power of the wavenumber that weighs its coefficients.
_SQUARES = {0: "mean({0}^2)", 2: "mean(grad({0})^2)", -2: "mean(-{0}*inverse_laplace({0}))"}


def candidates_of_fields(probe: Probe) -> Iterator[tuple[str, Function]]:
    """Between walls, the coefficients give only the means."""
    space, names = probe.dynamics.space, probe.dynamics.variables
    assert space
    squares = _SQUARES if all(direction.periodic for direction in space.directions) else {}
    k = np.linalg.norm(space.wavenumbers, axis=0)
    weights = [np.where(k > 0, k, np.inf if power < 0 else 0.0) ** power for power in squares]

    def terms(states: Array) -> Array:
        powers = states.reshape(len(names), space.size, -1) ** 2
        return np.vstack([space.means(states), *(weight @ powers for weight in weights)])

    forms = ["mean({0})", *squares.values()]
    return combinations(probe, Dictionary([f.format(name) for f in forms for name in names], terms))
