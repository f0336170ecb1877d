import json
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.jobs import pools
from qtui.jobs.sweeps import member
from qtui.jobs.sweeps.grid_point import prepare_point
from qtui.problems.loading import load_problem
from qtui.solver import fft
from qtui.systems.integrator import Flow
from qtui.systems.machine_code import load_kernel


def test_threads_that_load_one_kernel_share_one_engine():
    together = threading.Barrier(4)

    def load(text):
        together.wait()
        return load_kernel(text)

    with ThreadPoolExecutor(4) as pool:
        for n in range(10):
            text = f"define i32 @kernel() {{ ret i32 {n} }}"
            assert len({id(engine) for engine, _ in pool.map(load, [text] * 4)}) == 1


@pytest.mark.slow
def test_solve_from_several_threads_of_a_new_process_gives_the_bits_of_one():
    code = """
import json, sys, qtui
from concurrent.futures import ThreadPoolExecutor

def solve(n):
    preset, out = ("lorenz", "rossler")[n % 2], f"run-{n}" if n % 3 == 0 else None
    return qtui.solve(preset, period=30 + n, max_iterations=60, out=out).summary["residual"]

sys.setswitchinterval(1e-5)
print(json.dumps(list(ThreadPoolExecutor(6).map(solve, range(12)))))
"""
    threaded = json.loads(subprocess.check_output([sys.executable, "-c", code], timeout=300))
    assert threaded == [
        qtui.solve(("lorenz", "rossler")[n % 2], period=30 + n, max_iterations=60).summary[
            "residual"
        ]
        for n in range(12)
    ]


def test_the_threads_of_a_dask_worker_share_no_dynamics(monkeypatch):
    problem = load_problem("lorenz").with_changes({"period": 10})
    packed = pickle.dumps(prepare_point(problem, None, [], None, lambda activity: None)[0])
    monkeypatch.setattr(member, "run_member", lambda point, seed: member.built(point)[1])

    def dynamics():
        return pools._run_remotely(packed, 0, qtui.__version__)

    ours = dynamics()
    assert dynamics() is ours
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(dynamics).result() is not ours
    assert dynamics() is ours


def test_threads_that_load_python_files_leave_stdout_as_it_was(capsys):
    for name, pause in (("quick", 0.1), ("slow", 0.3)):
        Path(f"{name}.py").write_text(
            f"import sys, time, qtui\ntime.sleep({pause})\nprint('loading')\n"
            "assert sys.modules[__name__].__file__ == __file__\n"
            "system = qtui.System(lambda x: -x, initial=[1.0])"
        )
    before = sys.stdout
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(load_problem, ["quick.py", "slow.py"]))
    assert sys.stdout is before
    assert capsys.readouterr().out == ""


def test_threads_that_integrate_stiff_systems_leave_warnings_as_they_were():
    flows = [Flow(load_problem("lorenz").dynamics(), 1e-8, stiff=True) for _ in range(2)]
    flows[0].sample(np.ones(3), 0.1, 1)
    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda flow, count: flow.sample(np.ones(3), 1, count), flows, (100, 300)))
    assert warnings.filters == before


@pytest.mark.parametrize("installed", [True, False])
def test_threads_plan_run_and_drop_transforms_with_or_without_fftw(monkeypatch, installed):
    if not installed:
        monkeypatch.setattr(fft, "_FFTW", None)

    def round_trip(count):
        phase = 2 * np.pi * np.arange(count) / count
        series, spectrum = np.cos(3 * phase), np.zeros(count + 2 - count % 2)
        fft.transform(series, spectrum, to_time=False)()
        peak = spectrum[6]
        fft.transform(series, spectrum, to_time=True)()
        return peak / count, abs(series / count - np.cos(3 * phase)).max()

    with ThreadPoolExecutor(4) as pool:
        peaks, errors = zip(*pool.map(round_trip, range(16, 300)), strict=True)
    assert peaks == pytest.approx([0.5] * 284)
    assert max(errors) < 1e-13
