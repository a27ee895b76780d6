"""The cores and memory that a container, systemd or Slurm allows this process."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def core_limits() -> Iterator[int]:
    yield len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if len(found := _positive_numbers(folder, *names)) == 2:
                yield math.ceil(found[0] / found[1])
    if cores := _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE"):
        yield cores


def usable_cores() -> int:
    return min(core_limits())


def memory_limits() -> Iterator[int]:
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            yield from _positive_numbers(folder, name)
    cores = _slurm("CPUS_ON_NODE") or _slurm("CPUS_PER_TASK") or 1
    if megabytes := _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * cores:
        yield megabytes * 2**20


def _slurm(name: str) -> int:
    """0 if there is no such limit."""
    with suppress(ValueError):
        return max(int(os.environ.get(f"SLURM_{name}", "")), 0)
    return 0


def _cgroup_folders(controller: str) -> set[Path]:
    """The process's own cgroup and all above it, since each may set a limit."""
    folders = {_CGROUPS, _CGROUPS / controller}
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            # Version 2 names no controllers; version 1 mounts each group of them apart.
            mounts = (controllers, controller) if controllers else ("", "unified")
            own = PurePosixPath(name.lstrip("/"))
            folders |= {_CGROUPS / mount / part for mount in mounts for part in (own, *own.parents)}
    return folders


def _positive_numbers(folder: Path, *names: str) -> list[int]:
    """No limit is written as "max" or as -1."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if all(number > 0 for number in numbers) else []
    return []
