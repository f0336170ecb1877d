import numpy as np
import pytest
from scipy import optimize

from qtui.solver.lbfgs import Lbfgs
from qtui.solver.line_search import CURVATURE, DECREASE, Trial, wolfe_search

SCALES = np.geomspace(1, 1e3, 2500)
PROBLEMS = {
    "rosenbrock": (lambda x: (optimize.rosen(x), optimize.rosen_der(x)), np.tile([-1.2, 1.0], 1)),
    "long rosenbrock": (lambda x: (optimize.rosen(x), optimize.rosen_der(x)), np.full(50, 2.0)),
    "quadratic": (lambda x: (SCALES @ (x - 1) ** 2, 2 * SCALES * (x - 1)), np.zeros(2500)),
}


def optimiser(function, start, memory=10):
    def objective(point, gradient):
        value, gradient[: len(start)] = function(point[: len(start)])
        return value

    return Lbfgs(objective, start, memory)


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_is_as_good_as_scipys(name):
    function, start = PROBLEMS[name]
    theirs = optimize.minimize(
        function, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-15, "gtol": 1e-9}
    )
    ours, steps = optimiser(function, start), 0
    while ours.value > max(theirs.fun, 1e-14) and ours.step():
        steps += 1
    assert ours.point == pytest.approx(theirs.x, abs=1e-5)
    assert steps <= 1.25 * theirs.nit + 5


def test_the_direction_is_that_of_dense_bfgs_updates():
    function, start = PROBLEMS["long rosenbrock"]
    ours, points = optimiser(function, start, memory=3), [start]
    for _ in range(8):
        ours.step()
        points.append(ours.point.copy())
    gradients = [function(point)[1] for point in points]
    pairs = list(zip(np.diff(points, axis=0), np.diff(gradients, axis=0), strict=True))[-4:-1]
    inverse = np.eye(50) * (pairs[-1][0] @ pairs[-1][1]) / (pairs[-1][1] @ pairs[-1][1])
    for s, y in pairs:
        v = np.eye(50) - np.outer(y, s) / (s @ y)
        inverse = v.T @ inverse @ v + np.outer(s, s) / (s @ y)
    expected, taken = -inverse @ gradients[-2], points[-1] - points[-2]
    assert taken / np.linalg.norm(taken) == pytest.approx(
        expected / np.linalg.norm(expected), abs=1e-5
    )


def test_single_precision_takes_no_more_steps():
    function, start = PROBLEMS["quadratic"]
    steps = {}
    for dtype in (np.float32, np.float64):
        ours, steps[dtype] = optimiser(function, start.astype(dtype)), 0
        while ours.value > 1e-4:
            assert ours.step() and not ours.faltered
            steps[dtype] += 1
        assert ours.point.dtype == dtype
    assert steps[np.float32] <= 1.1 * steps[np.float64]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("memory", [0, 4])
def test_it_resumes_bit_for_bit(memory, dtype):
    function, start = PROBLEMS["quadratic"]
    first, second = (optimiser(function, start.astype(dtype), memory) for _ in range(2))
    for _ in range(9):
        first.step()
    second.restore(first.state())
    before = first.value
    for _ in range(9):
        assert first.step() and second.step()
    assert np.array_equal(first.point, second.point)
    assert first.value < before


def test_a_history_that_was_cut_into_other_pieces_is_kept():
    first, second = (optimiser(*PROBLEMS["quadratic"], 4) for _ in range(2))
    for _ in range(9):
        first.step()
    state = first.state()
    whole = np.concatenate(state["pairs"], axis=-1)[..., : 3 * 848]
    second.restore(state | {"pairs": np.array(np.split(whole, 3, axis=-1))})
    assert first.step() and second.step()
    assert np.array_equal(first.point, second.point)


def test_it_backs_off_from_values_that_are_not_finite():
    with np.errstate(all="ignore"):
        ours = optimiser(lambda x: ((x - np.log(x)).sum() + 1e3, 1 - 1 / x), np.array([30.0, 0.01]))
        while ours.step():
            pass
    assert ours.point == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("first_step", [1e-6, 1e-2, 1.0, 1e5])
def test_the_line_search_meets_the_strong_wolfe_conditions(first_step):
    def along(step):
        return Trial(step, -step / (step**2 + 2), (step**2 - 2) / (step**2 + 2) ** 2)

    start = along(0.0)
    found = wolfe_search(along, start, along(first_step))
    assert found.value <= start.value + DECREASE * found.step * start.slope
    assert abs(found.slope) <= CURVATURE * abs(start.slope)
