"""Keeps a long session's memory from growing."""

import ctypes
import platform

_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 2 << 20


def return_large_blocks() -> None:
    """Make glibc give each large array back to the system when it is freed.

    By default it raises its threshold to the largest block freed so far, after which every
    thread keeps the space of the whole-recording arrays that it once used.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
