"""Keeps the solvers within the container's memory, since the kernel would kill the operator too."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

_CGROUP_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_RESIDENT, _DATA = 1, 5
"""Columns of /proc/PID/statm."""
_CONTROLLER_GROWTH = 1.25
_CODE = 64 * 2**20
"""For the pages of programs that are in use."""


def container_limit() -> float:
    for file in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            return int(Path(file).read_text())
    return math.inf


class MemoryBudget:
    def __init__(self, limit: float) -> None:
        self._limit = limit
        self.solvers: set[int] = set()
        """Their process ids."""

    def share_out(self) -> None:
        """Let each solver grow by an equal part of what is free. Beyond that, allocations fail."""
        if self._limit >= 2**60 or not hasattr(resource, "prlimit"):
            return
        held = {pid: _size(pid, _DATA) for pid in self.solvers.copy()}
        controller = _CONTROLLER_GROWTH * _size(os.getpid(), _RESIDENT)
        free = max(0.0, self._limit - controller - _CODE - sum(held.values()))
        for pid, size in held.items():
            with suppress(OSError, ValueError):
                hard = resource.prlimit(pid, resource.RLIMIT_DATA)[1]
                resource.prlimit(pid, resource.RLIMIT_DATA, (int(size + free / len(held)), hard))


def _size(pid: int, column: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[column]) * resource.getpagesize()
    except OSError:
        return 0
