import os
import shlex
import subprocess
from pathlib import Path

import pytest

from qtui.base import cgroups, cpus
from qtui.base.memory import machine_memory, usable_memory
from qtui.problems.loading import load_problem
from qtui.search import memory_guard
from tests.driving import QTUI, small


@pytest.fixture(autouse=True)
def groups(monkeypatch, tmp_path):
    """A process on 16 CPUs, with no limits until this is called with its control groups."""
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(16), raising=False)
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMP_")) or name in cpus._BATCH_VARIABLES:
            monkeypatch.delenv(name)

    def lay_out(membership, mounts, files):
        Path("cgroup").write_text(membership)
        lines = (f"3 2 0:9 {root} {tmp_path / top} rw - {kind}\n" for root, top, kind in mounts)
        Path("mountinfo").write_text("".join(lines))
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{text}\n")

    return lay_out


def test_version_2_limits_the_job_above_the_task(groups):
    files = {"all/job/memory.max": 7000, "all/job/task/memory.max": "max"}
    files |= {"all/job/cpu.max": "350000 100000", "all/job/task/cpu.max": "max 100000"}
    files |= {"all/other/memory.max": 5}
    groups("0::/job/task\n", [("/", "all", "cgroup2 cgroup2 rw")], files)
    assert (usable_memory(), cpus.usable_cpus()) == (7000, 3)


@pytest.mark.parametrize(("root", "inside"), [("/", "pod/7/"), ("/pod/7", "")])
def test_version_1_on_a_host_and_in_a_container(groups, root, inside):
    files = {"m/memory.limit_in_bytes": 2**63 - 4096, f"m/{inside}memory.limit_in_bytes": 9000}
    files |= {"c/cpu.cfs_quota_us": -1, "c/cpu.cfs_period_us": 100}
    files |= {f"c/{inside}cpu.cfs_quota_us": 500, f"c/{inside}cpu.cfs_period_us": 100}
    mounts = [(root, "m", "cgroup cgroup rw,memory"), (root, "c", "cgroup cgroup rw,cpu,cpuacct")]
    groups("4:memory:/pod/7\n2:cpu,cpuacct:/pod/7\n0::/\n", mounts, files)
    assert (usable_memory(), cpus.usable_cpus()) == (9000, 5)


def test_slurm_gives_memory_by_the_node_or_by_the_cpu(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert usable_memory() == machine_memory()
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert usable_memory() == 400 * 2**20


def test_a_loop_too_large_for_the_job_is_refused_unless_it_runs_elsewhere(cli, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "500")
    large = {"period": 50_000, "max_frequency": 4}
    outcome = cli("run", *small(**large))
    assert (outcome.status, "this job may use 0.524 GB" in outcome.err) == (2, True)
    with memory_guard.computing_elsewhere(True):
        memory_guard.check_early(load_problem("lorenz").with_changes(large))


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_loop_too_large_for_ulimit_is_refused_before_any_work(flag):
    command = shlex.join([*QTUI, "run", *small(period=100_000, max_frequency=4)])
    script = f"ulimit {flag} 800000; {command}"
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
    assert done.returncode == 2
    assert f"`ulimit {flag}` leaves this process" in done.stderr
    assert not list(Path().glob("qtui-runs/*"))


def test_members_share_the_memory(monkeypatch):
    monkeypatch.setattr(memory_guard, "usable_memory", lambda: 16e9)
    assert [memory_guard.processes_that_fit(each) for each in (1e9, 6e9, 12.7e9)] == [12, 2, 1]


def test_omp_num_threads_limits_threads_and_not_processes(monkeypatch):
    assert cpus.automatic_threads(10**9) == 8
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert (cpus.usable_cpus(), cpus.automatic_threads(10**9)) == (6, 1)
