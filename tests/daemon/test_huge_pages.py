import ctypes
import mmap
import re
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from swingd.daemon import huge_pages

MB = 1 << 20
MADV_COLLAPSE, PR_SET_THP_DISABLE = 25, 41
POLICY = Path("/sys/kernel/mm/transparent_hugepage/enabled")


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


def huge_bytes():
    usage = Path("/proc/self/smaps_rollup").read_text()
    return int(re.search(r"AnonHugePages:\s+(\d+)", usage)[1]) << 10


def kernel_moves_on_request():
    """Asked without swingd's help, so that a fault of swingd's cannot pass for the kernel's."""
    memory = mmap.mmap(-1, 4 * MB, flags=mmap.MAP_PRIVATE)
    memory[:] = bytes(4 * MB)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    try:
        memory.madvise(MADV_COLLAPSE, -start % (2 * MB), 2 * MB)
    except OSError:
        return False
    return "[never]" not in POLICY.read_text()


@contextmanager
def on_small_pages():
    """Some systems give huge pages unasked."""
    libc = ctypes.CDLL(None)
    libc.prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0)
    try:
        yield
    finally:
        libc.prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0)


def test_memory_in_use_is_moved_whole_and_the_rest_stays_unused():
    if not POLICY.exists() or not kernel_moves_on_request():
        pytest.skip("this kernel gives no huge pages on request")
    with on_small_pages():
        used, sparse = (mmap.mmap(-1, 64 * MB, flags=mmap.MAP_PRIVATE) for _ in range(2))
        used[:] = b"ab" * 32 * MB
        sparse[::MB] = bytes(range(64))
    resident_before, huge_before = resident_bytes(), huge_bytes()
    assert huge_pages.are_allowed()
    assert huge_pages.move_once(threading.Event()) >= 32 * MB
    assert huge_bytes() >= huge_before + 32 * MB
    assert resident_bytes() < resident_before + 16 * MB
    assert used[:] == b"ab" * 32 * MB
    assert sparse[::MB] == bytes(range(64))
