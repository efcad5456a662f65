"""How much memory a job may take."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

UNKNOWN = 8e9  # bytes; assumed where the system does not say
MOST_HEAPS = -8  # M_ARENA_MAX of glibc's mallopt
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes: what is free, within any limit of the container or the process."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for name in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return float(min((limit for limit in limits if limit > 0), default=UNKNOWN))


def share_one_heap() -> None:
    """Let all threads reuse what one has freed. It holds for the process, so only commands ask."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).mallopt(MOST_HEAPS, 1)


def release_memory() -> None:
    """Hand freed memory back. glibc keeps it for the thread that had it, and no other."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
