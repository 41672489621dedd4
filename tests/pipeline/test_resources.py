"""The limits of a container or a scheduler, read from made-up copies of the kernel's files."""

import os

import pytest

from fscre.pipeline import resources

GB = 10**9
JOB = "slurm/uid_1/job_7"
VERSION_1 = {"proc/self/cgroup": f"5:memory:/{JOB}/step_0\n3:cpu,cpuacct:/{JOB}/step_0\n1:name=systemd:/"}
VERSION_2 = {"proc/self/cgroup": f"0::/{JOB}/step_0"}


@pytest.fixture
def node(tmp_path, monkeypatch):
    """Sets up a node of 64 cores and 512 GB, with further files and variables."""

    def set_up(files=None, **variables):
        for name, text in {"proc/meminfo": "MemTotal: 1 kB\nMemAvailable: 500000000 kB", **(files or {})}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr(resources, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path / "cgroup")
    return set_up


@pytest.mark.parametrize(
    ("files", "free"),
    [
        (VERSION_2 | {f"cgroup/{JOB}/memory.max": "max"}, 512 * GB),
        (VERSION_2 | {f"cgroup/{JOB}/memory.max": 8 * GB, f"cgroup/{JOB}/memory.stat": f"anon {GB}"}, 7 * GB),
        (VERSION_2 | {f"cgroup/{JOB}/memory.max": 8 * GB, f"cgroup/{JOB}/step_0/memory.high": 4 * GB}, 4 * GB),
        (VERSION_1 | {f"cgroup/memory/{JOB}/memory.limit_in_bytes": 2**63 - 4096}, 512 * GB),
        (VERSION_1 | {"cgroup/memory/memory.limit_in_bytes": 3 * GB}, 3 * GB),  # Docker mounts only its own folder
        (
            VERSION_1
            | {f"cgroup/memory/{JOB}/memory.limit_in_bytes": 6 * GB}
            | {f"cgroup/memory/{JOB}/memory.stat": f"total_cache {3 * GB}\ntotal_rss {GB}"},
            5 * GB,
        ),
    ],
)
def test_memory_stays_within_a_cgroup(node, files, free):
    node(files)
    assert resources.free_memory() == free


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        (VERSION_2 | {f"cgroup/{JOB}/cpu.max": "max 100000"}, 64),
        (VERSION_2 | {f"cgroup/{JOB}/cpu.max": "250000 100000"}, 3),
        (VERSION_1 | {f"cgroup/cpu/{JOB}/cpu.cfs_quota_us": -1, f"cgroup/cpu/{JOB}/cpu.cfs_period_us": 1000}, 64),
        (VERSION_1 | {f"cgroup/cpu/{JOB}/cpu.cfs_quota_us": 4000, f"cgroup/cpu/{JOB}/cpu.cfs_period_us": 1000}, 4),
    ],
)
def test_cores_stay_within_a_cgroup(node, files, cores):
    node(files)
    assert resources.allowed_cores() == cores


@pytest.mark.parametrize(
    ("variables", "cores", "free"),
    [
        ({"SLURM_CPUS_PER_TASK": 4, "SLURM_CPUS_ON_NODE": 16, "SLURM_MEM_PER_NODE": 2048}, 4, 2**31),
        ({"SLURM_CPUS_ON_NODE": 2, "SLURM_MEM_PER_CPU": 1024}, 2, 2**31),
        ({"SLURM_CPUS_PER_TASK": "", "SLURM_MEM_PER_NODE": 0}, 64, 512 * GB),
    ],
)
def test_slurm_is_obeyed_where_nothing_enforces_it(node, variables, cores, free):
    node(**variables)
    assert (resources.allowed_cores(), resources.free_memory()) == (cores, free)
