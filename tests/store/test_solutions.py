from pathlib import Path

import numpy as np
import pytest

from qtui.analysis.solutions.solution import Solution
from qtui.analysis.symmetry.element import DiscreteSymmetry
from qtui.base.errors import InputError
from qtui.store.folder import RunFolder
from qtui.store.solutions import is_solution, load_solution, store_solution
from tests.driving import ROOT, dynamics_of
from tests.fields import flame

ORBITS = ROOT / "tests/data/format-1/orbits"


def stored_orbit():
    solution = Solution(
        states=np.random.default_rng(0).standard_normal((33, 8)),
        period=10.25,
        shift={"x": 0.0},
        symmetry=DiscreteSymmetry("-u(-x)", (0,), (-1,), (True,), (0.0,)),
        eigenvalues=np.array([0.03 + 0.2j, 0.03 - 0.2j]),
        unstable=2,
        means={"u": 0.0, "energy": 0.7},
        track={"energy": np.arange(8.0)},
    )
    return solution, store_solution(RunFolder(Path.cwd()), "orbit", flame(), solution)


def test_a_solution_is_read_as_it_was_written():
    solution, folder = stored_orbit()
    read = load_solution(folder)
    assert read.entry() == solution.entry() == folder.summary()["solution"]
    assert read.symmetry == solution.symmetry
    assert np.array_equal(read.states, solution.states)
    assert np.array_equal(read.track["energy"], solution.track["energy"])


def test_a_damaged_solution_is_refused():
    _, folder = stored_orbit()
    (folder.path / "solution.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match="damaged"):
        load_solution(folder)


def test_a_released_orbit_is_a_solution_and_its_list_is_not():
    folder = RunFolder(min(ORBITS.glob("orbit-*")))
    solution = load_solution(folder)
    assert is_solution(folder) and not is_solution(RunFolder(ORBITS))
    assert solution.period == pytest.approx(6.66328685932313)  # van der Pol at mu = 1
    assert solution.unstable == 0 and len(solution.eigenvalues) == 1
    step = solution.period / solution.states.shape[1]
    slopes = (np.roll(solution.states, -1, 1) - np.roll(solution.states, 1, 1)) / (2 * step)
    assert np.allclose(slopes, dynamics_of("van-der-pol", mu=1).rhs(solution.states), atol=0.05)
    with pytest.raises(InputError, match="one of its orbit"):
        load_solution(RunFolder(ORBITS))
