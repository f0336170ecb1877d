import numpy as np
import pytest

from qtui.base.errors import UnsuitableError
from qtui.solver.resolvent import from_blocks, resolvent_basis
from tests.driving import dynamics_of

SIGMA, RHO, BETA, MEAN_Z = 10, 28, 8 / 3, 23.64


def matrices(basis, size):
    psi = np.zeros((basis.modes + 1, size, basis.rank), complex)
    psi[:, basis.places[0], basis.places[1]] = from_blocks(basis.values, basis.modes).T
    return psi[1:]


def test_lorenz_has_the_papers_closed_forms():
    lorenz = dynamics_of("lorenz")
    basis = resolvent_basis(lorenz.jacobian(np.array([0, 0, MEAN_Z])), lorenz.forced, 20, 200, 2)
    iw = 2j * np.pi / 20 * np.arange(1, 201)
    d = (iw + 1) * (iw + SIGMA) + SIGMA * (MEAN_Z - RHO)
    assert basis.gains[0, 1:] == pytest.approx(np.sqrt(abs(iw) ** 2 + 2 * SIGMA**2) / abs(d))
    assert basis.gains[1, 1:] == pytest.approx(1 / np.sqrt(abs(iw) ** 2 + BETA**2))
    resolvent = np.zeros((200, 3, 2), complex)
    resolvent[:, 0, 0], resolvent[:, 1, 0] = -SIGMA / d, -(iw + SIGMA) / d
    resolvent[:, 2, 1] = 1 / (iw + BETA)
    # The paper's forcing matrix has -1 where ours has 1.
    assert matrices(basis, 3) * basis.gains.T[1:, None] * [-1, 1] == pytest.approx(resolvent)


def test_truncation_keeps_the_leading_singular_vectors():
    linear, forced = np.random.default_rng(0).standard_normal((6, 6)), [0, 2, 3, 5]
    basis = resolvent_basis(linear, forced, 7.0, 70, 2)
    for n, psi in enumerate(matrices(basis, 6), 1):
        u, s, _ = np.linalg.svd(np.linalg.inv(2j * np.pi * n / 7 * np.eye(6) - linear)[:, forced])
        assert psi @ psi.conj().T == pytest.approx(u[:, :2] @ u[:, :2].conj().T, abs=1e-9)
        assert [*basis.gains[:, n], basis.dropped[n]] == pytest.approx(s[:3])


def test_a_singular_harmonic_is_explained():
    with pytest.raises(UnsuitableError, match=r"singular at the harmonic of 0\.159155"):
        resolvent_basis(np.array([[0.0, 1], [-1, 0]]), [1], 6 * np.pi, 10, 1)
