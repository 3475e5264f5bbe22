"""CPU quotas, on imitations of the kernel's files, and the allocator on a Dask worker."""

import os
import platform
import subprocess
import sys

import pytest

from specklekit.system import cpu_and_memory

V2 = "30 24 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "33 32 0:30 {root} {top} rw,relatime - cgroup cgroup rw,cpu,cpuacct"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("group", "mount", "root", "files", "cores"),
    [
        ("0::/", V2, "/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", V2, "/", {"cpu.max": "max 100000"}, 16),
        ("0::/", V2, "/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/a/job", V2, "/", {"a/job/cpu.max": "50000 100000"}, 1),
        ("0::/a/job", V2, "/", {"a/job/cpu.max": "800 100", "a/cpu.max": "200 100"}, 2),
        ("0::/a/job", V2, "/", {"a/other/cpu.max": "100 100"}, 16),
        ("3:cpuset:/x\n2:cpu,cpuacct:/a/job\n0::/", V1, "/", v1("a/job", "400000"), 4),
        ("2:cpu,cpuacct:/a/job", V1, "/", v1("a/job", "-1"), 16),
        ("2:cpu,cpuacct:/docker/f00", V1, "/docker/f00", v1(".", "150000"), 2),
        ("nonsense", V2, "/", {}, 16),
    ],
)
def test_the_smallest_quota_binds(tmp_path, monkeypatch, group, mount, root, files, cores):
    top = tmp_path / "control groups"
    for name, text in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(f"{text}\n")
    (tmp_path / "cgroup").write_text(f"{group}\n")
    line = mount.format(root=root, top=str(top).replace(" ", r"\040"))
    (tmp_path / "mountinfo").write_text(f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{line}\n")
    monkeypatch.setattr(cpu_and_memory, "_OWN_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert cpu_and_memory.available_cores() == cores


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the variable is glibc's")
def test_freed_memory_is_reused_during_a_scene_and_only_then():
    script = """
import resource
from specklekit.system.cpu_and_memory import freed_memory_kept

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        b"x" * size
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

size = 1 << 20
with freed_memory_kept():
    print(faults())
print(faults())
"""
    nanny = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=nanny)
    during, after = map(int, printed.split())
    assert during < after / 10
