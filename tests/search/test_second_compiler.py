import subprocess
import sys
from pathlib import Path

import numba
import pytest

from qtui.problems.loading import load_problem
from qtui.search import second_compiler as second
from qtui.search.new_search import prepare
from qtui.solver import lbfgs, thread_pool
from qtui.solver.rehearsal import rehearse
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
    with jit.last_first():
        rehearse(second.traits(problem))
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
    monkeypatch.setattr(second, "usable_cpus", lambda: 2)
    monkeypatch.setattr(second, "usable_memory", lambda: 8e9)
    return processes


def test_there_is_one_process_and_it_ends_with_the_work_even_if_that_fails(started):
    problem = load_problem("lorenz")
    with pytest.raises(KeyError), second.second_compiler(problem), second.second_compiler(problem):
        raise KeyError
    assert [process.returncode for process in started] == [-9]


def test_it_fills_the_cache_and_ends_when_its_parent_is_gone(started):
    with second.second_compiler(load_problem("lorenz")):
        (process,) = started
        wait_for(lambda: list(Path("cache/compiled").glob("[!.]*")))
        process.stdin.close()
        assert process.wait(60) == 0
    assert len(list(Path("cache/compiled").iterdir())) < 8


@pytest.mark.parametrize("lack", ["cpu", "memory", "cache", "python"])
def test_none_is_started_in_vain(started, monkeypatch, lack):
    match lack:
        case "cpu":
            monkeypatch.setattr(second, "usable_cpus", lambda: 1)
        case "memory":
            monkeypatch.setattr(second, "usable_memory", lambda: 6e8)
        case "cache":
            Path("cache").touch()
        case "python":
            monkeypatch.setattr(sys, "executable", "missing-python")
    with second.second_compiler(load_problem("lorenz")):
        assert not started


def test_one_is_started_only_for_a_kind_of_solver_that_is_new(started):
    counts = []
    for changes in ({}, {"rho": 30}, {"precision": "double"}, {"precision": "double"}):
        with second.second_compiler(load_problem("lorenz").with_changes(changes)):
            counts.append(len(started))
    assert counts == [1, 1, 2, 2]
