"""The cores and the memory that this process may use: the machine's, within the limits of cgroups and of Slurm."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

import joblib

_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")
_ASSUMED_BYTES = 8e9  # where the system does not tell, as on macOS and Windows
_KIB = 1024
_MIB = 1024**2


def allowed_cores() -> int:
    """Return the number of cores that may be kept busy."""
    limits = [joblib.cpu_count(), *_cgroup_cores()]
    if (slurm_cores := _slurm_cores()) is not None:
        limits.append(slurm_cores)
    return max(min(limits), 1)


def free_memory() -> float:
    """Return the bytes that may still be taken."""
    amounts = list(_cgroup_memory_left())
    available = _entry(_PROC / "meminfo", "MemAvailable:")
    if available is not None:
        amounts.append(available * _KIB)
    if (slurm_bytes := _slurm_memory()) is not None:
        resident = _entry(_PROC / "self" / "status", "VmRSS:") or 0
        amounts.append(slurm_bytes - resident * _KIB)
    return min(amounts, default=_ASSUMED_BYTES)


def _slurm_cores() -> int | None:
    """Many clusters do not enforce an allocation, so Slurm's variables may be all that tells of it."""
    return _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")


def _slurm_memory() -> int | None:
    """Return the job's bytes on this node. `--mem=0` asks for the whole node, and so is no limit."""
    if per_node := _variable("SLURM_MEM_PER_NODE"):
        return per_node * _MIB
    if per_core := _variable("SLURM_MEM_PER_CPU"):
        return per_core * (_slurm_cores() or 1) * _MIB
    return None


def _cgroup_cores() -> Iterator[int]:
    """Yield each quota of processor time, as cores. joblib sees only a container's, and not a job's within a node."""
    for folder in _cgroup_folders("cpu"):
        version_2 = _text(folder / "cpu.max").split()
        version_1 = [_text(folder / "cpu.cfs_quota_us"), _text(folder / "cpu.cfs_period_us")]
        quota, period = version_2 if len(version_2) == 2 else version_1
        if quota.isdigit() and period.isdigit():  # no quota is "max" or -1
            yield math.ceil(int(quota) / int(period))


def _cgroup_memory_left() -> Iterator[float]:
    """Yield what is left below each limit. Above `memory.high` a job is not killed, but slowed to a crawl."""
    for folder in _cgroup_folders("memory"):
        # Cached files give way, and so are not counted.
        statistics = folder / "memory.stat"
        used = _entry(statistics, "anon") or _entry(statistics, "total_rss") or 0
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limit = _text(folder / name)
            if limit.isdigit():
                yield int(limit) - used


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's cgroups and of their parents, whose limits hold too."""
    for line in _text(_PROC / "self" / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:  # version 2 has one tree for all controllers
            root = _CGROUPS
        elif controller in controllers.split(","):
            root = _CGROUPS / controller
        else:
            continue
        own = Path(path.lstrip("/"))
        for folder in (own, *own.parents):
            yield root / folder


def _variable(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdigit() else None


def _entry(path: Path, name: str) -> int | None:
    """Return the number after `name` in one of the kernel's tables."""
    found = re.search(rf"^{name}\s+(\d+)", _text(path), re.MULTILINE)
    return None if found is None else int(found[1])


def _text(path: Path) -> str:
    """Return the file's text, or "" on a system without it."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""
