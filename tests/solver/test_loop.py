import numpy as np
import pytest

from qtui.base import cpus
from qtui.solver.loop import Loop, fast_size


@pytest.mark.parametrize("count", [15, 16])
def test_a_loop_passes_through_its_samples(count):
    states = np.random.default_rng(0).standard_normal((2, count))
    assert Loop.from_samples(3.0, states, 20).sample(4 * count)[:, ::4] == pytest.approx(states)


@pytest.mark.parametrize("period", [13.3, 47.0])
def test_a_new_period_cuts_or_extends_rather_than_stretches(period):
    def wave(times):
        return np.array([np.sin(np.pi * times), np.cos(0.1 * np.pi * times)])

    loop = Loop.from_samples(20.0, wave(np.arange(400) / 20), 199)
    times = np.arange(2000) * period / 2000
    kept = (times > 1) & (times < period - 2)
    states = loop.with_period(period, round(10 * period), 1.0).sample(2000)
    assert states[:, kept] == pytest.approx(wave(times[kept]), abs=0.01)


def test_fast_sizes_are_even_and_waste_little():
    assert all(fast_size(n) % 2 == 0 and n <= fast_size(n) <= 1.25 * n + 2 for n in range(1, 5000))


def test_automatic_threads_respect_the_job_and_the_size(monkeypatch):
    assert cpus.automatic_threads(3 * 20_480) == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert cpus.automatic_threads(10**8) == 1
