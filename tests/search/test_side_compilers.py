import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from qtui.problems.loading import load_problem
from qtui.search import rehearsal
from qtui.search import side_compilers as side
from qtui.search.new_search import prepare
from qtui.solver import lbfgs, thread_pool
from qtui.systems import jit
from tests.driving import wait_for


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("lorenz", {"period": 20}),
        ("lorenz-paper", {"period": 20, "precision": "double"}),
        ("lorenz-orbit", {}),
        ("kuramoto-sivashinsky-periodic", {"period": 100}),
    ],
)
def test_the_rehearsal_asks_for_the_kernels_of_the_run(monkeypatch, preset, changes):
    asked = []

    def noting(function, *examples):
        asked.append((function, *map(numba.typeof, examples)))
        return jit.specialised(function, *examples)

    for module in (lbfgs, thread_pool):
        monkeypatch.setattr(module, "specialised", noting)
    problem = load_problem(preset).with_changes(changes)
    prepare(problem)
    real, asked[:] = asked[:], []
    with jit.noting_kernels():
        rehearsal.rehearse(side.traits(problem))
    assert asked == real
    assert len(real) >= 8


@pytest.fixture
def started(monkeypatch):
    """The processes that are started on a new machine with two CPUs."""
    processes, popen = [], subprocess.Popen

    def start(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setenv("QTUI_CACHE", str(Path("cache").absolute()))
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(side, "usable_cpus", lambda: 2)
    monkeypatch.setattr(side, "usable_memory", lambda: 8 * 10**9)
    return processes


def test_there_is_one_process_and_it_ends_with_the_work_even_if_that_fails(started):
    problem = load_problem("lorenz")
    with pytest.raises(KeyError), side.side_compilers(problem), side.side_compilers(problem):
        raise KeyError
    assert [process.returncode for process in started] == [-9]


def test_it_fills_the_cache_and_ends_when_its_parent_is_gone(started):
    with side.side_compilers(load_problem("lorenz")):
        (process,) = started
        wait_for(lambda: list(Path("cache/compiled").glob("[!.]*")))
        process.stdin.close()
        assert process.wait(60) == 0
    assert len(list(Path("cache/compiled").iterdir())) < 8


@pytest.mark.parametrize("lack", ["cpu", "memory", "cache", "python"])
def test_none_is_started_in_vain(started, monkeypatch, lack):
    match lack:
        case "cpu":
            monkeypatch.setattr(side, "usable_cpus", lambda: 1)
        case "memory":
            monkeypatch.setattr(side, "usable_memory", lambda: 6 * 10**8)
        case "cache":
            Path("cache").touch()
        case "python":
            monkeypatch.setattr(sys, "executable", "missing-python")
    with side.side_compilers(load_problem("lorenz")):
        assert not started


def test_one_is_started_only_for_a_kind_of_solver_that_is_new(started):
    counts = []
    for changes in ({}, {"rho": 30}, {"precision": "double"}, {"precision": "double"}):
        with side.side_compilers(load_problem("lorenz").with_changes(changes)):
            counts.append(len(started))
    assert counts == [1, 1, 2, 2]


def test_more_cpus_share_out_every_kernel_once(started, monkeypatch):
    monkeypatch.setattr(side, "usable_cpus", lambda: 64)
    with side.side_compilers(load_problem("lorenz")):
        shares = [process.args[4:6] for process in started]
    assert [process.returncode for process in started] == [-9] * 3

    done = []
    kernels = [(SimpleNamespace(compile=done.append), k) for k in range(10)]
    monkeypatch.setattr(jit, "noting_kernels", lambda: nullcontext(kernels))
    monkeypatch.setattr(rehearsal, "rehearse", lambda traits: None)
    for share, count in shares:
        rehearsal.main(int(share), int(count), [])
    assert done == [9, 6, 3, 0, 7, 4, 1, 8, 5, 2]
