"""Gaussian fields with the reference's spectrum in time and space."""

import numpy as np

from qtui.analysis.reference import Reference
from qtui.solver.loop import Loop
from qtui.solver.plan import Plan
from qtui.systems.fields.dynamics import FieldDynamics


def random_fields(
    dynamics: FieldDynamics, reference: Reference, plan: Plan, rng: np.random.Generator
) -> Loop:
    """Give each harmonic and homogeneous wave of a stretch of the reference a random phase."""
    space, fields = dynamics.space, len(dynamics.variables)
    fine = reference.fine
    path = fine if fine.duration >= plan.period else reference.long.longest()
    count = int(np.clip(round(plan.period / path.step), 8, path.states.shape[1]))
    stretch = path.states[:, rng.integers(path.states.shape[1] - count + 1) :][:, :count]
    spectrum = np.fft.rfft(stretch - np.array(plan.mean)[:, None], norm="forward")
    # Vortices that stood still for the whole stretch move slowly in the loop, whose mean is fixed.
    spectrum[:, 1] += spectrum[:, 0] / np.sqrt(2)
    ratio = min(
        1.0, count * path.step / plan.period
    )  # A short record lends each harmonic to several.
    nearest = np.maximum(1, np.round(ratio * np.arange(plan.modes + 1)).astype(int))
    spectrum = np.sqrt(ratio) * np.pad(spectrum, ((0, 0), (0, plan.modes)))[:, nearest]

    axes = dynamics.homogeneous
    waves = space.product({axis: space.directions[axis].exponentials() for axis in axes})
    shape = [size if axis in axes else 1 for axis, size in enumerate(space.shape)]
    phases = np.exp(2j * np.pi * rng.random((*shape, plan.modes + 1)))
    phases = np.broadcast_to(phases, (*space.shape, plan.modes + 1)).reshape(space.size, -1)
    coefficients = np.vstack(
        [waves @ (phases * (waves.conj().T @ part)) for part in np.split(spectrum, fields)]
    )
    coefficients[:, 0] = plan.mean
    return Loop(plan.period, coefficients)
