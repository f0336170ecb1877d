"""What each piece of low-level machinery saves of a user's wait.

    machinery.py    Under three minutes, on an idle machine with at least two CPUs.

Each command runs as it is, and again in a process in which one piece is switched off. A piece earns
its keep if it saves a tenth of the wait. The codelets have no replacement to switch to, so their
saving is estimated from FFTW's time for the same transforms.
"""

import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from timeit import timeit
from unittest.mock import patch

from measuring import heading, row, settings

START = ("run", "--preset", "lorenz", *settings(max_iterations=1))
# Rounding changes when a run settles, so the iterations are fixed, at about their usual number.
WHOLE = ("run", "--preset", "lorenz", *settings(settle=0, max_iterations=8000))
FIELDS = {"kuramoto-sivashinsky-periodic": 100, "kolmogorov": 30}  # with the iterations to time


def switch_off(piece):
    if piece == "untangling":
        patch("qtui.solver.fft._HALVED", range(0)).start()
    elif piece == "import patch":
        import_module("pyfftw")
    elif piece == "side compilers":
        patch("qtui.search.side_compilers._room", lambda: 0).start()
    elif piece == "pipeline":
        standard = import_module("numba.core.compiler").Compiler.compile_extra
        patch("qtui.systems.jit._Compiler.compile_extra", standard).start()


def child(pieces, arguments):
    """Run a command without these pieces, as `python -m qtui` would."""
    for piece in pieces:
        switch_off(piece)
    sys.argv = ["qtui", *arguments]
    import_module("qtui.cli.main").main()


def wait(cache, arguments, *without):
    """Return the seconds of a whole command."""
    with tempfile.TemporaryDirectory() as scratch:
        program = [sys.executable, __file__, ",".join(without), *arguments, "--json"]
        began = time.perf_counter()
        subprocess.run(
            [*program, "--out", f"{scratch}/out"],
            env={**os.environ, "QTUI_CACHE": cache},
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - began


def report(piece, case, present, absent):
    row(piece, case, present, absent, absent / present, f"{1 - present / absent:.0%}")


def quicker_of_two(*commands):
    """Time each command twice, in alternation. Each is a tuple of arguments for `wait`."""
    turns = [[wait(*command) for command in commands] for _ in range(2)]
    return map(min, *turns)


def switched_pieces(scratch):
    usual, alone, numbas = (f"{scratch}/{name}" for name in ("usual", "alone", "numbas"))
    cold, unaided = wait(usual, START), wait(alone, START, "side compilers")
    # Side compilers would use qtui's pipeline, so that is compared without them.
    cold_numbas = wait(numbas, START, "side compilers", "pipeline")
    start, start_unpatched = quicker_of_two((usual, START), (usual, START, "import patch"))
    whole, whole_numbas, whole_tangled = quicker_of_two(
        (usual, WHOLE), (numbas, WHOLE, "pipeline"), (usual, WHOLE, "untangling")
    )
    solving = whole - start
    for piece, case, present, absent in (
        ("side compilers", "cold", cold, unaided),
        ("Numba pipeline", "cold", unaided, cold_numbas),
        ("import patch", "warm", start, start_unpatched),
    ):
        report(piece, f"lorenz, {case}, to the first iteration", present, absent)
        report(piece, f"lorenz, {case}, with solving added", present + solving, absent + solving)
    report("Numba pipeline", "lorenz, warm, whole run", whole, whole_numbas)
    report("untangling", "lorenz, warm, whole run", whole, whole_tangled)


def quickest(function):
    return min(timeit(function, number=20) for _ in range(10)) / 20


def fftw_seconds(count, points, lanes, dtype, direction):
    """Time `count` fields' transforms in the better layout. Padding the modes is not charged."""
    import numpy as np
    import pyfftw

    times, half = [], (*points[:-1], points[-1] // 2 + 1)
    for before, after in (((count, lanes), ()), ((count,), (lanes,))):
        values = pyfftw.zeros_aligned((*before, *points, *after), dtype)
        waves = pyfftw.zeros_aligned((*before, *half, *after), np.result_type(dtype, np.complex64))
        arrays = (values, waves) if direction == "FFTW_FORWARD" else (waves, values)
        axes = range(len(before), len(before) + len(points))
        times.append(quickest(pyfftw.FFTW(*arrays, axes, direction, ("FFTW_ESTIMATE",)).execute))
    return min(times)


def program_seconds(program):
    """Return the time of one step of a program: as it is, and with FFTW for its codelets."""
    from qtui.base.arrays import aligned_zeros
    from qtui.systems.fields.call_list import CallList

    arrays = [aligned_zeros(program.rows, program.lanes, dtype=program.dtype) for _ in range(3)]
    calls = program.calls(*arrays)
    others = [call for call in calls if call.source is not call.constants]  # as only codelets have
    assert len(others) < len(calls)
    whole, rest = (
        quickest(lambda run=run: run(0, 5)) / 5 for run in map(CallList, (calls, others))
    )
    shape = (program._points, program.lanes, program.dtype)
    for stage in program._stages:
        rest += fftw_seconds(len(stage.inputs[0]), *shape, "FFTW_BACKWARD")
        rest += fftw_seconds(len(stage.products), *shape, "FFTW_FORWARD")
    return whole, rest


def codelets(preset, iterations):
    """Estimate a short run with FFTW, by scaling the time that it spends in programs."""
    import numpy as np

    import qtui
    from qtui.problems.loading import load_problem
    from qtui.systems.fields.call_list import CallList

    spent, call = [], CallList.__call__

    def timed(calls, first, last):
        began = time.perf_counter()
        call(calls, first, last)
        spent.append(time.perf_counter() - began)

    dynamics, ratios = load_problem(preset).dynamics(), []
    for dtype in (np.float32, np.float64):
        programs = (dynamics.rhs_program(dtype), dynamics.vjp_program(dtype))
        present, absent = np.sum([program_seconds(program) for program in programs], axis=0)
        report("codelets", f"{preset}, a step of g and vjp, {dtype.__name__}", present, absent)
        ratios.append(absent / present)
    qtui.solve(preset, max_iterations=1)  # This compiles, and makes the reference.
    with patch.object(CallList, "__call__", timed):
        seconds = timeit(lambda: qtui.solve(preset, max_iterations=iterations, threads=1), number=1)
    estimate = seconds + sum(spent) * (min(ratios) - 1)
    report("codelets", f"{preset}, {iterations} iterations, estimated", seconds, estimate)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        child(sys.argv[1].split(","), sys.argv[2:])
    else:
        heading("piece", "case", "with, s", "without, s", "without over with", "of the wait saved")
        with tempfile.TemporaryDirectory() as scratch:
            switched_pieces(scratch)
        for preset, iterations in FIELDS.items():
            codelets(preset, iterations)
