"""Has glibc give large blocks back to the system as soon as they are freed.

Left alone, it learns to keep blocks of up to 32 MB, and does so for each thread apart. Every thread
that has queried a hub would then hold on to that query's working memory.
"""

import ctypes
import os

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# On the generated graph of 100 million edges, these take 240 MB off the peak of 3,030, and a hub's
# query takes 4 to 20% longer. Four times as much costs no time, but takes off only 80 MB.
_LEAST_RETURNED_BYTES = 2 << 20
_MOST_SPARE_BYTES = 8 << 20  # at the end of a thread's heap


def return_large_blocks() -> None:
    """Unless the C library is another, or the operator has tuned it."""
    is_tuned = "glibc.malloc." in os.environ.get("GLIBC_TUNABLES", "")
    is_tuned |= bool({"MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"} & os.environ.keys())
    libc = ctypes.CDLL(None)
    if hasattr(libc, "gnu_get_libc_version") and not is_tuned:
        libc.mallopt(_M_MMAP_THRESHOLD, _LEAST_RETURNED_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, _MOST_SPARE_BYTES)
