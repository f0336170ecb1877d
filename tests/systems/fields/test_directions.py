"""What every kind of direction must meet. A new kind joins `DIRECTIONS`."""

import numpy as np
import pytest

from qtui.systems.fields.direction import Fourier, Legendre
from qtui.systems.fields.space import Space

DIRECTIONS = [Fourier("x", 5.0, 6), Fourier("x", 5.0, 6, -1.0), Legendre("x", 5.0, 6, -1.0)]
RNG = np.random.default_rng(0)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_analysis_undoes_synthesis(direction):
    grid = direction.quadrature(2 * direction.size)
    identity = direction.analysis(grid).T @ direction.synthesis(grid)
    assert identity == pytest.approx(np.eye(direction.size), abs=1e-12)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_derivatives_are_those_of_the_functions_in_the_mean(direction):
    grid, h = direction.quadrature(2 * direction.size), 1e-4
    behind, here, ahead = (direction.synthesis(grid + k * h) for k in (-1, 0, 1))
    for order, values in [(1, (ahead - behind) / (2 * h)), (2, (ahead - 2 * here + behind) / h**2)]:
        expected = direction.analysis(grid).T @ values
        assert direction.derivative(order).toarray() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_means_and_mean_squares_follow_from_the_coefficients(direction):
    space = Space((Fourier("z", 2.0, 2), direction))
    states = RNG.normal(size=(2 * space.size, 3))
    midpoints = [d.start + d.length * (np.arange(400) + 0.5) / 400 for d in space.directions]
    values = space.values(states, midpoints)
    assert space.means(states) == pytest.approx(values.mean((2, 3)), abs=1e-3)
    assert space.means(states[:, 0]) == pytest.approx(space.means(states)[:, 0])
    assert (states**2).sum(0) == pytest.approx((values**2).mean((2, 3)).sum(0), rel=1e-3)
