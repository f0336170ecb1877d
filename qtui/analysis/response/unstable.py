"""The unstable contribution: the part of the response that shadowing leaves out.

A parameter moves each trajectory, and also changes how much it counts: its weight on the attractor
is exp(−Λ), with Λ the logarithm of its unstable growth. So an average gains minus the covariance
of the observable's integral with the change of Λ along the shadowing tangent. That change is a
central difference of single segments' tangent maps, seen between unstable vectors and their duals.

Where unstable and stable directions touch, the change of Λ has no useful variance. The estimate is
therefore made with two windows, and used only where both are precise and agree.
"""

from dataclasses import replace

import numpy as np
import scipy

from qtui.analysis.response.attractor import Attractor
from qtui.analysis.response.directions import Stretches, leading
from qtui.analysis.response.estimates import trimmed_mean
from qtui.analysis.response.shadowing import DenseShadowing, Sections
from qtui.base.arrays import Array
from qtui.systems.integrator import IntegrationError

MOST_DIRECTIONS = 3  # With more unstable directions, the estimate is too noisy to use.
WINDOWS = (16, 32)
"""The covariance is summed over about so many segments before and after each."""

_GROWING = 0.01  # the logarithm of growth in a segment, above which a direction is unstable
_NUDGE = 1e-6  # the relative step of the central difference, small since a tangent can be long
_PRECISE = 0.03  # of the derivative: the largest error with which a check could still match it
_TOGETHER = 4  # stretches that are advanced at a time, which bounds the memory of their stages


def contributions(
    attractor: Attractor, stretches: Stretches, solve: DenseShadowing, parameters: list[str]
) -> Array:
    """Estimate the contribution: (stretches, windows, observables, parameters).

    It is NaN if there are too many unstable directions, or none.
    """
    sections = solve.sections
    integrals = sections.integrals - sections.integrals.mean((0, 1))
    result = np.full((len(integrals), len(WINDOWS), integrals.shape[2], len(parameters)), np.nan)
    vectors, logs = leading(solve.maps, sections.free, MOST_DIRECTIONS + 1)
    if not 0 < (count := int((logs > _GROWING).sum())) <= MOST_DIRECTIONS:
        return result
    duals = leading(solve.maps[:, ::-1].swapaxes(2, 3), sections.free, count)[0][:, ::-1]
    sums = [
        scipy.ndimage.convolve1d(integrals, _window(width), axis=1, mode="constant")
        for width in WINDOWS
    ]
    tangents, shifts = solve.tangents(len(parameters))
    for k, name in enumerate(parameters):
        nudge = _NUDGE * (abs(attractor.dynamics.parameters[name]) or 1.0)
        try:
            ahead, behind = (
                _unstable_growth(
                    attractor,
                    stretches,
                    name,
                    by,
                    tangents[..., k],
                    shifts[..., k],
                    vectors[..., :count],
                    duals,
                )
                for by in (nudge, -nudge)
            )
        except IntegrationError:
            continue
        change = (ahead - behind) / (2 * nudge)
        change = (change - change.mean()) * sections.weights
        result[..., k] = -np.einsum("wsim,si->swm", sums, change)
    return result


def resolved(shadowing: Array, unstable: Array) -> Array:
    """Tell for each derivative whether its contribution, by the first window, is worth adding."""
    value, error = trimmed_mean(shadowing + unstable[:, 0])
    gap, gap_error = trimmed_mean(unstable[:, 1] - unstable[:, 0])
    return (np.hypot(error, gap_error) <= _PRECISE * abs(value)) & (abs(gap) <= 3 * gap_error)


def _window(width: int) -> Array:
    """Weights that are one over about `width` segments, and fall smoothly over as many more."""
    fall = np.cos(np.linspace(0, np.pi / 2, width + 2)[1:-1]) ** 2
    return np.concatenate([fall[::-1], np.ones(width - 1), fall])


def _unstable_growth(
    attractor: Attractor,
    stretches: Stretches,
    name: str,
    by: float,
    tangents: Array,
    shifts: Array,
    vectors: Array,
    duals: Array,
) -> Array:
    """Compute Λ of each segment, with the parameter changed `by` so much and the segment too."""
    dynamics, size = attractor.dynamics, len(stretches.scales)
    moved = replace(
        attractor, dynamics=dynamics.with_parameters({name: dynamics.parameters[name] + by})
    )
    stretches = replace(stretches, propagator=moved.propagator([], []))
    starts = stretches.points[:, :, :-1] + by * np.moveaxis(tangents * stretches.scales, 2, 0)
    sections = Sections(stretches, attractor.drive, np.zeros(0))
    ends, carried = np.empty((size, *stretches.shape)), np.empty(vectors.shape)
    for first in range(0, len(vectors), _TOGETHER):
        stretches.tick(1.0)
        part = slice(first, first + _TOGETHER)
        durations = stretches.duration - by * shifts[part].ravel()
        segments = stretches.propagator.advance(starts[:, part].reshape(size, -1), durations)
        ends[:, part] = segments.ends.reshape(ends[:, part].shape)
        pushed = stretches.push(segments, vectors[part].reshape(-1, *vectors.shape[2:]))
        carried[part] = pushed.reshape(carried[part].shape)
    sections.record_ends(ends.reshape(size, -1))
    return np.linalg.slogdet(duals.swapaxes(2, 3) @ sections.project(carried)).logabsdet
