from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.problems.data.time_steps import equal_steps
from tests.driving import lorenz_field, read_trajectory


def wave(times):
    return np.array([np.sin(3 * times), 40 * np.cos(5 * times)])


def steps_of(written, true):
    return equal_steps(np.vstack([written, wave(true)]), Path("data"))


def printed(times, form):
    return np.array([float(form % t) for t in times])


@pytest.mark.parametrize(
    ("origin", "step", "count", "form"),
    [
        (0, 0.0375, 25, "%.2f"),
        (0, 0.0125, 12, "%.2f"),
        (0, 0.015, 400, "%.2f"),
        (3, 0.004, 3000, "%.2f"),  # Times repeat.
        (-2, 1 / 30, 3000, "%.3f"),
        (0, 0.0125, 20_000, "%.4g"),
        (9000, np.pi / 100, 2000, "%g"),
    ],
)
def test_rounded_times_leave_the_states_as_written(origin, step, count, form):
    times = origin + step * np.arange(count)
    found = steps_of(printed(times, form), times)
    assert (found.rounded, found.resampled) == (True, False)
    assert found.trajectory.step == pytest.approx(step, rel=1e-5)
    assert found.trajectory.origin == origin
    assert np.array_equal(found.trajectory.states, wave(times))


@pytest.mark.parametrize("form", ["%r", "%.8g", "%.4f"])
@pytest.mark.parametrize("origin", [0, 5000, 200_000])
def test_times_in_single_precision(origin, form):
    times = origin + 0.007 * np.arange(5000)
    found = steps_of(printed(times.astype(np.float32).tolist(), form), times).trajectory
    assert found.step == pytest.approx(0.007, rel=1e-7)
    assert np.array_equal(found.states, wave(times))


def test_times_summed_in_single_precision():
    times = 0.01 * np.arange(1, 50_000)
    found = steps_of(np.full(len(times), 0.01, np.float32).cumsum(), times).trajectory
    assert found.step == pytest.approx(0.01, rel=1e-6)
    assert np.array_equal(found.states, wave(times))


@pytest.mark.parametrize(("step", "form"), [(0.01, "%.2f"), (0.0125, "%.3f")])
@pytest.mark.parametrize("missing", [[150], [20, 21, 200]])
def test_missing_rows_are_filled_and_not_taken_for_rounding(step, form, missing):
    times = step * np.arange(300)
    kept = np.delete(times, missing)
    found = steps_of(printed(kept, form), kept)
    assert found.resampled
    assert found.trajectory.step == pytest.approx(step)
    assert found.trajectory.states == pytest.approx(wave(times), abs=1e-3)


@pytest.mark.parametrize("gap", [0, 2e-16, -2e-16, 1e-9, 1e-4])
def test_a_repeated_time_is_left_out(gap):
    times = 0.1 * np.arange(20)
    table = np.vstack([times, wave(times)])
    again = table[:, 7] + [gap, 1e-6, -1e-5]
    found = equal_steps(np.insert(table, 8, again, axis=1), Path("data"))
    assert found.left_out["repeated"].tolist() == [8]
    assert found.trajectory.step == pytest.approx(0.1)
    assert np.array_equal(found.trajectory.states, table[1:])


def test_a_repeated_time_with_another_state_is_refused():
    times = np.insert(0.1 * np.arange(20), 8, 0.1 * 7)
    with pytest.raises(qtui.InputError, match=r"time 0\.7 is repeated, with different states"):
        steps_of(times, times + 4 * (np.arange(21) > 7))


def test_a_shorter_last_step_is_left_out():
    times = np.append(0.03 * np.arange(34), 1)
    found = steps_of(times, times)
    assert found.left_out["a shorter last step"].tolist() == [34]
    assert np.array_equal(found.trajectory.states, wave(times[:-1]))


@pytest.mark.parametrize("method", ["RK45", "LSODA", "BDF"])
@pytest.mark.parametrize("kind", [np.float32, float])
def test_the_steps_of_an_adaptive_solver_are_resampled(method, kind):
    solved = solve_ivp(lorenz_field, (2, 6), [1, 1, 9], method, rtol=1e-7, dense_output=True)
    found = equal_steps(np.vstack([solved.t, solved.y]).astype(kind).astype(float), Path("data"))
    data = found.trajectory
    assert (found.resampled, data.origin) == (True, 2)
    times = 2 + data.step * np.arange(data.states.shape[1])
    assert data.states == pytest.approx(solved.sol(times), abs=0.01)


@pytest.mark.parametrize("step", [0.1, 1 / 3, 1, 2.5e-7])
@pytest.mark.parametrize("shape", [(3, 1000), (1, 50), (40, 9), (12, 12)])
def test_the_copy_in_a_run_folder_reads_bit_for_bit(step, shape):
    states, times = np.random.default_rng(0).normal(size=shape), step * np.arange(shape[1])
    np.savez("copy.npz", t=times, states=states.T)
    data = read_trajectory(Path("copy.npz"), [f"u{i}" for i in range(shape[0])])
    assert (data.step, data.origin) == (times[-1] / (shape[1] - 1), 0)
    assert np.array_equal(data.states, states)
