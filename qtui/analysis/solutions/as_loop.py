"""An exact solution as a closed loop, from which a run can start."""

import numpy as np

from qtui.analysis.solutions.solution import Solution
from qtui.analysis.symmetry.element import spatial_matrix
from qtui.solver.loop import Loop
from qtui.systems.fields.space import Space

_MOST_IMAGES = 64  # periods after which a symmetry has brought an orbit back to itself
_CLOSED = 1e-9  # the relative gap that rounding leaves when it has


def as_loop(solution: Solution, space: Space | None) -> Loop:
    """A steady state gives a loop without harmonics.

    An orbit that drifts is taken in the frame that moves with it. One that closes by a discrete
    symmetry is followed through its images, until it is back at its start.
    """
    states, symmetry = solution.states, solution.symmetry
    if solution.period is None:
        return Loop(1.0, states.astype(complex))
    closing = symmetry.matrix(space) if symmetry else None
    if space:
        fields, none = len(states) // space.size, (False,) * len(space.directions)
        shifts = np.array(
            [(solution.shift or {}).get(d.name, 0) / d.length for d in space.directions]
        )
        # Along a reflected direction, the shift only says where the mirror stands.
        drift = np.where(symmetry.reflected if symmetry else none, 0.0, shifts)
        if closing is not None:
            closing = (
                spatial_matrix(space, fields, none, (shifts - drift).tolist(), False) @ closing
            )
        if drift.any():
            fractions = np.outer(np.arange(states.shape[1]) / states.shape[1], drift).tolist()
            moves = (spatial_matrix(space, fields, none, each, False) for each in fractions)
            states = np.transpose([move @ x for move, x in zip(moves, states.T, strict=True)])
    images = [states]
    while closing is not None and len(images) < _MOST_IMAGES:
        image = closing.T @ images[-1]
        if np.linalg.norm(image - states) < _CLOSED * np.linalg.norm(states):
            break
        images.append(image)
    whole = np.hstack(images)
    period = len(images) * solution.period
    return Loop.from_samples(period, whole, (whole.shape[1] - 1) // 2, solution.winding)
