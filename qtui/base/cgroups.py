"""The limits that Linux control groups, of version 1 or 2, put on this process."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROCESS = Path("/proc/self")


def memory_limits() -> Iterator[int]:
    """Yield each limit on memory, in bytes."""
    for group in _groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" is no limit.
                yield int((group / name).read_text())


def cpu_limits() -> Iterator[float]:
    """Yield each limit in CPUs: a quota of time, over the period in which it may be spent."""
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                words = " ".join((group / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0:
                    yield quota / period


def _groups(controller: str) -> Iterator[Path]:
    """Yield this process's groups and all above: Slurm limits the job, not the task inside."""
    with suppress(OSError, ValueError):
        groups: dict[str, Path] = {}  # by controller; version 2 has one for all, under ""
        for line in (PROCESS / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), Path(path))
        for line in (PROCESS / "mountinfo").read_text(errors="replace").splitlines():
            mount, _, source = (part.split() for part in line.partition(" - "))
            if source[:1] == ["cgroup2"]:
                group = groups.get("")
            elif source[:1] == ["cgroup"] and controller in source[-1].split(","):
                group = groups.get(controller)
            else:
                continue
            root, top = mount[3:5]  # A container has only its own part of the tree mounted.
            inside = group.relative_to(root) if group and group.is_relative_to(root) else Path()
            yield from (top / part for part in (inside, *inside.parents))
