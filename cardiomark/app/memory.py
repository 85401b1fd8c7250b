"""Tells glibc when to give freed memory back to the system. Other C libraries are left alone."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES = 2 << 20
_REUSED_BYTES = 32 << 20  # the highest threshold that glibc accepts


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def return_large_blocks() -> None:
    """From now on, give each large array back when it is freed.

    By default glibc raises its threshold to the largest block freed so far, after which every
    thread keeps the space of the whole-recording arrays that it once used.
    """
    if glibc := _glibc():
        glibc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


def reuse_large_blocks() -> None:
    """From now on, keep freed arrays' space. Repeated work would only fetch it again."""
    if glibc := _glibc():
        glibc.mallopt(_M_MMAP_THRESHOLD, _REUSED_BYTES)
        glibc.mallopt(_M_TRIM_THRESHOLD, 4 * _REUSED_BYTES)


def return_free_space() -> None:
    """Give back now what threads have freed, which the next stage's threads could not use."""
    if glibc := _glibc():
        glibc.malloc_trim(0)


def collect_and_return() -> None:
    """Free a closed review, which cycles among its widgets would keep for long, and its space."""
    gc.collect()
    return_free_space()
