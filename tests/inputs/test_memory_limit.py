"""The limits of other systems, from made-up files and a made-up Windows."""

import ctypes
import struct
from types import SimpleNamespace

import pytest

from sklearn_svrmm.inputs import _memory_limit
from sklearn_svrmm.inputs._memory_limit import check_memory


@pytest.mark.parametrize(
    ("own", "folder", "file", "unlimited"),
    [
        ("0::/slurm/job/step", "", "memory.max", "max"),
        ("5:cpu:/\n4:memory:/slurm/job/step\n0::/", "memory", "memory.limit_in_bytes", 2**63),
    ],
)
@pytest.mark.parametrize("limited", ["", "slurm/job", "slurm/job/step"])
def test_nested_cgroups(limited, own, folder, file, unlimited, tmp_path, monkeypatch):
    (tmp_path / folder / "slurm/job/step").mkdir(parents=True)
    for group in "", "slurm", "slurm/job", "slurm/job/step":
        (tmp_path / folder / group / file).write_text(
            f"{2**29 if group == limited else unlimited}\n"
        )
    (tmp_path / "own").write_text(own)
    monkeypatch.setattr(_memory_limit, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory_limit, "_CGROUP_ROOT", tmp_path)
    check_memory(2**29, "this")
    with pytest.raises(MemoryError, match=r"job is limited to 0\.5 GiB"):
        check_memory(2**29 + 1, "this")


def test_windows(monkeypatch):
    def fill(status):
        assert struct.unpack_from("I", status.contents) == (64,)
        struct.pack_into("Q", status.contents, 8, 2**29)
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    with pytest.raises(MemoryError, match=r"machine has only 0\.5 GiB in all"):
        check_memory(2**30, "this")
