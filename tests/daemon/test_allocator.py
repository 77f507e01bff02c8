import os
import platform
import subprocess
import sys

import pytest

# Freeing the first block is what teaches glibc to keep the second.
PROGRAM = """
import mmap
from pathlib import Path
from swingd.daemon import allocator

def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

allocator.return_large_blocks()
before = resident_bytes()
for size in (30, 24):
    block = b"x" * (size << 20)
    del block
print((resident_bytes() - before) >> 20)
"""


def held_mb(**variables):
    command = [sys.executable, "-c", PROGRAM]
    return int(subprocess.check_output(command, env=os.environ | variables))


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
def test_a_freed_block_goes_back_to_the_system_unless_the_operator_has_tuned_malloc():
    assert held_mb() < 4
    assert held_mb(GLIBC_TUNABLES="glibc.malloc.arena_max=8") > 20
